//! Reports the lines of the alternate screen, where text is often redrawn and may be split into
//! panes.

use super::row::{ReportState, TRACKED_PANES};
use super::transcript::{PAUSE, ReportKind, ReportedLines};
use super::{Line, Screen, Watcher};
use std::ops::Range;
use tlog_shared::hash::stable_hash;

/// A repainted line is recognized by its text and by this many rows above it. The same text in
/// another place is therefore still reported.
const CONTEXT_ROWS: usize = 2;
const MAX_REMEMBERED: usize = 6000;

impl Screen {
    /// Whether a multiplexer is repainting the screen. tmux hides the cursor for that, and GNU
    /// screen clears the screen first.
    pub(super) fn is_repainting(&self) -> bool {
        self.is_alternate()
            && (!self.shows_cursor || self.transcript.reported.wiped_at == Some(self.now.pos))
    }

    /// Whether the row must be read pane by pane. This includes any screen with a status line,
    /// because rows there can wrap without the wrap flag.
    pub(super) fn is_in_panes(&self, index: usize) -> bool {
        let is_bar = |index: usize| self.rows[index].is_bar(&(0..self.cols));
        self.is_alternate()
            && self.transcript.has_no_scrolled_prefix()
            && (is_bar(self.rows.len() - 1) || is_bar(0) || self.dividers(index).next().is_some())
    }

    fn dividers(&self, index: usize) -> impl Iterator<Item = usize> {
        let cells = self.rows[index].cells().iter().enumerate();
        cells
            .filter(move |&(col, cell)| cell.may_be_divider() && self.has_divider(col, index))
            .map(|(col, _)| col)
    }

    fn text_of_pane_row(&self, index: usize, cols: &Range<usize>) -> String {
        let (row, mut text) = (&self.rows[index], String::new());
        row.cells()
            .iter()
            .take(cols.end)
            .skip(cols.start)
            .for_each(|&cell| row.push_symbol(cell, &mut text));
        text
    }

    /// Whether the pane's line goes on in the next row.
    fn continues_in_next_row(&self, index: usize, cols: &Range<usize>) -> bool {
        let is_blank =
            |back: usize| self.rows[index].cell(cols.end.saturating_sub(back)).is_blank();
        // A right-hand prompt reaches the edge too, but after a gap.
        let has_gap = || self.text_of_pane_row(index, cols).trim().contains("    ");
        let is_marked =
            self.rows[index].wraps && cols.len() == self.cols && !(is_blank(1) && is_blank(2));
        index + 1 < self.rows.len()
            && (is_marked || !is_blank(1) && !has_gap())
            && !self.rows[index].is_bar(cols)
            && !self.rows[index + 1].is_bar(cols)
    }

    /// Whether the cursor leaves its row only because the program wraps a long line itself.
    pub(super) fn is_program_wrapping(&self) -> bool {
        let (col, row) = self.cursor();
        self.is_in_panes(row) && self.continues_in_next_row(row, &self.pane_at(col, row).cols)
    }

    /// Reports the rows above the line that is being written.
    pub(super) fn report_above_cursor_line(&mut self, watcher: &mut impl Watcher) {
        let (col, row) = self.cursor();
        let cols = self.pane_at(col, row).cols;
        let start = (0..row)
            .rev()
            .take_while(|&above| self.continues_in_next_row(above, &cols))
            .last()
            .unwrap_or(row);
        self.budget.spend(self.cols * (1 + row - start) + self.rows.len());
        self.report_final(0..start, watcher);
    }

    /// Reports the lines that the cursor left without a newline, because a repaint may overwrite
    /// them.
    pub(super) fn report_before_repaint(&mut self, watcher: &mut impl Watcher) {
        if !self.is_in_panes(self.cursor.row) {
            return;
        }
        self.report_above_cursor_line(watcher);
        // tmux puts the cursor back before it paints over a program that has ended.
        let ((col, row), width) = (self.cursor(), 0..self.cols);
        if !self.continues_in_next_row(row, &self.pane_at(col, row).cols) {
            let end = (row + 1..self.rows.len()).find(|&row| self.rows[row].is_bar(&width));
            self.report_final(row + 1..end.unwrap_or(self.rows.len()), watcher);
        }
    }

    /// Reports finished lines after a pause. In a pane the cursor leaves lines without a newline,
    /// so only a pause shows that they are finished.
    pub(super) fn report_panes_after_pause(&mut self, pos: u64, watcher: &mut impl Watcher) {
        if self.is_alternate()
            && pos >= self.now.pos + PAUSE
            && self.is_at_rest()
            && self.is_in_panes(self.cursor.row)
        {
            match self.shows_cursor {
                true => self.report_above_cursor_line(watcher),
                false => self.report_final(0..self.rows.len(), watcher),
            }
        }
    }

    pub(super) fn report_panes(
        &mut self,
        index: usize,
        kind: ReportKind,
        watcher: &mut impl Watcher,
    ) {
        let is_final = kind != ReportKind::Provisional;
        let ends: Vec<_> = self.dividers(index).chain([self.cols]).collect();
        let starts = [0].into_iter().chain(ends.iter().map(|end| end + 1));
        for (number, cols) in starts
            .zip(&ends)
            .map(|(start, &end)| start..end)
            .filter(|cols| !cols.is_empty())
            .enumerate()
        {
            let top = (0..index)
                .rev()
                .take_while(|&above| self.continues_in_next_row(above, &cols))
                .last()
                .unwrap_or(index);
            let bottom = (index..self.rows.len())
                .find(|&row| !self.continues_in_next_row(row, &cols))
                .unwrap_or(index);
            let text: String =
                (top..=bottom).map(|row| self.text_of_pane_row(row, &cols)).collect();
            self.budget.spend(4 * (bottom - top + 1) * cols.len());
            let text = text.trim_end().trim_start_matches(['─', '┬', '┴', '┼']);
            if self.is_new_text(top..bottom + 1, (number, &cols), text.as_bytes(), is_final) {
                let first = self.rows[top].first;
                let last = self.rows.range(top..=bottom).map(|row| row.last).max().unwrap_or(first);
                let (is_entered, is_edited) = (kind == ReportKind::Entered, self.is_editing_line);
                watcher.line(&Line {
                    text,
                    first,
                    last,
                    is_final,
                    is_entered,
                    is_edited,
                    is_full_screen: true,
                    input: None,
                });
            }
        }
        self.rows[index].report_state =
            if is_final { ReportState::Final } else { ReportState::Provisional };
    }

    /// Whether `text` should be reported, and if so remembers it. Returns false for an empty line,
    /// a line redrawn in place, and a repaint of a line that was already reported.
    pub(super) fn is_new_text(
        &mut self,
        rows: Range<usize>,
        (pane, cols): (usize, &Range<usize>),
        text: &[u8],
        is_final: bool,
    ) -> bool {
        let (hash, row) = (stable_hash(text), &mut self.rows[rows.start]);
        let (last_final, last_provisional) = &mut row.reported_hashes[pane % TRACKED_PANES];
        let latest = if is_final { *last_final } else { *last_provisional };
        if text.is_empty() || *last_final == hash as u32 || latest == hash as u32 {
            return false;
        }
        *(if is_final { last_final } else { last_provisional }) = hash as u32;
        let is_repainted = row.is_repainted;
        let above = (0..rows.start)
            .rev()
            .take(CONTEXT_ROWS)
            .take_while(|&row| !self.rows[row].is_bar(cols));
        let mut context_hashes = vec![hash];
        for row in above {
            context_hashes.push(
                context_hashes[context_hashes.len() - 1].rotate_left(7)
                    ^ stable_hash(self.text_of_pane_row(row, cols).trim_end().as_bytes()),
            );
        }
        self.budget.spend(4 * CONTEXT_ROWS * cols.len());
        let ReportedLines { written, repainted, .. } = &mut self.transcript.reported;
        let is_known = context_hashes
            .last()
            .is_some_and(|hash| written.contains(hash) || repainted.contains(hash));
        if is_final && !(is_repainted && is_known) {
            if !is_repainted && cols.len() == self.cols {
                repainted.clear();
            }
            let set = if is_repainted { repainted } else { written };
            if set.len() > MAX_REMEMBERED {
                set.clear();
            }
            set.extend(context_hashes);
        }
        !(is_repainted && is_known)
    }
}
