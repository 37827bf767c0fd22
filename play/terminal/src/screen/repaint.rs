//! Encodes a screen as control sequences, so that a clip can start in the middle of a recording.

use super::{Cursor, Pen, Row, Screen};
use std::collections::VecDeque;

impl Screen {
    /// Returns the output that brings a fresh terminal to the state of this screen.
    pub fn repaint(&self) -> String {
        let mut out = String::from("\x1b[0m\x1b[H\x1b[2J");
        if self.alternate_saved != Cursor::default() && !self.is_alternate() {
            out += "\x1b[?47h";
            out += &place(&self.alternate_saved, 0);
            out += "\x1b7\x1b[?47l\x1b[0m\x1b(B\x0f\x1b[H";
        }
        if let Some((rows, cursor)) = &self.primary {
            out += &paint(rows, self.cols);
            out += &place(cursor, 0);
            out += "\x1b[?1049h\x1b[0m\x1b(B\x0f\x1b[H\x1b[2J";
        }
        out += &paint(&self.rows, self.cols);
        if self.tabs != super::default_tabs(self.cols) {
            out += "\x1b[3g";
            out.extend(self.tabs.iter().map(|stop| format!("\x1b[{}G\x1bH", stop + 1)));
        }
        if self.saved != Cursor::default() {
            out += &place(&self.saved, 0);
            out += "\x1b7";
        }
        if (self.top, self.bottom) != (0, self.rows.len()) {
            out += &format!("\x1b[{};{}r", self.top + 1, self.bottom);
        }
        let origin = if self.cursor.is_in_origin_mode { self.top } else { 0 };
        out += if self.cursor.is_in_origin_mode { "\x1b[?6h" } else { "" };
        if self.cursor.col < self.cols {
            out += &place(&self.cursor, origin);
        } else {
            // Only writing in the last column leaves the cursor about to wrap.
            let row = &self.rows[self.cursor.row];
            let col = self.cols - 1 - usize::from(row.cell(self.cols - 1).is_tail());
            out += &place(
                &Cursor { col, row: self.cursor.row, pen: row.cell(col).pen, ..Cursor::default() },
                origin,
            );
            row.push_symbol(row.cell(col), &mut out);
            out += &rendition(&self.cursor);
        }
        let modes = [
            (self.is_insert_mode, "\x1b[4h"),
            (self.is_newline_mode, "\x1b[20h"),
            (self.has_reverse_wrap, "\x1b[?45h"),
            (!self.auto_wraps, "\x1b[?7l"),
            (!self.shows_cursor, "\x1b[?25l"),
        ];
        out.extend(modes.into_iter().filter_map(|(is_set, sequence)| is_set.then_some(sequence)));
        out
    }
}

fn paint(rows: &VecDeque<Row>, cols: usize) -> String {
    let (mut out, mut pen, mut continues) = (String::new(), Pen::default(), false);
    for (index, row) in rows.iter().enumerate() {
        let fill = Pen::erased(row.fill);
        let is_empty = row.cells().is_empty();
        if !continues && (!is_empty || fill != Pen::default()) || continues && is_empty {
            out += &format!("\x1b[{}H", index + 1);
        }
        for &cell in row.cells() {
            if std::mem::replace(&mut pen, cell.pen) != cell.pen {
                out += &pen.sequence();
            }
            row.push_symbol(cell, &mut out);
        }
        if row.cells().len() < cols && fill != Pen::default() {
            pen = fill;
            out += &(pen.sequence() + "\x1b[K");
        }
        continues = row.wraps && row.cells().len() == cols;
    }
    out
}

fn place(cursor: &Cursor, origin: usize) -> String {
    format!(
        "\x1b[{};{}H{}",
        cursor.row.saturating_sub(origin) + 1,
        cursor.col + 1,
        rendition(cursor)
    )
}

fn rendition(cursor: &Cursor) -> String {
    let [g0, g1] = cursor.draws_lines.map(|draws_lines| if draws_lines { '0' } else { 'B' });
    format!("{}\x1b({g0}\x1b){g1}{}", cursor.pen.sequence(), ['\x0f', '\x0e'][cursor.charset])
}
