//! The transcript of the alternate screen, on which text is drawn again and again, and may be in panes.

use super::row::{PANES_APART, Told};
use super::transcript::{PAUSE, Shown, Telling};
use super::{Line, Screen, Watcher};
use std::ops::Range;
use tlog_shared::hash::stable_hash;

/// A line is known again by itself and so many rows above it, so that a true repeat is still told.
const CONTEXT: usize = 2;
const MAX_REMEMBERED: usize = 6000;

impl Screen {
    /// tmux hides the cursor for it.
    pub(super) fn is_repainting(&self) -> bool {
        self.is_alternate()
            && (!self.shows_cursor || self.notes.shown.wiped_at == Some(self.now.pos))
    }

    /// Whether the row must be read pane by pane. Under a status line, rows also wrap unmarked.
    pub(super) fn is_in_panes(&self, index: usize) -> bool {
        let is_bar = |index: usize| self.rows[index].is_bar(&(0..self.cols));
        self.is_alternate()
            && self.notes.has_no_head()
            && (is_bar(self.rows.len() - 1) || is_bar(0) || self.dividers(index).next().is_some())
    }

    fn dividers(&self, index: usize) -> impl Iterator<Item = usize> {
        let cells = self.rows[index].cells().iter().enumerate();
        cells
            .filter(move |&(col, cell)| cell.may_divide() && self.has_divider(col, index))
            .map(|(col, _)| col)
    }

    fn part(&self, index: usize, cols: &Range<usize>) -> String {
        let (row, mut text) = (&self.rows[index], String::new());
        row.cells()
            .iter()
            .take(cols.end)
            .skip(cols.start)
            .for_each(|&cell| row.push_symbol(cell, &mut text));
        text
    }

    /// Whether the pane's line goes on in the next row.
    fn goes_on(&self, index: usize, cols: &Range<usize>) -> bool {
        let is_blank =
            |back: usize| self.rows[index].cell(cols.end.saturating_sub(back)).is_blank();
        // A right-hand prompt reaches the edge too, but after a gap.
        let has_gap = || self.part(index, cols).trim().contains("    ");
        let is_marked =
            self.rows[index].wraps && cols.len() == self.cols && !(is_blank(1) && is_blank(2));
        index + 1 < self.rows.len()
            && (is_marked || !is_blank(1) && !has_gap())
            && !self.rows[index].is_bar(cols)
            && !self.rows[index + 1].is_bar(cols)
    }

    /// The cursor is leaving its row, and the line there goes on.
    pub(super) fn is_wrapping_by_hand(&self) -> bool {
        let (col, row) = self.cursor();
        self.is_in_panes(row) && self.goes_on(row, &self.pane_at(col, row).cols)
    }

    /// Tells of the rows above the line that is being written.
    pub(super) fn settle_above_cursors_line(&mut self, watcher: &mut impl Watcher) {
        let (col, row) = self.cursor();
        let cols = self.pane_at(col, row).cols;
        let start =
            (0..row).rev().take_while(|&above| self.goes_on(above, &cols)).last().unwrap_or(row);
        self.budget.spend(self.cols * (1 + row - start) + self.rows.len());
        self.settle(0..start, watcher);
    }

    /// A repaint may follow, and write over lines that the cursor left without a newline.
    pub(super) fn settle_before_repaint(&mut self, watcher: &mut impl Watcher) {
        if !self.is_in_panes(self.cursor.row) {
            return;
        }
        self.settle_above_cursors_line(watcher);
        // tmux puts the cursor back before it paints over a program that has ended.
        let ((col, row), width) = (self.cursor(), 0..self.cols);
        if !self.goes_on(row, &self.pane_at(col, row).cols) {
            let end = (row + 1..self.rows.len()).find(|&row| self.rows[row].is_bar(&width));
            self.settle(row + 1..end.unwrap_or(self.rows.len()), watcher);
        }
    }

    /// In a pane the cursor leaves lines without a newline, so a pause is what shows that they are done.
    pub(super) fn settle_panes_at(&mut self, pos: u64, watcher: &mut impl Watcher) {
        if self.is_alternate()
            && pos >= self.now.pos + PAUSE
            && self.is_at_rest()
            && self.is_in_panes(self.cursor.row)
        {
            match self.shows_cursor {
                true => self.settle_above_cursors_line(watcher),
                false => self.settle(0..self.rows.len(), watcher),
            }
        }
    }

    pub(super) fn tell_panes(
        &mut self,
        index: usize,
        telling: Telling,
        watcher: &mut impl Watcher,
    ) {
        let is_final = telling != Telling::Glimpse;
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
                .take_while(|&above| self.goes_on(above, &cols))
                .last()
                .unwrap_or(index);
            let bottom =
                (index..self.rows.len()).find(|&row| !self.goes_on(row, &cols)).unwrap_or(index);
            let text: String = (top..=bottom).map(|row| self.part(row, &cols)).collect();
            self.budget.spend(4 * (bottom - top + 1) * cols.len());
            let text = text.trim_end().trim_start_matches(['─', '┬', '┴', '┼']);
            if self.is_news(top..bottom + 1, (number, &cols), text.as_bytes(), is_final) {
                let first = self.rows[top].first;
                let last = self.rows.range(top..=bottom).map(|row| row.last).max().unwrap_or(first);
                let (is_entered, is_edited) = (telling == Telling::Entered, self.is_editing_line);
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
        self.rows[index].told = if is_final { Told::All } else { Told::Glimpse };
    }

    /// False for what is drawn again where it was, for a repaint of what was covered, and for padding.
    pub(super) fn is_news(
        &mut self,
        rows: Range<usize>,
        (pane, cols): (usize, &Range<usize>),
        text: &[u8],
        is_final: bool,
    ) -> bool {
        let (hash, row) = (stable_hash(text), &mut self.rows[rows.start]);
        let (told, glimpsed) = &mut row.told_hashes[pane % PANES_APART];
        let latest = if is_final { *told } else { *glimpsed };
        if text.is_empty() || *told == hash as u32 || latest == hash as u32 {
            return false;
        }
        *(if is_final { told } else { glimpsed }) = hash as u32;
        let is_painted = row.is_painted;
        let above =
            (0..rows.start).rev().take(CONTEXT).take_while(|&row| !self.rows[row].is_bar(cols));
        let mut marks = vec![hash];
        for row in above {
            marks.push(
                marks[marks.len() - 1].rotate_left(7)
                    ^ stable_hash(self.part(row, cols).trim_end().as_bytes()),
            );
        }
        self.budget.spend(4 * CONTEXT * cols.len());
        let Shown { written, painted, .. } = &mut self.notes.shown;
        let is_known =
            marks.last().is_some_and(|mark| written.contains(mark) || painted.contains(mark));
        if is_final && !(is_painted && is_known) {
            if !is_painted && cols.len() == self.cols {
                painted.clear();
            }
            let set = if is_painted { painted } else { written };
            if set.len() > MAX_REMEMBERED {
                set.clear();
            }
            set.extend(marks);
        }
        !(is_painted && is_known)
    }
}
