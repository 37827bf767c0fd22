//! Keeps up with a flood on a pty.
//!
//! A pty hands over 4 KiB at a time, and going to sleep for each piece costs more than all else that
//! we do with it. So after a full piece, the relay yields for a moment until the next is there.

use crate::sys::descriptor::bytes_available;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

const FULL: usize = 4000;
/// A smaller read than this is no flood: typing and its echo never wait here.
const NEARLY_FULL: usize = 2048;
const LONGEST_WAIT: Duration = Duration::from_micros(250);
/// A yield that takes this long gave the processor to a busy program, which sleeping would not have.
const BUSY_YIELD: Duration = Duration::from_millis(2);
const BUSY_BACKOFF: Duration = Duration::from_millis(100);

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
