//! The cells and rows of the grid.

use super::pen::{Color, Pen};
use super::{MAX_COLS, Stamp};
use serde::{Deserialize, Serialize};
use std::ops::Range;
use tlog_shared::hash::stable_hash;

/// A cell's `content` is a character, `TAIL`, or this flag plus an index into the row's `clusters`.
const CLUSTER: u32 = 1 << 24;
/// The right half of a wide character.
const TAIL: u32 = 1 << 25;
const SPACE: u32 = b' ' as u32;
/// A character with its combining marks takes at most this many bytes.
const MAX_CLUSTER: usize = 32;
/// A row keeps hashes of reported text for this many panes. Further panes share these slots.
pub const TRACKED_PANES: usize = 3;

/// One column of one row: a character and its pen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Cell {
    content: u32,
    pub pen: Pen,
}

impl Cell {
    pub fn new(character: char, pen: Pen) -> Cell {
        Cell { content: character.into(), pen }
    }

    /// Creates the right half of a wide character.
    pub fn tail(pen: Pen) -> Cell {
        Cell { content: TAIL, pen }
    }

    pub fn is_tail(&self) -> bool {
        self.content == TAIL
    }

    pub fn is_blank(&self) -> bool {
        self.content == SPACE
    }

    /// Returns `None` for a character with combining marks, and for the right half of a wide
    /// character.
    pub fn character(&self) -> Option<char> {
        char::from_u32(self.content)
    }
}

/// Whether a row's present text has been reported to the watcher.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum ReportState {
    /// There is nothing to report.
    #[default]
    Blank,
    Unreported,
    /// The text was reported as provisional. Its final form must still be reported.
    Provisional,
    Final,
}

/// The place in a line at which the prompt ends and the typed text begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct InputStart {
    pub at: usize,
    /// The shell marked this place. Otherwise it is a guess, based on a pause after prompt-like
    /// text.
    pub is_marked: bool,
}

/// One row of the screen. It stores cells only up to the last column that was written.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Row {
    pub(super) cells: Vec<Cell>,
    /// The characters that have combining marks.
    clusters: Vec<String>,
    /// The background of the cells that are not stored.
    pub fill: Color,
    /// The line goes on in the next row.
    pub wraps: bool,
    pub(super) report_state: ReportState,
    /// For each pane, hashes of the last final and provisional reports. They detect a redraw.
    pub(super) reported_hashes: [(u32, u32); TRACKED_PANES],
    /// The row was last changed during a repaint.
    pub(super) is_repainted: bool,
    /// The row has been erased since `reported_hashes` was last cleared.
    pub(super) was_emptied: bool,
    /// When it was first and last written on.
    pub(super) first: Stamp,
    pub(super) last: Stamp,
    pub(super) input: Option<InputStart>,
    /// Unreported text in this many leading columns has been shown long enough to be read.
    pub(super) readable_cols: usize,
    /// The time, in milliseconds, since which the rest of the unreported text was written.
    pub(super) written_since: u64,
}

impl Row {
    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// When its text was begun, and last changed.
    pub fn written(&self) -> (Stamp, Stamp) {
        (self.first, self.last)
    }

    pub fn cell(&self, col: usize) -> Cell {
        self.cells.get(col).copied().unwrap_or(Cell::new(' ', Pen::erased(self.fill)))
    }

    /// 2 for a wide character, 0 for its right half, else 1.
    pub fn width_at(&self, col: usize) -> usize {
        if self.cell(col).is_tail() { 0 } else { 1 + usize::from(self.cell(col + 1).is_tail()) }
    }

    /// Appends the text of `cell`, which must belong to this row.
    #[inline(always)]
    pub fn push_symbol(&self, cell: Cell, out: &mut String) {
        match cell.content {
            ascii @ ..0x80 => out.push(char::from(ascii as u8 & 0x7f)),
            _ => self.push_other_symbol(cell, out),
        }
    }

    fn push_other_symbol(&self, cell: Cell, out: &mut String) {
        match cell.character() {
            Some(character) => out.push(character),
            None if cell.is_tail() => {}
            None => out.push_str(&self.clusters[(cell.content - CLUSTER) as usize]),
        }
    }

    /// Appends the text of the first `cols` columns, as UTF-8.
    pub fn push_text(&self, cols: usize, out: &mut Vec<u8>) {
        self.push_cells(&self.cells[..cols.min(self.cells.len())], out);
    }

    /// Returns the text of these columns, with spaces for those that are not stored.
    pub fn text_in(&self, cols: Range<usize>) -> String {
        let stored = self.cells.get(cols.start..cols.end.min(self.cells.len())).unwrap_or_default();
        let mut text = Vec::with_capacity(cols.len());
        self.push_cells(stored, &mut text);
        text.resize(text.len() + cols.len() - stored.len(), b' ');
        String::from_utf8(text).unwrap_or_default()
    }

    #[inline(always)]
    fn push_cells(&self, cells: &[Cell], out: &mut Vec<u8>) {
        // Nearly all text is ASCII, for which whole stretches can be copied without a branch.
        for stretch in cells.chunks(16) {
            if stretch.iter().fold(0, |bits, cell| bits | cell.content) < 0x80 {
                out.extend(stretch.iter().map(|cell| cell.content as u8));
                continue;
            }
            for cell in stretch {
                match cell.character() {
                    Some(ascii @ ..'\u{80}') => out.push(ascii as u8),
                    Some(other) => out.extend_from_slice(other.encode_utf8(&mut [0; 4]).as_bytes()),
                    None if cell.is_tail() => {}
                    None => out.extend_from_slice(
                        self.clusters[(cell.content - CLUSTER) as usize].as_bytes(),
                    ),
                }
            }
        }
    }

    /// Hashes the text of these columns, which must be stored. The hash of no text is 0.
    pub fn text_hash(&self, cols: Range<usize>) -> u64 {
        let cells = self.cells.get(cols).unwrap_or_default();
        if self.clusters.is_empty() {
            return weighted_sum(cells.iter().map(|cell| cell.content.into()));
        }
        weighted_sum(cells.iter().map(|cell| match cell.content & CLUSTER {
            0 => cell.content.into(),
            _ => stable_hash(self.clusters[(cell.content - CLUSTER) as usize].as_bytes()),
        }))
    }

    /// The text, without the spaces at its end.
    pub fn text(&self) -> String {
        let mut text = Vec::new();
        self.push_text(usize::MAX, &mut text);
        String::from_utf8_lossy(text.trim_ascii_end()).into_owned()
    }

    /// Empties the row, and keeps its memory.
    #[inline]
    pub(super) fn reset(&mut self, fill: Color) {
        self.cells.clear();
        self.clusters.clear();
        (self.fill, self.wraps, self.report_state, self.reported_hashes, self.input) =
            (fill, false, ReportState::Blank, Default::default(), None);
    }

    /// Writes cells from `col` on. True if that changes the text.
    #[inline]
    pub(super) fn write(&mut self, col: usize, cells: impl ExactSizeIterator<Item = Cell>) -> bool {
        if col >= self.cells.len() {
            self.store_to(col);
            self.cells.extend(cells);
            return true;
        }
        let end = col + cells.len();
        let mut is_changed = end > self.cells.len();
        self.split_at(col);
        self.split_at(end);
        self.store_to(end);
        for (slot, cell) in self.cells[col..end].iter_mut().zip(cells) {
            is_changed |= slot.content != cell.content;
            *slot = cell;
        }
        is_changed
    }

    /// Whether writing `cells` from `col` on would replace text with something else.
    pub(super) fn would_lose(&self, col: usize, cells: impl Iterator<Item = Cell>) -> bool {
        self.cells
            .iter()
            .skip(col)
            .zip(cells)
            .any(|(old, new)| !old.is_blank() && old.content != new.content)
    }

    pub(super) fn has_text_in(&self, range: Range<usize>) -> bool {
        self.cells.iter().take(range.end).skip(range.start).any(|cell| !cell.is_blank())
    }

    pub(super) fn erase(&mut self, range: Range<usize>, cols: usize, fill: Color) {
        self.split_at(range.start);
        self.split_at(range.end);
        if range.end >= cols {
            if fill != self.fill {
                self.store_to(range.start);
            }
            self.cells.truncate(range.start);
            (self.fill, self.wraps) = (fill, false);
        } else if fill != self.fill || range.start < self.cells.len() {
            self.store_to(range.end);
            self.cells[range].fill(Cell::new(' ', Pen::erased(fill)));
        }
    }

    pub(super) fn insert(&mut self, col: usize, count: usize, cols: usize, fill: Color) {
        self.split_at(col);
        self.store_to(col);
        self.cells.splice(
            col..col,
            std::iter::repeat_n(Cell::new(' ', Pen::erased(fill)), count.min(cols - col)),
        );
        self.cut_to(cols);
    }

    pub(super) fn delete(&mut self, col: usize, count: usize, cols: usize, fill: Color) {
        let end = (col + count).min(cols);
        self.split_at(col);
        self.split_at(end);
        if fill != self.fill {
            self.store_to(cols);
            self.fill = fill;
        }
        self.cells.drain(col.min(self.cells.len())..end.min(self.cells.len()));
    }

    pub(super) fn cut_to(&mut self, cols: usize) {
        self.split_at(cols);
        self.cells.truncate(cols);
    }

    /// Adds a combining mark to the character at `col`.
    pub(super) fn combine(&mut self, col: usize, mark: char) {
        self.store_to(col + 1);
        let mut cluster = String::new();
        self.push_symbol(self.cells[col], &mut cluster);
        cluster.push(mark);
        if cluster.len() <= MAX_CLUSTER {
            self.cells[col].content = self.intern(cluster);
        }
    }

    pub(super) fn ends_with_joiner(&self, col: usize) -> bool {
        let content = self.cell(col).content;
        content & CLUSTER != 0 && self.clusters[(content - CLUSTER) as usize].ends_with('\u{200d}')
    }

    /// Appends a cell of another row.
    pub(super) fn push_from(&mut self, other: &Row, mut cell: Cell) {
        if cell.content & CLUSTER != 0 {
            cell.content = self.intern(other.clusters[(cell.content - CLUSTER) as usize].clone());
        }
        self.cells.push(cell);
    }

    fn intern(&mut self, cluster: String) -> u32 {
        // Overwritten clusters are dropped once they outnumber the cells.
        if self.clusters.len() > 2 * self.cells.len() + 8 {
            let old = std::mem::take(&mut self.clusters);
            for cell in self.cells.iter_mut().filter(|cell| cell.content & CLUSTER != 0) {
                self.clusters.push(old[(cell.content - CLUSTER) as usize].clone());
                cell.content = CLUSTER + self.clusters.len() as u32 - 1;
            }
        }
        self.clusters.push(cluster);
        CLUSTER + self.clusters.len() as u32 - 1
    }

    #[inline]
    fn store_to(&mut self, length: usize) {
        if self.cells.len() < length {
            self.cells.resize(length, Cell::new(' ', Pen::erased(self.fill)));
        }
    }

    /// Replaces a wide character with spaces if a cut before `col` would split it.
    fn split_at(&mut self, col: usize) {
        if col > 0 && self.cell(col).is_tail() {
            self.cells[col - 1].content = SPACE;
            self.cells[col].content = SPACE;
        }
    }
}

/// A hash that costs one multiplication a column.
fn weighted_sum(contents: impl Iterator<Item = u64>) -> u64 {
    static WEIGHTS: [u64; MAX_COLS] = {
        let (mut weights, mut state, mut col) = ([0; MAX_COLS], 1u64, 0);
        while col < MAX_COLS {
            state = (state ^ state >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(1);
            (weights[col], col) = (state | 1, col + 1);
        }
        weights
    };
    let products = contents.zip(&WEIGHTS).map(|(content, &weight)| content.wrapping_mul(weight));
    products.fold(0, u64::wrapping_add)
}
