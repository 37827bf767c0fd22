//! The `events` format: one JSON object for each event, with its bytes in base64.

use super::{Clip, Export, closing_note};
use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use std::io::Write;
use tlog_shared::Size;
use tlog_shared::json::json_line;
use tlog_store::assembler::Recording;
use tlog_store::entry::Entry;
use tlog_store::integrity::Integrity;
use tlog_terminal::screen::Stamp;
use tlog_terminal::screen_event::ScreenEvent;

/// The writer for the `events` format.
pub struct Events {
    clip: Clip,
    start: Option<u64>,
    /// `None` once it has been written.
    redaction_note: Option<String>,
    /// The size from before the clip, with which the clip begins.
    earlier_window: Option<Size>,
    /// The output of the current message is the recorder's own.
    is_in_note: bool,
    /// The integrity and its text, or `None` if there is nothing to report.
    integrity: Option<(Integrity, String)>,
}

#[derive(serde::Serialize)]
struct Json<'a> {
    /// Seconds since the start of the recording.
    time: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    timestamp: Option<String>,
    kind: &'static str,
    data: String,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    note: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    integrity: Option<&'a Integrity>,
}

impl Events {
    pub fn new(recording: &Recording, clip: Clip) -> Events {
        Events {
            clip,
            is_in_note: false,
            integrity: None,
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
        let note = self.is_in_note && kind == "output";
        let integrity = self.integrity.as_ref().map(|(integrity, _)| integrity);
        Ok(json_line(
            out,
            &Json { time: pos as f64 / 1000.0, timestamp, kind, data, note, integrity },
        )?)
    }
}

impl Export for Events {
    fn message(&mut self, _: &Recording, entry: &Entry, _: &mut dyn Write) -> Result<()> {
        self.is_in_note = entry.message.extras.get(tlog_shared::note::FIELD).is_some();
        Ok(())
    }

    fn set_integrity(&mut self, integrity: &Integrity) -> bool {
        let text =
            closing_note(integrity).or(integrity.is_look_alike.then(|| integrity.to_string()));
        self.integrity = text.map(|text| (integrity.clone(), text));
        true
    }

    fn finish(&mut self, recording: &Recording, out: &mut dyn Write) -> Result<()> {
        let Some((_, text)) = &self.integrity else { return Ok(()) };
        self.write_line(self.clip.end_in(recording), "integrity", BASE64_STANDARD.encode(text), out)
    }

    fn event(&mut self, at: Stamp, event: ScreenEvent, out: &mut dyn Write) -> Result<()> {
        if let Some(note) = self.redaction_note.take() {
            self.write_line(self.clip.from, "redacted", BASE64_STANDARD.encode(note), out)?;
        }
        if at.pos < self.clip.from {
            self.earlier_window = if let ScreenEvent::Window(size) = event {
                Some(size)
            } else {
                self.earlier_window
            };
            return Ok(());
        }
        if let Some(size) = self.earlier_window.take() {
            self.write(self.clip.from, ScreenEvent::Window(size), out)?;
        }
        self.write(at.pos, event, out)
    }
}
