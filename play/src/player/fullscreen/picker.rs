//! The screen on which the user chooses one of several recordings.

use super::app::edit;
use super::console::{Console, Event};
use super::grid;
use super::loader::SourceLoader;
use super::worker::Worker;
use anyhow::Result;
use crossterm::event::{KeyCode, MouseEventKind};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Block, Borders, Row, Table, TableState};
use std::sync::{Arc, OnceLock};
use tlog_shared::text::printable;
use tlog_store::assembler::{Recording, RecordingKey, is_look_alike};
use tlog_store::time;
use tlog_terminal::screen::Screen;

/// The picker is a list of recordings with a text filter and a preview.
#[derive(Default)]
pub struct Picker {
    typed: String,
    /// The selection is stored as a key, because indexes change while the list grows.
    selected: Option<RecordingKey>,
    first_shown: usize,
    preview: Option<(RecordingKey, Arc<OnceLock<Screen>>, Worker)>,
}

impl Picker {
    /// Lets the user choose a recording. Returns `None` if the user quits.
    pub fn choose(
        &mut self,
        console: &mut Console,
        loader: &SourceLoader,
    ) -> Result<Option<Recording>> {
        let mut all = Vec::new();
        let mut is_complete = false;
        loop {
            if !is_complete {
                (all, is_complete) = loader.recordings()?;
                all.reverse();
            }
            let shown = self.matching(&all);
            let index = self.index_in(&shown);
            if let Some(recording) =
                shown.get(index).filter(|r| self.preview.as_ref().is_none_or(|p| p.0 != r.key()))
            {
                let (screen, worker) = loader.preview(recording, &console.sender);
                self.preview = Some((recording.key(), screen, worker));
            }
            let count = format!(
                "{} of {}{}",
                shown.len(),
                all.len(),
                if is_complete { "" } else { ", still reading" }
            );
            console.draw(|frame| self.draw(frame, &shown, index, &count))?;
            for event in console.events(None)? {
                let shown = self.matching(&all);
                let index = self.index_in(&shown);
                let moved = match event {
                    Event::Key(key) => match key.code {
                        KeyCode::Enter if shown.get(index).is_some_and(|one| !one.is_locked()) => {
                            (self.selected, self.preview) = (Some(shown[index].key()), None);
                            return Ok(Some(shown[index].clone()));
                        }
                        KeyCode::Esc if self.typed.is_empty() => return Ok(None),
                        // While the filter is empty, `q` quits, as it does in the player.
                        KeyCode::Char('q') if self.typed.is_empty() => return Ok(None),
                        KeyCode::Up => -1,
                        KeyCode::Down => 1,
                        KeyCode::PageUp => -10,
                        KeyCode::PageDown => 10,
                        KeyCode::Home => isize::MIN,
                        KeyCode::End => isize::MAX,
                        code => {
                            if code == KeyCode::Esc {
                                self.typed.clear()
                            } else {
                                edit(&mut self.typed, key)
                            }
                            continue;
                        }
                    },
                    Event::Mouse(mouse) if mouse.kind == MouseEventKind::ScrollUp => -1,
                    Event::Mouse(mouse) if mouse.kind == MouseEventKind::ScrollDown => 1,
                    _ => continue,
                };
                self.selected =
                    shown.get(index.saturating_add_signed(moved)).or(shown.last()).map(|r| r.key());
            }
        }
    }

    fn index_in(&self, shown: &[&Recording]) -> usize {
        let is_selected = |key: &RecordingKey| {
            shown.iter().position(|recording| recording.id == key.id && recording.key() == *key)
        };
        self.selected.as_ref().and_then(is_selected).unwrap_or(0)
    }

    /// Returns the recordings whose columns contain every typed word.
    fn matching<'a>(&self, all: &'a [Recording]) -> Vec<&'a Recording> {
        let typed = self.typed.to_lowercase();
        let matches = |recording: &&Recording| {
            let text = columns(recording).join(" ").to_lowercase();
            typed.split_whitespace().all(|word| text.contains(word))
        };
        all.iter().filter(|recording| typed.is_empty() || matches(recording)).collect()
    }

    fn draw(&mut self, frame: &mut Frame, shown: &[&Recording], index: usize, count: &str) {
        let list_height = (shown.len().min(999) as u16 + 1).min(frame.area().height / 2).max(2);
        let heights = [
            Constraint::Length(1),
            Constraint::Length(list_height),
            Constraint::Fill(1),
            Constraint::Length(1),
        ];
        let [prompt, list, preview, status] = Layout::vertical(heights).areas(frame.area());
        let typed = Line::from(vec![" Filter: ".bold(), printable(&self.typed).into()]);
        frame.set_cursor_position(((typed.width() as u16).min(prompt.width), prompt.y));
        frame.render_widget(typed, prompt);

        let room = usize::from(list.height.saturating_sub(1)).max(1);
        self.first_shown = self.first_shown.max((index + 1).saturating_sub(room)).min(index);
        let page: Vec<_> = shown
            .iter()
            .skip(self.first_shown)
            .take(room)
            .map(|recording| columns(recording))
            .collect();
        let header = ["USER", "HOST", "START", "LENGTH", "STATUS", "COMMAND", "ID"];
        let width = |column: usize| {
            page.iter()
                .map(|row| Line::raw(&row[column]).width())
                .fold(header[column].len(), usize::max)
                .min(20)
        };
        // In a narrow window, keep the most useful columns.
        let (mut kept, mut room) = (Vec::new(), usize::from(list.width));
        for column in ["USER", "START", "STATUS", "COMMAND", "HOST", "LENGTH", "ID"] {
            let column = header.iter().position(|&name| name == column).unwrap_or_default();
            let needed =
                1 + if header[column] == "COMMAND" { header[column].len() } else { width(column) };
            if needed <= room {
                room -= needed;
                kept.push(column);
            }
        }
        kept.sort_unstable();
        let widths = kept.iter().map(|&column| {
            if header[column] == "COMMAND" {
                Constraint::Fill(1)
            } else {
                Constraint::Length(width(column) as u16)
            }
        });
        let rows = page.iter().map(|row| Row::new(kept.iter().map(|&column| &*row[column])));
        let table = Table::new(rows, widths)
            .header(Row::new(kept.iter().map(|&column| header[column])).bold())
            .highlight_symbol(">")
            .row_highlight_style(Style::new().reversed());
        frame.render_stateful_widget(
            table,
            list,
            &mut TableState::new().with_selected(index - self.first_shown),
        );
        self.draw_preview(frame, preview, shown.is_empty());
        let hints = match status.width {
            70.. => {
                format!(" {count}   Enter plays   Up, Down choose   type to filter   Esc quits")
            }
            _ => format!(" {count}  Enter plays  Esc quits"),
        };
        frame.render_widget(Line::raw(hints).style(Style::new().reversed()), status);
    }

    fn draw_preview(&self, frame: &mut Frame, area: Rect, is_empty: bool) {
        let border =
            Block::new().borders(Borders::TOP).border_style(Style::new().dim()).title(" Preview ");
        let inside = border.inner(area);
        frame.render_widget(border, area);
        if let Some(screen) =
            self.preview.as_ref().and_then(|preview| preview.1.get()).filter(|_| !is_empty)
        {
            let rows: Vec<_> = screen.rows().iter().collect();
            let first = (screen.cursor().1 + 1).saturating_sub(inside.height.into());
            grid::draw(frame.buffer_mut(), inside, &rows, (0, first), &grid::CellSet::new());
        }
    }
}

fn columns(recording: &Recording) -> [String; 7] {
    let (identity, command) = (&recording.identity, recording.full_command_label());
    let status =
        if is_look_alike(recording) { "LOOK-ALIKE".into() } else { recording.status_label() };
    let (start, length) = (time::wall_clock(recording.start), time::length(recording.length));
    let user = match recording.other_login() {
        Some(login) => format!("{} ({login})", identity.user),
        None => identity.user.clone(),
    };
    let columns = [
        &user,
        &identity.host,
        &start,
        &length,
        &status,
        &format!("{command:.200}"),
        recording.short_id(),
    ];
    columns.map(|text| printable(text).into_owned())
}
