//! Draws emulated rows. Only cells reach the viewer's terminal, never the recording's own bytes.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color as Ink, Modifier, Style};
use regex::Regex;
use std::collections::HashSet;
use tlog_terminal::screen::{Attribute, Color, Pen, Row};

const HIT: Style = Style::new()
    .fg(Ink::Black)
    .bg(Ink::Yellow)
    .remove_modifier(Modifier::all())
    .add_modifier(Modifier::BOLD);

/// Cells as row and column.
pub type Cells = HashSet<(usize, usize)>;

/// Draws `rows` from column `first_col` on, as far as `area` goes.
pub fn draw(
    buffer: &mut Buffer,
    area: Rect,
    rows: &[&Row],
    (first_col, first_row): (usize, usize),
    hits: &Cells,
) {
    let mut symbol = String::new();
    for ((index, row), y) in rows.iter().enumerate().skip(first_row).zip(area.top()..area.bottom())
    {
        for (col, x) in (first_col..).zip(area.left()..area.right()) {
            let cell = row.cell(col);
            symbol.clear();
            // Half of a wide character, at either edge, stays blank.
            if usize::from(area.right() - x) >= row.width_at(col) {
                row.push_symbol(cell, &mut symbol);
            }
            let drawn = buffer[(x, y)]
                .set_symbol(if symbol.is_empty() { " " } else { &symbol })
                .set_style(style(cell.pen));
            if hits.contains(&(index, col)) {
                drawn.set_style(if crate::stdio::uses_color() {
                    HIT
                } else {
                    HIT.add_modifier(Modifier::REVERSED)
                });
            }
        }
    }
}

/// The cells that `pattern` matches, also across wrapped rows.
pub fn matches(rows: &[&Row], pattern: &Regex) -> Cells {
    let (mut hits, mut text, mut starts) = (Cells::new(), String::new(), Vec::new());
    for (index, row) in rows.iter().enumerate() {
        for (col, &cell) in row.cells().iter().enumerate().filter(|(_, cell)| !cell.is_tail()) {
            starts.push((text.len(), (index, col)));
            row.push_symbol(cell, &mut text);
        }
        if !row.wraps || index + 1 == rows.len() {
            for found in pattern.find_iter(text.trim_end()) {
                let [first, end] = [found.start(), found.end()]
                    .map(|at| starts.partition_point(|start| start.0 < at));
                hits.extend(starts[first..end].iter().map(|start| start.1));
            }
            text.clear();
            starts.clear();
        }
    }
    hits
}

fn style(pen: Pen) -> Style {
    let attributes = [
        (Attribute::Bold, Modifier::BOLD),
        (Attribute::Faint, Modifier::DIM),
        (Attribute::Italic, Modifier::ITALIC),
        (Attribute::Underline, Modifier::UNDERLINED),
        (Attribute::Blink, Modifier::SLOW_BLINK),
        (Attribute::Inverse, Modifier::REVERSED),
        (Attribute::Hidden, Modifier::HIDDEN),
        (Attribute::Struck, Modifier::CROSSED_OUT),
    ];
    let modifiers = attributes
        .into_iter()
        .filter(|(attribute, _)| pen.has(*attribute))
        .map(|(_, modifier)| modifier);
    Style::new().fg(ink(pen.foreground)).bg(ink(pen.background)).add_modifier(modifiers.collect())
}

fn ink(color: Color) -> Ink {
    match color {
        Color::Default => Ink::Reset,
        Color::Indexed(index) => Ink::Indexed(index),
        Color::Rgb(r, g, b) => Ink::Rgb(r, g, b),
    }
}
