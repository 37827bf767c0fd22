//! Draws the rows of the emulated screen. The recorded bytes never reach the user's terminal
//! directly.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color as TuiColor, Modifier, Style};
use regex::Regex;
use std::collections::HashSet;
use tlog_terminal::screen::{Attribute, Color, Pen, Row};

const HIT: Style = Style::new()
    .fg(TuiColor::Black)
    .bg(TuiColor::Yellow)
    .remove_modifier(Modifier::all())
    .add_modifier(Modifier::BOLD);

/// A cell set holds screen cells as (row, column) pairs.
pub type CellSet = HashSet<(usize, usize)>;

/// Draws `rows` from column `first_col` on, as far as `area` goes.
pub fn draw(
    buffer: &mut Buffer,
    area: Rect,
    rows: &[&Row],
    (first_col, first_row): (usize, usize),
    hits: &CellSet,
) {
    let mut symbol = String::new();
    for ((index, row), y) in rows.iter().enumerate().skip(first_row).zip(area.top()..area.bottom())
    {
        for (col, x) in (first_col..).zip(area.left()..area.right()) {
            let cell = row.cell(col);
            symbol.clear();
            // A wide character that is cut by the left or right edge is drawn as a blank.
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
pub fn matches(rows: &[&Row], pattern: &Regex) -> CellSet {
    let (mut hits, mut text, mut starts) = (CellSet::new(), String::new(), Vec::new());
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
    Style::new()
        .fg(tui_color(pen.foreground))
        .bg(tui_color(pen.background))
        .add_modifier(modifiers.collect())
}

fn tui_color(color: Color) -> TuiColor {
    match color {
        Color::Default => TuiColor::Reset,
        Color::Indexed(index) => TuiColor::Indexed(index),
        Color::Rgb(r, g, b) => TuiColor::Rgb(r, g, b),
    }
}
