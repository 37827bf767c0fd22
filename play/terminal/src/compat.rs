//! Deprecated aliases that keep the public names of earlier releases working.

#![allow(deprecated)]

use crate::lines::commands::CommandDetector;
use crate::lines::hits::{Hit, HitFinder};
use crate::screen::{Line, Moment, Screen, Watcher};
use regex::Regex;

pub mod commands {
    /// The old name of [`CommandDetector`](super::CommandDetector).
    #[deprecated(note = "renamed to `CommandDetector`")]
    pub type Commands = super::CommandDetector;
}

pub mod hits {
    /// The old name of [`HitFinder`](super::HitFinder).
    #[deprecated(note = "renamed to `HitFinder`")]
    pub type Hits = super::HitFinder;
}

pub mod traced {
    /// The old name of [`TextKind`](crate::traced::TextKind).
    #[deprecated(note = "renamed to `TextKind`")]
    pub type View = crate::traced::TextKind;

    #[deprecated(note = "renamed to `NO_ORIGIN`")]
    pub const NOWHERE: u64 = crate::traced::NO_ORIGIN;
}

impl CommandDetector {
    #[deprecated(note = "renamed to `flush`")]
    pub fn hurry(&mut self) {
        self.flush();
    }
}

impl HitFinder {
    #[deprecated(note = "renamed to `search_line`")]
    #[inline]
    pub fn see(&mut self, pattern: &Regex, line: &Line, found: &mut impl FnMut(Hit)) -> bool {
        self.search_line(pattern, line, found)
    }
}

impl Screen {
    #[deprecated(note = "renamed to `notify`")]
    #[inline]
    pub fn show(&mut self, moment: Moment, watcher: &mut impl Watcher) {
        self.notify(moment, watcher);
    }
}
