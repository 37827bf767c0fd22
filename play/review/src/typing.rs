//! The lines that were typed, for a recording whose output does not show them.

use serde::{Deserialize, Serialize};
use tlog_terminal::lines::typed::TypedLines;
use tlog_terminal::screen::{Line, Stamp, Watcher};
use tlog_terminal::screen_event::ScreenEvent;

/// Past this many bytes of input with no output, none is waited for any longer.
const MAX_HELD: usize = 4 << 20;

#[derive(Default, Serialize, Deserialize)]
pub struct Typing {
    typed: TypedLines,
    held: Held,
    now: Stamp,
    state: State,
}

#[derive(Default, PartialEq, Eq, Serialize, Deserialize)]
enum State {
    #[default]
    NoOutputYet,
    Wanted,
    Unwanted,
}

#[derive(Default, Serialize, Deserialize)]
struct Held {
    lines: Vec<(u64, String)>,
    size: usize,
}

impl Watcher for Held {
    fn line(&mut self, line: &Line) {
        self.size += line.text.len() + size_of::<(u64, String)>();
        self.lines.push((line.last.pos, line.text.into()));
    }
}

impl Typing {
    /// Whatever output comes, it will not show the lines.
    pub fn want(&mut self) {
        self.state = State::Wanted;
    }

    /// Gives the lines that are now known to be wanted, with their positions.
    pub fn see(&mut self, at: Stamp, event: ScreenEvent) -> Vec<(u64, String)> {
        self.now = at;
        match (event, &self.state) {
            (_, State::Unwanted) => {}
            (ScreenEvent::Output(_), State::NoOutputYet) => {
                *self = Typing { state: State::Unwanted, ..Typing::default() }
            }
            (ScreenEvent::Input(bytes), _) => self.typed.feed(at, bytes, &mut self.held),
            (ScreenEvent::Masked, _) => self.typed.masked(at),
            (ScreenEvent::Gap(_), _) => self.typed.gap(at, &mut self.held),
            _ => {}
        }
        if self.held.size > MAX_HELD {
            self.want();
        }
        if self.state == State::Wanted { std::mem::take(&mut self.held.lines) } else { Vec::new() }
    }

    pub fn finish(&mut self) -> Vec<(u64, String)> {
        self.typed.finish(self.now, &mut self.held);
        std::mem::take(&mut self.held.lines)
    }
}
