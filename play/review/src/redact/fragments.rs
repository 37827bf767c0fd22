//! The second pass: marks fragments of known secrets, and the keys whose echo is marked.

use super::known_secrets::KnownSecrets;
use super::marks::Marks;
use super::tracing_player::Observer;
use std::collections::VecDeque;
use std::ops::Range;
use tlog_terminal::traced::{Inspector, TextKind, Traced};

/// The longest time between a key and its echo, in milliseconds.
const ECHO_DELAY: u64 = 2000;
const MAX_UNECHOED: usize = 4096;
/// An echoed byte is compared with this many of the oldest keys that have had no echo.
const MAX_SKIPPED: usize = 4;

/// The observer that runs the second pass.
pub struct FragmentMarker<'a> {
    known: &'a KnownSecrets,
    marks: &'a mut Marks,
    now: u64,
    /// The keys that wait for an echo, each with its offset and its position.
    unechoed: VecDeque<(u8, u64, u64)>,
    /// The offsets of a key and of its echo.
    echoes: Vec<(u64, u64)>,
}

impl<'a> FragmentMarker<'a> {
    pub fn new(known: &'a KnownSecrets, marks: &'a mut Marks) -> Self {
        FragmentMarker { known, marks, now: 0, unechoed: VecDeque::new(), echoes: Vec::new() }
    }

    /// Marks each key whose echo is marked.
    pub fn finish(self) {
        for (key, echo) in self.echoes {
            if self.marks.has(echo) {
                self.marks.add(key..key + 1);
            }
        }
    }
}

impl Inspector for FragmentMarker<'_> {
    fn inspect(&mut self, view: TextKind, traced: &Traced) {
        for range in self.known.find(&traced.text, view == TextKind::Line { is_at_top: true }) {
            self.marks.add_each(&traced.origins[range]);
        }
    }

    fn printed(&mut self, text: &[u8], last: u64) {
        if self.unechoed.is_empty() {
            return;
        }
        for (&byte, offset) in text.iter().zip((last + 1).saturating_sub(text.len() as u64)..) {
            if let Some(at) = self.unechoed.iter().take(MAX_SKIPPED).position(|key| key.0 == byte) {
                self.echoes.push((self.unechoed[at].1, offset));
                self.unechoed.drain(..=at);
            }
        }
    }
}

impl Observer for FragmentMarker<'_> {
    fn advance_to(&mut self, pos: u64) {
        self.now = pos;
        while self.unechoed.pop_front_if(|key| key.2 + ECHO_DELAY < pos).is_some() {}
    }

    fn input(&mut self, bytes: &[u8], offsets: Range<u64>) {
        // The letters of an escape sequence have no echo. Pasted text is recognized by its content.
        if !bytes.contains(&0x1b) {
            let keys = bytes.iter().zip(offsets).filter(|(byte, _)| !byte.is_ascii_control());
            let room = MAX_UNECHOED - self.unechoed.len();
            self.unechoed.extend(keys.take(room).map(|(&byte, offset)| (byte, offset, self.now)));
        }
    }
}
