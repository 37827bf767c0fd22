//! Makes recorded output safe to write to the viewer's terminal.
//!
//! Every sequence is parsed and then encoded again. The terminal therefore never receives bytes
//! that it could parse differently.

use crate::plain_text::PlainText;
use crate::screen::parser::{Handler, Parser, Sequence};
use std::io::Write;

/// The private modes that are allowed: origin, wrapping, the cursor and the alternate screen.
const DRAWING_MODES: [u16; 7] = [6, 7, 25, 47, 1047, 1048, 1049];

/// A streaming filter that passes only text and the control sequences that draw.
#[derive(Default)]
pub struct Sanitizer {
    parser: Parser,
    plain: Option<PlainText>,
    writer: SafeWriter,
}

/// The parser handler that encodes the allowed sequences, and tracks what must be reset later.
#[derive(Default)]
struct SafeWriter {
    out: Vec<u8>,
    has_bare_newlines: bool,
    is_alternate: bool,
    has_region: bool,
    is_mid_line: bool,
}

impl Sanitizer {
    /// From now on, puts a carriage return before each newline on the primary screen.
    pub fn add_carriage_returns(&mut self) {
        self.writer.has_bare_newlines = true;
    }

    /// From now on, treats the output as [`PlainText`].
    pub fn show_plain_text(&mut self) {
        self.add_carriage_returns();
        self.plain.get_or_insert_default();
    }

    /// Discards an incomplete sequence. Call this at a gap in the recording.
    pub fn interrupt(&mut self) {
        self.parser = Parser::default();
    }

    /// Returns the safe form of `bytes`.
    pub fn filter(&mut self, bytes: &[u8]) -> &[u8] {
        self.writer.out.clear();
        let mut text = String::new();
        let bytes = self.plain.as_mut().map_or(bytes, |plain| {
            plain.filter(bytes, &mut text);
            text.as_bytes()
        });
        self.parser.feed(bytes, &mut self.writer);
        &self.writer.out
    }

    /// Returns the sequences that undo the modes that the recording has left on.
    pub fn reset(&self) -> String {
        let SafeWriter { is_alternate, has_region, is_mid_line, .. } = self.writer;
        let parts = [
            (is_alternate, "\x1b[?1049l"),
            (has_region, "\x1b7\x1b[r\x1b8\x1b[?6l\x1b[999H"),
            (true, "\x1b[0m\x1b(B\x0f\x1b[4l\x1b[?7h\x1b[?25h"),
            (is_mid_line, "\r\n"),
        ];
        parts
            .into_iter()
            .filter_map(|(is_needed, sequence)| is_needed.then_some(sequence))
            .collect()
    }
}

impl Handler for SafeWriter {
    fn ascii(&mut self, text: &[u8], _: usize) {
        self.out.extend_from_slice(text);
        self.is_mid_line = true;
    }

    fn character(&mut self, character: char, end: usize) {
        self.ascii(character.encode_utf8(&mut [0; 4]).as_bytes(), end);
    }

    fn control(&mut self, code: u8) {
        if code == b'\n' && self.has_bare_newlines && !self.is_alternate {
            self.out.push(b'\r');
        }
        self.is_mid_line &= code != b'\n';
        self.out.extend((0x08..=0x0f).contains(&code).then_some(code));
    }

    fn escape(&mut self, intermediate: u8, last: u8) {
        match (intermediate, last) {
            (0, b'7' | b'8' | b'D' | b'E' | b'M') => self.out.extend([0x1b, last]),
            (b'(' | b')', b'0' | b'B') => self.out.extend([0x1b, intermediate, last]),
            // A full reset would also change the viewer's own settings.
            (0, b'c') => self.out.extend(b"\x1b[0m\x1b(B\x0f\x1b[r\x1b[H\x1b[2J"),
            _ => {}
        }
    }

    fn sequence(&mut self, sequence: &Sequence, last: u8) {
        let params = sequence.params();
        match (sequence.private, sequence.intermediate, last) {
            (b'?', 0, b'h' | b'l') => {
                for mode in params.iter().filter(|mode| DRAWING_MODES.contains(mode)) {
                    let _ = write!(self.out, "\x1b[?{mode}{}", char::from(last));
                    self.has_region |= *mode == 6;
                    self.is_alternate = if matches!(mode, 47 | 1047 | 1049) {
                        last == b'h'
                    } else {
                        self.is_alternate
                    };
                }
            }
            (0, 0, b'h' | b'l') if params.contains(&4) => self.out.extend([0x1b, b'[', b'4', last]),
            // `CSI 3 J` erases the viewer's scrollback. `CSI T` with several parameters tracks the
            // mouse.
            (0, 0, b'J') if params[0] > 2 => {}
            (0, 0, b'T' | b's' | b'u') if params.len() > 1 => {}
            (
                0,
                0,
                b'@'..=b'M'
                | b'P'
                | b'S'
                | b'T'
                | b'X'
                | b'Z'
                | b'`'
                | b'a'
                | b'b'
                | b'd'..=b'f'
                | b'm'
                | b'r'
                | b's'
                | b'u',
            ) => {
                self.has_region = if last == b'r' { params != [0] } else { self.has_region };
                self.out.extend(b"\x1b[");
                for (index, value) in params.iter().enumerate() {
                    self.out.extend((index > 0).then_some(if sequence.follows_colon(index) {
                        b':'
                    } else {
                        b';'
                    }));
                    if *value > 0 || last == b'm' && !sequence.follows_colon(index) {
                        tlog_shared::json::push_number(&mut self.out, (*value).into());
                    }
                }
                self.out.push(last);
            }
            _ => {}
        }
    }
}
