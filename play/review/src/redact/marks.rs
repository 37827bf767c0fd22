//! A set of offsets into a recording's input and output.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::Range;
use tlog_terminal::traced::NO_ORIGIN;

/// A set of offsets, stored as separate ranges. It maps each range's start to its end.
#[derive(Default, Serialize, Deserialize)]
pub struct Marks(BTreeMap<u64, u64>);

impl Marks {
    pub fn add(&mut self, Range { mut start, mut end }: Range<u64>) {
        while let Some((&from, &to)) =
            self.0.range(..=end).next_back().filter(|(_, to)| **to >= start)
        {
            if from <= start && to >= end {
                return;
            }
            (start, end) = (start.min(from), end.max(to));
            self.0.remove(&from);
        }
        self.0.insert(start, end);
    }

    pub fn add_each(&mut self, origins: &[u64]) {
        for run in origins.chunk_by(|one, next| next.wrapping_sub(*one) <= 1 && *one != NO_ORIGIN) {
            if run[0] != NO_ORIGIN {
                self.add(run[0]..run[run.len() - 1].saturating_add(1));
            }
        }
    }

    pub fn touches(&self, range: Range<u64>) -> bool {
        self.0.range(..range.end).next_back().is_some_and(|(_, &end)| end > range.start)
    }

    pub fn has(&self, offset: u64) -> bool {
        self.touches(offset..offset.saturating_add(1))
    }
}
