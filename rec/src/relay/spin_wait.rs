//! Reads heavy output from a pty without sleeping between reads.
//!
//! A pty returns 4 KiB at a time, and sleeping after each read costs more than processing it. So
//! after a full read, the relay yields briefly until the pty is full again.

use crate::sys::descriptor::bytes_available;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

const FULL: usize = 4000;
/// There is no waiting after a smaller read, so typing and its echo are never delayed.
const NEARLY_FULL: usize = 2048;
const LONGEST_WAIT: Duration = Duration::from_micros(250);
/// If yielding takes this long, another program is using the CPU, and sleeping is faster.
const BUSY_YIELD: Duration = Duration::from_millis(2);
const BUSY_BACKOFF: Duration = Duration::from_millis(100);

/// A short busy-wait for more output. It turns itself off for a while when the CPU is busy.
#[derive(Default)]
pub struct SpinWait {
    disabled_until: Option<Instant>,
}

impl SpinWait {
    pub fn wait_for_more(&mut self, pty: impl AsFd, last_read: usize) {
        let start = Instant::now();
        if last_read < NEARLY_FULL || self.disabled_until.is_some_and(|until| start < until) {
            return;
        }
        while bytes_available(&pty) < FULL && start.elapsed() < LONGEST_WAIT {
            std::thread::yield_now();
        }
        self.disabled_until = (start.elapsed() > BUSY_YIELD).then(|| start + BUSY_BACKOFF);
    }
}
