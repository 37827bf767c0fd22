//! Reads prompts and lines from one pane of the screen.

use crate::screen::{Attribute, Cell, Color, Pane, Row, Screen, Stamp};
use std::collections::VecDeque;
use std::ops::{Index, Range};

/// A right-hand prompt ends within this many columns of the edge.
const EDGE: usize = 2;
/// At least this many spaces separate a right-hand prompt from the typed text.
const WIDE_GAP: usize = 4;
/// The number of rows above a prompt that identify its position.
const FINGERPRINT_ROWS: usize = 6;

/// A read-only view of one pane, usually the one with the cursor, as if it were a whole screen.
pub struct PaneView<'a> {
    rows: ViewRows<'a>,
    pub pane: Pane,
    /// The cursor. Its column counts from the screen's edge, and its row from the top of the view.
    pub col: usize,
    pub row: usize,
    pub is_multiplexed: bool,
    pub has_editor: bool,
    /// The screen's rows hold other panes too.
    pub is_split: bool,
    /// The argument and the result of the last call of `hashes_above`.
    cached_hashes: std::cell::Cell<Option<(usize, [u64; FINGERPRINT_ROWS])>>,
}

/// The rows of a view: first those that have scrolled off, and then those of the pane.
struct ViewRows<'a> {
    above: &'a [Row],
    shown: &'a VecDeque<Row>,
    in_pane: Range<usize>,
}

impl ViewRows<'_> {
    fn len(&self) -> usize {
        self.above.len() + self.in_pane.len()
    }
}

impl Index<usize> for ViewRows<'_> {
    type Output = Row;

    fn index(&self, row: usize) -> &Row {
        self.above
            .get(row)
            .unwrap_or_else(|| &self.shown[self.in_pane.start + row - self.above.len()])
    }
}

/// A line of text, joined from all the rows that it wraps over.
pub struct WrappedLine {
    pub text: String,
    pub last_row: usize,
    pub changed: Stamp,
}

/// Whether the cell is grey, which is how shells show a suggestion.
fn is_grey(cell: &Cell) -> bool {
    cell.pen.has(Attribute::Faint)
        || match cell.pen.foreground {
            Color::Indexed(index) => matches!(index, 8 | 59 | 102 | 236..=247),
            Color::Rgb(red, green, blue) => {
                (0x40..0xa0).contains(&red) && red == green && green == blue
            }
            Color::Default => false,
        }
}

impl<'a> PaneView<'a> {
    /// Views the pane that has the cursor. `above` holds rows that have scrolled off.
    pub fn of(screen: &'a Screen, above: &'a [Row]) -> PaneView<'a> {
        PaneView::at(screen, above, screen.cursor())
    }

    pub fn at(screen: &'a Screen, above: &'a [Row], (col, row): (usize, usize)) -> PaneView<'a> {
        let pane = screen.pane_at(col, row);
        PaneView {
            rows: ViewRows { above, shown: screen.rows(), in_pane: pane.rows.clone() },
            col,
            row: above.len() + row - pane.rows.start,
            is_multiplexed: screen.is_alternate(),
            has_editor: screen.is_editing_line(),
            is_split: pane.cols.len() < screen.size().0,
            pane,
            cached_hashes: None.into(),
        }
    }

    pub fn height(&self) -> usize {
        self.rows.len()
    }

    pub fn written(&self, row: usize) -> (Stamp, Stamp) {
        self.rows[row].written()
    }

    fn text_in(&self, row: usize, cols: Range<usize>) -> String {
        self.rows[row].text_in(cols)
    }

    /// One past the last column that has text.
    fn text_end(&self, row: usize) -> usize {
        let cells = self.rows[row].cells();
        let stored = self.pane.cols.start..self.pane.cols.end.min(cells.len());
        stored.rev().find(|&col| !cells[col].is_blank()).map_or(self.pane.cols.start, |col| col + 1)
    }

    pub fn text(&self, row: usize) -> String {
        self.text_in(row, self.pane.cols.start..self.text_end(row))
    }

    pub fn is_blank(&self, row: usize) -> bool {
        row >= self.rows.len() || self.text_end(row) == self.pane.cols.start
    }

    pub fn is_highlighted(&self, row: usize) -> bool {
        self.rows[row].cell(self.pane.cols.start).pen.has(Attribute::Inverse)
    }

    pub fn is_in_bar(&self) -> bool {
        self.is_multiplexed && self.rows[self.row].is_bar(&self.pane.cols)
    }

    pub fn text_before_cursor(&self) -> String {
        self.text_in(self.row, self.pane.cols.start..self.col)
    }

    /// Returns the text right of the cursor, if it is empty or looks like a right-hand prompt.
    pub fn right_prompt(&self) -> Option<String> {
        let end = self.text_end(self.row);
        let text = self.text_in(self.row, self.col..end);
        (text.is_empty() || text.starts_with("  ") && end + EDGE >= self.pane.cols.end)
            .then(|| text.trim().into())
    }

    /// The column after `prompt`, if the row begins with that.
    pub fn col_after_prompt(&self, row: usize, prompt: &str) -> Option<usize> {
        let (row, mut rest, mut symbol) = (&self.rows[row], prompt, String::new());
        for col in self.pane.cols.start..=self.pane.cols.end {
            if rest.is_empty() && !row.cell(col).is_tail() {
                return Some(col);
            }
            if let Some(ascii @ ..'\u{80}') = row.cell(col).character() {
                rest = rest.get(1..).filter(|_| rest.as_bytes()[0] == ascii as u8)?;
                continue;
            }
            symbol.clear();
            row.push_symbol(row.cell(col), &mut symbol);
            rest = rest.strip_prefix(&symbol)?;
        }
        None
    }

    /// Whether the line continues in the next row. Line editors and multiplexers often move to the
    /// next row themselves, so a full row counts as wrapped too. A row that ends in one space
    /// counts only if the caller knows that the line continues.
    pub fn wraps(&self, row: usize, is_known_to_go_on: bool) -> bool {
        let room = self.pane.cols.end - self.text_end(row);
        let is_full = room == 0 || room == 1 && is_known_to_go_on;
        row + 1 < self.rows.len()
            && (self.is_marked_as_wrapped(row)
                || is_full && self.widest_blank_run(row, self.pane.cols.start).len() < WIDE_GAP)
    }

    /// A multiplexer also wraps rows just to move the cursor, so its wrap flags are ignored.
    fn is_marked_as_wrapped(&self, row: usize) -> bool {
        self.rows[row].wraps && !self.is_multiplexed
    }

    /// The runs of spaces that have text after them.
    fn blank_runs(&self, row: usize, from: usize) -> impl Iterator<Item = Range<usize>> {
        let (end, mut at) = (self.text_end(row), from);
        let is_blank = move |col: &usize| self.rows[row].cell(*col).is_blank();
        std::iter::from_fn(move || {
            let start = (at..end).find(is_blank)?;
            at = (start..end).find(|col| !is_blank(col))?;
            Some(start..at)
        })
    }

    fn widest_blank_run(&self, row: usize, from: usize) -> Range<usize> {
        self.blank_runs(row, from).max_by_key(Range::len).unwrap_or_default()
    }

    /// Where the typing ends on a row that has a right-hand prompt.
    fn before_right_prompt(&self, row: usize, from: usize, known: &str) -> Option<usize> {
        let end = self.text_end(row);
        if !known.is_empty() && self.text(row).ends_with(known) {
            let width = unicode_width::UnicodeWidthStr::width(known);
            return self
                .blank_runs(row, from)
                .find(|gap| gap.end + width == end)
                .map(|gap| gap.start);
        }
        // The known text may not match: a right-hand prompt can contain a clock, or be drawn late.
        let gap = self.widest_blank_run(row, from);
        let is_apart = gap.len() >= WIDE_GAP && end + EDGE >= self.pane.cols.end
            || gap.len() >= 3 * WIDE_GAP && !known.is_empty();
        (is_apart && !self.is_marked_as_wrapped(row)).then_some(gap.start)
    }

    /// Reads the line that starts at this row and column, without any suggestion. `right_prompt` is
    /// given if the row has a prompt.
    pub fn line(
        &self,
        first_row: usize,
        from: usize,
        right_prompt: Option<&str>,
        known_last_row: usize,
    ) -> WrappedLine {
        let cut = right_prompt.and_then(|known| self.before_right_prompt(first_row, from, known));
        let (mut text, mut typed_length, mut changed) =
            (String::with_capacity(self.pane.cols.len()), 0, Stamp::default());
        let mut index = first_row;
        loop {
            let row = &self.rows[index];
            let goes_on = cut.is_none()
                && self.wraps(index, index < known_last_row)
                && !self.is_blank(index + 1);
            // A wide character that did not fit has left a cell empty.
            let is_padded = goes_on
                && self.rows[index + 1].width_at(self.pane.cols.start) == 2
                && self.text_end(index) < self.pane.cols.end;
            let end = if goes_on {
                self.pane.cols.end - usize::from(is_padded)
            } else {
                cut.unwrap_or(self.text_end(index))
            };
            let mut start = if index == first_row { from } else { self.pane.cols.start };
            let is_typed = |cell: Cell| !cell.is_blank() && !is_grey(&cell);
            if let Some(last) = (start..end).rfind(|&col| is_typed(row.cell(col))) {
                (start..=last).for_each(|col| row.push_symbol(row.cell(col), &mut text));
                (start, typed_length) = (last + 1, text.len());
                changed = changed.max(row.written().1);
            }
            if !goes_on {
                text.truncate(typed_length);
                return WrappedLine { text, last_row: index, changed };
            }
            (start..end).for_each(|col| row.push_symbol(row.cell(col), &mut text));
            index += 1;
        }
    }

    /// Returns a hash that identifies the position of a prompt. It includes the rows above, so two
    /// prompts differ even if scrolling has put them on the same row.
    pub fn position_hash(&self, row: usize) -> u64 {
        let above = self.hashes_above(row).filter(|&hash| hash != 0);
        above.fold(row as u64, |position_hash, hash| position_hash.rotate_left(9) ^ hash)
    }

    /// Returns the hashes of the rows above `row`, the nearest first. The result is cached, because
    /// it is needed several times for each key.
    pub fn hashes_above(&self, row: usize) -> impl Iterator<Item = u64> + use<> {
        let hash =
            |above: usize| self.rows[above].text_hash(self.pane.cols.start..self.text_end(above));
        let hashes = match self.cached_hashes.get() {
            Some((asked, hashes)) if asked == row => hashes,
            _ => std::array::from_fn(|up| row.checked_sub(up + 1).map_or(0, hash)),
        };
        self.cached_hashes.set(Some((row, hashes)));
        hashes.into_iter().take(row)
    }
}
