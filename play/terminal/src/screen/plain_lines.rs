//! Splits plain text into lines.

use super::transcript::MAX_LINE;
use super::{Line, Stamp};
use crate::plain_text::PlainText;
use serde::{Deserialize, Serialize};

/// A buffer that filters output with [`PlainText`] and reports each complete line.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PlainLines {
    filter: PlainText,
    line: String,
    /// When the line was begun, and last added to.
    span: Option<(Stamp, Stamp)>,
}

impl PlainLines {
    /// Processes output. `at` is the stamp of the first byte.
    pub fn feed(&mut self, mut at: Stamp, mut bytes: &[u8], report: &mut impl FnMut(&Line)) {
        while !bytes.is_empty() {
            let near = &bytes[..bytes.len().min(MAX_LINE)];
            let length = memchr::memchr2(b'\r', b'\n', near).map_or(near.len(), |end| end + 1);
            let (piece, before) = (&bytes[..length], self.line.len());
            (bytes, at.offset) = (&bytes[length..], at.offset + length as u64);
            self.filter.filter(piece, &mut self.line);
            if self.line.len() > before {
                self.span.get_or_insert((at, at)).1 = at;
            }
            if self.line.ends_with('\n') || self.line.len() >= MAX_LINE {
                self.report(true, report);
            }
        }
    }

    /// Returns the text of the current line so far.
    pub fn unfinished_line(&self) -> &str {
        &self.line
    }

    pub fn finish(&mut self, is_final: bool, report: &mut impl FnMut(&Line)) {
        self.filter.flush(&mut self.line);
        if !self.line.is_empty() {
            self.report(is_final, report);
        }
    }

    fn report(&mut self, is_final: bool, report: &mut impl FnMut(&Line)) {
        let (first, last) = self.span.take().unwrap_or_default();
        let ended = self.line.strip_suffix('\n');
        report(&Line {
            text: ended.unwrap_or(&self.line),
            first,
            last,
            is_final,
            is_entered: ended.is_some(),
            is_edited: false,
            is_full_screen: false,
            input: None,
        });
        self.line.clear();
    }
}
