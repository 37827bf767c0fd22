//! Tells a watcher of each line as the user saw it, before it is lost from the screen.
//!
//! A line is final when the cursor leaves it by a newline, or it scrolls away or is cleared. If it is
//! written over in place, its earlier form is told as a glimpse. Backspacing is a correction, and
//! what it removes is told only if that has stood for a while.

use super::row::{InputStart, ReportState};
use super::{Moment, Screen, Stamp, Watcher};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::ops::Range;

/// A longer line is told in pieces of about this size.
pub const MAX_LINE: usize = 256 << 10;
/// After output of at most this size, any break is taken as the program waiting.
const SHORT_OUTPUT: usize = 512;
/// Milliseconds. After longer output, only a break this long is.
pub const PAUSE: u64 = 20;
/// Milliseconds. Text that stands this long is told, whatever takes it away.
pub const TIME_TO_READ: u64 = 500;

#[derive(Debug)]
pub struct Line<'a> {
    /// Wrapped rows joined, without the spaces at the end.
    pub text: &'a str,
    /// When it was begun, which also tells one line from another.
    pub first: Stamp,
    /// When it came to read so.
    pub last: Stamp,
    pub is_final: bool,
    /// It was ended by a newline, as an entered command is.
    pub is_entered: bool,
    /// A line editor was at work on it.
    pub is_edited: bool,
    pub is_full_screen: bool,
    /// With `at` in bytes of `text`.
    pub input: Option<InputStart>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TranscriptState {
    /// Writing at the cursor is part of an edit that has already been accounted for.
    pub is_correcting: bool,
    /// The beginning of the top line, which has scrolled off; and after it, room to build a line.
    text: Vec<u8>,
    scrolled_prefix: Option<(Stamp, Option<InputStart>)>,
    last_output_length: usize,
    pub reported: ReportedLines,
}

/// The lines that have been told since the alternate screen came up.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReportedLines {
    /// As a shell's are; and those that first came in a repaint, as a pager's do. Those are forgotten
    /// when writing goes on, so that a second look at a file is told too.
    pub written: BTreeSet<u64>,
    pub repainted: BTreeSet<u64>,
    /// When the whole screen was last wiped, as GNU screen does before a repaint.
    pub wiped_at: Option<u64>,
}

impl TranscriptState {
    pub fn has_no_scrolled_prefix(&self) -> bool {
        self.scrolled_prefix.is_none()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReportKind {
    Provisional,
    Final,
    Entered,
}

impl Screen {
    /// Tells of everything that is still on the screen, at the end of a recording.
    pub fn finish(&mut self, watcher: &mut impl Watcher) {
        self.notify(Moment::Pause(u64::MAX), watcher);
        match &mut self.plain {
            Some(plain) => plain.lines.finish(true, &mut |line| watcher.line(line)),
            None => self.report_final(0..self.rows.len(), watcher),
        }
        self.hidden_text.end(false, false, watcher);
    }

    /// The cursor is leaving its row by a newline.
    #[inline]
    pub(super) fn end_line(&mut self, watcher: &mut impl Watcher) {
        let index = self.cursor.row;
        self.transcript.is_correcting = false;
        if self.is_in_panes(index) {
            // In a repaint, a newline only moves the cursor.
            if !self.shows_cursor {
                return;
            }
            self.report_above_cursor_line(watcher);
            if !self.is_program_wrapping() {
                self.report_line(index, ReportKind::Entered, watcher);
            }
            return;
        }
        if self.is_alternate() {
            let above = 0..self.line_at(index).start;
            self.report_final(above, watcher);
        }
        let row = &mut self.rows[index];
        if row.report_state == ReportState::Blank && self.primary.is_none() {
            (row.report_state, row.first, row.last) = (ReportState::Unreported, self.now, self.now);
        }
        if !row.wraps {
            self.report_line(index, ReportKind::Entered, watcher);
        }
    }

    pub(super) fn report_final(&mut self, rows: Range<usize>, watcher: &mut impl Watcher) {
        self.budget.spend(rows.len());
        for index in rows {
            if matches!(
                self.rows[index].report_state,
                ReportState::Unreported | ReportState::Provisional
            ) {
                self.report_line(index, ReportKind::Final, watcher);
            }
        }
    }

    /// The row is about to be written over.
    #[inline]
    pub(super) fn report_provisional(&mut self, index: usize, watcher: &mut impl Watcher) {
        self.transcript.is_correcting = true;
        if self.rows[index].report_state == ReportState::Unreported {
            self.report_line(index, ReportKind::Provisional, watcher);
        }
    }

    /// The cursor's row is about to change from `col` on, in whatever way.
    #[inline]
    pub(super) fn report_before_change(&mut self, col: usize, watcher: &mut impl Watcher) {
        let index = self.cursor.row;
        if col < self.rows[index].cells.len() {
            self.report_if_readable(index, col, watcher);
        }
    }

    fn report_if_readable(&mut self, index: usize, col: usize, watcher: &mut impl Watcher) {
        let was_readable = |other: usize| {
            let row = &self.rows[other];
            row.report_state == ReportState::Unreported
                && (row.readable_cols > if other == index { col } else { 0 }
                    || self.now.pos.saturating_sub(row.written_since) >= TIME_TO_READ)
        };
        // Only a word that wraps has a part in another row.
        let above = index > 0 && self.rows[index - 1].wraps && was_readable(index - 1);
        let below =
            self.rows[index].wraps && index + 1 < self.rows.len() && was_readable(index + 1);
        if above || below || was_readable(index) {
            self.budget.spend(self.rows[index].cells.len() - col);
            if self.rows[index].has_text_in(col..self.cols) {
                self.report_line(index, ReportKind::Provisional, watcher);
            }
        }
    }

    /// Rows are about to be moved so that the one at `index` no longer follows the one above it.
    pub(super) fn report_before_split(&mut self, index: usize, watcher: &mut impl Watcher) {
        let continues = match index.checked_sub(1) {
            Some(above) => self.rows[above].wraps,
            None => self.transcript.scrolled_prefix.is_some(),
        };
        if continues && index < self.rows.len() {
            let rows = self.line_at(index);
            if self.rows.range(rows).any(|row| row.report_state == ReportState::Unreported) {
                self.report_line(index, ReportKind::Provisional, watcher);
            }
        }
    }

    /// The row is about to scroll away.
    #[inline]
    pub(super) fn report_before_scroll(&mut self, index: usize, watcher: &mut impl Watcher) {
        let row = &self.rows[index];
        if index == 0 && !self.is_alternate() {
            watcher.scrolled_off(row);
        }
        if index == 0
            && row.wraps
            && !self.is_in_panes(0)
            && row.report_state != ReportState::Final
            && self.transcript.text.len() < MAX_LINE
        {
            let input = row.input.map(|input| self.input_in_bytes(0, input));
            let (_, known) =
                self.transcript.scrolled_prefix.get_or_insert((self.rows[0].first, None));
            *known = known.or(input);
            self.rows[0].push_text(usize::MAX, &mut self.transcript.text);
            // The next row now answers for what is untold of this one.
            if let (ReportState::Unreported, Some(next)) =
                (self.rows[0].report_state, self.rows.get_mut(1))
            {
                (next.report_state, next.readable_cols) = (ReportState::Unreported, usize::MAX);
            }
        } else {
            self.report_final(index..index + 1, watcher);
            self.report_before_split(index + 1, watcher);
        }
    }

    /// The rows of the line that the row at `index` is part of.
    #[inline]
    fn line_at(&mut self, index: usize) -> Range<usize> {
        let start =
            (0..index).rev().find(|&above| !self.rows[above].wraps).map_or(0, |above| above + 1);
        let last = (index..self.rows.len()).find(|&row| !self.rows[row].wraps);
        let rows = start..last.map_or(self.rows.len(), |last| last + 1);
        self.budget.spend(4 * rows.len());
        rows
    }

    fn report_line<W: Watcher>(&mut self, index: usize, kind: ReportKind, watcher: &mut W) {
        let rows = self.line_at(index);
        let is_final = kind != ReportKind::Provisional;
        if !self.rows.range(rows.clone()).any(|row| {
            matches!(row.report_state, ReportState::Unreported | ReportState::Provisional)
        }) {
            return;
        }
        if self.is_in_panes(index) {
            return rows.for_each(|index| self.report_panes(index, kind, watcher));
        }
        let prefix_length = self.transcript.text.len();
        let scrolled_prefix = self.transcript.scrolled_prefix.filter(|_| rows.start == 0);
        let start = if scrolled_prefix.is_some() { 0 } else { prefix_length };
        let (first, mut input) = scrolled_prefix.unwrap_or((self.rows[rows.start].first, None));
        let is_full_screen = self.is_alternate();
        let mut last = first;
        for index in rows.clone() {
            if let Some(found) = self.rows[index].input.filter(|_| input.is_none()) {
                let found = self.input_in_bytes(index, found);
                input = Some(InputStart { at: found.at - start, ..found });
            }
            let row = &mut self.rows[index];
            last = last.max(row.last);
            row.report_state = if is_final { ReportState::Final } else { ReportState::Provisional };
            if W::WANTS_LINES || is_full_screen {
                row.push_text(usize::MAX, &mut self.transcript.text);
            }
        }
        self.budget.spend(4 * (self.transcript.text.len() - start));
        let whole = std::mem::take(&mut self.transcript.text);
        let text = whole[start..].trim_ascii_end();
        let is_new_text =
            !is_full_screen || self.is_new_text(rows, (0, &(0..self.cols)), text, is_final);
        let is_entered = kind == ReportKind::Entered;
        if is_new_text && let Ok(text) = simdutf8::basic::from_utf8(text) {
            let is_edited = self.is_editing_line;
            watcher.line(&Line {
                text,
                first,
                last,
                is_final,
                is_entered,
                is_edited,
                is_full_screen,
                input,
            });
        }
        self.transcript.text = whole;
        self.transcript.text.truncate(prefix_length);
        if is_final && scrolled_prefix.is_some() {
            self.transcript.text.clear();
            self.transcript.scrolled_prefix = None;
        }
    }

    /// Counts in bytes from the start of the notes' text, which must end where the row begins.
    fn input_in_bytes(&self, index: usize, input: InputStart) -> InputStart {
        let mut prompt = Vec::new();
        self.rows[index].push_text(input.at, &mut prompt);
        InputStart { at: self.transcript.text.len() + prompt.len(), ..input }
    }

    pub(super) fn shell_mark(&mut self, mark: u8, watcher: &mut impl Watcher) {
        if mark == b'B' {
            self.rows[self.cursor.row].input =
                Some(InputStart { at: self.cursor.col, is_marked: true });
        }
        watcher.shell_mark(mark);
        self.notify(Moment::Mark(mark), watcher);
    }

    /// Output that stops after something like a prompt was probably waiting for a command.
    pub(super) fn guess_input_start(&mut self, pos: u64, length: usize) {
        let was_short =
            std::mem::replace(&mut self.transcript.last_output_length, length) <= SHORT_OUTPUT;
        let (col, row) = (self.cursor.col, &mut self.rows[self.cursor.row]);
        let waited = pos.saturating_sub(self.now.pos);
        if row.input.is_some() || waited < if was_short { 1 } else { PAUSE } {
            return;
        }
        let before = |back: usize| row.cell(col.checked_sub(back)?).character();
        let sign = 1 + usize::from(before(1) == Some(' '));
        let is_prompt = match before(sign) {
            Some('%') => sign == 2 && !before(3).is_some_and(|digit| digit.is_ascii_digit()),
            Some('$' | '#' | '>' | '❯' | '»' | '➜' | 'λ') => sign == 2,
            _ => false,
        };
        let is_editor_waiting =
            self.is_editing_line && self.primary.is_none() && col > 0 && waited >= PAUSE;
        if is_prompt || is_editor_waiting {
            row.input = Some(InputStart { at: col, is_marked: false });
        }
    }
}
