//! Text that a control string takes in, and the terminal does not show. It is told all the same.

use super::plain_lines::PlainLines;
use super::{Line, Screen, Stamp, Watcher};
use serde::{Deserialize, Serialize};

/// A command of at most this size, on one line and rightly closed, is a title, a link or a shell's mark.
const MAX_ORDINARY_COMMAND: usize = 512;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Swallowed {
    lines: PlainLines,
    has_told_a_line: bool,
    /// How many characters in a row have gone into the last column, with wrapping off.
    at_margin: usize,
}

impl Swallowed {
    pub fn feed(&mut self, at: Stamp, bytes: &[u8], watcher: &mut impl Watcher) {
        self.lines.feed(at, bytes, &mut |line| {
            self.has_told_a_line = true;
            tell(line, watcher);
        });
    }

    /// A short string that was closed is a program's talk with the terminal, and no part of a transcript.
    pub fn end(&mut self, is_closed: bool, is_command: bool, watcher: &mut impl Watcher) {
        let Swallowed { mut lines, has_told_a_line, .. } = std::mem::take(self);
        let (is_talk, text) = (is_closed && !has_told_a_line, lines.unended());
        let has_number = text.starts_with(|first: char| first.is_ascii_digit());
        if !(is_talk && is_command && has_number && text.len() <= MAX_ORDINARY_COMMAND) {
            lines.finish(!is_talk, &mut |line| tell(line, watcher));
        }
    }
}

impl Screen {
    /// With wrapping off, each character past the margin takes the place of the one before.
    pub(super) fn notice_overflow(&mut self, character: char, watcher: &mut impl Watcher) {
        if self.cursor.col + 1 < self.cols {
            return self.end_overflow(watcher);
        }
        self.swallowed.at_margin += 1;
        let mut text = Vec::new();
        match self.swallowed.at_margin {
            1 => return,
            2 => self.rows[self.cursor.row].push_text(usize::MAX, &mut text),
            _ => {}
        }
        text.extend(character.encode_utf8(&mut [0; 4]).bytes());
        self.budget.spend(4 * text.len());
        self.swallowed.feed(self.now, &text, watcher);
    }

    #[inline]
    pub(super) fn end_overflow(&mut self, watcher: &mut impl Watcher) {
        if self.swallowed.at_margin > 0 {
            self.swallowed.end(true, false, watcher);
        }
    }
}

fn tell(line: &Line, watcher: &mut impl Watcher) {
    if !line.text.is_empty() {
        watcher.hidden_line(&Line { is_entered: false, ..*line });
    }
}
