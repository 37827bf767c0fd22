//! The `screen` format: the screen at the clip's end.

use super::{Export, closing_note};
use anyhow::Result;
use std::io::Write;
use tlog_store::assembler::Recording;
use tlog_store::integrity::Integrity;
use tlog_terminal::screen::{Screen, Stamp};
use tlog_terminal::screen_event::ScreenEvent;

/// The writer for the `screen` format.
#[derive(Default)]
pub struct LastScreen {
    screen: Screen,
    closing_note: Option<String>,
}

impl Export for LastScreen {
    fn event(&mut self, at: Stamp, event: ScreenEvent, _: &mut dyn Write) -> Result<()> {
        event.apply(at, &mut self.screen, &mut ());
        Ok(())
    }

    fn screen(&self) -> Option<&Screen> {
        Some(&self.screen)
    }

    fn set_integrity(&mut self, integrity: &Integrity) -> bool {
        // Nobody mistakes one screen for a whole recording, so it needs no note that it is an
        // excerpt.
        let integrity = Integrity { excerpt: None, ..integrity.clone() };
        self.closing_note =
            closing_note(&integrity).or(integrity.is_look_alike.then(|| integrity.to_string()));
        true
    }

    fn finish(&mut self, recording: &Recording, out: &mut dyn Write) -> Result<()> {
        out.write_all(self.screen.text().as_bytes())?;
        for note in recording.redaction_note().into_iter().chain(self.closing_note.take()) {
            writeln!(out, "[tlog: {}]", tlog_shared::text::printable(&note))?;
        }
        Ok(())
    }
}
