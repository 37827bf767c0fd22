//! Makes messages of another recorder's events.

use crate::entry::{Entry, Item, Place, Sink};
use anyhow::Result;
use tlog_shared::extras::End;
use tlog_shared::hash::stable_hash;
use tlog_shared::message::NO_SESSION;
use tlog_shared::{Decoder, Encoder, Identity, Size, Stream};

const PAYLOAD: usize = 2048;
/// A century, in seconds.
const LONGEST: f64 = 3.2e9;
/// Where a recorder does not note the size.
pub const USUAL_SIZE: Size = Size { cols: 80, rows: 24 };

/// What a recording's header says.
#[derive(Default)]
pub struct Beginning {
    pub host: String,
    pub user: String,
    pub term: String,
    pub command: String,
    /// Seconds since the Epoch.
    pub start: Option<f64>,
    /// None where there was no terminal.
    pub window: Option<Size>,
    pub facts: Vec<(&'static str, serde_json::Value)>,
}

pub struct Conversion {
    encoder: Encoder,
    decoder: Decoder,
    seconds: f64,
    pub status: Option<u64>,
    /// Its recorder writes a status last, so that one without is unfinished.
    pub marks_end: bool,
    /// The file says that the recording's end is missing.
    pub(crate) is_cut: bool,
}

impl Conversion {
    /// These recordings have no ID. One made from `seed` is the same at every reading.
    pub fn new(recorder: &str, seed: &[&[u8]], beginning: Beginning) -> Conversion {
        let Beginning { host, user, term, command, start, window, facts } = beginning;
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
        Conversion {
            encoder,
            decoder: Decoder::default(),
            seconds: 0.0,
            status: None,
            marks_end: false,
            is_cut: false,
        }
    }

    /// Time does not run backward, whatever a file says.
    pub fn go_to(&mut self, seconds: f64) {
        self.seconds = seconds.max(self.seconds).min(LONGEST);
    }

    pub fn wait(&mut self, seconds: f64) {
        self.go_to(self.seconds + seconds);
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

    /// Gives out the messages that are full.
    pub fn hand_over(&mut self, place: &Place, sink: &mut Sink) -> Result<()> {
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
        self.hand_over(place, sink)
    }

    /// Tells of damage, and leaves a gap for it that stays through any export.
    pub fn lose(&mut self, cause: impl Into<String>, place: &Place, sink: &mut Sink) -> Result<()> {
        self.encoder.skip_message();
        self.hand_over(place, sink)?;
        sink(Item::unreadable(place.clone(), cause))
    }

    pub fn finish(mut self, place: &Place, sink: &mut Sink) -> Result<()> {
        if self.is_cut || self.marks_end && self.status.is_none() {
            // Readers expect an end marker of a recording that has a process ID.
            self.encoder.describe("pid", 0.into());
            self.encoder.give_up_unfinished();
            return self.flush(place, sink);
        }
        self.encoder.finish(End { pos: self.pos(), status: self.status, signal: None });
        self.hand_over(place, sink)
    }
}
