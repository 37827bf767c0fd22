//! From messages to what happens on a screen, in order.

use serde::{Deserialize, Serialize};
use tlog_shared::{Event, Message};
use tlog_store::assembler::Recording;
use tlog_terminal::cue::Cue;
use tlog_terminal::screen::Stamp;

/// Stamps one recording's cues. Time never runs backward, whatever the messages say.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Cues {
    pub now: Stamp,
    window: Option<(u16, u16)>,
    has_begun: bool,
}

impl Cues {
    pub fn of<E>(
        &mut self,
        recording: &Recording,
        message: &Message,
        take: &mut impl FnMut(Stamp, Cue) -> Result<(), E>,
    ) -> Result<(), E> {
        let is_window =
            |(_, event): (u64, Event)| matches!(event, Event::Window(size) if size.cols > 0);
        let had_terminal = || recording.facts.pty.is_some() || message.events().any(is_window);
        if !std::mem::replace(&mut self.has_begun, true)
            && (message.extras.get("piped").is_some() || !had_terminal())
        {
            take(self.stamp(0, Cue::BareNewlines), Cue::BareNewlines)?;
        }
        let mut masked = message.extras.masked().peekable();
        for (pos, event) in message.events() {
            while let Some(pos) = masked.next_if(|&masked| masked <= pos) {
                take(self.stamp(pos, Cue::Masked), Cue::Masked)?;
            }
            let cue = match event {
                Event::Output([]) | Event::Input([]) => continue,
                Event::Output(bytes) => Cue::Output(bytes),
                Event::Input(bytes) => Cue::Input(bytes),
                Event::Window(size) if self.window == Some((size.cols, size.rows)) => continue,
                Event::Window(size) => {
                    self.window = Some((size.cols, size.rows));
                    Cue::Window(size)
                }
            };
            take(self.stamp(pos.saturating_sub(recording.origin), cue), cue)?;
        }
        masked.try_for_each(|pos| take(self.stamp(pos, Cue::Masked), Cue::Masked))
    }

    /// Gives the moment at which `cue` begins.
    pub fn stamp(&mut self, pos: u64, cue: Cue) -> Stamp {
        self.now.pos = self.now.pos.max(pos);
        let at = self.now;
        self.now.offset += cue.span();
        at
    }
}
