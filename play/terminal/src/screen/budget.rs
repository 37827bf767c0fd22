//! Bounds the work of emulation by the size of the output, since a few bytes can ask for any amount.
//!
//! The unit is about what it takes to write one cell.

use super::{Screen, Stamp, Watcher};
use serde::{Deserialize, Serialize};

/// Ordinary text costs about 6 for each byte.
const CREDIT_PER_BYTE: i64 = 64;
/// What a recording may spend beyond its earnings, as on a window that is dragged to another size.
pub const ALLOWANCE: i64 = 200_000_000;
/// What it costs to make or move a row, and to move a cell to another row.
pub(super) const ROW_COST: usize = 32;
pub(super) const REWRAPPED_CELL_COST: usize = 16;

pub const CUT_SHORT: &str = "its output asks for far more drawing than any program does; \
                             the rest is taken as plain text";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Budget {
    pub balance: i64,
    /// When it ran out.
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

    /// Pays beforehand for something large. False if it must not be done.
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
    /// Once the budget is spent, tells what is on the screen, and goes on as a small one of plain text.
    pub(super) fn enforce_budget(&mut self, watcher: &mut impl Watcher) {
        if self.budget.is_spent() {
            self.finish(watcher);
            let budget = Budget { balance: 0, ended: Some(self.now) };
            *self = Screen { now: self.now, budget, ..Screen::default() };
            self.show_plain_text();
        }
    }
}
