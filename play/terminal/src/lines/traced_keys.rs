//! Rebuilds typed lines for redaction, keeping the offset of the key behind each byte.

use crate::traced::{Inspector, TextKind, Traced};
use serde::{Deserialize, Serialize};

/// Editing keys are applied only in lines of at most this many bytes.
const MAX_EDITED: usize = 1024;

/// A simple line editor that passes its line to an [`Inspector`] before any text is erased.
#[derive(Default, Serialize, Deserialize)]
pub struct TracedKeys {
    line: Traced,
    /// How many bytes follow the cursor.
    after: usize,
    is_changed: bool,
    /// The bytes of an incomplete escape sequence, without the escape byte.
    sequence: Option<Vec<u8>>,
}

impl TracedKeys {
    /// Whether the current line is empty.
    pub fn is_at_start(&self) -> bool {
        self.line.text.is_empty()
    }

    /// Applies one byte of input, which is at `offset` in the recording.
    pub fn key(&mut self, byte: u8, offset: u64, inspector: &mut impl Inspector) {
        match (self.sequence.take(), byte) {
            (Some(begun), b'[' | b'O') if begun.is_empty() => self.sequence = Some(vec![byte]),
            (Some(mut begun), b'0'..=b'?') if (1..32).contains(&begun.len()) => {
                begun.push(byte);
                self.sequence = Some(begun);
            }
            (Some(begun), b'@'..=b'~') if !begun.is_empty() => {
                let code = match (&begun[1..], byte) {
                    ([], b'D') => b'B',
                    ([], b'C') => b'F',
                    ([], b'H') | (b"1", b'~') => b'A',
                    ([], b'F') | (b"4", b'~') => b'E',
                    (b"3", b'~') => b'D',
                    _ => return,
                };
                self.control(code, inspector);
            }
            // It was the Escape key, or Alt with a letter.
            (Some(_), _) => {
                self.finish(inspector);
                self.key(byte, offset, inspector);
            }
            (None, 0x1b) => self.sequence = Some(Vec::new()),
            (None, 0x7f) => self.control(b'H', inspector),
            (None, b'\t') => self.insert(b' ', offset, inspector),
            (None, ..0x20) => self.control(byte + b'@', inspector),
            (None, _) => self.insert(byte, offset, inspector),
        }
    }

    /// Passes the current line to the inspector, and starts a new one.
    pub fn finish(&mut self, inspector: &mut impl Inspector) {
        self.line.finish(TextKind::Typed, inspector);
        (self.after, self.is_changed) = (0, false);
    }

    fn insert(&mut self, byte: u8, offset: u64, inspector: &mut impl Inspector) {
        let cursor = self.line.text.len() - self.after;
        self.line.text.insert(cursor, byte);
        self.line.origins.insert(cursor, offset);
        self.line.keep_short(TextKind::Typed, inspector);
        self.is_changed = true;
    }

    /// Applies the key Ctrl-`letter`.
    fn control(&mut self, letter: u8, inspector: &mut impl Inspector) {
        let (text, length) = (&self.line.text, self.line.text.len());
        let (cursor, begins) = (length - self.after, |at: &usize| text[*at] & 0xc0 != 0x80);
        let previous = (0..cursor).rfind(begins).unwrap_or(0);
        let next = (cursor + 1..length).find(begins).unwrap_or(length);
        let erased = match letter {
            _ if length > MAX_EDITED => return self.finish(inspector),
            b'A' => return self.after = length,
            b'E' => return self.after = 0,
            b'B' => return self.after = length - previous,
            b'F' => return self.after = length - next,
            b'H' => previous..cursor,
            b'D' => cursor..next,
            b'U' => 0..cursor,
            b'K' => cursor..length,
            b'W' => {
                let word_end = text[..cursor].trim_ascii_end();
                word_end.iter().rposition(|&byte| byte == b' ').map_or(0, |space| space + 1)..cursor
            }
            _ => return self.finish(inspector),
        };
        if std::mem::take(&mut self.is_changed) {
            inspector.inspect(TextKind::Typed, &self.line);
        }
        self.after = length - erased.end;
        self.line.text.drain(erased.clone());
        self.line.origins.drain(erased);
    }
}
