//! Executes control codes and control sequences on a screen.

use super::budget::ROW_COST;
use super::parser::{Handler, Sequence};
use super::row::Cell;
use super::{Cursor, Moment, Pen, Screen, Stamp, Watcher};

/// The parser handler that applies text and control sequences to a [`Screen`].
pub struct Interpreter<'a, W> {
    pub screen: &'a mut Screen,
    pub watcher: &'a mut W,
    /// The offset of the first byte being fed.
    pub base: u64,
}

impl<W: Watcher> Handler for Interpreter<'_, W> {
    #[inline]
    fn ascii(&mut self, text: &[u8], end: usize) {
        self.screen.now.offset = self.base + end as u64;
        self.screen.print_ascii(text, self.watcher);
    }

    fn character(&mut self, character: char, end: usize) {
        self.screen.now.offset = self.base + end as u64;
        self.screen.print(character, self.watcher);
    }

    fn control(&mut self, code: u8) {
        let screen = &mut *self.screen;
        let Cursor { col, row, .. } = screen.cursor;
        screen.last_printed = None;
        match code {
            b'\r' => screen.move_to(0, row),
            b'\n' | 0x0b | 0x0c => {
                screen.line_feed(self.watcher);
                if screen.is_newline_mode {
                    screen.cursor.col = 0;
                }
            }
            0x08 if screen.has_reverse_wrap
                && col == 0
                && row > screen.top
                && screen.rows[row - 1].wraps =>
            {
                screen.back_to(screen.cols - 1, row - 1)
            }
            0x08 if screen.has_reverse_wrap => screen.back_to(col.saturating_sub(1), row),
            0x08 => screen.back_to(col.min(screen.cols - 1).saturating_sub(1), row),
            b'\t' => screen.tab(1),
            0x0e | 0x0f => screen.cursor.charset = usize::from(code == 0x0e),
            _ => {}
        }
    }

    fn escape(&mut self, intermediate: u8, last: u8) {
        let (screen, watcher) = (&mut *self.screen, &mut *self.watcher);
        let (col, row) = screen.cursor();
        screen.last_printed = None;
        match (intermediate, last) {
            (0, b'=' | b'>') => screen.notify(Moment::Keypad(last == b'='), watcher),
            (0, b'7') => screen.saved = screen.cursor,
            (0, b'8') => screen.restore_cursor(),
            (0, b'D') => screen.line_feed(watcher),
            (0, b'E') => {
                screen.cursor.col = 0;
                screen.line_feed(watcher);
            }
            (0, b'H') => {
                if let Err(index) = screen.tabs.binary_search(&(col as u16))
                    && screen.cursor.col == col
                {
                    screen.tabs.insert(index, col as u16);
                }
            }
            (0, b'M') if row == screen.top => {
                screen.cursor.col = col;
                screen.scroll_down(screen.top..screen.bottom, 1, watcher)
            }
            (0, b'M') => screen.move_to(col, row.saturating_sub(1)),
            (0, b'c') => {
                screen.budget.spend(screen.rows.len() * ROW_COST + screen.cols);
                screen.switch_screen(false, watcher);
                screen.erase_rows(0..screen.rows.len(), true, watcher);
                let (now, has_bare_newlines) = (screen.now, screen.has_bare_newlines);
                let hidden_text = std::mem::take(&mut screen.hidden_text);
                *screen = Screen {
                    now,
                    has_bare_newlines,
                    hidden_text,
                    budget: screen.budget,
                    ..Screen::new(screen.cols, screen.rows.len())
                };
            }
            (b'(' | b')', _) => {
                screen.cursor.draws_lines[usize::from(intermediate == b')')] = last == b'0'
            }
            (b'#', b'8') if screen.budget.try_spend(12 * screen.cols * screen.rows.len()) => {
                screen.erase_rows(0..screen.rows.len(), true, watcher);
                let pattern = std::iter::repeat_n(Cell::new('E', Pen::default()), screen.cols);
                screen.rows.iter_mut().for_each(|row| _ = row.write(0, pattern.clone()));
                (screen.top, screen.bottom) = (0, screen.rows.len());
                screen.move_to(0, 0);
            }
            _ => {}
        }
    }

    #[inline]
    fn sequence(&mut self, sequence: &Sequence, last: u8) {
        match (sequence.private, sequence.intermediate, last) {
            (0, 0, b'm') => self.screen.cursor.pen.apply(sequence),
            (0, 0, _) | (b'?', 0, b'J' | b'K') => self.standard_csi(sequence, last),
            (0, b' ', b'@' | b'A') => {
                self.screen.shift_columns(0, sequence.count(0), last == b'A', self.watcher)
            }
            (0, b'\'', b'}' | b'~') => {
                let col = self.screen.cursor.col;
                self.screen.shift_columns(col, sequence.count(0), last == b'}', self.watcher)
            }
            (b'?', 0, b'h' | b'l') => {
                sequence.params().iter().for_each(|&mode| self.private_mode(mode, last == b'h'))
            }
            (0, b'!', b'p') => {
                let screen = &mut *self.screen;
                screen.cursor =
                    Cursor { col: screen.cursor.col, row: screen.cursor.row, ..Cursor::default() };
                (screen.top, screen.bottom) = (0, screen.rows.len());
                (screen.shows_cursor, screen.is_insert_mode, screen.auto_wraps) =
                    (true, false, true);
                (screen.saved, screen.has_reverse_wrap) = (Cursor::default(), false);
            }
            _ => {}
        }
        self.screen.last_printed = None;
    }

    #[inline]
    fn has_had_enough(&self) -> bool {
        self.screen.budget.is_spent()
    }

    fn swallowed(&mut self, bytes: &[u8], end: usize) {
        if W::WANTS_LINES {
            let offset = (self.base + end as u64).saturating_sub(bytes.len() as u64);
            self.screen.hidden_text.feed(Stamp { offset, ..self.screen.now }, bytes, self.watcher);
        }
    }

    fn end_of_swallowed(&mut self, is_closed: bool, is_command: bool) {
        self.screen.hidden_text.end(is_closed, is_command, self.watcher);
    }

    /// Shell integration: 133 is FinalTerm's, and 633 is Visual Studio Code's copy of it.
    fn command(&mut self, start: &[u8]) {
        if let [b'1' | b'6', b'3', b'3', b';', mark, ..] = *start {
            self.screen.shell_mark(mark, self.watcher);
        }
    }
}

impl<W: Watcher> Interpreter<'_, W> {
    fn standard_csi(&mut self, sequence: &Sequence, last: u8) {
        let (screen, watcher) = (&mut *self.screen, &mut *self.watcher);
        let (cols, rows) = screen.size();
        let Cursor { col, row, pen, .. } = screen.cursor;
        let (count, visible_col) = (sequence.count(0), col.min(cols - 1));
        let up = row.saturating_sub(count).max(if row >= screen.top { screen.top } else { 0 });
        let down = (row + count).min(if row < screen.bottom { screen.bottom } else { rows } - 1);
        // These cancel a pending wrap, during which the cursor is past the last column.
        if matches!(last, b'@' | b'L' | b'M' | b'P' | b'X') {
            screen.cursor.col = visible_col;
        }
        match (last, sequence.param(0)) {
            (b'A', _) => screen.move_to(visible_col, up),
            (b'B', _) => screen.move_to(visible_col, down),
            (b'e', _) => {
                let last_row =
                    if screen.cursor.is_in_origin_mode { screen.bottom } else { rows } - 1;
                screen.move_to(visible_col, (row + count).min(last_row))
            }
            (b'C' | b'a', _) => screen.cursor.col = (col + count).min(cols - 1),
            (b'D', _) => screen.back_to(visible_col.saturating_sub(count), row),
            (b'E', _) => screen.move_to(0, down),
            (b'F', _) => screen.move_to(0, up),
            (b'G' | b'`', _) => screen.move_to((count - 1).min(cols - 1), row),
            (b'H' | b'f', _) => {
                screen.move_to_address((sequence.count(1) - 1).min(cols - 1), count - 1)
            }
            (b'd', _) => screen.move_to_address(visible_col, count - 1),
            (b'I', _) => screen.tab(count),
            (b'Z', _) if col < cols => {
                screen.budget.spend(screen.tabs.len());
                let stop = screen
                    .tabs
                    .iter()
                    .rev()
                    .filter(|&&stop| usize::from(stop) < visible_col)
                    .nth(count - 1);
                screen.cursor.col = stop.map_or(0, |&stop| stop.into());
            }
            (b'J', 0) if (col, row) == (0, 0) => screen.erase_rows(0..rows, true, watcher),
            (b'J', 0) => {
                screen.erase(col..cols, watcher);
                screen.erase_rows(row + 1..rows, false, watcher);
            }
            (b'J', 1) => {
                screen.erase_rows(0..row, false, watcher);
                screen.erase(0..col + 1, watcher);
            }
            (b'J', 2) => screen.erase_rows(0..rows, true, watcher),
            (b'K', 0) => screen.erase(col..cols, watcher),
            (b'K', 1) => screen.erase(0..col + 1, watcher),
            (b'K', 2) => {
                screen.transcript.is_correcting = false;
                screen.erase(0..cols, watcher);
            }
            (b'X', _) => screen.erase(visible_col..visible_col + count, watcher),
            (b'@', _) => screen.insert_blanks(count, watcher),
            (b'P', _) => {
                if !screen.transcript.is_correcting {
                    screen.report_provisional(row, watcher);
                }
                screen.report_before_change(visible_col, watcher);
                screen.budget.spend(
                    screen.rows[row].cells.len().max(if pen.background == screen.rows[row].fill {
                        0
                    } else {
                        cols
                    }),
                );
                screen.rows[row].delete(visible_col, count, cols, pen.background);
                screen.mark_row_changed();
            }
            (b'L' | b'M', _) if !(screen.top..screen.bottom).contains(&row) => {}
            (b'L', _) => {
                screen.cursor.col = 0;
                screen.scroll_down(row..screen.bottom, count, watcher)
            }
            (b'M', _) => {
                screen.cursor.col = 0;
                screen.scroll_up(row..screen.bottom, count, watcher)
            }
            (b'S', _) => {
                screen.notify(Moment::Upheaval, watcher);
                screen.scroll_up(screen.top..screen.bottom, count, watcher)
            }
            (b'T', _) => screen.scroll_down(screen.top..screen.bottom, count, watcher),
            (b'b', _) => {
                if let Some(character) = screen.last_printed {
                    // More repeats would only scroll identical rows off the screen.
                    let count = count.min(cols * (rows + 1) + count % cols);
                    if screen.budget.try_spend(count) {
                        (0..count).for_each(|_| screen.print(character, watcher));
                    }
                }
            }
            (b'g', 0) => {
                if let Ok(index) = screen.tabs.binary_search(&(col as u16)) {
                    screen.tabs.remove(index);
                }
            }
            (b'g', 3) => screen.tabs.clear(),
            (b'h' | b'l', _) => {
                for mode in sequence.params() {
                    match mode {
                        4 => screen.is_insert_mode = last == b'h',
                        20 => screen.is_newline_mode = last == b'h',
                        _ => {}
                    }
                }
            }
            (b'r', _) => {
                let bottom =
                    if sequence.param(1) == 0 { rows } else { sequence.param(1).min(rows) };
                if count < bottom {
                    (screen.top, screen.bottom) = (count - 1, bottom);
                    screen.move_to_address(0, 0);
                }
            }
            (b's', _) => screen.saved = screen.cursor,
            (b'u', _) => screen.restore_cursor(),
            _ => {}
        }
    }

    fn private_mode(&mut self, mode: u16, on: bool) {
        let screen = &mut *self.screen;
        match mode {
            6 => {
                screen.cursor.is_in_origin_mode = on;
                screen.move_to_address(0, 0);
            }
            7 => screen.auto_wraps = on,
            25 => {
                if !on && screen.shows_cursor {
                    screen.report_before_repaint(self.watcher);
                }
                screen.shows_cursor = on
            }
            45 => screen.has_reverse_wrap = on,
            47 | 1047 => screen.switch_screen(on, self.watcher),
            1049 if on => {
                screen.saved = screen.cursor;
                screen.switch_screen(true, self.watcher);
            }
            1049 => {
                screen.switch_screen(false, self.watcher);
                screen.restore_cursor();
            }
            1048 if on => screen.saved = screen.cursor,
            1048 => screen.restore_cursor(),
            2004 if screen.is_editing_line != on => {
                screen.is_editing_line = on;
                screen.notify(Moment::Editor(on), self.watcher);
            }
            _ => {}
        }
    }
}

impl Screen {
    /// Moves the cursor. Text that is written next replaces the old text, which is reported first.
    fn move_to(&mut self, col: usize, row: usize) {
        (self.cursor.col, self.cursor.row, self.transcript.is_correcting) = (col, row, false);
    }

    /// Moves the cursor back. Text that is written next counts as the correction of a typing error.
    fn back_to(&mut self, col: usize, row: usize) {
        (self.cursor.col, self.cursor.row, self.transcript.is_correcting) = (col, row, true);
    }

    fn move_to_address(&mut self, col: usize, row: usize) {
        let (top, bottom) = if self.cursor.is_in_origin_mode {
            (self.top, self.bottom)
        } else {
            (0, self.rows.len())
        };
        self.move_to(col, (top + row).min(bottom - 1));
    }

    fn restore_cursor(&mut self) {
        self.cursor = self.saved;
        self.move_to(self.saved.col.min(self.cols - 1), self.saved.row.min(self.rows.len() - 1));
    }

    fn tab(&mut self, count: usize) {
        let col = self.cursor.col;
        let passed = self.tabs.partition_point(|&stop| usize::from(stop) <= col);
        let stop = self.tabs.get(passed + count - 1).map(|&stop| usize::from(stop));
        self.cursor.col = stop.unwrap_or(usize::MAX).min(self.cols - 1).max(col);
    }
}
