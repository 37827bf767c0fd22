//! Operations that change the grid of cells. Each one first reports any text that it destroys.

use super::budget::ROW_COST;
use super::row::{Cell, ReportState, Row};
use super::transcript::{PAUSE, TIME_TO_READ};
use super::{Cursor, Moment, Screen, Watcher};
use std::ops::Range;
use unicode_width::UnicodeWidthChar;

/// What the characters from `_` to `~` stand for in the line-drawing set.
const LINE_DRAWING: [char; 32] = [
    ' ', '◆', '▒', '␉', '␌', '␍', '␊', '°', '±', '␤', '␋', '┘', '┐', '┌', '└', '┼', '⎺', '⎻', '─',
    '⎼', '⎽', '├', '┤', '┴', '┬', '│', '≤', '≥', 'π', '≠', '£', '·',
];

impl Screen {
    #[inline]
    pub(super) fn print_ascii<W: Watcher>(&mut self, mut text: &[u8], watcher: &mut W) {
        if self.is_insert_mode || !self.auto_wraps || self.cursor.draws_lines[self.cursor.charset] {
            let end = self.now.offset;
            for (&byte, left) in text.iter().zip((0..text.len() as u64).rev()) {
                self.now.offset = if W::TRACES { end - left } else { end };
                self.print(byte.into(), watcher);
            }
            return;
        }
        self.last_printed = text.last().map(|&byte| byte.into());
        let end = self.now.offset;
        while !text.is_empty() {
            if self.cursor.col >= self.cols {
                self.wrap(watcher);
            }
            let (fits, pen);
            (fits, text) = text.split_at(text.len().min(self.cols - self.cursor.col));
            (pen, self.now.offset) = (self.cursor.pen, end - text.len() as u64);
            if W::TRACES {
                let start = self.now.offset - fits.len() as u64;
                let cell = |(at, &byte): (usize, &u8)| {
                    Cell::new(byte.into(), pen.traced(start + at as u64))
                };
                self.put(fits.iter().enumerate().map(cell), watcher);
            } else {
                self.put(fits.iter().map(|&byte| Cell::new(byte.into(), pen)), watcher);
            }
        }
    }

    pub(super) fn print<W: Watcher>(&mut self, mut character: char, watcher: &mut W) {
        self.last_printed = Some(character).filter(|character| character.width() > Some(0));
        self.budget.spend(16);
        if self.cursor.draws_lines[self.cursor.charset] && ('_'..='~').contains(&character) {
            character = LINE_DRAWING[character as usize - '_' as usize];
        }
        let width = character.width().unwrap_or(0).min(2);
        let row = &mut self.rows[self.cursor.row];
        let before =
            self.cursor.col.checked_sub(1).map(|col| col - usize::from(row.cell(col).is_tail()));
        if width == 0
            || character > '\u{2000}' && before.is_some_and(|col| row.ends_with_joiner(col))
        {
            if let Some(col) = before {
                self.budget.spend(64 + col.saturating_sub(row.cells.len()));
                row.combine(col, character);
                self.mark_row_changed();
            }
            return;
        }
        if width > self.cols {
            return;
        }
        if self.cursor.col + width > self.cols {
            match self.auto_wraps {
                true => self.wrap(watcher),
                false => self.cursor.col = self.cols - width,
            }
        }
        let pen = self.cursor.pen;
        let pen = if W::TRACES { pen.traced(self.now.offset.saturating_sub(1)) } else { pen };
        if !self.auto_wraps {
            self.record_overflow(character, watcher);
        }
        if self.is_insert_mode {
            self.insert_blanks(width, watcher);
        }
        self.put([Cell::new(character, pen), Cell::tail(pen)][..width].iter().copied(), watcher);
    }

    pub(super) fn insert_blanks(&mut self, count: usize, watcher: &mut impl Watcher) {
        let Cursor { col, row, pen, .. } = self.cursor;
        let pushed_out = self.cols.saturating_sub(count).max(col)..self.cols;
        if !self.transcript.is_correcting && self.rows[row].has_text_in(pushed_out) {
            self.report_provisional(row, watcher);
        }
        self.report_before_change(col, watcher);
        let moves_text = self.rows[row].has_text_in(col..self.cols);
        self.rows[row].insert(col, count, self.cols, pen.background);
        self.budget.spend(self.rows[row].cells.len());
        if moves_text {
            self.mark_row_changed();
        }
    }

    #[inline]
    fn put(
        &mut self,
        cells: impl ExactSizeIterator<Item = Cell> + Clone,
        watcher: &mut impl Watcher,
    ) {
        let (col, index, count) = (self.cursor.col, self.cursor.row, cells.len());
        if !self.transcript.is_correcting {
            let row = &self.rows[index];
            if row.report_state != ReportState::Unreported || row.would_lose(col, cells.clone()) {
                self.report_provisional(index, watcher);
            }
        }
        self.report_before_change(col, watcher);
        self.budget.spend(col.saturating_sub(self.rows[index].cells.len()));
        if self.rows[index].write(col, cells) {
            self.mark_row_changed();
        }
        self.cursor.col += count;
    }

    /// Records that the cursor's row has new text, which is not reported yet.
    #[inline]
    pub(super) fn mark_row_changed(&mut self) {
        let is_repainted = self.is_repainting();
        let row = &mut self.rows[self.cursor.row];
        row.is_repainted = is_repainted;
        // Text in a row that was empty or half-written during a pause is new, and not a redraw.
        if (row.report_state == ReportState::Blank
            || row.report_state == ReportState::Unreported && row.was_emptied)
            && self.now.pos >= row.last.pos + PAUSE
        {
            (row.reported_hashes, row.was_emptied) = Default::default();
        }
        if matches!(row.report_state, ReportState::Blank | ReportState::Final) {
            row.first = self.now;
        }
        if row.report_state != ReportState::Unreported {
            (row.readable_cols, row.written_since) = (0, self.now.pos);
        } else if self.now.pos.saturating_sub(row.written_since) >= TIME_TO_READ {
            (row.readable_cols, row.written_since) =
                (row.readable_cols.max(self.cursor.col), self.now.pos);
        }
        (row.report_state, row.last) = (ReportState::Unreported, self.now);
    }

    fn wrap(&mut self, watcher: &mut impl Watcher) {
        self.rows[self.cursor.row].wraps = true;
        self.cursor.col = 0;
        self.next_row(watcher);
    }

    pub(super) fn line_feed(&mut self, watcher: &mut impl Watcher) {
        self.notify(Moment::LineFeed, watcher);
        self.end_line(watcher);
        self.end_overflow(watcher);
        self.cursor.col = self.cursor.col.min(self.cols - 1);
        self.next_row(watcher);
        if self.has_bare_newlines && !self.is_alternate() {
            self.cursor.col = 0;
        }
    }

    #[inline]
    fn next_row(&mut self, watcher: &mut impl Watcher) {
        if self.cursor.row + 1 == self.bottom {
            self.scroll_up(self.top..self.bottom, 1, watcher);
        } else if self.cursor.row + 1 < self.rows.len() {
            self.cursor.row += 1;
        }
    }

    pub(super) fn scroll_up(
        &mut self,
        region: Range<usize>,
        count: usize,
        watcher: &mut impl Watcher,
    ) {
        for _ in 0..count.min(region.len()) {
            if region.start > 0 {
                self.report_before_split(region.start, watcher);
            }
            if region.end < self.rows.len() {
                self.report_before_split(region.end, watcher);
            }
            self.charge_for_scrolling(&region);
            self.report_before_scroll(region.start, watcher);
            self.rows[region.start].reset(self.cursor.pen.background);
            if region.len() == self.rows.len() {
                self.rows.rotate_left(1);
            } else if let Some(row) = self.rows.remove(region.start) {
                self.rows.insert(region.end - 1, row);
            }
        }
    }

    pub(super) fn scroll_down(
        &mut self,
        region: Range<usize>,
        count: usize,
        watcher: &mut impl Watcher,
    ) {
        for _ in 0..count.min(region.len()) {
            for index in [region.start, region.end - 1, region.end] {
                self.report_before_split(index, watcher);
            }
            self.charge_for_scrolling(&region);
            self.report_final(region.end - 1..region.end, watcher);
            if let Some(mut row) = self.rows.remove(region.end - 1) {
                row.reset(self.cursor.pen.background);
                self.rows.insert(region.start, row);
            }
        }
    }

    /// Removing or inserting a row in the middle moves the rows between it and the nearer edge.
    fn charge_for_scrolling(&mut self, region: &Range<usize>) {
        let moved = |index: usize| index.min(self.rows.len() - index);
        self.budget.spend(ROW_COST + 2 * (moved(region.start) + moved(region.end)));
    }

    /// Erases columns of the cursor's row.
    pub(super) fn erase(&mut self, cols: Range<usize>, watcher: &mut impl Watcher) {
        let (index, cols) = (self.cursor.row, cols.start..cols.end.min(self.cols));
        if cols.is_empty() {
            return;
        }
        let loses_text = self.rows[index].has_text_in(cols.clone());
        if loses_text && !self.transcript.is_correcting {
            self.report_provisional(index, watcher);
        }
        self.report_before_change(cols.start, watcher);
        let row = &mut self.rows[index];
        let before = row.cells.len();
        row.erase(cols.clone(), self.cols, self.cursor.pen.background);
        self.budget.spend(row.cells.len().max(before) - cols.start.min(before));
        if loses_text && row.cells.is_empty() {
            (row.report_state, row.input, row.last, row.was_emptied) =
                (ReportState::Blank, None, self.now, true);
        }
    }

    /// Erases whole rows. `is_clearing` means that the screen is cleared, and not partly redrawn.
    pub(super) fn erase_rows(
        &mut self,
        rows: Range<usize>,
        is_clearing: bool,
        watcher: &mut impl Watcher,
    ) {
        self.budget.spend(4 * rows.len());
        if is_clearing {
            self.notify(Moment::Upheaval, watcher);
            self.transcript.reported.wiped_at = Some(self.now.pos);
            self.report_final(rows.clone(), watcher);
            let used =
                self.rows.iter().rposition(|row| !row.cells.is_empty()).map_or(0, |last| last + 1);
            self.rows
                .iter()
                .take(used)
                .filter(|_| !self.is_alternate())
                .for_each(|row| watcher.scrolled_off(row));
        }
        rows.clone().for_each(|index| self.report_provisional(index, watcher));
        if !rows.is_empty() {
            self.report_before_split(rows.start, watcher);
            self.report_before_split(rows.end, watcher);
        }
        self.rows.range_mut(rows).for_each(|row| row.reset(self.cursor.pen.background));
    }

    /// Shifts the scrolling region's columns, starting at `from`, to the right or to the left.
    pub(super) fn shift_columns(
        &mut self,
        from: usize,
        count: usize,
        is_rightward: bool,
        watcher: &mut impl Watcher,
    ) {
        let (region, fill) = (self.top..self.bottom, self.cursor.pen.background);
        if !region.contains(&self.cursor.row)
            || !self.budget.try_spend(2 * region.len() * self.cols)
        {
            return;
        }
        let from = from.min(self.cols - 1);
        region.clone().for_each(|index| self.report_provisional(index, watcher));
        for row in self.rows.range_mut(region) {
            if is_rightward {
                row.insert(from, count, self.cols, fill)
            } else {
                row.delete(from, count, self.cols, fill)
            }
            row.wraps = false;
        }
    }

    /// Switches between the primary and the alternate screen. The cursor stays where it is, and
    /// each screen has its own saved cursor.
    pub(super) fn switch_screen(&mut self, to_alternate: bool, watcher: &mut impl Watcher) {
        if to_alternate == self.is_alternate() {
            return;
        }
        self.budget.spend(self.rows.len() * ROW_COST / 2);
        self.report_final(0..self.rows.len(), watcher);
        self.transcript.reported = Default::default();
        if let Some((rows, saved)) = self.primary.take() {
            (self.rows, self.alternate_saved) = (rows, std::mem::replace(&mut self.saved, saved));
        } else {
            let blank = vec![Row::default(); self.rows.len()].into();
            let saved = std::mem::replace(&mut self.saved, self.alternate_saved);
            self.primary = Some((std::mem::replace(&mut self.rows, blank), saved));
        }
    }
}
