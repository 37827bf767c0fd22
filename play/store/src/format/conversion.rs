//! Converts another recorder's events into messages.

use crate::entry::{Entry, Item, Place, Sink};
use anyhow::Result;
use tlog_shared::extras::End;
use tlog_shared::hash::stable_hash;
use tlog_shared::message::NO_SESSION;
use tlog_shared::{Decoder, Encoder, Identity, Size, Stream};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::conversion::*;

const PAYLOAD: usize = 2048;
/// A century, in seconds.
const MAX_SECONDS: f64 = 3.2e9;
/// The window size to assume if the recorder does not store one.
pub const DEFAULT_SIZE: Size = Size { cols: 80, rows: 24 };

/// The metadata from the header of another recorder's file.
#[derive(Default)]
pub struct RecordingInfo {
    pub host: String,
    pub user: String,
    pub term: String,
    pub command: String,
    /// Seconds since the Epoch.
    pub start: Option<f64>,
    /// None if there was no terminal.
    pub window: Option<Size>,
    /// Extra fields for the first message, by name.
    pub facts: Vec<(&'static str, serde_json::Value)>,
}

/// Encodes the events of one foreign recording as messages, and passes them to a sink.
pub struct Converter {
    encoder: Encoder,
    decoder: Decoder,
    seconds: f64,
    pub status: Option<u64>,
    /// The recorder writes an exit status at the end, so a recording without one is unfinished.
    pub marks_end: bool,
    /// The file says that the recording's end is missing.
    pub(crate) is_cut: bool,
}

impl Converter {
    /// Foreign recordings have no ID, so one is derived from `seed`. It is the same on every read.
    pub fn new(recorder: &str, seed: &[&[u8]], info: RecordingInfo) -> Converter {
        let RecordingInfo { host, user, term, command, start, window, facts } = info;
        let rec = format!("{recorder}-{:08x}", stable_hash(&seed.concat()) >> 32);
        let identity = Identity { host, rec, user, term, session: NO_SESSION };
        let start = start.filter(|time| (0.0..1e11).contains(time)).unwrap_or(0.0);
        let mut encoder = Encoder::new(&identity, (start * 1000.0).round() as u64, PAYLOAD);
        if let Some(size) = window {
            encoder.window(0, size);
        }
        for (name, value) in facts {
            encoder.describe(name, value);
        }
        encoder.command(&command);
        Converter {
            encoder,
            decoder: Decoder::default(),
            seconds: 0.0,
            status: None,
            marks_end: false,
            is_cut: false,
        }
    }

    /// Moves the clock to this time. The clock never moves backward, whatever the file says.
    pub fn advance_to(&mut self, seconds: f64) {
        self.seconds = seconds.max(self.seconds).min(MAX_SECONDS);
    }

    /// Moves the clock forward by this many seconds.
    pub fn wait(&mut self, seconds: f64) {
        self.advance_to(self.seconds + seconds);
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.seconds
    }

    fn pos(&self) -> u64 {
        (self.seconds * 1000.0).round() as u64
    }

    pub fn data(&mut self, stream: Stream, bytes: &[u8]) {
        self.encoder.data(self.pos(), stream, bytes);
    }

    pub fn window(&mut self, size: Size) {
        self.encoder.window(self.pos(), size);
    }

    /// Passes the completed messages to `sink`.
    pub fn emit_messages(&mut self, place: &Place, sink: &mut Sink) -> Result<()> {
        let lines = std::mem::take(self.encoder.lines());
        for raw in lines.split(|&byte| byte == b'\n').filter(|raw| !raw.is_empty()) {
            if let Ok((message, _)) = self.decoder.decode(raw) {
                sink(Item::Entry(Entry::new(message, raw, place.clone())))?;
            }
        }
        Ok(())
    }

    pub fn flush(&mut self, place: &Place, sink: &mut Sink) -> Result<()> {
        self.encoder.flush();
        self.emit_messages(place, sink)
    }

    /// Reports damage. It also skips a message ID, so that the gap is still visible in an export.
    pub fn report_loss(
        &mut self,
        cause: impl Into<String>,
        place: &Place,
        sink: &mut Sink,
    ) -> Result<()> {
        self.encoder.skip_message();
        self.emit_messages(place, sink)?;
        sink(Item::unreadable(place.clone(), cause))
    }

    pub fn finish(mut self, place: &Place, sink: &mut Sink) -> Result<()> {
        if self.is_cut || self.marks_end && self.status.is_none() {
            // With a process ID, readers expect an end marker and so see that it is missing.
            self.encoder.describe("pid", 0.into());
            self.encoder.give_up_unfinished();
            return self.flush(place, sink);
        }
        self.encoder.finish(End { pos: self.pos(), status: self.status, signal: None });
        self.emit_messages(place, sink)
    }
}
