//! A terminal emulator. Where terminals differ, it follows xterm.
//!
//! `parser` splits the output into text and control sequences, `interpret` executes them, `grid`
//! changes the rows, and `transcript` reports each line to a [`Watcher`].

pub mod budget;
mod full_screen;
mod grid;
mod hidden_text;
mod interpret;
mod pane;
pub mod parser;
mod pen;
mod plain_lines;
mod plain_mode;
mod repaint;
mod resize;
mod row;
mod tracer;
mod transcript;
mod watcher;

pub use pane::Pane;
pub use pen::{Attribute, Color, Pen};
pub use row::{Cell, InputStart, Row};
pub use tracer::Tracer;
pub use transcript::Line;
pub use watcher::{Moment, Watcher};

use parser::Parser;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// Larger windows are played at this size.
pub const MAX_COLS: usize = 1000;
pub const MAX_ROWS: usize = 500;

/// A point in a recording. The offset orders events that have the same time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Stamp {
    /// The number of output bytes before this point, plus one for each other event.
    pub offset: u64,
    /// Milliseconds since the start of the recording.
    pub pos: u64,
}

/// The cursor's position, and the other state that "save cursor" (DECSC) saves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Cursor {
    /// One past the last column when the next character is to wrap.
    col: usize,
    row: usize,
    pen: Pen,
    /// Whether G0 and G1 are the line-drawing set, and which of them is in use.
    draws_lines: [bool; 2],
    charset: usize,
    is_in_origin_mode: bool,
}

/// An emulated terminal. It starts with 80 columns and 24 rows, and it can be cloned and serialized
/// at any point.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Screen {
    parser: Parser,
    cols: usize,
    rows: VecDeque<Row>,
    /// The primary screen's rows and saved cursor, while the alternate screen is shown.
    primary: Option<(VecDeque<Row>, Cursor)>,
    cursor: Cursor,
    saved: Cursor,
    /// The alternate screen's saved cursor, while the primary screen is shown.
    alternate_saved: Cursor,
    /// The scrolling region: its first row, and one past its last.
    top: usize,
    bottom: usize,
    tabs: Vec<u16>,
    shows_cursor: bool,
    auto_wraps: bool,
    is_insert_mode: bool,
    /// A backspace at the left edge moves to the end of a wrapped row above.
    has_reverse_wrap: bool,
    /// A line feed also returns the cursor to the first column.
    is_newline_mode: bool,
    /// Line editors turn bracketed paste on while they wait for a line.
    is_editing_line: bool,
    /// The output never went through a terminal driver, so its newlines have no carriage return.
    pub has_bare_newlines: bool,
    plain: Option<plain_mode::PlainMode>,
    hidden_text: hidden_text::HiddenText,
    pub budget: budget::Budget,
    last_printed: Option<char>,
    now: Stamp,
    transcript: transcript::TranscriptState,
}

impl Default for Screen {
    fn default() -> Screen {
        Screen::new(80, 24)
    }
}

impl Screen {
    fn new(cols: usize, rows: usize) -> Screen {
        Screen {
            parser: Parser::default(),
            cols,
            rows: vec![Row::default(); rows].into(),
            primary: None,
            cursor: Cursor::default(),
            saved: Cursor::default(),
            alternate_saved: Cursor::default(),
            top: 0,
            bottom: rows,
            tabs: default_tabs(cols),
            shows_cursor: true,
            auto_wraps: true,
            is_insert_mode: false,
            has_reverse_wrap: false,
            is_newline_mode: false,
            is_editing_line: false,
            has_bare_newlines: false,
            plain: None,
            hidden_text: hidden_text::HiddenText::default(),
            budget: budget::Budget::default(),
            last_printed: None,
            now: Stamp::default(),
            transcript: transcript::TranscriptState::default(),
        }
    }

    /// Processes output. `at` is the stamp of the first byte.
    pub fn feed(&mut self, at: Stamp, bytes: &[u8], watcher: &mut impl Watcher) {
        self.budget.earn(bytes.len());
        if self.plain.is_some() {
            self.enforce_budget(watcher);
            return self.feed_plain(at, bytes, watcher);
        }
        self.pause_until(at, watcher);
        self.report_panes_after_pause(at.pos, watcher);
        self.guess_input_start(at.pos, bytes.len());
        self.now = at;
        let mut parser = std::mem::take(&mut self.parser);
        let mut interpreter = interpret::Interpreter { screen: self, watcher, base: at.offset };
        let taken = parser.feed_while_wanted(bytes, &mut interpreter);
        self.parser = parser;
        self.enforce_budget(watcher);
        if taken < bytes.len() {
            self.feed_plain(
                Stamp { offset: at.offset + taken as u64, ..at },
                &bytes[taken..],
                watcher,
            );
        }
    }

    /// Discards an incomplete sequence, because the bytes that follow it are missing.
    pub fn interrupt(&mut self) {
        self.parser = Parser::default();
    }

    /// Handles a gap: calls `interrupt`, reports unfinished hidden text, and notifies the watcher.
    pub fn pass_gap(&mut self, watcher: &mut impl Watcher) {
        self.interrupt();
        self.hidden_text.end(false, false, watcher);
        self.notify(Moment::Gap, watcher);
    }

    /// Whether the parser is outside any multibyte character or control sequence.
    pub fn is_at_rest(&self) -> bool {
        self.parser.is_at_rest()
    }

    /// Returns the numbers of columns and rows.
    pub fn size(&self) -> (usize, usize) {
        (self.cols, self.rows.len())
    }

    pub fn rows(&self) -> &VecDeque<Row> {
        &self.rows
    }

    /// Returns the cursor's column and row, counted from 0.
    pub fn cursor(&self) -> (usize, usize) {
        (self.cursor.col.min(self.cols - 1), self.cursor.row)
    }

    pub fn shows_cursor(&self) -> bool {
        self.shows_cursor
    }

    /// Whether bracketed paste is on, which usually means that a line editor is waiting for input.
    pub fn is_editing_line(&self) -> bool {
        self.is_editing_line
    }

    /// Returns the stamp of the latest output.
    pub fn now(&self) -> Stamp {
        self.now
    }

    pub fn is_alternate(&self) -> bool {
        self.primary.is_some()
    }

    /// Returns the screen text, with a newline after each row.
    pub fn text(&self) -> String {
        self.rows.iter().map(|row| row.text() + "\n").collect()
    }
}

fn default_tabs(cols: usize) -> Vec<u16> {
    (8..cols as u16).step_by(8).collect()
}

#[cfg(test)]
mod tests;
#[cfg(test)]
mod transcript_model_test;
