//! Encodes screens as frame records. A frame refers to the rows that the previous frame already
//! has.

use super::style;
use foldhash::HashMap;
use serde_json::{Value, json};
use std::rc::Rc;
use tlog_terminal::screen::{Pen, Row, Screen};

/// Changes within this many milliseconds make one frame.
pub const FRAME: u64 = 30;
/// After this many styles, the cache is cleared and styles are defined again.
const MAX_STYLES: usize = 4096;
/// The cost of a changed cell, in units of the screen's budget. An unchanged cell costs 1.
const CHANGED_CELL: usize = 8;

/// A row as runs of a style, a text and a width in cells. The width is 0 if the font can be trusted
/// to get it right.
type Spans = Vec<(usize, String, usize)>;

/// An encoder that turns a sequence of screens into frame and style records.
#[derive(Default)]
pub struct Frames {
    /// The finished records, for the caller to take.
    pub records: Vec<Value>,
    /// The previous frame's width.
    last_cols: usize,
    /// The previous frame's rows, each with its spans.
    last_rows: Vec<(Row, Rc<Spans>)>,
    styles: HashMap<Pen, usize>,
    style_count: usize,
}

impl Frames {
    /// Adds a frame. Returns its cost, in units of the screen's budget.
    pub fn add(&mut self, pos: u64, screen: &Screen) -> usize {
        let (cols, mut work, old) = (screen.size().0, 0, std::mem::take(&mut self.last_rows));
        let known: HashMap<Rc<Spans>, usize> =
            old.iter().map(|(_, spans)| Rc::clone(spans)).zip(0..).collect();
        let span = |(style, text, width): &(usize, String, usize)| {
            if *width > 0 { json!([style, text, width]) } else { json!([style, text]) }
        };
        let (mut old, mut rows) = (old.into_iter(), Vec::<Value>::new());
        for row in screen.rows() {
            let unchanged = old.next().filter(|(last, _)| last == row && self.last_cols == cols);
            let shown =
                if Pen::erased(row.fill) == Pen::default() { row.cells().len() } else { cols };
            work += 2 + if unchanged.is_some() { shown } else { shown * CHANGED_CELL };
            let (row, spans) =
                unchanged.unwrap_or_else(|| (row.clone(), self.spans(row, cols).into()));
            rows.push(
                known
                    .get(&spans)
                    .map_or_else(|| spans.iter().map(span).collect(), |&index| index.into()),
            );
            self.last_rows.push((row, spans));
        }
        let cursor = screen.shows_cursor().then(|| screen.cursor());
        self.records.push(json!(["f", pos, cols, cursor, rows]));
        self.last_cols = cols;
        work
    }

    fn spans(&mut self, row: &Row, cols: usize) -> Spans {
        let is_filled = Pen::erased(row.fill) != Pen::default();
        let mut spans = Spans::new();
        for col in (0..if is_filled { cols } else { row.cells().len() })
            .filter(|&col| row.width_at(col) > 0)
        {
            let cell = row.cell(col);
            let style = self.style(cell.pen);
            let width = if cell.character().is_some_and(|character| character < '\u{250}') {
                0
            } else {
                row.width_at(col)
            };
            if width > 0 || spans.last().is_none_or(|last| (last.0, last.2) != (style, 0)) {
                spans.push((style, String::new(), width));
            }
            if let Some((_, text, _)) = spans.last_mut() {
                row.push_symbol(cell, text);
            }
        }
        spans
    }

    fn style(&mut self, pen: Pen) -> usize {
        if self.styles.len() >= MAX_STYLES {
            self.styles.clear();
        }
        *self.styles.entry(pen).or_insert_with(|| {
            self.records.push(json!(["s", style::css(pen)]));
            self.style_count += 1;
            self.style_count - 1
        })
    }
}
