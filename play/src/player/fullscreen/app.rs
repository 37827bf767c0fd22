//! The player's state for one recording, and what each key does to it.

use super::activity::ActivityPanel;
use super::clock::PlaybackClock;
use super::console::Event;
use super::searcher::Searcher;
use crate::player::options::{faster, slower};
use crate::seeking::seek_cache::{LoadState, SeekTarget};
use anyhow::Result;
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::Rect;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::Sender;
use tlog_activity::AuditLog;
use tlog_store::monitor::Monitor;
use tlog_store::time::{END, parse_position};
use tlog_terminal::screen::{Row, Stamp};

const SKIP: i64 = 5_000;
const LONG_SKIP: i64 = 60_000;
const MAX_TYPED: usize = 200;

/// The viewport is the visible part of the recorded screen.
#[derive(Default)]
pub struct Viewport {
    pub col: usize,
    /// Counted from the top of `history`.
    pub row: usize,
    /// The scrollback rows while the user scrolls. If this is `None`, the viewport follows the
    /// cursor.
    pub history: Option<VecDeque<Row>>,
    /// The number of visible rows in the last frame.
    pub height: usize,
    /// Arrows that point to text outside the viewport, for the status line.
    pub hidden: String,
}

/// This is the search hit that the user jumped to, and the playhead's place after the jump.
#[derive(Clone, Copy)]
pub struct SelectedHit {
    pub hit: Stamp,
    playhead: Stamp,
    /// The screen's row on which the hit's line ends.
    pub row: usize,
}

/// The app holds the full-screen player's state for one recording.
pub struct App {
    pub clock: PlaybackClock,
    events: Sender<Event>,
    pub viewport: Viewport,
    pub searcher: Option<Searcher>,
    /// A jump that waits for the search to find a hit: whether it goes forward, and whether a hit
    /// at the current place counts.
    pending_jump: Option<(bool, bool)>,
    selected_hit: Option<SelectedHit>,
    /// The pattern, while it is being typed.
    pub search_prompt: Option<String>,
    /// The time before a `G`, while it is being typed.
    pub typed_time: String,
    /// Shown until the next key.
    pub notice: Option<String>,
    pub shows_help: bool,
    /// Whether to show the typed keys. By default they are shown if the recording has only input.
    pub shows_keys: Option<bool>,
    pub activity: Option<ActivityPanel>,
    audit_log: AuditLog,
    monitor: Monitor,
    /// Where the timeline was last drawn.
    pub timeline: Rect,
    is_dragging: bool,
    pub wants_to_quit: bool,
}

impl App {
    pub fn new(
        clock: PlaybackClock,
        audit_log: AuditLog,
        monitor: Monitor,
        events: Sender<Event>,
    ) -> App {
        App {
            clock,
            events,
            viewport: Viewport::default(),
            searcher: None,
            pending_jump: None,
            selected_hit: None,
            search_prompt: None,
            typed_time: String::new(),
            notice: None,
            shows_help: false,
            shows_keys: None,
            activity: None,
            audit_log,
            monitor,
            timeline: Rect::ZERO,
            is_dragging: false,
            wants_to_quit: false,
        }
    }

    /// Returns the selected hit, unless the playhead has moved since the jump.
    pub fn selected_hit(&self) -> Option<SelectedHit> {
        self.selected_hit.filter(|selected_hit| selected_hit.playhead == self.clock.playhead.now)
    }

    /// Returns the offset from which to look for the next or previous hit.
    pub fn search_offset(&self) -> u64 {
        self.selected_hit().map_or(self.clock.playhead.now, |selected_hit| selected_hit.hit).offset
    }

    pub fn has_key_panel(&self) -> bool {
        let contents = self.clock.cache.contents();
        self.shows_keys.unwrap_or(contents.has_input && !contents.has_output)
    }

    pub fn handle(&mut self, event: Event) -> Result<()> {
        let before = self.clock.playhead.now;
        match event {
            Event::Key(key) if self.search_prompt.is_some() => self.edit_search(key)?,
            Event::Key(_) if self.shows_help => self.shows_help = false,
            Event::Key(key) => self.handle_key(key)?,
            Event::Mouse(mouse) => self.handle_mouse(mouse)?,
            Event::Redraw | Event::Signal(_) => {
                let workers = self
                    .searcher
                    .iter()
                    .map(|searcher| &searcher.worker)
                    .chain(self.activity.iter().map(|panel| &panel.worker));
                workers.for_each(|worker| worker.wake())
            }
        }
        self.do_pending_jump()?;
        if self.clock.playhead.now != before || !self.clock.is_paused {
            self.stop_scrolling();
        }
        Ok(())
    }

    fn handle_key(&mut self, key: KeyEvent) -> Result<()> {
        (self.notice, self.pending_jump) = (None, None);
        let mut typed_time = std::mem::take(&mut self.typed_time);
        let skip = if key.modifiers.contains(KeyModifiers::SHIFT) { LONG_SKIP } else { SKIP };
        let page = self.viewport.height.saturating_sub(1).max(1) as isize;
        let clock = &mut self.clock;
        match key.code {
            KeyCode::Char(digit @ '0'..=':') => {
                self.typed_time = format!("{typed_time:.20}{digit}")
            }
            KeyCode::Backspace if typed_time.pop().is_some() => self.typed_time = typed_time,
            KeyCode::Char('G') | KeyCode::Enter if !typed_time.is_empty() => {
                match parse_position(&typed_time) {
                    Ok(pos) => clock.go_to(pos)?,
                    Err(why) => self.notice = Some(why),
                }
            }
            KeyCode::Char('G') | KeyCode::End => {
                clock.is_paused &=
                    key.code != KeyCode::End || clock.cache.contents().phase != LoadState::Live;
                clock.go_to(END)?;
            }
            KeyCode::Home => clock.go_to(0)?,
            KeyCode::Left => clock.skip(-skip)?,
            KeyCode::Right => clock.skip(skip)?,
            KeyCode::Char(' ' | 'p') => {
                clock.is_paused = !clock.is_paused;
                clock.seek_target = clock.seek_target.filter(|&seek_target| seek_target != END);
            }
            KeyCode::Char('}') => clock.speed = faster(clock.speed),
            KeyCode::Char('{') => clock.speed = slower(clock.speed),
            KeyCode::Backspace => clock.speed = 1.0,
            KeyCode::Char('.') => clock.move_playhead(|playhead| playhead.step())?,
            KeyCode::Char(',') => {
                clock.is_paused = true;
                clock.move_playhead(|playhead| playhead.step_back())?;
            }
            KeyCode::Char('i') => clock.skips_idle = !clock.skips_idle,
            KeyCode::Char(bracket @ ('[' | ']')) => self.jump_to_command(bracket == ']')?,
            KeyCode::Char('/') => self.search_prompt = Some(String::new()),
            KeyCode::Char('n' | 'N') if self.searcher.is_none() => {
                self.notice = Some("press / to search".into())
            }
            KeyCode::Char(letter @ ('n' | 'N')) => self.pending_jump = Some((letter == 'n', false)),
            KeyCode::Char('k') => self.shows_keys = Some(!self.has_key_panel()),
            KeyCode::Char('a') if self.activity.take().is_none() => {
                self.activity = Some(ActivityPanel::open(
                    self.audit_log.clone(),
                    self.monitor.clone(),
                    Arc::clone(&clock.cache),
                    &self.events,
                ));
            }
            KeyCode::Up | KeyCode::Down if self.activity.is_some() => {
                let (position, length) = (clock.position(), clock.cache.contents().length());
                let by = if key.code == KeyCode::Up { -1 } else { 1 };
                self.go_to_event(|panel| panel.step(by, position, length))?;
            }
            KeyCode::Up => self.scroll(0, -1)?,
            KeyCode::Down => self.scroll(0, 1)?,
            KeyCode::PageUp => self.scroll(0, -page)?,
            KeyCode::PageDown => self.scroll(0, page)?,
            KeyCode::Char('<') => self.scroll(-20, 0)?,
            KeyCode::Char('>') => self.scroll(20, 0)?,
            KeyCode::Char('?') => self.shows_help = true,
            KeyCode::Esc if self.viewport.history.is_some() => self.stop_scrolling(),
            KeyCode::Esc => self.searcher = None,
            KeyCode::Char('q') => self.wants_to_quit = true,
            _ => {}
        }
        Ok(())
    }

    fn handle_mouse(&mut self, mouse: MouseEvent) -> Result<()> {
        match mouse.kind {
            MouseEventKind::Down(MouseButton::Left) => {
                self.is_dragging = mouse.row == self.timeline.y;
                self.go_to_event(|panel| panel.click(mouse.column, mouse.row))?;
            }
            MouseEventKind::Drag(MouseButton::Left) => {}
            MouseEventKind::ScrollUp => return self.scroll(0, -3),
            MouseEventKind::ScrollDown => return self.scroll(0, 3),
            _ => self.is_dragging = false,
        }
        if !self.is_dragging {
            return Ok(());
        }
        let share = f64::from(mouse.column.saturating_sub(self.timeline.x))
            / f64::from(self.timeline.width.max(2) - 1);
        let length = self.clock.cache.contents().length();
        self.clock.go_to((length as f64 * share.min(1.0)).round() as u64)
    }

    fn go_to_event(
        &mut self,
        choose: impl FnOnce(&mut ActivityPanel) -> Option<u64>,
    ) -> Result<()> {
        let Some(pos) = self.activity.as_mut().and_then(choose) else { return Ok(()) };
        self.clock.is_paused = true;
        self.clock.go_to(pos)
    }

    fn edit_search(&mut self, key: KeyEvent) -> Result<()> {
        let Some(mut text) = self.search_prompt.take() else { return Ok(()) };
        match key.code {
            KeyCode::Esc => return Ok(()),
            KeyCode::Enter => {
                if !text.is_empty() {
                    self.searcher =
                        Some(Searcher::start(&text, Arc::clone(&self.clock.cache), &self.events)?);
                }
                self.pending_jump = Some((true, !text.is_empty()));
                return Ok(());
            }
            _ => edit(&mut text, key),
        }
        self.search_prompt = Some(text);
        Ok(())
    }

    /// Jumps to the next or previous hit once it is known. It wraps around only when the search has
    /// finished.
    fn do_pending_jump(&mut self) -> Result<()> {
        let Some(((forward, includes_current), searcher)) =
            self.pending_jump.zip(self.searcher.as_ref())
        else {
            return Ok(());
        };
        let (found, offset) = (searcher.state(), self.search_offset());
        let (onward, around) = match forward {
            true => (
                found
                    .hits
                    .range(Stamp { offset: offset + u64::from(!includes_current), pos: 0 }..)
                    .next(),
                found.hits.first(),
            ),
            false => (found.hits.range(..Stamp { offset, pos: 0 }).next_back(), found.hits.last()),
        };
        let (hit, is_done) = (onward.or(around.filter(|_| found.is_done)).copied(), found.is_done);
        drop(found);
        match hit {
            Some(hit) => self.select_hit(hit)?,
            None if is_done => self.notice = Some(format!("not found: {}", searcher.text)),
            None => return Ok(()),
        }
        self.pending_jump = None;
        Ok(())
    }

    /// Shows the screen at the end of the hit's millisecond. If the line has scrolled away by then,
    /// it shows the screen from when the line was written.
    fn select_hit(&mut self, hit: Stamp) -> Result<()> {
        let clock = &mut self.clock;
        clock.is_paused = true;
        clock.jump(hit)?;
        let screen = &clock.playhead.frame.screen;
        let mut row = screen.cursor().1;
        let text = screen.rows()[row].text();
        clock.move_playhead(|playhead| playhead.seek(SeekTarget::Pos(hit.pos)))?;
        match clock
            .playhead
            .frame
            .screen
            .rows()
            .iter()
            .take(row + 1)
            .rposition(|row| row.text() == text)
        {
            Some(moved_to) => row = moved_to,
            None => clock.jump(hit)?,
        }
        self.selected_hit = Some(SelectedHit { hit, playhead: clock.playhead.now, row });
        Ok(())
    }

    /// Jumps to the next or previous command and pauses, so that the user can read it before its
    /// output appears.
    fn jump_to_command(&mut self, forward: bool) -> Result<()> {
        let offset = self.clock.playhead.now.offset;
        let contents = self.clock.cache.contents();
        let command = match forward {
            true => contents.commands.iter().find(|command| command.offset > offset).copied(),
            false => contents.commands.iter().rfind(|command| command.offset < offset).copied(),
        };
        drop(contents);
        let Some(command) = command else {
            self.notice = Some(format!("no {} command", if forward { "later" } else { "earlier" }));
            return Ok(());
        };
        self.clock.is_paused = true;
        self.clock.jump(command)
    }

    fn scroll(&mut self, cols: isize, rows: isize) -> Result<()> {
        if self.viewport.history.is_none() {
            (self.clock.is_paused, self.clock.seek_target) = (true, None);
            let history = self.clock.playhead.history()?;
            self.viewport.row += history.len();
            self.viewport.history = Some(history);
        }
        self.viewport.col = self.viewport.col.saturating_add_signed(cols);
        self.viewport.row = self.viewport.row.saturating_add_signed(rows);
        Ok(())
    }

    fn stop_scrolling(&mut self) {
        self.viewport.row = self
            .viewport
            .row
            .saturating_sub(self.viewport.history.take().map_or(0, |rows| rows.len()));
    }
}

/// Applies one key press to a text field.
pub fn edit(text: &mut String, key: KeyEvent) {
    match (key.code, key.modifiers.contains(KeyModifiers::CONTROL)) {
        (KeyCode::Char('u'), true) => text.clear(),
        (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => drop(text.pop()),
        (KeyCode::Char(character), false) if text.len() < MAX_TYPED => text.push(character),
        _ => {}
    }
}
