//! Emulates a screen for redaction. Each cell stores the offset of the byte that drew it.

use super::interpret::Interpreter;
use super::parser::{Handler, Parser, Sequence};
use super::{Line, Row, Screen, Stamp, Watcher};
use crate::traced::{Inspector, NO_ORIGIN, TextKind, Traced};
use serde::{Deserialize, Serialize};
use std::ops::Range;
use tlog_shared::Size;

/// A wrapped line is followed for this many cells above and below the cursor's row.
const MAX_CELLS_AROUND_CURSOR: usize = 4096;
/// The maximum width of a column of line numbers.
const MAX_GUTTER: usize = 8;
const CELLS_PER_BUDGET_UNIT: usize = 4;

/// An emulator that passes each line, as [`Traced`] text, to an [`Inspector`] before the cursor
/// leaves the line or the line is erased.
#[derive(Default, Serialize, Deserialize)]
pub struct Tracer {
    pub screen: Screen,
    /// The characters printed since the last control code or cursor movement.
    run: Traced,
    control_string: Traced,
    line: Traced,
    /// The cursor's row has changed since it was last inspected.
    is_changed: bool,
    /// Rows to inspect again at the next pause, because their neighbours may still hold old text.
    rows_to_recheck: Vec<usize>,
}

/// The watcher that makes a screen store offsets in its cells.
struct TracingWatcher;

impl Watcher for TracingWatcher {
    const WANTS_LINES: bool = false;
    const TRACES: bool = true;

    fn line(&mut self, _: &Line) {}
}

/// The parser handler of a [`Tracer`].
struct TracingHandler<'a, I> {
    tracer: &'a mut Tracer,
    inspector: &'a mut I,
    base: u64,
}

/// Whether the program may still be in the middle of a screen update.
#[derive(Clone, Copy, PartialEq, Eq)]
enum DrawState {
    InProgress,
    Finished,
}

impl Tracer {
    /// Processes output. `at` is the stamp of the first byte.
    pub fn feed(&mut self, at: Stamp, bytes: &[u8], inspector: &mut impl Inspector) {
        self.screen.budget.earn(bytes.len());
        self.screen.now.pos = at.pos;
        let mut parser = std::mem::take(&mut self.screen.parser);
        parser.feed(bytes, &mut TracingHandler { tracer: self, inspector, base: at.offset });
        self.screen.parser = parser;
    }

    pub fn resize(&mut self, size: Size, inspector: &mut impl Inspector) {
        self.flush(inspector);
        self.screen.resize(size, &mut TracingWatcher);
    }

    /// Handles a pause in the output, at which the screen update is complete.
    pub fn pause(&mut self, inspector: &mut impl Inspector) {
        for row in std::mem::take(&mut self.rows_to_recheck) {
            self.inspect_row(row, DrawState::Finished, inspector);
        }
    }

    /// Inspects all remaining text. Call this at a gap and at the end of the recording.
    pub fn interrupt(&mut self, inspector: &mut impl Inspector) {
        self.flush(inspector);
        self.control_string.finish(TextKind::ControlString, inspector);
        self.screen.parser = Parser::default();
    }

    /// Whether the budget has run out. After that, screen lines are no longer inspected, but runs
    /// of characters still are.
    pub fn has_given_up(&self) -> bool {
        self.screen.budget.ended.is_some()
    }

    /// The cursor's row, up to the cursor.
    pub fn text_before_cursor(&self) -> Vec<u8> {
        let ((col, row), mut text) = (self.screen.cursor(), Vec::new());
        self.screen.rows[row].push_text(col, &mut text);
        text
    }

    fn flush(&mut self, inspector: &mut impl Inspector) {
        self.end_run(inspector);
        self.pause(inspector);
    }

    fn end_run(&mut self, inspector: &mut impl Inspector) {
        let Screen { cols, top, bottom, cursor, auto_wraps, .. } = self.screen;
        let rows_kept = if cursor.row < bottom { bottom - top - 1 } else { 0 };
        if self.run.text.len() > MAX_CELLS_AROUND_CURSOR.min(cols * rows_kept)
            || !auto_wraps
            || self.has_given_up()
        {
            self.run.finish(TextKind::Run, inspector);
        }
        self.run.clear();
        if std::mem::take(&mut self.is_changed) {
            self.inspect_row(cursor.row, DrawState::InProgress, inspector);
        }
    }

    /// Inspects the line that each pane has in this row.
    fn inspect_row(&mut self, row: usize, state: DrawState, inspector: &mut impl Inspector) {
        let Some(cells) = self.screen.rows.get(row).filter(|_| !self.has_given_up()) else {
            return;
        };
        let (cells, screen) = (cells.cells(), &self.screen);
        let searched = if screen.is_alternate() { cells.len() } else { 0 };
        let divides = |&col: &usize| cells[col].may_be_divider() && screen.has_divider(col, row);
        let (ends, mut start) = (Vec::from_iter((0..searched).filter(divides)), 0);
        for end in ends.into_iter().chain([self.screen.cols]) {
            if start < end {
                self.inspect_line(row, start..end, state, inspector);
            }
            start = end + 1;
        }
    }

    fn inspect_line(
        &mut self,
        row: usize,
        cols: Range<usize>,
        state: DrawState,
        inspector: &mut impl Inspector,
    ) {
        let reach = MAX_CELLS_AROUND_CURSOR.div_ceil(cols.len().max(CELLS_PER_BUDGET_UNIT));
        let mut continues = |upper: usize| {
            let continuation = self.screen.continuation_below(upper, &cols);
            let is_doubtful = continuation.is_some_and(|continuation| continuation.is_older)
                && state == DrawState::InProgress;
            if is_doubtful && !self.rows_to_recheck.contains(&row) {
                self.rows_to_recheck.push(row);
            }
            continuation.is_some() && !is_doubtful
        };
        let first = row - (0..row).rev().take(reach).take_while(|&upper| continues(upper)).count();
        let last = row + (row..).take(reach).take_while(|&upper| continues(upper)).count();
        let (screen, line) = (&mut self.screen, &mut self.line);
        line.clear();
        screen.trace_row(first, cols.clone(), line);
        for upper in first..last {
            let start = screen
                .continuation_below(upper, &cols)
                .map_or(cols.start, |continuation| continuation.start);
            if screen.rows[upper].cells().len() < cols.end && !screen.rows[upper].wraps {
                line.text.push(b' ');
                line.origins.push(NO_ORIGIN);
            }
            line.joints.push(line.text.len());
            screen.trace_row(upper + 1, start..cols.end, line);
        }
        screen
            .budget
            .spend(CELLS_PER_BUDGET_UNIT + line.text.len() / CELLS_PER_BUDGET_UNIT + last - first);
        line.truncate(line.text.trim_ascii_end().len());
        let is_at_top = first == 0 || first == screen.top || screen.rows[first - 1].is_bar(&cols);
        line.finish(TextKind::Line { is_at_top }, inspector);
    }
}

/// The way in which a line continues in the next row.
#[derive(Clone, Copy)]
struct Continuation {
    /// The column at which the lower row's text begins.
    start: usize,
    /// That text was drawn before the upper row's, so it may be about to be replaced.
    is_older: bool,
}

/// Where the text begins, if the rows have a column of line numbers: `less` repeats the number on the
/// next row of a line, and editors leave its place empty.
fn gutter(upper: &Row, lower: &Row, cols: &Range<usize>, may_be_editor: bool) -> Option<usize> {
    let near = || cols.clone().take(MAX_GUTTER + 1);
    let is_digit = |col| upper.cell(col).character().is_some_and(|shown| shown.is_ascii_digit());
    let first = near().find(|&col| !upper.cell(col).is_blank())?;
    let after_number = (first..cols.end).take(MAX_GUTTER).find(|&col| !is_digit(col));
    let numbered =
        after_number.filter(|&col| col > first && upper.cell(col).is_blank()).map(|col| col + 1);
    let is_repeated = |&end: &usize| {
        (cols.start..end).all(|col| upper.cell(col).character() == lower.cell(col).character())
    };
    let is_empty = |&end: &usize| {
        may_be_editor
            && end > cols.start + 1
            && (cols.start..end).all(|col| lower.cell(col).is_blank())
    };
    let repeated = numbered.filter(|end| first > cols.start && is_repeated(end));
    repeated
        .or(numbered.filter(is_empty))
        .or(Some(first).filter(is_empty))
        .filter(|&end| end < cols.end)
}

impl Screen {
    /// Returns how the line continues below the row `upper`, if it does. A full-screen program
    /// wraps lines itself, so on the alternate screen every full row may continue.
    fn continuation_below(&self, upper: usize, cols: &Range<usize>) -> Option<Continuation> {
        let (upper, lower) = (&self.rows[upper], self.rows.get(upper + 1)?);
        let gutter = gutter(upper, lower, cols, self.is_alternate());
        if upper.wraps && cols.len() == self.cols {
            return Some(Continuation { start: gutter.unwrap_or(0), is_older: false });
        }
        // The wrap may have fallen on a space.
        let last =
            cols.clone().rev().take(2).map(|col| upper.cell(col)).find(|cell| !cell.is_blank())?;
        let is_frame = last.character().is_some_and(|shown| ('─'..='▟').contains(&shown));
        if !self.is_alternate() && gutter.is_none()
            || is_frame
            || lower.is_bar(cols) && !upper.is_bar(cols)
        {
            return None;
        }
        let from = gutter.unwrap_or(cols.start);
        let start =
            (from..cols.end).take(MAX_GUTTER + 1).find(|&col| !lower.cell(col).is_blank())?;
        let is_older = lower.cell(start).pen.origin() < last.pen.origin();
        Some(Continuation { start: if start == from + 1 { from } else { start }, is_older })
    }

    fn trace_row(&self, row: usize, cols: Range<usize>, line: &mut Traced) {
        let row = &self.rows[row];
        for &cell in row.cells().iter().take(cols.end).skip(cols.start) {
            let origin = cell.pen.origin().unwrap_or(NO_ORIGIN);
            if let Some(ascii @ ..'\u{80}') = cell.character() {
                line.text.push(ascii as u8);
                line.origins.push(origin);
            } else {
                let mut symbol = String::new();
                row.push_symbol(cell, &mut symbol);
                line.text.extend(symbol.bytes());
                line.origins.resize(line.text.len(), origin);
            }
        }
    }
}

impl<I: Inspector> TracingHandler<'_, I> {
    fn emulate(&mut self, act: impl FnOnce(&mut Interpreter<TracingWatcher>)) {
        let screen = &mut self.tracer.screen;
        if screen.budget.is_spent() {
            screen.budget.ended = Some(screen.now);
        }
        if screen.budget.ended.is_none() {
            act(&mut Interpreter { screen, watcher: &mut TracingWatcher, base: self.base });
        }
    }

    fn add_to_run(&mut self, text: &[u8], end: usize) {
        let end = self.base + end as u64;
        self.inspector.printed(text, end.saturating_sub(1));
        self.tracer.run.push(text, end.saturating_sub(text.len() as u64));
        self.tracer.run.keep_short(TextKind::Run, self.inspector);
        self.tracer.is_changed = true;
    }
}

impl<I: Inspector> Handler for TracingHandler<'_, I> {
    fn ascii(&mut self, text: &[u8], end: usize) {
        self.emulate(|screen| screen.ascii(text, end));
        self.add_to_run(text, end);
    }

    fn character(&mut self, character: char, end: usize) {
        self.emulate(|screen| screen.character(character, end));
        // U+FFFD is longer than the invalid byte that it replaces, which would shift the offsets.
        let shown = if character == char::REPLACEMENT_CHARACTER { '?' } else { character };
        self.add_to_run(shown.encode_utf8(&mut [0; 4]).as_bytes(), end);
    }

    fn control(&mut self, code: u8) {
        self.tracer.end_run(self.inspector);
        self.emulate(|screen| screen.control(code));
    }

    fn escape(&mut self, intermediate: u8, last: u8) {
        // `ESC ( B` is how terminfo ends a colour.
        if intermediate != b'(' {
            self.tracer.end_run(self.inspector);
        }
        self.emulate(|screen| screen.escape(intermediate, last));
    }

    fn sequence(&mut self, sequence: &Sequence, last: u8) {
        if !matches!(last, b'm' | b'b') {
            self.tracer.end_run(self.inspector);
        }
        let (col, row) = self.tracer.screen.cursor();
        let has_rest = self.tracer.screen.rows[row].cells().len() > col;
        self.emulate(|screen| screen.sequence(sequence, last));
        // Deleting may have joined two parts of the row, or removed old text from its end.
        self.tracer.is_changed |= has_rest && matches!(last, b'P' | b'K' | b'X');
    }

    fn swallowed(&mut self, bytes: &[u8], end: usize) {
        let mut offset = (self.base + end as u64).saturating_sub(bytes.len() as u64);
        for line in bytes.split_inclusive(|&byte| byte == b'\n') {
            self.tracer.control_string.push(line, offset);
            offset += line.len() as u64;
            match line.ends_with(b"\n") {
                true => self.tracer.control_string.finish(TextKind::ControlString, self.inspector),
                false => {
                    self.tracer.control_string.keep_short(TextKind::ControlString, self.inspector)
                }
            }
        }
    }

    fn end_of_swallowed(&mut self, _: bool, _: bool) {
        self.tracer.control_string.finish(TextKind::ControlString, self.inspector);
    }
}
