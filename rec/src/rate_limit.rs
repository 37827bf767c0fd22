//! Limits the rate of messages with a leaky bucket: messages fill it, and time drains it.

use crate::sys::identity::Privileges;
use crate::system_info::since_boot;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::time::Duration;

/// The treatment of data above the rate limit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LimitAction {
    Delay,
    Drop,
}

/// A leaky bucket. All times are in milliseconds.
#[derive(Clone)]
pub struct RateLimit {
    pub action: LimitAction,
    /// Bytes per second, which equals thousandths of a byte per millisecond.
    rate: u64,
    burst: u64,
    /// The bucket's content at the time `at`, in thousandths of a byte.
    level: u64,
    at: u64,
}

impl RateLimit {
    pub fn new(action: LimitAction, rate: u64, burst: u64) -> Self {
        RateLimit { action, rate, burst, level: 0, at: 0 }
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

/// A leaky bucket that all recordings of one user share. Its level and time are stored in a file.
pub struct UserRateLimit {
    file: File,
    limit: RateLimit,
    /// Bytes that were charged before they were written.
    prepaid: usize,
}

impl UserRateLimit {
    /// Returns None unless the limit delays. With a shared limit that drops, heavy output in one
    /// login would hide the user's other logins.
    pub fn open(limit: &RateLimit, privileges: &Privileges) -> Option<UserRateLimit> {
        let limit = Some(limit.clone()).filter(|limit| limit.action == LimitAction::Delay)?;
        let file =
            crate::runtime_files::open(&format!("rate-{}", privileges.caller()), privileges)?;
        Some(UserRateLimit { file, limit, prepaid: 0 })
    }

    /// Charges a recording's first bytes, and sleeps until the earlier charges have drained. So
    /// many logins at once start one after another.
    pub fn admit(&mut self, bytes: usize) -> io::Result<()> {
        let wait = self.update(bytes)?.wait(now(), bytes as u64);
        self.prepaid = bytes;
        std::thread::sleep(Duration::from_millis(wait));
        Ok(())
    }

    pub fn charge(&mut self, bytes: usize) {
        let due = bytes.saturating_sub(self.prepaid);
        self.prepaid = self.prepaid.saturating_sub(bytes);
        if due > 0 {
            // If this fails, the recording's own limit still applies.
            let _ = self.update(due);
        }
    }

    /// As `RateLimit::wait`.
    pub fn wait(&self, allowance: u64) -> u64 {
        self.load().wait(now(), allowance)
    }

    fn load(&self) -> RateLimit {
        let mut stored = [[0; 8]; 2];
        let _ = self.file.read_exact_at(stored.as_flattened_mut(), 0);
        let [level, at] = stored.map(u64::from_le_bytes);
        RateLimit { level, at, ..self.limit }
    }

    fn update(&self, bytes: usize) -> io::Result<RateLimit> {
        // Do not block: a recorder that is stopped while it holds the lock must not stop the
        // others.
        for _ in 0..100 {
            if self.file.try_lock().is_ok() {
                break;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        let mut limit = self.load();
        limit.charge(now(), bytes);
        let stored =
            self.file.write_all_at([limit.level, limit.at].map(u64::to_le_bytes).as_flattened(), 0);
        self.file.unlock().and(stored).and(Ok(limit))
    }
}

fn now() -> u64 {
    since_boot().as_millis() as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_and_the_excess_drains_at_the_rate() {
        let mut limit = RateLimit::new(LimitAction::Delay, 100, 500);
        limit.charge(0, 500);
        assert_eq!(limit.wait(0, 0), 0);
        limit.charge(0, 200);
        assert_eq!([0, 1500, 2000].map(|now| limit.wait(now, 0)), [2000, 500, 0]);
        limit.charge(1_000_000, 600);
        assert_eq!(limit.wait(1_000_000, 0), 1000, "idle time saves up no more than the burst");
    }
}
