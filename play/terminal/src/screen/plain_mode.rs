//! A screen that shows its output as plain text.

use super::interpret::Interpreter;
use super::parser::Parser;
use super::plain_lines::PlainLines;
use super::{Screen, Stamp, Watcher};
use crate::plain_text::PlainText;
use serde::{Deserialize, Serialize};

/// The lines do not come from the grid, which has neither tabs nor room for a long one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PlainMode {
    pub lines: PlainLines,
    grid_filter: PlainText,
}

/// Passes on what scrolls off the grid, and none of its lines.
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
