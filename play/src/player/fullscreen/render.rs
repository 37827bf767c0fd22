//! Lays out the full-screen player, and draws the recorded screen and the panels.

use super::app::App;
use super::{grid, status};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Borders, Clear, Padding, Paragraph};
use std::ops::Range;
use tlog_terminal::screen::Row;

const HELP: &[(&str, &str)] = &[
    ("Space p", "pause, resume"),
    ("{ } Backspace", "half, double, normal speed"),
    ("Left Right", "5 seconds; with Shift, a minute"),
    ("Home End", "start; end, or live"),
    ("1:30 G", "go to the typed time; G alone, the end"),
    (", .", "step back, forward"),
    ("[ ]", "previous, next command"),
    ("/ n N", "search; next, previous hit"),
    ("i", "skip idle time"),
    ("k", "show the keys typed"),
    ("a", "show what really ran, from the audit log"),
    ("Up Down PgUp PgDn", "scroll through what left the screen"),
    ("< >", "pan a wide screen"),
    ("Esc", "stop scrolling; clear the search"),
    ("click, drag", "seek on the timeline"),
    ("q", "quit, or back to the list"),
];

/// The short help, which fits a 40x12 window.
#[rustfmt::skip]
const BRIEF_HELP: &[(&str, &str)] = &[
    ("Space", "pause"), ("{ } ⌫", "speed"), ("← →", "5 seconds"), ("Shift", "a minute"), ("Home", "start"),
    ("End", "end, live"), ("1:30 G", "go to time"), (", .", "step"), ("[ ]", "command"), ("/ n N", "search"),
    ("i", "skip idle"), ("k", "keys typed"), ("a", "what ran"), ("↑ ↓", "scroll"), ("< >", "pan"),
    ("Esc", "clear"), ("click", "seek"), ("q", "quit"),
];

pub fn draw(frame: &mut Frame, app: &mut App) {
    let keys_height = if app.has_key_panel() { 4 } else { 0 };
    let activity_height =
        if app.activity.is_some() { (frame.area().height / 3).clamp(4, 14) } else { 0 };
    let heights = [
        Constraint::Fill(1),
        Constraint::Length(activity_height),
        Constraint::Length(keys_height),
        Constraint::Length(1),
        Constraint::Length(1),
    ];
    let [main_area, activity, keys, timeline, status] =
        Layout::vertical(heights).areas(frame.area());
    if let Some(panel) = &mut app.activity {
        let length = app.clock.cache.contents().length();
        panel.draw(frame, activity, app.clock.position(), length);
    }
    draw_screen(frame, main_area, app);
    draw_keys(frame, keys, app);
    app.timeline = timeline;
    frame.render_widget(status::timeline(app, timeline.width.into()), timeline);
    frame.render_widget(status::line(app, status.width.into()), status);
    if let Some(text) = &app.search_prompt {
        frame.set_cursor_position((
            status.x + (Span::raw(text).width() as u16 + 1).min(status.width),
            status.y,
        ));
    }
    if app.shows_help {
        draw_help(frame);
    }
}

fn draw_help(frame: &mut Frame) {
    let wide = (64, HELP.len() as u16 + 2);
    let fits = frame.area().width >= wide.0 && frame.area().height >= wide.1;
    let line = |(keys, meaning): &(&str, &'static str)| {
        Line::from(vec![format!("{keys:>17}  ").bold(), Span::raw(*meaning)])
    };
    let pair = |pair: &[(&'static str, &'static str)]| {
        let spans = pair.iter().flat_map(|(keys, meaning)| {
            [format!("{keys:>7} ").bold(), format!("{meaning:<11}").into()]
        });
        spans.collect::<Line>()
    };
    let (lines, (width, height)): (Vec<_>, _) = match fits {
        true => (HELP.iter().map(line).collect(), wide),
        false => (BRIEF_HELP.chunks(2).map(pair).collect(), (40, BRIEF_HELP.len() as u16 / 2 + 2)),
    };
    let area = frame.area().centered(Constraint::Length(width), Constraint::Length(height));
    frame.render_widget(Clear, area);
    let border = Block::bordered().title(" Keys ").padding(Padding::left(fits.into()));
    frame.render_widget(Paragraph::new(lines).block(border), area);
}

fn draw_screen(frame: &mut Frame, main_area: Rect, app: &mut App) {
    let selected_hit = app.selected_hit();
    let (screen, viewport) = (&app.clock.playhead.frame.screen, &mut app.viewport);
    let (cols, height) = screen.size();
    let area =
        main_area.centered(Constraint::Length(cols as u16), Constraint::Length(height as u16));
    let (width_shown, height_shown) = (usize::from(area.width), usize::from(area.height));
    draw_frame(frame, main_area, area, format!(" {cols}x{height} "));

    let above = viewport.history.as_ref().map_or(0, |history| history.len());
    let rows: Vec<&Row> = viewport.history.iter().flatten().chain(screen.rows()).collect();
    let (cursor_col, cursor_row) = screen.cursor();
    let find = |rows: &[&Row]| {
        app.searcher
            .as_ref()
            .map(|searcher| grid::matches(rows, &searcher.pattern))
            .unwrap_or_default()
    };
    if viewport.history.is_none() {
        let row = selected_hit.map_or(cursor_row, |selected_hit| selected_hit.row);
        let hit =
            selected_hit.and_then(|_| find(&rows[row..=row]).into_iter().map(|(_, col)| col).min());
        let col = hit.map_or(cursor_col, |col| (col + width_shown / 2).min(cols - 1));
        viewport.col =
            keep_in_view(viewport.col, if col < width_shown { 0 } else { col }, width_shown);
        // Keep the focused row visible. Prefer the scroll position that hides the least text, and
        // then the one nearest to the current position.
        let has_text: Vec<_> =
            rows.iter().map(|row| row.cells().iter().any(|cell| !cell.is_blank())).collect();
        let hidden = |first: usize| {
            has_text[..first]
                .iter()
                .chain(&has_text[first + height_shown..])
                .filter(|&&text| text)
                .count()
        };
        let firsts = (row + 1).saturating_sub(height_shown)..=row.min(rows.len() - height_shown);
        viewport.row =
            firsts.min_by_key(|&first| (hidden(first), first.abs_diff(viewport.row))).unwrap_or(0);
    }
    viewport.col = viewport.col.min(cols - width_shown);
    viewport.row = viewport.row.min(rows.len() - height_shown);
    viewport.height = height_shown;
    // Also search some rows outside the viewport, because a match can wrap into it.
    let first = viewport.row.saturating_sub(8);
    let near = &rows[first..(viewport.row + height_shown + 8).min(rows.len())];
    grid::draw(frame.buffer_mut(), area, near, (viewport.col, viewport.row - first), &find(near));

    let with_text = |rows: &[&Row]| {
        rows.iter().filter(|row| row.cells().iter().any(|cell| !cell.is_blank())).count()
    };
    let (top, bottom) = (viewport.row, viewport.row + height_shown);
    let beside = |cols: Range<usize>| {
        rows[top..bottom].iter().any(|row| cols.clone().any(|col| !row.cell(col).is_blank()))
    };
    viewport.hidden = [
        (with_text(&rows[above.min(top)..top]) > 0)
            .then(|| format!("↑{}", with_text(&rows[above.min(top)..top]))),
        (with_text(&rows[bottom..]) > 0).then(|| format!("↓{}", with_text(&rows[bottom..]))),
        beside(0..viewport.col).then(|| "←".into()),
        beside(viewport.col + width_shown..cols).then(|| "→".into()),
    ]
    .into_iter()
    .flatten()
    .collect::<Vec<_>>()
    .join(" ");

    let x = cursor_col.checked_sub(viewport.col).filter(|&x| x < width_shown);
    let y = (cursor_row + above).checked_sub(viewport.row).filter(|&y| y < height_shown);
    if let Some((x, y)) = x.zip(y).filter(|_| screen.shows_cursor() && !app.shows_help) {
        frame.set_cursor_position((area.x + x as u16, area.y + y as u16));
    }
}

/// Scrolls as little as possible so that `focus` is in the range `first..first + shown`.
fn keep_in_view(first: usize, focus: usize, shown: usize) -> usize {
    first.max((focus + 1).saturating_sub(shown)).min(focus)
}

/// Draws a border on each side of `area` where `main_area` has room for one.
fn draw_frame(frame: &mut Frame, main_area: Rect, area: Rect, title: String) {
    let outer = Rect::new(area.x.saturating_sub(1), area.y.saturating_sub(1), 0, 0);
    let outer = outer.union(Rect::new(area.right(), area.bottom(), 1, 1)).intersection(main_area);
    let sides = [
        (Borders::LEFT, outer.left() < area.left()),
        (Borders::TOP, outer.top() < area.top()),
        (Borders::RIGHT, outer.right() > area.right()),
        (Borders::BOTTOM, outer.bottom() > area.bottom()),
    ];
    let borders: Borders =
        sides.into_iter().filter_map(|(side, has_room)| has_room.then_some(side)).collect();
    let title = if borders.contains(Borders::TOP) { title } else { String::new() };
    frame.render_widget(
        Block::new().borders(borders).border_style(Style::new().dim()).title(title),
        outer,
    );
    frame.render_widget(Clear, area);
}

fn draw_keys(frame: &mut Frame, area: Rect, app: &App) {
    let mut lines = vec![Line::default()];
    for (key, is_named) in &app.clock.playhead.frame.typed {
        let span = if *is_named { key.as_str().cyan() } else { Span::raw(key) };
        let is_entered =
            |line: &Line| line.spans.last().is_some_and(|last| last.content == "<Enter>");
        if lines
            .last()
            .is_some_and(|line| is_entered(line) || line.width() + span.width() > area.width.into())
        {
            lines.push(Line::default());
        }
        if let Some(line) = lines.last_mut() {
            line.push_span(span.clone());
        }
    }
    let contents = app.clock.cache.contents();
    if !contents.has_input {
        lines = vec!["No input was recorded.".dim().into()];
    }
    let recent =
        lines.split_off(lines.len().saturating_sub(usize::from(area.height).saturating_sub(1)));
    let border =
        Block::new().borders(Borders::TOP).border_style(Style::new().dim()).title(" Keys typed ");
    frame.render_widget(Paragraph::new(recent).block(border), area);
}
