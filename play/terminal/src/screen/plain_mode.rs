//! The plain text mode of a screen, in which control sequences are not executed. It is used for
//! output that did not go to a terminal, and after the budget has run out.

use super::interpret::Interpreter;
use super::parser::Parser;
use super::plain_lines::PlainLines;
use super::{Screen, Stamp, Watcher};
use crate::plain_text::PlainText;
use serde::{Deserialize, Serialize};

/// The state of a screen in plain text mode. Lines are collected apart from the grid, because the
/// grid keeps neither tabs nor very long lines.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PlainMode {
    pub lines: PlainLines,
    grid_filter: PlainText,
}

/// A watcher that forwards scrolled-off rows and nothing else.
struct RowsOnly<'a, W>(&'a mut W);

impl<W: Watcher> Watcher for RowsOnly<'_, W> {
    const WANTS_LINES: bool = false;

    fn line(&mut self, _: &super::Line) {}

    fn scrolled_off(&mut self, row: &super::Row) {
        self.0.scrolled_off(row);
    }
}

impl Screen {
    pub fn is_plain_text(&self) -> bool {
        self.plain.is_some()
    }

    /// Switches the screen to plain text mode for the rest of the recording.
    pub fn show_plain_text(&mut self) {
        self.has_bare_newlines = true;
        self.plain.get_or_insert_default();
    }

    pub(super) fn feed_plain<W: Watcher>(&mut self, at: Stamp, bytes: &[u8], watcher: &mut W) {
        let Some(plain) = &mut self.plain else { return };
        if W::WANTS_LINES {
            plain.lines.feed(at, bytes, &mut |line| watcher.line(line));
        }
        if W::WANTS_GRID {
            let mut text = String::new();
            plain.grid_filter.filter(bytes, &mut text);
            let (watcher, base) = (&mut RowsOnly(watcher), at.offset);
            // Plain text is cheap to draw, and must not be cut short.
            let budget = std::mem::take(&mut self.budget);
            Parser::default()
                .feed(text.as_bytes(), &mut Interpreter { screen: self, watcher, base });
            self.budget = budget;
        }
    }
}
