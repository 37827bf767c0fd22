//! The `tlog` format: the messages themselves. A clip includes every message that overlaps it.

use super::{Clip, Export};
use anyhow::Result;
use std::io::Write;
use tlog_store::assembler::Recording;
use tlog_store::entry::Entry;

/// The writer for the `tlog` format.
pub struct Messages {
    clip: Clip,
    /// A message that ends before the clip is left out only until one has been written.
    has_begun: bool,
    line: Vec<u8>,
}

impl Messages {
    pub fn new(clip: Clip) -> Messages {
        Messages { clip, has_begun: false, line: Vec::new() }
    }
}

impl Export for Messages {
    fn message(&mut self, recording: &Recording, entry: &Entry, out: &mut dyn Write) -> Result<()> {
        let [first, last] = [entry.message.pos, entry.message.last_pos()]
            .map(|pos| pos.saturating_sub(recording.origin));
        self.has_begun |= last >= self.clip.from;
        if self.has_begun && first <= self.clip.to {
            self.line.clear();
            entry.push_line(&mut self.line);
            out.write_all(&self.line)?;
        }
        Ok(())
    }
}
