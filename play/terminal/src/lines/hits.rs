//! Finds the lines that match a pattern. A line that is redrawn counts only once.

use crate::screen::{Line, Stamp};
use regex::{Regex, RegexBuilder};
use serde::{Deserialize, Serialize};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::hits::*;

/// Compiles a search pattern.
pub fn pattern(text: &str, ignore_case: bool, is_literal: bool) -> Result<Regex, regex::Error> {
    let text = if is_literal { regex::escape(text) } else { text.to_owned() };
    RegexBuilder::new(&text).case_insensitive(ignore_case).build()
}

/// A line that matches a search pattern.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hit {
    pub at: Stamp,
    pub text: String,
}

/// A matcher for a stream of [`Line`]s that drops repeated matches in a redrawn line.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct HitFinder {
    /// A hit in a provisional line, and that line's start time. It is held back because the line
    /// may be reported again.
    provisional: Option<(Stamp, Hit)>,
}

impl HitFinder {
    /// Searches one line, and calls `found` for each hit that is now certain. Returns whether
    /// `line` matches.
    #[inline]
    pub fn search_line(
        &mut self,
        pattern: &Regex,
        line: &Line,
        found: &mut impl FnMut(Hit),
    ) -> bool {
        let is_match = pattern.is_match(line.text);
        if let Some((first, held)) = self.provisional.take() {
            let matched = |text| pattern.find(text).map(|found| found.as_str());
            let is_same_line = first == line.first || line.text.starts_with(&held.text);
            if !(is_match && is_same_line && matched(&held.text) == matched(line.text)) {
                found(held);
            }
        }
        if is_match {
            let hit = Hit { at: line.last, text: line.text.to_owned() };
            if line.is_final { found(hit) } else { self.provisional = Some((line.first, hit)) }
        }
        is_match
    }

    /// Returns the hit that is still held back, if any.
    pub fn finish(&mut self) -> Option<Hit> {
        self.provisional.take().map(|(_, hit)| hit)
    }
}
