//! The old names of public items that were renamed. New code does not use them.

#![allow(deprecated)]

use crate::timeline::Timeline;
use tlog_shared::Message;
use tlog_store::assembler::Recording;
use tlog_terminal::screen::Stamp;
use tlog_terminal::screen_event::ScreenEvent;

pub mod root {
    /// The old name of [`crate::screen_text`].
    #[deprecated(note = "renamed to `screen_text`")]
    pub mod seen {
        pub use crate::screen_text::*;
    }
}

pub mod commands {
    /// The old name of [`crate::commands::ListedCommand`].
    #[deprecated(note = "renamed to `ListedCommand`")]
    pub type Listed = crate::commands::ListedCommand;
}

pub mod index {
    /// The old name of [`crate::index::UpdateStats`].
    #[deprecated(note = "renamed to `UpdateStats`")]
    pub type Updated = crate::index::UpdateStats;
}

pub mod page {
    /// The old name of [`crate::page::TextRecords`].
    #[deprecated(note = "renamed to `TextRecords`")]
    pub type Text = crate::page::TextRecords;
}

pub mod redact {
    /// The old name of [`crate::redact::ReplayItem`].
    #[deprecated(note = "renamed to `ReplayItem`")]
    pub type Kept<'a> = crate::redact::ReplayItem<'a>;

    /// The old name of [`crate::redact::SecretCounts`].
    #[deprecated(note = "renamed to `SecretCounts`")]
    pub type Tally = crate::redact::SecretCounts;
}

pub mod search {
    /// The old name of [`crate::search::ResultSink`].
    #[deprecated(note = "renamed to `ResultSink`")]
    pub type Take<'a> = crate::search::ResultSink<'a>;

    /// The old name of [`crate::search::match_nothing_prefilter`].
    #[deprecated(note = "renamed to `match_nothing_prefilter`")]
    pub fn sieve_for_nothing() -> tlog_store::reader::elasticsearch::seen::Sieve {
        crate::search::match_nothing_prefilter()
    }
}

impl Timeline {
    #[doc(hidden)]
    #[deprecated(note = "renamed to `for_each_event`")]
    pub fn of<E>(
        &mut self,
        recording: &Recording,
        message: &Message,
        take: &mut impl FnMut(Stamp, ScreenEvent) -> Result<(), E>,
    ) -> Result<(), E> {
        self.for_each_event(recording, message, take)
    }
}
