//! Detects the panes into which a multiplexer (tmux or GNU screen) divides the screen.

use super::{Attribute, Cell, Color, Row, Screen};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// A rectangle of the screen that is bounded by dividers, status lines or the screen's edges.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pane {
    pub cols: Range<usize>,
    pub rows: Range<usize>,
}

fn is_painted(cell: Cell) -> bool {
    cell.pen.background != Color::Default || cell.pen.has(Attribute::Inverse)
}

impl Cell {
    #[inline]
    pub(super) fn may_be_divider(&self) -> bool {
        matches!(self.character(), Some('│' | '├' | '┤' | '┼')) || self.pen.has(Attribute::Inverse)
    }
}

impl Row {
    /// Whether these columns hold a status line, a caption or a horizontal border.
    pub fn is_bar(&self, cols: &Range<usize>) -> bool {
        let samples =
            [cols.start, (cols.start + cols.end) / 2, cols.end - 1].map(|col| self.cell(col));
        let is_border = |cell: &Cell| matches!(cell.character(), Some('─' | '┬' | '┴' | '┼'));
        samples.into_iter().all(is_painted) || is_border(&samples[0]) && is_border(&samples[2])
    }
}

impl Screen {
    /// Whether the cell is part of a vertical divider. tmux draws a line, and GNU screen an inverse
    /// stripe.
    pub(super) fn has_divider(&self, col: usize, row: usize) -> bool {
        let is_part = |row: usize| {
            let cell = self.rows[row].cell(col);
            matches!(cell.character(), Some('│' | '├' | '┤' | '┼'))
                || cell.pen.has(Attribute::Inverse)
                    && matches!(cell.character(), Some(' ' | '|'))
                    && col > 0
                    && !is_painted(self.rows[row].cell(col - 1))
        };
        is_part(row)
            && (row.saturating_sub(3)..self.rows.len().min(row + 4))
                .filter(|&row| is_part(row))
                .count()
                >= 4
    }

    /// The pane that has this cell. Multiplexers use the alternate screen, so the primary one is one pane.
    pub fn pane_at(&self, col: usize, row: usize) -> Pane {
        let (width, height) = self.size();
        if !self.is_alternate() {
            return Pane { cols: 0..width, rows: 0..height };
        }
        let stored = self.rows[row].cells().len();
        let left =
            (0..col.min(stored)).rfind(|&col| self.has_divider(col, row)).map_or(0, |col| col + 1);
        let cols = left..(col + 1..stored).find(|&col| self.has_divider(col, row)).unwrap_or(width);
        let is_bar = |&row: &usize| self.rows[row].is_bar(&cols);
        let top = (0..row).rfind(is_bar).map_or(0, |row| row + 1);
        Pane { rows: top..(row + 1..height).find(is_bar).unwrap_or(height), cols }
    }
}
