//! The screen as it stands at the clip's end.

use super::Export;
use anyhow::Result;
use std::io::Write;
use tlog_store::assembler::Recording;
use tlog_terminal::cue::Cue;
use tlog_terminal::screen::{Screen, Stamp};

#[derive(Default)]
pub struct LastScreen(Screen);

impl Export for LastScreen {
    fn cue(&mut self, at: Stamp, cue: Cue, _: &mut dyn Write) -> Result<()> {
        cue.apply(at, &mut self.0, &mut ());
        Ok(())
    }

    fn finish(&mut self, _: &Recording, out: &mut dyn Write) -> Result<()> {
        Ok(out.write_all(self.0.text().as_bytes())?)
    }
}
