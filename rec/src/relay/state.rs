//! The state that the relay's threads share, and their helpers for polling and writing.

use super::echo::EchoFilter;
use crate::child_io::{ChildIo, Pty};
use crate::mask::InputOrigin;
use crate::recorder::Recorder;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::eventfd::{EfdFlags, EventFd};
use nix::sys::termios::{LocalFlags, tcgetattr};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

/// A flag that a thread can wait for with `poll`, together with other descriptors.
pub struct EventFlag {
    value: AtomicBool,
    event: EventFd,
}

impl EventFlag {
    fn new() -> nix::Result<EventFlag> {
        let event = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?;
        Ok(EventFlag { value: AtomicBool::new(false), event })
    }

    pub fn set(&self) {
        self.value.store(true, SeqCst);
        let _ = self.event.write(1);
    }

    pub fn clear(&self) {
        self.value.store(false, SeqCst);
        let _ = self.event.read();
    }

    pub fn is_set(&self) -> bool {
        self.value.load(SeqCst)
    }

    pub fn polled(&self) -> PollFd<'_> {
        PollFd::new(self.event.as_fd(), PollFlags::POLLIN)
    }
}

/// The recorder, the program's streams, and the flags with which the relay's threads coordinate.
pub struct RelayState {
    pub child_io: ChildIo,
    recorder: Mutex<Recorder>,
    /// Something has changed that the supervisor must check.
    pub wake_supervisor: EventFlag,
    /// The program has ended, so only its remaining output is relayed.
    pub draining: EventFlag,
    /// The recording is ending or moving to another process, so no more input is read.
    pub closing: EventFlag,
    /// The user has interrupted the program, so its remaining output is not rate-limited.
    pub skip_rate_limit: AtomicBool,
    pub terminal_is_gone: AtomicBool,
    /// The program wants input, but another job is in the foreground.
    pub wants_foreground: AtomicBool,
    /// Held to change a shared terminal's modes, and to write output that depends on them.
    pub terminal_lock: Mutex<()>,
    pub echo: EchoFilter,
    /// Why the program's output could not be passed on.
    pub output_error: OnceLock<String>,
}

impl RelayState {
    pub fn new(child_io: ChildIo, recorder: Recorder) -> nix::Result<RelayState> {
        Ok(RelayState {
            child_io,
            recorder: Mutex::new(recorder),
            wake_supervisor: EventFlag::new()?,
            draining: EventFlag::new()?,
            closing: EventFlag::new()?,
            skip_rate_limit: AtomicBool::new(false),
            terminal_is_gone: AtomicBool::new(false),
            wants_foreground: AtomicBool::new(false),
            terminal_lock: Mutex::new(()),
            echo: EchoFilter::default(),
            output_error: OnceLock::new(),
        })
    }

    pub fn recorder(&self) -> MutexGuard<'_, Recorder> {
        self.recorder.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `record` on the locked recorder. If this returns false, the bytes were not recorded and
    /// must not be passed on.
    #[must_use]
    pub fn record(&self, record: impl FnOnce(&mut Recorder)) -> bool {
        let mut recorder = self.recorder();
        if recorder.is_finished() {
            return false;
        }
        let before = recorder.deadline();
        record(&mut recorder);
        if recorder.has_failed() || recorder.deadline() != before {
            self.wake_supervisor.set();
        }
        !recorder.has_failed()
    }

    /// Returns false if the sleep ended early because `closing` is set.
    pub fn sleep(&self, time: Duration) -> bool {
        wait(&mut [self.closing.polled()], Some(time));
        !self.closing.is_set()
    }

    /// Writes to the program, and gives up when `closing` is set.
    pub fn write_to_program(&self, fd: BorrowedFd, bytes: &[u8]) -> nix::Result<()> {
        write_unless(Some(&self.closing), fd, bytes)
    }

    /// Records typed keys. If this returns false, the keys must not be passed to the pty.
    #[must_use]
    pub fn record_keys(&self, pty: &Pty, keys: &[u8]) -> bool {
        let echo_is_off = || {
            let flags =
                tcgetattr(&pty.master).map_or(LocalFlags::empty(), |modes| modes.local_flags);
            flags.contains(LocalFlags::ICANON) && !flags.contains(LocalFlags::ECHO)
        };
        self.record(|recorder| {
            recorder.input(keys, InputOrigin::Keyboard, recorder.masks() && echo_is_off())
        })
    }

    pub fn lose_terminal(&self) {
        self.terminal_is_gone.store(true, SeqCst);
        self.wake_supervisor.set();
    }
}

/// Waits for any of `fds`. A signal ends the wait early, and every caller handles that.
pub fn wait(fds: &mut [PollFd], timeout: Option<Duration>) {
    let rounded_up =
        timeout.map(|time| time.as_micros().div_ceil(1000).min(i32::MAX as u128) as i32);
    let _ = poll(fds, PollTimeout::try_from(rounded_up.unwrap_or(-1)).unwrap_or(PollTimeout::NONE));
}

/// Writes everything, also to a descriptor that someone has made non-blocking.
pub fn write_all(fd: BorrowedFd, bytes: &[u8]) -> nix::Result<()> {
    write_unless(None, fd, bytes)
}

fn write_unless(stop: Option<&EventFlag>, fd: BorrowedFd, mut bytes: &[u8]) -> nix::Result<()> {
    while !bytes.is_empty() {
        match nix::unistd::write(fd, bytes) {
            Ok(written) => bytes = &bytes[written..],
            // A poll keeps the file open even after `disconnect`, so it needs a timeout.
            Err(nix::Error::EAGAIN | nix::Error::EINTR) => {
                let mut fds = vec![PollFd::new(fd, PollFlags::POLLOUT)];
                fds.extend(stop.map(EventFlag::polled));
                wait(&mut fds, Some(Duration::from_millis(500)));
                if stop.is_some_and(EventFlag::is_set) {
                    return Err(nix::Error::ECANCELED);
                }
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
