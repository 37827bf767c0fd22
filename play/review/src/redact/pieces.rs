//! Marks the pieces of known secrets wherever else they are, and the keys that drew any of it.

use super::known::Known;
use super::marks::Marks;
use super::playthrough::Observer;
use std::collections::VecDeque;
use std::ops::Range;
use tlog_terminal::traced::{Inspector, Traced, View};

/// Milliseconds within which a key's echo comes.
const ECHO_DELAY: u64 = 2000;
const MAX_UNECHOED: usize = 4096;
/// So many keys may have had no echo, before one that has.
const MAX_SKIPPED: usize = 4;

pub struct Pieces<'a> {
    known: &'a Known,
    marks: &'a mut Marks,
    now: u64,
    /// Each key, its offset and its position.
    unechoed: VecDeque<(u8, u64, u64)>,
    /// The offsets of a key and of its echo.
    echoes: Vec<(u64, u64)>,
}

impl<'a> Pieces<'a> {
    pub fn new(known: &'a Known, marks: &'a mut Marks) -> Self {
        Pieces { known, marks, now: 0, unechoed: VecDeque::new(), echoes: Vec::new() }
    }

    pub fn finish(self) {
        for (key, echo) in self.echoes {
            if self.marks.has(echo) {
                self.marks.add(key..key + 1);
            }
        }
    }
}

impl Inspector for Pieces<'_> {
    fn inspect(&mut self, view: View, traced: &Traced) {
        for range in self.known.find(&traced.text, view == View::Line { is_at_top: true }) {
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

impl Observer for Pieces<'_> {
    fn reach(&mut self, pos: u64) {
        self.now = pos;
        while self.unechoed.pop_front_if(|key| key.2 + ECHO_DELAY < pos).is_some() {}
    }

    fn input(&mut self, bytes: &[u8], offsets: Range<u64>) {
        // An arrow's letters have no echo; a paste is known by its text.
        if !bytes.contains(&0x1b) {
            let keys = bytes.iter().zip(offsets).filter(|(byte, _)| !byte.is_ascii_control());
            let room = MAX_UNECHOED - self.unechoed.len();
            self.unechoed.extend(keys.take(room).map(|(&byte, offset)| (byte, offset, self.now)));
        }
    }
}
