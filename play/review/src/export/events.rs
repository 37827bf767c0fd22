//! One JSON object for each event, with its bytes in base64.

use super::{Clip, Export};
use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use std::io::Write;
use tlog_shared::Size;
use tlog_shared::json::json_line;
use tlog_store::assembler::Recording;
use tlog_terminal::screen::Stamp;
use tlog_terminal::screen_event::ScreenEvent;

pub struct Events {
    from: u64,
    start: Option<u64>,
    /// Until it has been written.
    redaction_note: Option<String>,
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
        Events {
            from: clip.from,
            start: recording.start,
            redaction_note: recording.redaction_note(),
            earlier_window: None,
        }
    }

    fn write(&self, pos: u64, event: ScreenEvent, out: &mut dyn Write) -> Result<()> {
        let (kind, data) = match event {
            ScreenEvent::Output(bytes) => ("output", BASE64_STANDARD.encode(bytes)),
            ScreenEvent::Input(bytes) => ("input", BASE64_STANDARD.encode(bytes)),
            ScreenEvent::Window(Size { cols, rows }) => {
                ("window", BASE64_STANDARD.encode(format!("{cols}x{rows}")))
            }
            ScreenEvent::Masked => ("masked", String::new()),
            ScreenEvent::Gap(what) => ("gap", BASE64_STANDARD.encode(what)),
            ScreenEvent::BareNewlines | ScreenEvent::PlainText => return Ok(()),
        };
        self.write_line(pos, kind, data, out)
    }

    fn write_line(
        &self,
        pos: u64,
        kind: &'static str,
        data: String,
        out: &mut dyn Write,
    ) -> Result<()> {
        let timestamp = self.start.and_then(|start| tlog_store::time::rfc3339(start + pos));
        Ok(json_line(out, &Json { time: pos as f64 / 1000.0, timestamp, kind, data })?)
    }
}

impl Export for Events {
    fn event(&mut self, at: Stamp, event: ScreenEvent, out: &mut dyn Write) -> Result<()> {
        if let Some(note) = self.redaction_note.take() {
            self.write_line(self.from, "redacted", BASE64_STANDARD.encode(note), out)?;
        }
        if at.pos < self.from {
            self.earlier_window = if let ScreenEvent::Window(size) = event {
                Some(size)
            } else {
                self.earlier_window
            };
            return Ok(());
        }
        if let Some(size) = self.earlier_window.take() {
            self.write(self.from, ScreenEvent::Window(size), out)?;
        }
        self.write(at.pos, event, out)
    }
}
