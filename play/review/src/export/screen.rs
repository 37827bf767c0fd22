//! The screen as it stands at the clip's end.

use super::Export;
use anyhow::Result;
use std::io::Write;
use tlog_store::assembler::Recording;
use tlog_terminal::screen::{Screen, Stamp};
use tlog_terminal::screen_event::ScreenEvent;

#[derive(Default)]
pub struct LastScreen(Screen);

impl Export for LastScreen {
    fn event(&mut self, at: Stamp, event: ScreenEvent, _: &mut dyn Write) -> Result<()> {
        event.apply(at, &mut self.0, &mut ());
        Ok(())
    }

    fn screen(&self) -> Option<&Screen> {
        Some(&self.0)
    }

    fn finish(&mut self, recording: &Recording, out: &mut dyn Write) -> Result<()> {
        out.write_all(self.0.text().as_bytes())?;
        if let Some(note) = recording.redaction_note() {
            writeln!(out, "[tlog: {}]", tlog_shared::text::printable(&note))?;
        }
        Ok(())
    }
}
