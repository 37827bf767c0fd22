//! Detects whether the program is waiting for input from its pty.
//!
//! Input cannot be put back once it is read from the user's terminal, so the relay checks first.
//! The kernel has no call for this, so two indirect tests are used.

use super::state::wait;
use crate::child_io::Pty;
use crate::sys::descriptor::{StdStream, bytes_available};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags};
use nix::sys::termios::{SetArg, tcgetattr, tcgetsid, tcsetattr};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use tlog_shared::process_stat::ProcessStat;

/// A thread can wake up by chance, but not in this many tests in a row.
const WAKE_UPS_NEEDED: u32 = 8;
/// Reading all of `/proc` costs time, so it is done less often the longer a line waits.
const SEARCH_PAUSES: [Duration; 2] = [Duration::from_millis(20), Duration::from_secs(1)];

/// Whether a process is blocked in `read`. Such a process holds the pty's read lock, which makes
/// our own non-blocking read of zero bytes fail.
pub fn is_reading(pty: &Pty) -> bool {
    !is_ready(pty, PollFlags::POLLIN)
        && nix::unistd::read(&pty.probe, &mut []) == Err(Errno::EAGAIN)
}

/// A detector for threads that wait for the pty in `poll`, `select` or `epoll_wait`.
///
/// Setting a terminal's modes wakes exactly those threads inside the kernel, and `/proc` counts
/// each thread's wake-ups.
pub struct PollerDetector {
    candidates: Vec<Candidate>,
    next_search: Instant,
    search_pause: Duration,
}

/// A thread that has woken up in every test so far.
struct Candidate {
    status_file: PathBuf,
    wake_ups: u32,
}

impl PollerDetector {
    pub fn new() -> PollerDetector {
        let search_pause = SEARCH_PAUSES[0];
        PollerDetector { candidates: Vec::new(), next_search: Instant::now(), search_pause }
    }

    /// Lets the next test search `/proc` at once. Call this when no input is waiting.
    pub fn reset_pause(&mut self) {
        (self.next_search, self.search_pause) = (Instant::now(), SEARCH_PAUSES[0]);
    }

    /// Whether the next test should follow soon.
    pub fn has_candidate(&self) -> bool {
        !self.candidates.is_empty()
    }

    /// Makes one more test. True once a thread is known to wait for the pty.
    pub fn test(&mut self, pty: &Pty) -> bool {
        // A thread that waits for room to write would wake up too.
        if is_ready(pty, PollFlags::POLLIN) || !is_ready(pty, PollFlags::POLLOUT) {
            self.candidates.clear();
            return false;
        }
        if self.candidates.is_empty() && self.next_search <= Instant::now() {
            let Some(threads) = threads_on(pty) else {
                // If /proc hides the program, assume that it reads. A lost line is better than a
                // hang.
                return pty.terminal.is_standard[StdStream::Input];
            };
            let new = |status_file| Candidate { status_file, wake_ups: 0 };
            self.candidates = threads.into_iter().map(new).collect();
            self.next_search = Instant::now() + self.search_pause;
            self.search_pause = (self.search_pause * 2).min(SEARCH_PAUSES[1]);
        }
        let sleeps = |all: &[Candidate]| -> Vec<_> {
            all.iter().map(|candidate| sleep_count(&candidate.status_file)).collect()
        };
        let (earlier, before) = (sleeps(&self.candidates), sleeps(&self.candidates));
        if before.iter().any(Option::is_some)
            && let Ok(modes) = tcgetattr(&pty.probe)
        {
            let _ = tcsetattr(&pty.probe, SetArg::TCSANOW, &modes);
        }
        let after = sleeps(&self.candidates);
        let has_written = bytes_available(&pty.master) > 0;
        let mut samples = earlier.into_iter().zip(before).zip(after);
        let (mut is_found, give_up_at) = (false, self.next_search + SEARCH_PAUSES[1]);
        self.candidates.retain_mut(|candidate| match samples.next() {
            // On a busy machine it may not have run since the last test.
            Some(((None, _), _)) => candidate.wake_ups > 0 && Instant::now() < give_up_at,
            Some(((earlier, before), after)) if earlier == before && before != after => {
                candidate.wake_ups += u32::from(!has_written);
                is_found |= candidate.wake_ups >= WAKE_UPS_NEEDED;
                true
            }
            _ => false,
        });
        is_found
    }
}

/// Polls the pty. This also makes the kernel process input that we have just written.
fn is_ready(pty: &Pty, event: PollFlags) -> bool {
    let mut polled = [PollFd::new(pty.probe.as_fd(), event)];
    wait(&mut polled, Some(Duration::ZERO));
    polled[0].any() == Some(true)
}

/// The status file of each thread in the pty's session. None if `/proc` does not show its leader.
fn threads_on(pty: &Pty) -> Option<Vec<PathBuf>> {
    // There is no session before the program starts, and after it ends.
    let Ok(leader) = tcgetsid(&pty.master) else { return Some(Vec::new()) };
    let is_member = |process: i32| {
        ProcessStat::of(process).and_then(|stat| stat.field(6)) == Some(leader.as_raw())
    };
    if !is_member(leader.as_raw()) {
        return None;
    }
    let entries = std::fs::read_dir("/proc").ok()?.flatten();
    let processes = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let threads = processes
        .filter(|&process| is_member(process))
        .filter_map(|process| std::fs::read_dir(format!("/proc/{process}/task")).ok());
    Some(threads.flatten().flatten().map(|thread| thread.path().join("status")).collect())
}

/// How often the thread has gone to sleep. None if it is not asleep now.
fn sleep_count(status_file: &Path) -> Option<u64> {
    let status = std::fs::read(status_file).ok()?;
    let status = String::from_utf8_lossy(&status);
    let field = |name| status.lines().find_map(|line| line.strip_prefix(name)).map(str::trim);
    field("State:").filter(|state| state.starts_with('S'))?;
    field("voluntary_ctxt_switches:")?.parse().ok()
}
