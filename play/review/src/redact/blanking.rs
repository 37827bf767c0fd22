//! Marks all that is shown or typed in stretches of time, and the rows of it that are drawn again later.

use super::marks::Marks;
use super::playthrough::Observer;
use foldhash::HashSet;
use std::ops::{Range, RangeInclusive};
use tlog_shared::hash::stable_hash;
use tlog_terminal::traced::{Inspector, Traced, View};

const MAX_ROWS: usize = 2_000_000;
/// A shorter row is not told from the same text shown anew.
const LEAST_ROW: usize = 4;

#[derive(Default)]
pub struct Blanking {
    pub spans: Vec<RangeInclusive<u64>>,
    /// What is to become spaces.
    pub shown: Marks,
    /// What is to become stars: keys and control strings.
    pub unshown: Marks,
    /// The first offset that is blanked because the screen is no longer known.
    pub lost_from: Option<u64>,
    is_inside: bool,
    first_offset: Option<u64>,
    /// Hashes of rows that were shown outside the stretches first, such as the prompt; and of the others.
    open_rows: HashSet<u64>,
    blanked_rows: HashSet<u64>,
}

impl Blanking {
    pub fn covers(&self, pos: u64) -> bool {
        self.spans.iter().any(|span| span.contains(&pos))
    }

    fn see_row(&mut self, text: &[u8], origins: &[u64]) {
        let (text, is_blanked) =
            (text.trim_ascii(), origins.iter().any(|&origin| self.shown.has(origin)));
        let hash = stable_hash(text);
        match is_blanked {
            _ if text.len() < LEAST_ROW || self.open_rows.contains(&hash) => {}
            _ if self.blanked_rows.contains(&hash) => {
                // Its beginning may be a prompt from before.
                let is_later = |origin: &&u64| Some(**origin) >= self.first_offset;
                self.shown.add_each(&Vec::from_iter(origins.iter().filter(is_later).copied()))
            }
            false if self.open_rows.len() < MAX_ROWS => _ = self.open_rows.insert(hash),
            true if self.blanked_rows.len() < MAX_ROWS => _ = self.blanked_rows.insert(hash),
            _ => {}
        }
    }
}

/// How much of a control string says only what kind it is; a shell's mark has a letter too.
fn kind_length(text: &[u8]) -> usize {
    let number = text.iter().take(4).take_while(|byte| byte.is_ascii_digit()).count();
    match &text[..text.len().min(number + 1)] {
        b"133;" | b"633;" => text.len().min(6),
        [_, .., b';'] => number + 1,
        _ => 0,
    }
}

impl Inspector for Blanking {
    fn inspect(&mut self, view: View, Traced { text, origins, joints }: &Traced) {
        match view {
            View::Line { .. } if !self.spans.is_empty() => {
                // As a whole too, for when it is wrapped in other places.
                if !joints.is_empty() {
                    self.see_row(text, origins);
                }
                let mut start = 0;
                for end in joints.iter().copied().chain([text.len()]) {
                    self.see_row(&text[start..end], &origins[start..end]);
                    start = end;
                }
            }
            View::ControlString if self.is_inside => {
                self.unshown.add_each(&origins[kind_length(text)..])
            }
            _ => {}
        }
    }

    fn printed(&mut self, text: &[u8], last: u64) {
        if self.is_inside {
            let start = (last + 1).saturating_sub(text.len() as u64);
            self.first_offset.get_or_insert(start);
            self.shown.add(start..last + 1);
        }
    }
}

impl Observer for Blanking {
    fn reach(&mut self, pos: u64) {
        self.is_inside = self.covers(pos);
    }

    fn input(&mut self, _: &[u8], offsets: Range<u64>) {
        if self.is_inside {
            self.unshown.add(offsets);
        }
    }

    fn lose_screen(&mut self, offsets: Range<u64>) {
        self.lost_from.get_or_insert(offsets.start);
    }
}
