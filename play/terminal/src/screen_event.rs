//! One thing that happens on a screen.

use crate::screen::{Moment, Screen, Stamp, Watcher};
use tlog_shared::Size;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScreenEvent<'a> {
    Output(&'a [u8]),
    Input(&'a [u8]),
    Window(Size),
    /// Some output did not go through a terminal, so its newlines come without carriage returns.
    BareNewlines,
    /// All of it went to pipes or files.
    PlainText,
    Masked,
    /// Something is missing or wrong here; the text says what.
    Gap(&'a str),
}

impl ScreenEvent<'_> {
    /// How far it moves a `Stamp`'s offset.
    pub fn span(&self) -> u64 {
        if let ScreenEvent::Output(bytes) = self { bytes.len() as u64 } else { 1 }
    }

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
