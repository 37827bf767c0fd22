//! Resizes a screen. Lines on the primary screen are rewrapped, and those on the alternate one are
//! cut.

use super::budget::{REWRAPPED_CELL_COST, ROW_COST};
use super::row::Row;
use super::{Cursor, MAX_COLS, MAX_ROWS, Screen, Watcher, default_tabs};
use std::collections::VecDeque;
use tlog_shared::Size;

impl Screen {
    /// Resizes the screen. A dimension of 0 means "unknown", and leaves that dimension unchanged.
    pub fn resize(&mut self, size: Size, watcher: &mut impl Watcher) {
        let bounded = |given: u16, present, most| {
            if given == 0 { present } else { usize::from(given).min(most) }
        };
        let cols = bounded(size.cols, self.cols, MAX_COLS);
        let height = bounded(size.rows, self.rows.len(), MAX_ROWS);
        if (cols, height) == self.size() || self.budget.ended.is_some() {
            return;
        }
        // In a narrow window, a few cells already make a row.
        let cells = self.stored_cells() + self.cols;
        let rows = self.rows.len() + height + 4 * cells / cols;
        if !self.budget.try_spend(cells * REWRAPPED_CELL_COST + rows * ROW_COST) {
            return self.enforce_budget(watcher);
        }
        (0..self.rows.len()).for_each(|index| self.report_provisional(index, watcher));
        if let Some((rows, cursor)) = &mut self.primary {
            rewrap(rows, cursor, cols);
            let excess = cut_below_cursor(rows, cursor, height);
            rows.drain(..excess).for_each(|row| watcher.scrolled_off(&row));
            rows.resize(height, Row::default());
            cursor.row -= excess;
            self.rows.iter_mut().for_each(|row| row.cut_to(cols));
            self.cursor.col = self.cursor.col.min(cols - 1);
        } else {
            rewrap(&mut self.rows, &mut self.cursor, cols);
        }
        for _ in 0..cut_below_cursor(&mut self.rows, &self.cursor, height) {
            // Removing a row scans its whole line, which has many rows in a narrow window.
            if self.budget.is_spent() {
                return self.enforce_budget(watcher);
            }
            self.report_before_scroll(0, watcher);
            self.rows.pop_front();
            self.cursor.row -= 1;
        }
        self.rows.resize(height, Row::default());
        if cols != self.cols {
            self.tabs = default_tabs(cols);
        }
        (self.cols, self.top, self.bottom) = (cols, 0, height);
    }

    fn stored_cells(&self) -> usize {
        let hidden = self.primary.iter().flat_map(|(rows, _)| rows);
        self.rows.iter().chain(hidden).map(|row| row.cells.len()).sum()
    }
}

/// Drops excess rows below the cursor. Returns how many rows must still be removed at the top.
fn cut_below_cursor(rows: &mut VecDeque<Row>, cursor: &Cursor, height: usize) -> usize {
    rows.truncate(height.max(cursor.row + 1));
    rows.len().saturating_sub(height)
}

fn rewrap(rows: &mut VecDeque<Row>, cursor: &mut Cursor, cols: usize) {
    let (old_col, old_row) = (cursor.col, cursor.row);
    let mut wrapped = VecDeque::<Row>::new();
    let mut continues = false;
    for (index, old) in rows.iter().enumerate() {
        let fresh = || {
            let mut row = Row::default();
            (row.fill, row.report_state, row.first, row.last) =
                (old.fill, old.report_state, old.first, old.last);
            row
        };
        let mut row = wrapped.pop_back_if(|_| continues).unwrap_or_else(fresh);
        let used =
            old.cells.iter().rposition(|cell| !cell.is_blank() || cell.pen.background != old.fill);
        let used = if old.wraps { old.cells.len() } else { used.map_or(0, |last| last + 1) };
        let length = if index == old_row { used.max(old_col) } else { used };
        for col in 0..=length {
            let width = if col < length { old.width_at(col) } else { 0 };
            if row.cells.len() + width > cols && width <= cols {
                row.wraps = true;
                wrapped.push_back(std::mem::replace(&mut row, fresh()));
            }
            if (index, col) == (old_row, old_col) {
                (cursor.col, cursor.row) = (row.cells.len(), wrapped.len());
            }
            if let Some(input) = old.input.filter(|input| input.at == col) {
                row.input = Some(super::InputStart { at: row.cells.len(), ..input });
            }
            (col..col + width)
                .filter(|_| width <= cols)
                .for_each(|col| row.push_from(old, old.cell(col)));
        }
        continues = old.wraps;
        wrapped.push_back(row);
    }
    *rows = wrapped;
}
