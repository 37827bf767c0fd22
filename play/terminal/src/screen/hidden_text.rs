//! Reports text that the terminal does not show: the contents of control strings, and characters
//! that overwrite each other at the right margin. Otherwise output could be hidden from a search.

use super::plain_lines::PlainLines;
use super::{Line, Screen, Stamp, Watcher};
use serde::{Deserialize, Serialize};

/// A properly terminated OSC of one line and at most this size is not reported. It is a title, a
/// link or a shell integration mark.
const MAX_ORDINARY_COMMAND: usize = 512;

/// A buffer that collects hidden text and reports it line by line.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct HiddenText {
    lines: PlainLines,
    has_reported_a_line: bool,
    /// How many consecutive characters were written to the last column while wrapping was off.
    at_margin: usize,
}

impl HiddenText {
    pub fn feed(&mut self, at: Stamp, bytes: &[u8], watcher: &mut impl Watcher) {
        self.lines.feed(at, bytes, &mut |line| {
            self.has_reported_a_line = true;
            report(line, watcher);
        });
    }

    /// Reports the rest of the text. A terminated string of one line is a message to the terminal,
    /// so it is reported only as provisional, or not at all.
    pub fn end(&mut self, is_closed: bool, is_command: bool, watcher: &mut impl Watcher) {
        let HiddenText { mut lines, has_reported_a_line, .. } = std::mem::take(self);
        let (is_one_closed_line, text) =
            (is_closed && !has_reported_a_line, lines.unfinished_line());
        let has_number = text.starts_with(|first: char| first.is_ascii_digit());
        if !(is_one_closed_line && is_command && has_number && text.len() <= MAX_ORDINARY_COMMAND) {
            lines.finish(!is_one_closed_line, &mut |line| report(line, watcher));
        }
    }
}

impl Screen {
    /// Collects the characters that overwrite each other in the last column while wrapping is off.
    pub(super) fn record_overflow(&mut self, character: char, watcher: &mut impl Watcher) {
        if self.cursor.col + 1 < self.cols {
            return self.end_overflow(watcher);
        }
        self.hidden_text.at_margin += 1;
        let mut text = Vec::new();
        match self.hidden_text.at_margin {
            1 => return,
            2 => self.rows[self.cursor.row].push_text(usize::MAX, &mut text),
            _ => {}
        }
        text.extend(character.encode_utf8(&mut [0; 4]).bytes());
        self.budget.spend(4 * text.len());
        self.hidden_text.feed(self.now, &text, watcher);
    }

    #[inline]
    pub(super) fn end_overflow(&mut self, watcher: &mut impl Watcher) {
        if self.hidden_text.at_margin > 0 {
            self.hidden_text.end(true, false, watcher);
        }
    }
}

fn report(line: &Line, watcher: &mut impl Watcher) {
    if !line.text.is_empty() {
        watcher.hidden_line(&Line { is_entered: false, ..*line });
    }
}
