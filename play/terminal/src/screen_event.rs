//! The events of a recording, in the form that the emulator takes.

use crate::screen::{Moment, Screen, Stamp, Watcher};
use tlog_shared::Size;

/// One event of a recording that a [`Screen`] or its [`Watcher`] needs to know about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScreenEvent<'a> {
    Output(&'a [u8]),
    Input(&'a [u8]),
    /// The window was resized.
    Window(Size),
    /// Some output did not go through a terminal, so its newlines come without carriage returns.
    BareNewlines,
    /// All output went to pipes or files, and none to a terminal.
    PlainText,
    /// The user typed something that the recorder masked, such as a password.
    Masked,
    /// A part of the recording is missing or damaged. The text describes the problem.
    Gap(&'a str),
}

impl ScreenEvent<'_> {
    /// Returns how far this event advances [`Stamp::offset`].
    pub fn span(&self) -> u64 {
        if let ScreenEvent::Output(bytes) = self { bytes.len() as u64 } else { 1 }
    }

    /// Applies the event, which happened at `at`, to the screen.
    #[inline]
    pub fn apply(&self, at: Stamp, screen: &mut Screen, watcher: &mut impl Watcher) {
        match *self {
            ScreenEvent::Output(bytes) => screen.feed(at, bytes, watcher),
            ScreenEvent::Window(size) => {
                screen.pause_until(at, watcher);
                screen.resize(size, watcher)
            }
            ScreenEvent::BareNewlines => screen.has_bare_newlines = true,
            ScreenEvent::PlainText => screen.show_plain_text(),
            ScreenEvent::Gap(_) => screen.pass_gap(watcher),
            ScreenEvent::Input(bytes) => screen.notify(Moment::Keys(bytes), watcher),
            ScreenEvent::Masked => {}
        }
    }
}
