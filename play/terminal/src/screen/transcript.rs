//! Reports each line to the watcher as the user saw it, before the line leaves the screen.
//!
//! A line is *final* when the cursor leaves it with a newline, or when it scrolls off or is
//! cleared. If a line is overwritten in place, its earlier text is reported as *provisional*.
//! Backspacing counts as a correction: the removed text is reported only if it was shown long
//! enough to be read.

use super::row::{InputStart, ReportState};
use super::{Moment, Screen, Stamp, Watcher};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::ops::Range;

/// A longer line is reported in pieces of about this size.
pub const MAX_LINE: usize = 256 << 10;
/// After output of at most this many bytes, any delay means that the program is waiting.
const SHORT_OUTPUT: usize = 512;
/// After longer output, only a delay of this many milliseconds means that the program is waiting.
pub const PAUSE: u64 = 20;
/// Text that is shown for this many milliseconds is always reported, however it is removed.
pub const TIME_TO_READ: u64 = 500;

/// One line of the transcript, as passed to [`Watcher::line`].
#[derive(Debug)]
pub struct Line<'a> {
    /// The text of all its wrapped rows, without trailing spaces.
    pub text: &'a str,
    /// When the line was begun. This also identifies a line that is reported more than once.
    pub first: Stamp,
    /// When the line last changed.
    pub last: Stamp,
    /// False for a provisional line, which is about to be overwritten.
    pub is_final: bool,
    /// It was ended by a newline, as an entered command is.
    pub is_entered: bool,
    /// A line editor was active.
    pub is_edited: bool,
    /// The line is on the alternate screen.
    pub is_full_screen: bool,
    /// Where the typed text begins, if the line has a prompt. Its `at` counts bytes of `text`.
    pub input: Option<InputStart>,
}

/// The state that a screen keeps, apart from its rows, for reporting lines.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TranscriptState {
    /// The text at the cursor is being corrected or was just reported, so overwriting it needs no
    /// report.
    pub is_correcting: bool,
    /// The scrolled-off start of the top line. The space after it is a buffer for building lines.
    text: Vec<u8>,
    /// When that line was begun and where its input starts, if part of it has scrolled off.
    scrolled_prefix: Option<(Stamp, Option<InputStart>)>,
    last_output_length: usize,
    pub reported: ReportedLines,
}

/// Hashes of the lines that have been reported since the alternate screen was entered.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReportedLines {
    /// Lines that were written in the normal way, as a shell writes them.
    pub written: BTreeSet<u64>,
    /// Lines that first appeared in a repaint, as a pager's do. They are forgotten when normal
    /// writing resumes, so that a file that is viewed twice is reported twice.
    pub repainted: BTreeSet<u64>,
    /// When the whole screen was last wiped, as GNU screen does before a repaint.
    pub wiped_at: Option<u64>,
}

impl TranscriptState {
    pub fn has_no_scrolled_prefix(&self) -> bool {
        self.scrolled_prefix.is_none()
    }
}

/// The reason why a line is reported: it is about to be overwritten, it is complete, or a newline
/// ended it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReportKind {
    Provisional,
    Final,
    Entered,
}

impl Screen {
    /// Reports everything that is still on the screen. Call this at the end of a recording.
    pub fn finish(&mut self, watcher: &mut impl Watcher) {
        self.notify(Moment::Pause(u64::MAX), watcher);
        match &mut self.plain {
            Some(plain) => plain.lines.finish(true, &mut |line| watcher.line(line)),
            None => self.report_final(0..self.rows.len(), watcher),
        }
        self.hidden_text.end(false, false, watcher);
    }

    /// Reports the cursor's line, which a newline is ending.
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

    /// Reports the row's line, which is about to be overwritten.
    #[inline]
    pub(super) fn report_provisional(&mut self, index: usize, watcher: &mut impl Watcher) {
        self.transcript.is_correcting = true;
        if self.rows[index].report_state == ReportState::Unreported {
            self.report_line(index, ReportKind::Provisional, watcher);
        }
    }

    /// Reports the cursor's line if it is about to lose text, from `col` on, that was shown long
    /// enough to be read.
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

    /// Reports a wrapped line that is about to be split above the row at `index`.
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

    /// Handles a row that is about to scroll off. If its line continues below, its text is kept.
    /// Otherwise the line is reported.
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
            // The unreported text of this row will be reported with the next row.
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

    /// Converts a column to a byte index in `TranscriptState::text`, which must end where the row
    /// begins.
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
