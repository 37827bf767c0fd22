//! Shares the user's terminal with a pager, a script or the shell that waits for us.
//!
//! The terminal keeps its modes, and edits lines itself. The program gets a line only when it waits
//! for one. The terminal is raw only while the program has changed the modes of its own pty.

use super::read_detection::{self, PollerDetector};
use super::state::{RelayState, wait};
use crate::child_io::Pty;
use crate::terminal::Modes;
use nix::poll::{PollFd, PollFlags};
use nix::sys::termios::{InputFlags, LocalFlags, SpecialCharacterIndices, Termios, tcgetattr};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

/// How often to check the program's modes and whether it reads. The kernel reports neither.
pub const MODES_CHECK: Duration = Duration::from_millis(50);
/// A program that has taken one line may soon want the next.
const SHORTEST_PAUSE: Duration = Duration::from_millis(1);

/// A relay that passes whole lines to the program while the terminal is not raw.
pub struct LineRelay {
    pollers: PollerDetector,
    pause: Duration,
}

impl LineRelay {
    pub fn new() -> LineRelay {
        LineRelay { pollers: PollerDetector::new(), pause: SHORTEST_PAUSE }
    }

    /// Passes on one line if the program is waiting for it. Call this in a loop.
    pub fn serve(&mut self, shared: &RelayState, pty: &Pty, reader: BorrowedFd) {
        follow_modes(shared);
        if pty.terminal.is_raw() {
            return;
        }
        let Ok(modes) = pty.terminal.modes() else {
            shared.lose_terminal();
            shared.sleep(MODES_CHECK);
            return;
        };
        if pty.terminal.is_in_background() {
            if read_detection::is_reading(pty) {
                ask_for_foreground(shared);
            }
            shared.sleep(MODES_CHECK);
            return;
        }
        pty.terminal.keep_exclusive();
        let mut sources = [PollFd::new(reader, PollFlags::POLLIN), shared.closing.polled()];
        wait(&mut sources, Some(Duration::ZERO));
        if sources[0].any() == Some(false) {
            self.reset_pause();
            return wait(&mut sources, Some(MODES_CHECK));
        }
        if (read_detection::is_reading(pty) || self.pollers.test(pty))
            && !has_changed_modes(pty)
            && !shared.draining.is_set()
            && let Some(line) = pty.terminal.read_line(&modes)
        {
            pass_on(shared, pty, line, &modes);
            self.reset_pause();
        }
        shared.sleep(if self.pollers.has_candidate() { SHORTEST_PAUSE } else { self.pause });
        self.pause = (self.pause * 2).min(MODES_CHECK);
    }

    fn reset_pause(&mut self) {
        self.pause = SHORTEST_PAUSE;
        self.pollers.reset_pause();
    }
}

/// Makes the terminal raw if the program has changed its modes, and restores it once they are back.
pub fn follow_modes(shared: &RelayState) {
    let Some(pty) = shared.child_io.pty.as_ref().filter(|pty| !pty.terminal.is_dedicated()) else {
        return;
    };
    let terminal = &pty.terminal;
    if has_changed_modes(pty) != terminal.is_raw() {
        let _guard = shared.terminal_lock.lock();
        if !has_changed_modes(pty) {
            terminal.restore();
        } else if terminal.is_in_background() {
            ask_for_foreground(shared);
        } else if !shared.draining.is_set() {
            make_raw(shared, pty);
        }
    }
    // A shell restores the modes for each command, but those commands need Ctrl-Z too. So stay raw.
    let edits_lines = |modes: Termios| !modes.local_flags.contains(LocalFlags::ICANON);
    if terminal.is_raw() && tcgetattr(&pty.master).is_ok_and(edits_lines) {
        terminal.dedicate();
    }
}

/// Makes the terminal raw, and passes on what has been typed so far.
pub fn make_raw(shared: &RelayState, pty: &Pty) {
    match pty.terminal.modes().and_then(|modes| Ok((pty.terminal.make_raw()?, modes))) {
        Ok((typed, modes)) => _ = pass_on(shared, pty, typed, &modes),
        Err(_) => shared.lose_terminal(),
    }
}

/// Types a key such as Ctrl-C on the pty. False if that sends no signal.
pub fn press(shared: &RelayState, pty: &Pty, key: SpecialCharacterIndices) -> bool {
    let (Ok(inner), Ok(outer)) = (tcgetattr(&pty.master), pty.terminal.modes()) else {
        return false;
    };
    let key = inner.control_chars[key as usize];
    key != nix::libc::_POSIX_VDISABLE
        && inner.local_flags.contains(LocalFlags::ISIG)
        && pass_on(shared, pty, vec![key], &outer)
}

/// Records the keys and writes them to the pty. `outer` is the terminal's modes when they were
/// typed.
fn pass_on(shared: &RelayState, pty: &Pty, mut keys: Vec<u8>, outer: &Termios) -> bool {
    let Ok(inner) = tcgetattr(&pty.master) else { return false };
    if outer.local_flags.contains(LocalFlags::ECHO) {
        shared.echo.expect(&keys, &inner);
    }
    // Record Enter as a carriage return, as the keyboard sent it.
    if (outer.input_flags & inner.input_flags).contains(InputFlags::ICRNL) {
        keys.iter_mut().filter(|key| **key == b'\n').for_each(|key| *key = b'\r');
    }
    // This must not block. A pty has room for much more than a terminal keeps waiting.
    shared.record_keys(pty, &keys) && nix::unistd::write(pty.master.as_fd(), &keys).is_ok()
}

fn has_changed_modes(pty: &Pty) -> bool {
    tcgetattr(&pty.master).is_ok_and(|modes| Modes::of(&modes) != pty.first_modes)
}

fn ask_for_foreground(shared: &RelayState) {
    shared.wants_foreground.store(true, SeqCst);
    shared.wake_supervisor.set();
}
