//! Splits terminal output into text and control sequences. The input may be split at any byte.

use serde::{Deserialize, Serialize};

const MAX_PARAMS: usize = 32;
/// Only this many bytes of an operating system command (OSC) are kept. That is enough to recognize
/// shell integration marks.
const MAX_OSC_PREFIX: usize = 16;
/// This many bytes of a sequence are kept between two feeds, in case the sequence turns out to
/// contain text.
const MAX_TAIL: usize = 1024;

/// A receiver of the text and the control sequences that a [`Parser`] finds.
pub trait Handler {
    /// Receives printable ASCII. `end` is the index just after it in the bytes being fed.
    fn ascii(&mut self, text: &[u8], end: usize);
    /// Receives one printable character that is not ASCII.
    fn character(&mut self, character: char, end: usize);
    /// Receives a C0 control code, such as a line feed.
    fn control(&mut self, code: u8);
    /// Receives an escape sequence. `intermediate` is 0 if there is none, and `last` is the final
    /// byte.
    fn escape(&mut self, intermediate: u8, last: u8);
    /// Receives a control sequence (CSI). `last` is its final byte.
    fn sequence(&mut self, sequence: &Sequence, last: u8);
    /// Receives the first bytes of an operating system command (OSC).
    fn command(&mut self, _start: &[u8]) {}
    /// Returns true to make the parser stop before the next character or sequence.
    fn has_had_enough(&self) -> bool {
        false
    }
    /// Receives bytes that are not shown. They are in a control string, or in a malformed sequence
    /// that contains text.
    fn swallowed(&mut self, _bytes: &[u8], _end: usize) {}
    /// Ends the bytes passed to `swallowed`. `is_closed` is false if they had no proper terminator,
    /// and `is_command` is true for an OSC.
    fn end_of_swallowed(&mut self, _is_closed: bool, _is_command: bool) {}
}

/// The parameters of a control sequence (CSI).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sequence {
    /// The private marker before the parameters, such as `?`, or 0 if there is none.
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

    /// Returns a parameter whose default is 1. The value 0 also means 1.
    pub fn count(&self, index: usize) -> usize {
        self.param(index).max(1)
    }

    pub fn follows_colon(&self, index: usize) -> bool {
        index <= self.last && self.colons & (1 << index) != 0
    }
}

/// What the parser is in the middle of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
enum State {
    #[default]
    Ground,
    Escape,
    Csi,
    /// A malformed sequence, up to its last byte.
    MalformedCsi,
    Osc,
    /// A device control or other string, which shows nothing.
    String,
    /// After an escape byte in an OSC or another string. The next byte shows whether it is the
    /// terminator or starts a new sequence.
    StringEscape {
        is_command: bool,
    },
}

/// A streaming parser for UTF-8 text with ECMA-48 control sequences.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parser {
    state: State,
    sequence: Sequence,
    /// An incomplete character, or the start of an OSC.
    pending: Vec<u8>,
    /// The bytes of the current sequence that came in earlier feeds.
    tail: Vec<u8>,
    /// The current sequence contains a newline or a non-ASCII byte, so it is hiding text.
    is_swallowing: bool,
}

impl Parser {
    /// Whether the parser is outside any multibyte character or control sequence.
    pub fn is_at_rest(&self) -> bool {
        self.state == State::Ground && self.pending.is_empty()
    }

    pub fn feed(&mut self, bytes: &[u8], handler: &mut impl Handler) {
        self.feed_while_wanted(bytes, handler);
    }

    /// Parses until [`Handler::has_had_enough`] returns true. Returns the number of bytes consumed.
    pub fn feed_while_wanted(&mut self, bytes: &[u8], handler: &mut impl Handler) -> usize {
        // Where the sequence that is being read began, if in these bytes.
        let (mut at, mut begun) = (0, None);
        while let Some(&byte) = bytes.get(at) {
            match self.state {
                State::Ground if handler.has_had_enough() => break,
                State::Ground if byte >= 0x80 || !self.pending.is_empty() => {
                    at = self.multibyte(bytes, at, handler);
                    continue;
                }
                State::Ground if (0x20..0x7f).contains(&byte) => {
                    let end = at + printable_length(&bytes[at..]);
                    handler.ascii(&bytes[at..end], end);
                    at = end;
                    continue;
                }
                State::Osc | State::String => {
                    at = self.string(bytes, at, handler);
                    begun = Some(at);
                    continue;
                }
                State::StringEscape { is_command } => {
                    handler.end_of_swallowed(byte == b'\\', is_command);
                    (self.state, self.sequence.intermediate) = (State::Escape, 0);
                    continue;
                }
                State::Ground => self.advance(byte, handler),
                _ if self.is_swallowing || byte == b'\n' || byte >= 0x80 => {
                    self.swallow(&bytes[..=at], begun, handler)
                }
                _ => self.advance(byte, handler),
            }
            at += 1;
            if byte == 0x1b {
                begun = Some(at);
            }
        }
        self.keep_tail(bytes, begun);
        at
    }

    fn keep_tail(&mut self, bytes: &[u8], begun: Option<usize>) {
        let is_in_sequence = matches!(self.state, State::Escape | State::Csi | State::MalformedCsi);
        if begun.is_some() || !is_in_sequence || self.is_swallowing {
            self.tail.clear();
        }
        if is_in_sequence && !self.is_swallowing {
            self.tail.extend(bytes[begun.unwrap_or(0)..].iter().take(MAX_TAIL - self.tail.len()));
        }
    }

    /// Parses the last of `bytes` as part of a sequence, and also reports it as hidden text.
    #[cold]
    fn swallow(&mut self, bytes: &[u8], begun: Option<usize>, handler: &mut impl Handler) {
        let Some((&byte, before)) = bytes.split_last() else { return };
        if !std::mem::replace(&mut self.is_swallowing, true) {
            let tail = if begun.is_some() { &[] } else { &*self.tail };
            let text = [tail, &before[begun.unwrap_or(0)..]].concat();
            handler.swallowed(text.strip_prefix(b"[").unwrap_or(&text), before.len());
        }
        if byte != 0x1b {
            handler.swallowed(&[byte], bytes.len());
        }
        self.advance(byte, handler);
        if byte == 0x1b || !matches!(self.state, State::Escape | State::Csi | State::MalformedCsi) {
            self.is_swallowing = false;
            handler.end_of_swallowed(false, false);
        }
    }

    /// Reads a control string from `at`. Returns the index after its terminator, or the end of
    /// `bytes`.
    fn string(&mut self, bytes: &[u8], at: usize, handler: &mut impl Handler) -> usize {
        let is_command = self.state == State::Osc;
        let is_end = |&byte: &u8| matches!(byte, 0x18 | 0x1a | 0x1b) || is_command && byte == 0x07;
        let end = bytes[at..].iter().position(is_end).map_or(bytes.len(), |length| at + length);
        handler.swallowed(&bytes[at..end], end);
        if is_command {
            self.pending.extend(bytes[at..end].iter().take(MAX_OSC_PREFIX - self.pending.len()));
        }
        let Some(&last) = bytes.get(end) else { return end };
        if is_command {
            handler.command(&self.pending);
            self.pending.clear();
        }
        self.state = if last == 0x1b { State::StringEscape { is_command } } else { State::Ground };
        if last != 0x1b {
            handler.end_of_swallowed(last == 0x07, is_command);
        }
        end + 1
    }

    /// Reads one character from `at`, or completes the pending one. Returns the index after it.
    fn multibyte(&mut self, bytes: &[u8], at: usize, handler: &mut impl Handler) -> usize {
        let pending = self.pending.len();
        let mut window = [0; 4];
        let length = (pending + bytes.len() - at).min(4);
        window[..pending].copy_from_slice(&self.pending);
        window[pending..length].copy_from_slice(&bytes[at..at + length - pending]);
        self.pending.clear();
        let width = (window[0].leading_ones() as usize).clamp(1, length);
        let (character, width) = match std::str::from_utf8(&window[..width]) {
            Ok(text) => (text.chars().next(), width),
            Err(error) => match error.error_len() {
                Some(invalid) => (Some(char::REPLACEMENT_CHARACTER), invalid),
                None => {
                    self.pending.extend_from_slice(&window[..width]);
                    (None, width)
                }
            },
        };
        let end = at + width.saturating_sub(pending);
        // C1 controls and bidirectional formatting characters are dropped.
        if let Some(character) =
            character.filter(|&character| !tlog_shared::text::is_unsafe(character))
        {
            handler.character(character, end);
        }
        end
    }

    #[inline(always)]
    fn advance(&mut self, byte: u8, handler: &mut impl Handler) {
        let sequence = &mut self.sequence;
        match (self.state, byte) {
            (State::Csi, b'0'..=b'9') => {
                let value = &mut sequence.values[sequence.last % MAX_PARAMS];
                *value = value.saturating_mul(10).saturating_add(u16::from(byte - b'0'));
            }
            (State::Csi, 0x40..0x7f) => {
                self.state = State::Ground;
                handler.sequence(sequence, byte);
            }
            (State::Csi, b';' | b':') if sequence.last + 1 < MAX_PARAMS => {
                sequence.last += 1;
                sequence.values[sequence.last] = 0;
                sequence.colons |= u32::from(byte == b':') << sequence.last;
            }
            (_, 0x1b) => (self.state, sequence.intermediate) = (State::Escape, 0),
            (_, 0x18 | 0x1a) => self.state = State::Ground,
            (_, 0x7f..) => {}
            (_, ..0x20) => handler.control(byte),
            (State::Escape | State::Csi, 0x20..0x30) => sequence.intermediate = byte,
            (State::Escape, _) => {
                self.state = match (sequence.intermediate, byte) {
                    (0, b'[') => {
                        (sequence.private, sequence.values[0], sequence.last, sequence.colons) =
                            (0, 0, 0, 0);
                        State::Csi
                    }
                    (0, b']') => State::Osc,
                    // `k` is the window title of screen and tmux.
                    (0, b'P' | b'X' | b'^' | b'_' | b'k') => State::String,
                    (intermediate, _) => {
                        handler.escape(intermediate, byte);
                        State::Ground
                    }
                }
            }
            (State::Csi, b'<'..=b'?') if sequence.private == 0 && sequence.params() == [0] => {
                sequence.private = byte
            }
            (State::Csi, _) => self.state = State::MalformedCsi,
            (State::MalformedCsi, 0x40..) => self.state = State::Ground,
            _ => {}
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
        // A carry or borrow can only set wrong bits after the first byte that really is not
        // printable.
        let others =
            (word.wrapping_sub(ONES * 0x20) | word.wrapping_add(ONES) | word) & (ONES * 0x80);
        if others != 0 {
            return index * 8 + others.trailing_zeros() as usize / 8;
        }
    }
    words.len() * 8 + tail.iter().take_while(|byte| (0x20..0x7f).contains(*byte)).count()
}
