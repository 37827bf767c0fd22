//! The rate limit: a bucket that messages fill and time drains.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Delay,
    Drop,
}

#[derive(Clone)]
pub struct Limit {
    pub action: Action,
    /// Bytes a second, which is thousandths of a byte a millisecond.
    rate: u64,
    burst: u64,
    /// In thousandths of a byte, as of `at`.
    level: u64,
    at: u64,
}

impl Limit {
    pub fn new(action: Action, rate: u64, burst: u64) -> Self {
        Limit { action, rate, burst, level: 0, at: 0 }
    }

    pub fn charge(&mut self, now: u64, bytes: usize) {
        self.level = self.level_at(now).saturating_add(bytes as u64 * 1000);
        self.at = now;
    }

    /// Milliseconds until messages are no more than `allowance` bytes over the limit.
    pub fn wait(&self, now: u64, allowance: u64) -> u64 {
        match self.level_at(now).saturating_sub((self.burst + allowance) * 1000) {
            0 => 0,
            _ if self.rate == 0 => u64::MAX,
            excess => excess.div_ceil(self.rate),
        }
    }

    fn level_at(&self, now: u64) -> u64 {
        self.level.saturating_sub(now.saturating_sub(self.at).saturating_mul(self.rate))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_and_the_excess_drains_at_the_rate() {
        let mut limit = Limit::new(Action::Delay, 100, 500);
        limit.charge(0, 500);
        assert_eq!(limit.wait(0, 0), 0);
        limit.charge(0, 200);
        assert_eq!([0, 1500, 2000].map(|now| limit.wait(now, 0)), [2000, 500, 0]);
        limit.charge(1_000_000, 600);
        assert_eq!(limit.wait(1_000_000, 0), 1000, "idle time saves up no more than the burst");
    }
}
