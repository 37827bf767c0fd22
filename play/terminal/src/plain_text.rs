//! Converts output that did not go to a terminal into plain text.
//!
//! Colours and other short control sequences are removed. Other control codes are escaped, so
//! nothing can hide or move text.

use serde::{Deserialize, Serialize};
use tlog_shared::encoder::unfinished_length;
use tlog_shared::text::printable;

/// A sequence with more bytes of parameters than this is escaped instead of removed.
const MAX_PARAMS: usize = 48;

/// A streaming filter that outputs only printable text, tabs and newlines. The result does not
/// depend on how the input is split.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PlainText {
    /// The start of an incomplete character or control sequence.
    pending: Vec<u8>,
    /// A carriage return has just ended the line, so a following newline does not end another.
    has_returned: bool,
}

impl PlainText {
    /// Appends the plain text of `bytes` to `out`.
    pub fn filter(&mut self, bytes: &[u8], out: &mut String) {
        let joined;
        let mut rest = bytes;
        if !self.pending.is_empty() {
            joined = [&std::mem::take(&mut self.pending), bytes].concat();
            rest = &joined;
        }
        while let Some(&first) = rest.first() {
            let length = match first {
                b'\r' | b'\n' => {
                    if !std::mem::replace(&mut self.has_returned, first == b'\r') {
                        out.push('\n');
                    }
                    1
                }
                0x1b => match sequence_length(rest) {
                    None => return self.pending = rest.to_vec(),
                    Some(0) => self.push_printable(&rest[..1], out),
                    Some(length) => length,
                },
                _ => match memchr::memchr3(b'\r', b'\n', 0x1b, rest) {
                    Some(end) => self.push_printable(&rest[..end], out),
                    None => {
                        let (whole, pending) = rest.split_at(rest.len() - unfinished_length(rest));
                        self.push_printable(whole, out);
                        return self.pending = pending.to_vec();
                    }
                },
            };
            rest = &rest[length..];
        }
    }

    /// Appends any incomplete character or sequence to `out`. Call this at the end of the input.
    pub fn flush(&mut self, out: &mut String) {
        let pending = std::mem::take(&mut self.pending);
        self.push_printable(&pending, out);
    }

    fn push_printable(&mut self, bytes: &[u8], out: &mut String) -> usize {
        self.has_returned &= bytes.is_empty();
        let is_plain = bytes.iter().fold(true, |all, byte| all & (0x20..0x7f).contains(byte));
        match simdutf8::basic::from_utf8(bytes) {
            Ok(text) if is_plain => out.push_str(text),
            _ => {
                for (index, column) in String::from_utf8_lossy(bytes).split('\t').enumerate() {
                    out.extend((index > 0).then_some('\t'));
                    out.push_str(&printable(column));
                }
            }
        }
        bytes.len()
    }
}

/// Returns the length of the control sequence at the start, or 0 if there is none. Returns `None`
/// if more bytes are needed to decide.
fn sequence_length(bytes: &[u8]) -> Option<usize> {
    if *bytes.get(1)? != b'[' {
        return Some(0);
    }
    let params = bytes[2..].iter().take(MAX_PARAMS).take_while(|byte| (b'0'..=b'?').contains(byte));
    let end = 2 + params.count();
    Some(if (b'@'..=b'~').contains(bytes.get(end)?) { end + 1 } else { 0 })
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_text_is_the_same_however_it_is_cut() {
        let bytes = "a\tb \r\r\n\x1b[01;31m\x1b[Kné\x1b[m\n\n1%\r2%\n\x1bk\x08\x1b[2J\u{202e}\x1b["
            .as_bytes();
        for size in 1..bytes.len() {
            let (mut plain, mut text) = (super::PlainText::default(), String::new());
            bytes.chunks(size).for_each(|piece| plain.filter(piece, &mut text));
            plain.flush(&mut text);
            assert_eq!(text, "a\tb \nné\n\n1%\n2%\n\\x1bk\\x08\\u{202e}\\x1b[");
        }
    }
}
