//! The `raw` format: the exact output bytes. A terminal gets only the sequences that draw.

use super::{Export, Options};
use anyhow::Result;
use std::io::Write;
use tlog_store::assembler::Recording;
use tlog_terminal::sanitizer::Sanitizer;
use tlog_terminal::screen::Stamp;
use tlog_terminal::screen_event::ScreenEvent;

/// A privacy message, which terminals do not show.
const REDACTED: &[u8] = b"\x1b^tlog: redacted\x1b\\";

/// The writer for the `raw` format.
pub struct Raw {
    from: u64,
    sanitizer: Option<Sanitizer>,
}

impl Raw {
    pub fn new(options: Options) -> Raw {
        Raw { from: options.clip.from, sanitizer: options.is_terminal.then(Sanitizer::default) }
    }
}

impl Export for Raw {
    fn event(&mut self, at: Stamp, event: ScreenEvent, out: &mut dyn Write) -> Result<()> {
        if let (ScreenEvent::PlainText, Some(sanitizer)) = (event, &mut self.sanitizer) {
            sanitizer.show_plain_text();
        }
        if let ScreenEvent::Output(bytes) = event
            && at.pos >= self.from
        {
            out.write_all(
                self.sanitizer.as_mut().map_or(bytes, |sanitizer| sanitizer.filter(bytes)),
            )?;
        }
        Ok(())
    }

    fn finish(&mut self, recording: &Recording, out: &mut dyn Write) -> Result<()> {
        if recording.facts.redacted.is_some() && self.sanitizer.is_none() {
            out.write_all(REDACTED)?;
        }
        Ok(out.write_all(
            self.sanitizer.as_ref().map(Sanitizer::reset).unwrap_or_default().as_bytes(),
        )?)
    }
}
