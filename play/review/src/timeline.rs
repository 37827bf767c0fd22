//! Turns a recording's messages into screen events, in order.

use serde::{Deserialize, Serialize};
use tlog_shared::{Event, Message};
use tlog_store::assembler::Recording;
use tlog_terminal::screen::Stamp;
use tlog_terminal::screen::budget::CUT_SHORT;
use tlog_terminal::screen_event::ScreenEvent;

/// The clock of one recording, which gives each event a `Stamp`. Its time never runs backward, even
/// if the times in the messages do.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Timeline {
    pub now: Stamp,
    window: Option<(u16, u16)>,
    has_begun: bool,
}

impl Timeline {
    /// Passes each event of `message` to `take`. The messages must come in order.
    pub fn for_each_event<E>(
        &mut self,
        recording: &Recording,
        message: &Message,
        take: &mut impl FnMut(Stamp, ScreenEvent) -> Result<(), E>,
    ) -> Result<(), E> {
        if !std::mem::replace(&mut self.has_begun, true)
            && let Some(event) = without_terminal(recording, message)
        {
            take(self.stamp(0, event), event)?;
        }
        let mut masked = message.extras.masked().peekable();
        for (pos, recorded) in message.events() {
            while let Some(pos) = masked.next_if(|&masked| masked <= pos) {
                take(self.stamp(pos, ScreenEvent::Masked), ScreenEvent::Masked)?;
            }
            let event = match recorded {
                Event::Output([]) | Event::Input([]) => continue,
                Event::Output(bytes) => ScreenEvent::Output(bytes),
                Event::Input(bytes) => ScreenEvent::Input(bytes),
                Event::Window(size) if self.window == Some((size.cols, size.rows)) => continue,
                Event::Window(size) => {
                    self.window = Some((size.cols, size.rows));
                    ScreenEvent::Window(size)
                }
            };
            take(self.stamp(pos.saturating_sub(recording.origin), event), event)?;
        }
        masked.try_for_each(|pos| take(self.stamp(pos, ScreenEvent::Masked), ScreenEvent::Masked))
    }

    /// Advances the clock past `event`, and returns the stamp at which the event begins.
    pub fn stamp(&mut self, pos: u64, event: ScreenEvent) -> Stamp {
        self.now.pos = self.now.pos.max(pos);
        let at = self.now;
        self.now.offset += event.span();
        at
    }
}

/// If the output did not go through a terminal, returns the event that tells the screen so.
fn without_terminal(recording: &Recording, first: &Message) -> Option<ScreenEvent<'static>> {
    if let Some(piped) = first.extras.get("piped") {
        let is_all = piped.as_array().is_some_and(|streams| streams.len() > 1);
        return Some(if is_all { ScreenEvent::PlainText } else { ScreenEvent::BareNewlines });
    }
    // Every message of a recording with a terminal has its size, which is 0 where that was not known.
    let width = first.events().find_map(|(_, event)| match event {
        Event::Window(size) => Some(size.cols),
        _ => None,
    });
    match width {
        _ if recording.facts.pty.is_some() => None,
        None => Some(ScreenEvent::PlainText),
        Some(0) => Some(ScreenEvent::BareNewlines),
        Some(_) => None,
    }
}

/// The warning that emulation stopped at `pos`, because the output was too costly to draw.
pub fn cut_short_warning(recording: &Recording, pos: u64) -> String {
    format!(
        "recording {}: at {}, {CUT_SHORT}",
        recording.short_id(),
        tlog_store::time::position(pos)
    )
}
