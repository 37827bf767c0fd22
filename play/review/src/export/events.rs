//! One JSON object for each event, with its bytes in base64.

use super::{Clip, Export};
use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use std::io::Write;
use tlog_shared::Size;
use tlog_shared::json::json_line;
use tlog_store::assembler::Recording;
use tlog_terminal::cue::Cue;
use tlog_terminal::screen::Stamp;

pub struct Events {
    from: u64,
    start: Option<u64>,
    /// The size from before the clip, with which the clip begins.
    earlier_window: Option<Size>,
}

#[derive(serde::Serialize)]
struct Json {
    /// Seconds since the start of the recording.
    time: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    timestamp: Option<String>,
    kind: &'static str,
    data: String,
}

impl Events {
    pub fn new(recording: &Recording, clip: Clip) -> Events {
        Events { from: clip.from, start: recording.start, earlier_window: None }
    }

    fn write(&self, pos: u64, cue: Cue, out: &mut dyn Write) -> Result<()> {
        let (kind, data) = match cue {
            Cue::Output(bytes) => ("output", BASE64_STANDARD.encode(bytes)),
            Cue::Input(bytes) => ("input", BASE64_STANDARD.encode(bytes)),
            Cue::Window(Size { cols, rows }) => {
                ("window", BASE64_STANDARD.encode(format!("{cols}x{rows}")))
            }
            Cue::Masked => ("masked", String::new()),
            Cue::Gap(what) => ("gap", BASE64_STANDARD.encode(what)),
            Cue::BareNewlines => return Ok(()),
        };
        let timestamp = self.start.and_then(|start| tlog_store::time::rfc3339(start + pos));
        Ok(json_line(out, &Json { time: pos as f64 / 1000.0, timestamp, kind, data })?)
    }
}

impl Export for Events {
    fn cue(&mut self, at: Stamp, cue: Cue, out: &mut dyn Write) -> Result<()> {
        if at.pos < self.from {
            self.earlier_window =
                if let Cue::Window(size) = cue { Some(size) } else { self.earlier_window };
            return Ok(());
        }
        if let Some(size) = self.earlier_window.take() {
            self.write(self.from, Cue::Window(size), out)?;
        }
        self.write(at.pos, cue, out)
    }
}
