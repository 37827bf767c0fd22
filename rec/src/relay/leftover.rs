//! Takes what is still in a pty or a pipe that is about to be closed.
//!
//! Reading it as usual would let the program write more, so the end would never be reached.

use crate::child_io::Pty;
use crate::sys::descriptor::{bytes_available, disconnect};
use nix::fcntl::{FcntlArg, SpliceFFlags, fcntl, tee};
use nix::sys::termios::{FlowArg, tcflow};
use std::io::Read;
use std::os::fd::OwnedFd;

/// More than a pty holds, in case the program undoes the stop.
const PTY_LIMIT: usize = 256 << 10;
/// A program that is still writing soon fills the pipe, and stands still.
const MAX_COPY_ATTEMPTS: usize = 16;

#[derive(Default)]
pub struct Leftover {
    pub bytes: Vec<u8>,
    /// How many more there were, which could not be had.
    pub missed: usize,
}

pub fn of_pty(pty: &Pty) -> Leftover {
    let _ = tcflow(&pty.slave, FlowArg::TCOOFF);
    let (mut bytes, mut buffer) = (Vec::new(), [0; 4096]);
    while bytes.len() < PTY_LIMIT
        && let Ok(length @ 1..) = nix::unistd::read(&pty.master, &mut buffer)
    {
        bytes.extend_from_slice(&buffer[..length]);
    }
    Leftover { bytes, missed: bytes_available(&pty.master) }
}

/// Closes the pipe.
pub fn of_pipe(pipe: &OwnedFd) -> Leftover {
    let mut bytes = Vec::new();
    for _ in 0..MAX_COPY_ATTEMPTS {
        if bytes.len() == bytes_available(pipe) {
            break;
        }
        bytes = copy_of(pipe).unwrap_or_default();
    }
    let missed = bytes_available(pipe).saturating_sub(bytes.len());
    disconnect(pipe);
    Leftover { bytes, missed }
}

fn copy_of(pipe: &OwnedFd) -> std::io::Result<Vec<u8>> {
    let (mut reader, writer) = std::io::pipe()?;
    let size = fcntl(pipe, FcntlArg::F_GETPIPE_SZ)?;
    let _ = fcntl(&writer, FcntlArg::F_SETPIPE_SZ(size));
    let mut bytes = vec![0; tee(pipe, &writer, size as usize, SpliceFFlags::SPLICE_F_NONBLOCK)?];
    reader.read_exact(&mut bytes).and(Ok(bytes))
}
