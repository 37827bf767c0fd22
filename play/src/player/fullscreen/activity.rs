//! The panel that shows the audit log's events for the recording.

use super::console::Event;
use super::worker::Worker;
use crate::seeking::seek_cache::{LoadState, SeekCache};
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Block, Borders, Paragraph, Wrap};
use std::sync::mpsc::Sender;
use std::sync::{Arc, OnceLock};
use tlog_activity::export::indented;
use tlog_activity::{AuditLog, scan};
use tlog_shared::text::printable;
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::time;

const MAX_EVENTS: usize = 100_000;

/// The position and text of each event, or an error message.
type Loaded = Result<Vec<(u64, String)>, String>;

/// The activity panel lists audit events, which it loads in the background.
pub struct ActivityPanel {
    loaded: Arc<OnceLock<Loaded>>,
    pub worker: Worker,
    /// The event that the user selected. It stays selected until the playback position changes.
    chosen: Option<usize>,
    /// The area where the list was last drawn, and the index of its first visible event.
    area: Rect,
    first: usize,
}

impl ActivityPanel {
    pub fn open(
        log: AuditLog,
        monitor: Monitor,
        cache: Arc<SeekCache>,
        events: &Sender<Event>,
    ) -> ActivityPanel {
        let loaded = Arc::new(OnceLock::new());
        let slot = Arc::clone(&loaded);
        let worker = Worker::start(events, move |context| {
            // The recording's length is needed first.
            while cache.contents().phase == LoadState::Loading && context.park() == Flow::Continue {
            }
            let (recording, mut lines) = (cache.contents().recording.clone(), Vec::new());
            let scanned =
                scan(&log, &[recording], &monitor.until(&context.switch), &mut |_, event| {
                    match indented(&event, false).filter(|_| event.is_notable()) {
                        Some(line) if lines.len() < MAX_EVENTS => {
                            lines.push((event.pos, printable(&format!("{line:.300}")).into_owned()))
                        }
                        Some(_) if lines.len() == MAX_EVENTS => {
                            lines.push((event.pos, "(and more, which tlog activity shows)".into()))
                        }
                        _ => {}
                    }
                    Ok(())
                });
            lines.sort_by_key(|(pos, _)| *pos);
            let _ = slot.set(
                scanned
                    .map(|_| lines)
                    .map_err(|error| printable(&format!("{error:#}")).into_owned()),
            );
        });
        ActivityPanel { loaded, worker, chosen: None, area: Rect::ZERO, first: 0 }
    }

    fn events(&self) -> &[(u64, String)] {
        self.loaded.get().and_then(|loaded| loaded.as_deref().ok()).unwrap_or_default()
    }

    /// Returns the last event at or before `position`. Events after the recording's end are treated
    /// as being at its end.
    fn current(&self, position: u64, length: u64) -> Option<usize> {
        let chosen = self.chosen.filter(|&index| self.events()[index].0.min(length) == position);
        chosen.or(self.events().partition_point(|(pos, _)| *pos <= position).checked_sub(1))
    }

    /// Moves the selection by `by` events, and returns the position of the new event.
    pub fn step(&mut self, by: isize, position: u64, length: u64) -> Option<u64> {
        let index =
            self.current(position, length).map_or(0, |index| index.saturating_add_signed(by));
        self.choose(index.min(self.events().len().checked_sub(1)?))
    }

    pub fn click(&mut self, column: u16, row: u16) -> Option<u64> {
        self.area
            .contains((column, row).into())
            .then(|| self.choose(self.first + usize::from(row - self.area.y)))?
    }

    fn choose(&mut self, index: usize) -> Option<u64> {
        let pos = self.events().get(index)?.0;
        self.chosen = Some(index);
        Some(pos)
    }

    pub fn draw(&mut self, frame: &mut Frame, area: Rect, position: u64, length: u64) {
        let border = Block::new()
            .borders(Borders::TOP)
            .border_style(Style::new().dim())
            .title(" Activity: Up and Down choose ");
        self.area = border.inner(area);
        let (current, height) = (self.current(position, length), usize::from(self.area.height));
        self.first = current
            .unwrap_or(0)
            .saturating_sub(height / 2)
            .min(self.events().len().saturating_sub(height));
        let line = |(index, (pos, text)): (usize, &(u64, String))| {
            let line = Line::raw(format!(
                "{} {:>7}  {text}",
                if Some(index) == current { '>' } else { ' ' },
                time::length(*pos)
            ));
            match Some(index).cmp(&current) {
                std::cmp::Ordering::Less => line,
                std::cmp::Ordering::Equal => line.bold().cyan(),
                std::cmp::Ordering::Greater => line.dim(),
            }
        };
        let paragraph = match self.loaded.get() {
            None => Paragraph::new("Reading the audit log...").dim(),
            Some(Err(why)) => Paragraph::new(why.as_str()).wrap(Wrap { trim: true }),
            Some(Ok(events)) if events.is_empty() => {
                Paragraph::new("The audit log has nothing of this recording.")
            }
            Some(Ok(events)) => Paragraph::new(
                events
                    .iter()
                    .enumerate()
                    .skip(self.first)
                    .take(height)
                    .map(line)
                    .collect::<Vec<_>>(),
            ),
        };
        frame.render_widget(paragraph.block(border), area);
    }
}
