//! Splits terminal output into text and control sequences, across any cut in the bytes.

use serde::{Deserialize, Serialize};

const MAX_PARAMS: usize = 32;
/// Only the start of an operating system command is kept: enough to tell a shell's marks.
const MAX_COMMAND: usize = 16;

pub trait Handler {
    /// Printable ASCII. `end` is where it stops in the bytes being fed.
    fn ascii(&mut self, text: &[u8], end: usize);
    fn character(&mut self, character: char, end: usize);
    fn control(&mut self, code: u8);
    fn escape(&mut self, intermediate: u8, last: u8);
    fn sequence(&mut self, sequence: &Sequence, last: u8);
    fn command(&mut self, _start: &[u8]) {}
}

/// The parameters of a control sequence.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sequence {
    /// `?` or the like before the parameters; else 0.
    pub private: u8,
    pub intermediate: u8,
    values: [u16; MAX_PARAMS],
    last: usize,
    /// Bit n says that parameter n came after a colon.
    colons: u32,
}

impl Sequence {
    pub fn params(&self) -> &[u16] {
        &self.values[..=self.last]
    }

    pub fn param(&self, index: usize) -> usize {
        self.params().get(index).map_or(0, |&value| value.into())
    }

    /// A parameter for which 0 means 1.
    pub fn count(&self, index: usize) -> usize {
        self.param(index).max(1)
    }

    pub fn follows_colon(&self, index: usize) -> bool {
        index <= self.last && self.colons & (1 << index) != 0
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
enum State {
    #[default]
    Ground,
    Escape,
    Sequence,
    /// A malformed sequence, up to its last byte.
    Ignored,
    Command,
    /// A device control or other string, which shows nothing.
    String,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parser {
    state: State,
    sequence: Sequence,
    /// An unfinished character, or the start of a command.
    held: Vec<u8>,
}

impl Parser {
    /// Whether the bytes so far end between two things.
    pub fn is_at_rest(&self) -> bool {
        self.state == State::Ground && self.held.is_empty()
    }

    pub fn feed(&mut self, bytes: &[u8], handler: &mut impl Handler) {
        let mut at = 0;
        while let Some(&byte) = bytes.get(at) {
            if self.state != State::Ground {
                self.inside(byte, handler);
                at += 1;
            } else if byte >= 0x80 || !self.held.is_empty() {
                at = self.multibyte(bytes, at, handler);
            } else if (0x20..0x7f).contains(&byte) {
                let end = at + printable_length(&bytes[at..]);
                handler.ascii(&bytes[at..end], end);
                at = end;
            } else {
                self.inside(byte, handler);
                at += 1;
            }
        }
    }

    /// Reads one character from `at`, or finishes the held one, and gives where it ends.
    fn multibyte(&mut self, bytes: &[u8], at: usize, handler: &mut impl Handler) -> usize {
        let held = self.held.len();
        let mut window = [0; 4];
        let length = (held + bytes.len() - at).min(4);
        window[..held].copy_from_slice(&self.held);
        window[held..length].copy_from_slice(&bytes[at..at + length - held]);
        self.held.clear();
        let width = (window[0].leading_ones() as usize).clamp(1, length);
        let (character, width) = match std::str::from_utf8(&window[..width]) {
            Ok(text) => (text.chars().next(), width),
            Err(error) => match error.error_len() {
                Some(invalid) => (Some(char::REPLACEMENT_CHARACTER), invalid),
                None => {
                    self.held.extend_from_slice(&window[..width]);
                    (None, width)
                }
            },
        };
        let end = at + width.saturating_sub(held);
        // In UTF-8 the C1 controls do nothing, and nor do the marks that reorder text.
        if let Some(character) =
            character.filter(|&character| !tlog_shared::text::is_unsafe(character))
        {
            handler.character(character, end);
        }
        end
    }

    #[inline(always)]
    fn inside(&mut self, byte: u8, handler: &mut impl Handler) {
        let sequence = &mut self.sequence;
        match (self.state, byte) {
            (State::Sequence, b'0'..=b'9') => {
                let value = &mut sequence.values[sequence.last % MAX_PARAMS];
                *value = value.saturating_mul(10).saturating_add(u16::from(byte - b'0'));
            }
            (State::Sequence, 0x40..0x7f) => {
                self.state = State::Ground;
                handler.sequence(sequence, byte);
            }
            (State::Sequence, b';' | b':') if sequence.last + 1 < MAX_PARAMS => {
                sequence.last += 1;
                sequence.values[sequence.last] = 0;
                sequence.colons |= u32::from(byte == b':') << sequence.last;
            }
            (State::Command, 0x07 | 0x1b | 0x18 | 0x1a) => {
                handler.command(&self.held);
                self.held.clear();
                self.state = if byte == 0x1b { State::Escape } else { State::Ground };
            }
            (_, 0x1b) => (self.state, sequence.intermediate) = (State::Escape, 0),
            (_, 0x18 | 0x1a) => self.state = State::Ground,
            (State::Command, _) => {
                self.held.extend((self.held.len() < MAX_COMMAND).then_some(byte))
            }
            (State::String, _) | (_, 0x7f..) => {}
            (_, ..0x20) => handler.control(byte),
            (State::Escape | State::Sequence, 0x20..0x30) => sequence.intermediate = byte,
            (State::Escape, _) => {
                self.state = match (sequence.intermediate, byte) {
                    (0, b'[') => {
                        (sequence.private, sequence.values[0], sequence.last, sequence.colons) =
                            (0, 0, 0, 0);
                        State::Sequence
                    }
                    (0, b']') => State::Command,
                    // `k` is the window title of screen and tmux.
                    (0, b'P' | b'X' | b'^' | b'_' | b'k') => State::String,
                    (intermediate, _) => {
                        handler.escape(intermediate, byte);
                        State::Ground
                    }
                }
            }
            (State::Sequence, b'<'..=b'?') if sequence.private == 0 && sequence.params() == [0] => {
                sequence.private = byte
            }
            (State::Sequence, _) => self.state = State::Ignored,
            (State::Ignored, 0x40..) => self.state = State::Ground,
            (State::Ignored | State::Ground, _) => {}
        }
    }
}

/// How many bytes at the start are printable ASCII, found eight at a time.
#[inline]
fn printable_length(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let (words, tail) = bytes.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        // A carry or borrow can only mark bytes after the first one that is rightly marked.
        let others =
            (word.wrapping_sub(ONES * 0x20) | word.wrapping_add(ONES) | word) & (ONES * 0x80);
        if others != 0 {
            return index * 8 + others.trailing_zeros() as usize / 8;
        }
    }
    words.len() * 8 + tail.iter().take_while(|byte| (0x20..0x7f).contains(*byte)).count()
}
