//! Relays input to the program. It has its own threads, so that heavy output never delays a key.

use super::state::{RelayState, wait, write_all};
use super::terminal_sharing::{self, LineRelay, MODES_CHECK};
use crate::child_io::Pty;
use crate::mask::InputOrigin;
use crate::sys::descriptor::{StdStream, disconnect};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags};
use std::os::fd::AsFd;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
use tlog_shared::Stream;

/// How often to check for the foreground. A running job gets no signal when it is moved there.
pub const FOREGROUND_CHECK: Duration = Duration::from_millis(100);
const CTRL_C: u8 = 3;

pub fn from_terminal(shared: &RelayState) {
    let Some(pty) = &shared.child_io.pty else { return };
    let Some(reader) = &pty.terminal.reader else { return };
    let is_paced = shared.recorder().paced_read_size().is_some();
    let mut buffer = [0; 4096];
    let mut lines = LineRelay::new();
    while !shared.closing.is_set() {
        if is_paced {
            wait_for_rate_limit(shared, InputOrigin::Keyboard);
        }
        let is_dedicated = pty.terminal.is_dedicated();
        if !pty.terminal.is_raw() {
            if is_dedicated {
                shared.sleep(FOREGROUND_CHECK);
            } else {
                lines.serve(shared, pty, reader.as_fd());
            }
            continue;
        }
        let mut sources = [PollFd::new(reader.as_fd(), PollFlags::POLLIN), shared.closing.polled()];
        wait(&mut sources, (!is_dedicated).then_some(MODES_CHECK));
        terminal_sharing::follow_modes(shared);
        if shared.closing.is_set() || sources[0].any() == Some(false) || !pty.terminal.is_raw() {
            continue;
        }
        match nix::unistd::read(reader, &mut buffer) {
            Err(Errno::EAGAIN | Errno::EINTR) => {}
            Err(Errno::EIO) if pty.terminal.is_in_background() => {
                _ = shared.sleep(FOREGROUND_CHECK)
            }
            // Another program in a pipeline may have changed the modes, so an empty read is not a
            // hang-up.
            Ok(0) if pty.terminal.modes().is_ok() => _ = shared.sleep(FOREGROUND_CHECK),
            Ok(0) | Err(_) => return shared.lose_terminal(),
            Ok(length) => {
                let keys = &buffer[..length];
                if is_paced {
                    shared.skip_rate_limit.store(keys.contains(&CTRL_C), SeqCst);
                }
                if !shared.record_keys(pty, keys)
                    || shared.write_to_program(pty.master.as_fd(), keys).is_err()
                {
                    return;
                }
            }
        }
    }
}

/// Passes on what was typed before the terminal became raw. The terminal has already echoed it, so
/// the pty's echo is recorded but not shown. Call this while nothing else reads the pty.
pub fn replay_type_ahead(shared: &RelayState, pty: &Pty, typed: &[u8]) {
    if typed.is_empty() || !shared.record_keys(pty, typed) {
        return;
    }
    let _ = write_all(pty.master.as_fd(), typed);
    // Polling makes the kernel process the input now, instead of a moment later.
    wait(&mut [PollFd::new(pty.slave.as_fd(), PollFlags::POLLIN)], Some(Duration::ZERO));
    let mut echo = [0; 4096];
    while let Ok(length @ 1..) = nix::unistd::read(&pty.master, &mut echo) {
        let _ = shared.record(|recorder| recorder.output(Stream::Output, &echo[..length]));
    }
}

pub fn from_pipe(shared: &RelayState) {
    let Some(pipe) = &shared.child_io.pipes[StdStream::Input] else { return };
    let paced_size = shared.recorder().paced_read_size();
    let mut buffer = vec![0; paced_size.unwrap_or(usize::MAX).min(64 << 10)];
    loop {
        if paced_size.is_some() {
            wait_for_rate_limit(shared, InputOrigin::Pipe);
        }
        // The pipe reports an error once the program has closed its end.
        let mut ends = [
            PollFd::new(StdStream::Input.fd(), PollFlags::POLLIN),
            PollFd::new(pipe.as_fd(), PollFlags::empty()),
            shared.closing.polled(),
        ];
        wait(&mut ends, None);
        if ends[1].any() == Some(true) || shared.closing.is_set() {
            break;
        }
        match nix::unistd::read(StdStream::Input.fd(), &mut buffer) {
            Err(Errno::EAGAIN | Errno::EINTR) => {}
            Ok(0) | Err(_) => break,
            Ok(length) => {
                let bytes = &buffer[..length];
                if !shared.record(|recorder| recorder.input(bytes, InputOrigin::Pipe, false)) {
                    // Keep the pipe open. At an end of file, the program would act on incomplete
                    // input.
                    return;
                }
                if shared.write_to_program(pipe.as_fd(), bytes).is_err() {
                    break;
                }
            }
        }
    }
    disconnect(pipe);
    disconnect(StdStream::Input.fd());
}

fn wait_for_rate_limit(shared: &RelayState, origin: InputOrigin) {
    let delay = shared.recorder().input_delay(origin);
    shared.sleep(delay);
}
