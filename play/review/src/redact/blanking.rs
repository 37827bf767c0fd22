//! Marks everything that is shown or typed during the spans to redact, and those rows if they are
//! drawn again later.

use super::marks::Marks;
use super::tracing_player::Observer;
use foldhash::HashSet;
use std::ops::{Range, RangeInclusive};
use tlog_shared::hash::stable_hash;
use tlog_terminal::traced::{Inspector, TextKind, Traced};

const MAX_ROWS: usize = 2_000_000;
/// A shorter row is not recognized later, because the same text could appear by chance.
const MIN_ROW_LENGTH: usize = 4;

/// The observer that collects the offsets to hide because of spans.
#[derive(Default)]
pub struct SpanBlanker {
    pub spans: Vec<RangeInclusive<u64>>,
    /// The output that becomes spaces.
    pub blanked: Marks,
    /// The keys and control strings that become stars.
    pub starred: Marks,
    /// The first offset that is blanked because the screen is no longer known.
    pub lost_from: Option<u64>,
    is_inside: bool,
    first_offset: Option<u64>,
    /// Hashes of the rows that were first shown outside the spans, such as the prompt.
    visible_rows: HashSet<u64>,
    /// Hashes of the rows that were first shown inside a span.
    blanked_rows: HashSet<u64>,
}

impl SpanBlanker {
    pub fn covers(&self, pos: u64) -> bool {
        self.spans.iter().any(|span| span.contains(&pos))
    }

    fn check_row(&mut self, text: &[u8], origins: &[u64]) {
        let (text, is_blanked) =
            (text.trim_ascii(), origins.iter().any(|&origin| self.blanked.has(origin)));
        let hash = stable_hash(text);
        match is_blanked {
            _ if text.len() < MIN_ROW_LENGTH || self.visible_rows.contains(&hash) => {}
            _ if self.blanked_rows.contains(&hash) => {
                // Its beginning may be a prompt from before.
                let is_later = |origin: &&u64| Some(**origin) >= self.first_offset;
                self.blanked.add_each(&Vec::from_iter(origins.iter().filter(is_later).copied()))
            }
            false if self.visible_rows.len() < MAX_ROWS => _ = self.visible_rows.insert(hash),
            true if self.blanked_rows.len() < MAX_ROWS => _ = self.blanked_rows.insert(hash),
            _ => {}
        }
    }
}

/// The length of the prefix that only gives a control string's kind. For a shell integration mark,
/// it includes one letter.
fn kind_length(text: &[u8]) -> usize {
    let number = text.iter().take(4).take_while(|byte| byte.is_ascii_digit()).count();
    match &text[..text.len().min(number + 1)] {
        b"133;" | b"633;" => text.len().min(6),
        [_, .., b';'] => number + 1,
        _ => 0,
    }
}

impl Inspector for SpanBlanker {
    fn inspect(&mut self, view: TextKind, Traced { text, origins, joints }: &Traced) {
        match view {
            TextKind::Line { .. } if !self.spans.is_empty() => {
                // Check the whole line too, because it may be wrapped differently later.
                if !joints.is_empty() {
                    self.check_row(text, origins);
                }
                let mut start = 0;
                for end in joints.iter().copied().chain([text.len()]) {
                    self.check_row(&text[start..end], &origins[start..end]);
                    start = end;
                }
            }
            TextKind::ControlString if self.is_inside => {
                self.starred.add_each(&origins[kind_length(text)..])
            }
            _ => {}
        }
    }

    fn printed(&mut self, text: &[u8], last: u64) {
        if self.is_inside {
            let start = (last + 1).saturating_sub(text.len() as u64);
            self.first_offset.get_or_insert(start);
            self.blanked.add(start..last + 1);
        }
    }
}

impl Observer for SpanBlanker {
    fn advance_to(&mut self, pos: u64) {
        self.is_inside = self.covers(pos);
    }

    fn input(&mut self, _: &[u8], offsets: Range<u64>) {
        if self.is_inside {
            self.starred.add(offsets);
        }
    }

    fn lose_screen(&mut self, offsets: Range<u64>) {
        self.lost_from.get_or_insert(offsets.start);
    }
}
