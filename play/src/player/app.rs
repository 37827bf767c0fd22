//! The player's state for one recording, and what each key does to it.

use super::activity::Panel;
use super::console::Event;
use super::finder::Finder;
use super::transport::Transport;
use crate::playback::{faster, slower};
use crate::seeking::seek_cache::{Phase, Target};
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

/// The part of the recording's screen that is in view.
#[derive(Default)]
pub struct Viewport {
    pub col: usize,
    /// Counted from the top of `history`.
    pub row: usize,
    /// While the viewer scrolls by hand: the rows above the screen. Else the view follows the cursor.
    pub history: Option<VecDeque<Row>>,
    /// Rows in view at the last drawing.
    pub height: usize,
    /// Arrows toward the text that was out of view then.
    pub hidden: String,
}

/// The hit that was jumped to, and where that left the playhead.
#[derive(Clone, Copy)]
pub struct Landing {
    pub hit: Stamp,
    playhead: Stamp,
    /// The screen's row on which the hit's line ends.
    pub row: usize,
}

pub struct App {
    pub transport: Transport,
    events: Sender<Event>,
    pub viewport: Viewport,
    pub finder: Option<Finder>,
    /// A jump to a hit that waits for the search: forward or not, and whether a hit right here counts.
    wanted_hit: Option<(bool, bool)>,
    landing: Option<Landing>,
    /// The pattern, while it is being typed.
    pub search_prompt: Option<String>,
    /// The time before a `G`, while it is being typed.
    pub typed_time: String,
    /// Shown until the next key.
    pub notice: Option<String>,
    pub shows_help: bool,
    /// None until the viewer chooses: then the panel is shown for a recording that has only input.
    pub shows_keys: Option<bool>,
    pub activity: Option<Panel>,
    audit_log: AuditLog,
    monitor: Monitor,
    /// Where the timeline was last drawn.
    pub timeline: Rect,
    is_dragging: bool,
    pub wants_to_leave: bool,
}

impl App {
    pub fn new(
        transport: Transport,
        audit_log: AuditLog,
        monitor: Monitor,
        events: Sender<Event>,
    ) -> App {
        App {
            transport,
            events,
            viewport: Viewport::default(),
            finder: None,
            wanted_hit: None,
            landing: None,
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
            wants_to_leave: false,
        }
    }

    /// The hit that the viewer is looking at, until the playhead moves.
    pub fn landing(&self) -> Option<Landing> {
        self.landing.filter(|landing| landing.playhead == self.transport.playhead.now)
    }

    /// The place from which the next and the previous hit are counted.
    pub fn search_offset(&self) -> u64 {
        self.landing().map_or(self.transport.playhead.now, |landing| landing.hit).offset
    }

    pub fn has_key_panel(&self) -> bool {
        let contents = self.transport.cache.contents();
        self.shows_keys.unwrap_or(contents.has_input && !contents.has_output)
    }

    pub fn handle(&mut self, event: Event) -> Result<()> {
        let before = self.transport.playhead.now;
        match event {
            Event::Key(key) if self.search_prompt.is_some() => self.edit_search(key)?,
            Event::Key(_) if self.shows_help => self.shows_help = false,
            Event::Key(key) => self.press(key)?,
            Event::Mouse(mouse) => self.point(mouse)?,
            Event::News | Event::Signal(_) => {
                let workers = self
                    .finder
                    .iter()
                    .map(|finder| &finder.worker)
                    .chain(self.activity.iter().map(|panel| &panel.worker));
                workers.for_each(|worker| worker.wake())
            }
        }
        self.jump_to_wanted_hit()?;
        if self.transport.playhead.now != before || !self.transport.is_paused {
            self.stop_scrolling();
        }
        Ok(())
    }

    fn press(&mut self, key: KeyEvent) -> Result<()> {
        (self.notice, self.wanted_hit) = (None, None);
        let mut typed_time = std::mem::take(&mut self.typed_time);
        let skip = if key.modifiers.contains(KeyModifiers::SHIFT) { LONG_SKIP } else { SKIP };
        let page = self.viewport.height.saturating_sub(1).max(1) as isize;
        let transport = &mut self.transport;
        match key.code {
            KeyCode::Char(digit @ '0'..=':') => {
                self.typed_time = format!("{typed_time:.20}{digit}")
            }
            KeyCode::Backspace if typed_time.pop().is_some() => self.typed_time = typed_time,
            KeyCode::Char('G') | KeyCode::Enter if !typed_time.is_empty() => {
                match parse_position(&typed_time) {
                    Ok(pos) => transport.go_to(pos)?,
                    Err(why) => self.notice = Some(why),
                }
            }
            KeyCode::Char('G') | KeyCode::End => {
                transport.is_paused &=
                    key.code != KeyCode::End || transport.cache.contents().phase != Phase::Live;
                transport.go_to(END)?;
            }
            KeyCode::Home => transport.go_to(0)?,
            KeyCode::Left => transport.skip(-skip)?,
            KeyCode::Right => transport.skip(skip)?,
            KeyCode::Char(' ' | 'p') => {
                transport.is_paused = !transport.is_paused;
                transport.goal = transport.goal.filter(|&goal| goal != END);
            }
            KeyCode::Char('}') => transport.speed = faster(transport.speed),
            KeyCode::Char('{') => transport.speed = slower(transport.speed),
            KeyCode::Backspace => transport.speed = 1.0,
            KeyCode::Char('.') => transport.move_deck(|playhead| playhead.step())?,
            KeyCode::Char(',') => {
                transport.is_paused = true;
                transport.move_deck(|playhead| playhead.step_back())?;
            }
            KeyCode::Char('i') => transport.skips_idle = !transport.skips_idle,
            KeyCode::Char(bracket @ ('[' | ']')) => self.jump_to_command(bracket == ']')?,
            KeyCode::Char('/') => self.search_prompt = Some(String::new()),
            KeyCode::Char('n' | 'N') if self.finder.is_none() => {
                self.notice = Some("press / to search".into())
            }
            KeyCode::Char(letter @ ('n' | 'N')) => self.wanted_hit = Some((letter == 'n', false)),
            KeyCode::Char('k') => self.shows_keys = Some(!self.has_key_panel()),
            KeyCode::Char('a') if self.activity.take().is_none() => {
                self.activity = Some(Panel::open(
                    self.audit_log.clone(),
                    self.monitor.clone(),
                    Arc::clone(&transport.cache),
                    &self.events,
                ));
            }
            KeyCode::Up | KeyCode::Down if self.activity.is_some() => {
                let (position, length) =
                    (transport.position(), transport.cache.contents().length());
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
            KeyCode::Esc => self.finder = None,
            KeyCode::Char('q') => self.wants_to_leave = true,
            _ => {}
        }
        Ok(())
    }

    fn point(&mut self, mouse: MouseEvent) -> Result<()> {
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
        let length = self.transport.cache.contents().length();
        self.transport.go_to((length as f64 * share.min(1.0)).round() as u64)
    }

    fn go_to_event(&mut self, choose: impl FnOnce(&mut Panel) -> Option<u64>) -> Result<()> {
        let Some(pos) = self.activity.as_mut().and_then(choose) else { return Ok(()) };
        self.transport.is_paused = true;
        self.transport.go_to(pos)
    }

    fn edit_search(&mut self, key: KeyEvent) -> Result<()> {
        let Some(mut text) = self.search_prompt.take() else { return Ok(()) };
        match key.code {
            KeyCode::Esc => return Ok(()),
            KeyCode::Enter => {
                if !text.is_empty() {
                    self.finder = Some(Finder::start(
                        &text,
                        Arc::clone(&self.transport.cache),
                        &self.events,
                    )?);
                }
                self.wanted_hit = Some((true, !text.is_empty()));
                return Ok(());
            }
            _ => edit(&mut text, key),
        }
        self.search_prompt = Some(text);
        Ok(())
    }

    /// Past the last hit it wraps around, once the search has shown that there is no later one.
    fn jump_to_wanted_hit(&mut self) -> Result<()> {
        let Some(((forward, takes_this), finder)) = self.wanted_hit.zip(self.finder.as_ref())
        else {
            return Ok(());
        };
        let (found, offset) = (finder.found(), self.search_offset());
        let (onward, around) = match forward {
            true => (
                found
                    .hits
                    .range(Stamp { offset: offset + u64::from(!takes_this), pos: 0 }..)
                    .next(),
                found.hits.first(),
            ),
            false => (found.hits.range(..Stamp { offset, pos: 0 }).next_back(), found.hits.last()),
        };
        let (hit, is_done) = (onward.or(around.filter(|_| found.is_done)).copied(), found.is_done);
        drop(found);
        match hit {
            Some(hit) => self.land_on(hit)?,
            None if is_done => self.notice = Some(format!("not found: {}", finder.text)),
            None => return Ok(()),
        }
        self.wanted_hit = None;
        Ok(())
    }

    /// Shows the screen as it was finished in that moment; but if the line is gone by then, as it
    /// was when the line was written.
    fn land_on(&mut self, hit: Stamp) -> Result<()> {
        let transport = &mut self.transport;
        transport.is_paused = true;
        transport.jump(hit)?;
        let screen = &transport.playhead.frame.screen;
        let mut row = screen.cursor().1;
        let text = screen.rows()[row].text();
        transport.move_deck(|playhead| playhead.seek(Target::Pos(hit.pos)))?;
        match transport
            .playhead
            .frame
            .screen
            .rows()
            .iter()
            .take(row + 1)
            .rposition(|row| row.text() == text)
        {
            Some(moved_to) => row = moved_to,
            None => transport.jump(hit)?,
        }
        self.landing = Some(Landing { hit, playhead: transport.playhead.now, row });
        Ok(())
    }

    /// Pauses there, so that the command can be read before its output comes.
    fn jump_to_command(&mut self, forward: bool) -> Result<()> {
        let offset = self.transport.playhead.now.offset;
        let contents = self.transport.cache.contents();
        let command = match forward {
            true => contents.commands.iter().find(|command| command.offset > offset).copied(),
            false => contents.commands.iter().rfind(|command| command.offset < offset).copied(),
        };
        drop(contents);
        let Some(command) = command else {
            self.notice = Some(format!("no {} command", if forward { "later" } else { "earlier" }));
            return Ok(());
        };
        self.transport.is_paused = true;
        self.transport.jump(command)
    }

    fn scroll(&mut self, cols: isize, rows: isize) -> Result<()> {
        if self.viewport.history.is_none() {
            (self.transport.is_paused, self.transport.goal) = (true, None);
            let history = self.transport.playhead.history()?;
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

/// One key's change to a line of text that the viewer types.
pub fn edit(text: &mut String, key: KeyEvent) {
    match (key.code, key.modifiers.contains(KeyModifiers::CONTROL)) {
        (KeyCode::Char('u'), true) => text.clear(),
        (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => drop(text.pop()),
        (KeyCode::Char(character), false) if text.len() < MAX_TYPED => text.push(character),
        _ => {}
    }
}
