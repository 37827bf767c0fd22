//! Limits the work of emulation in proportion to the size of the output. Without a limit, a few
//! bytes could demand any amount of work.
//!
//! One unit is about the cost of writing one cell.

use super::{Screen, Stamp, Watcher};
use serde::{Deserialize, Serialize};

/// Each byte of output adds this to the budget. Ordinary text costs about 6 for each byte.
const CREDIT_PER_BYTE: i64 = 64;
/// The initial balance. It covers bursts of work, such as a window being dragged to a new size.
pub const ALLOWANCE: i64 = 200_000_000;
/// The cost of creating or moving a row.
pub(super) const ROW_COST: usize = 32;
/// The cost of moving a cell to another row.
pub(super) const REWRAPPED_CELL_COST: usize = 16;

/// The warning for a recording whose budget has run out.
pub const CUT_SHORT: &str = "its output asks for far more drawing than any program does; \
                             the rest is taken as plain text";

/// The amount of work that a screen may still do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Budget {
    pub balance: i64,
    /// When the budget ran out, if it has.
    pub ended: Option<Stamp>,
}

impl Default for Budget {
    fn default() -> Budget {
        Budget { balance: ALLOWANCE, ended: None }
    }
}

impl Budget {
    pub(super) fn earn(&mut self, bytes: usize) {
        self.balance = self.balance.saturating_add(bytes as i64 * CREDIT_PER_BYTE);
    }

    #[inline]
    pub fn spend(&mut self, work: usize) {
        self.balance -= work as i64;
    }

    /// Charges for a large operation in advance. Returns false if the operation must be skipped.
    pub(super) fn try_spend(&mut self, work: usize) -> bool {
        self.spend(work);
        !self.is_spent()
    }

    #[inline]
    pub(super) fn is_spent(&self) -> bool {
        self.balance < 0 && self.ended.is_none()
    }
}

impl Screen {
    /// If the budget has run out, reports the screen's lines and continues in plain text mode at
    /// the default size.
    pub(super) fn enforce_budget(&mut self, watcher: &mut impl Watcher) {
        if self.budget.is_spent() {
            self.finish(watcher);
            let budget = Budget { balance: 0, ended: Some(self.now) };
            *self = Screen { now: self.now, budget, ..Screen::default() };
            self.show_plain_text();
        }
    }
}
