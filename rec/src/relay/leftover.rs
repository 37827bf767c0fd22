//! Collects the unread output of a pty or a pipe that is about to be closed.
//!
//! An ordinary read would let the program write more, so the end might never be reached.

use crate::child_io::Pty;
use crate::sys::descriptor::{bytes_available, disconnect};
use nix::fcntl::{FcntlArg, SpliceFFlags, fcntl, tee};
use nix::sys::termios::{FlowArg, tcflow};
use std::io::Read;
use std::os::fd::OwnedFd;

/// This is more than a pty holds. It ends the loop if the program restarts its output.
const PTY_LIMIT: usize = 256 << 10;
/// A program that keeps writing soon fills the pipe and blocks, so a few attempts are enough.
const MAX_COPY_ATTEMPTS: usize = 16;

/// The output that was still unread when a pty or a pipe was closed.
#[derive(Default)]
pub struct Leftover {
    pub bytes: Vec<u8>,
    /// The number of further bytes that could not be read.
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

/// Copies the pipe's content with `tee`, which does not make room in it. Then closes the pipe.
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
