//! Falls back on the typed lines when a recording's output does not show them.

use serde::{Deserialize, Serialize};
use tlog_terminal::lines::typed::TypedLines;
use tlog_terminal::screen::{Line, Stamp, Watcher};
use tlog_terminal::screen_event::ScreenEvent;

/// After this many bytes of input without any output, the fallback is enabled.
const MAX_PENDING: usize = 4 << 20;

/// A collector of typed lines. It returns them only if the recording has no output, or if `enable`
/// was called.
#[derive(Default, Serialize, Deserialize)]
pub struct TypedFallback {
    typed: TypedLines,
    pending: PendingLines,
    now: Stamp,
    state: State,
}

#[derive(Default, PartialEq, Eq, Serialize, Deserialize)]
enum State {
    #[default]
    NoOutputYet,
    Enabled,
    Disabled,
}

#[derive(Default, Serialize, Deserialize)]
struct PendingLines {
    lines: Vec<(u64, String)>,
    size: usize,
}

impl Watcher for PendingLines {
    fn line(&mut self, line: &Line) {
        self.size += line.text.len() + size_of::<(u64, String)>();
        self.lines.push((line.last.pos, line.text.into()));
    }
}

impl TypedFallback {
    /// Returns the typed lines from now on, even if output comes.
    pub fn enable(&mut self) {
        self.state = State::Enabled;
    }

    /// Returns the typed lines that are ready, with their positions.
    pub fn feed(&mut self, at: Stamp, event: ScreenEvent) -> Vec<(u64, String)> {
        self.now = at;
        match (event, &self.state) {
            (_, State::Disabled) => {}
            (ScreenEvent::Output(_), State::NoOutputYet) => {
                *self = TypedFallback { state: State::Disabled, ..TypedFallback::default() }
            }
            (ScreenEvent::Input(bytes), _) => self.typed.feed(at, bytes, &mut self.pending),
            (ScreenEvent::Masked, _) => self.typed.masked(at),
            (ScreenEvent::Gap(_), _) => self.typed.gap(at, &mut self.pending),
            _ => {}
        }
        if self.pending.size > MAX_PENDING {
            self.enable();
        }
        if self.state == State::Enabled {
            std::mem::take(&mut self.pending.lines)
        } else {
            Vec::new()
        }
    }

    pub fn finish(&mut self) -> Vec<(u64, String)> {
        self.typed.finish(self.now, &mut self.pending);
        std::mem::take(&mut self.pending.lines)
    }
}
