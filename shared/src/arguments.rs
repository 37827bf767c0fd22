//! Takes a process's arguments out of /proc, from where journald copies them into each of its entries.

use nix::sys::uio::{RemoteIoVec, process_vm_writev};
use std::io::{self, IoSlice};

/// The place of `arg_start`, and then of `arg_end`, among the fields that follow the name in `stat`.
const ARG_START: usize = 45;

/// Blanks all but the first `kept`, also for `std::env::args`.
pub fn hide_after(kept: usize) -> io::Result<()> {
    blank(std::env::args_os().take(kept).map(|word| word.len() + 1).sum()).map_err(|error| {
        io::Error::other(format!("cannot keep the command line out of the journal: {error}"))
    })
}

fn blank(kept_bytes: usize) -> io::Result<()> {
    let stat = std::fs::read("/proc/self/stat")?;
    let stat = String::from_utf8_lossy(&stat);
    let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
    let mut addresses = fields.skip(ARG_START).map(|field| field.parse::<usize>().ok());
    let (Some(Some(start @ 1..)), Some(Some(end))) = (addresses.next(), addresses.next()) else {
        return Err(io::Error::other("the kernel does not say where it is"));
    };
    let base = start + kept_bytes;
    let zeros = vec![0; end.saturating_sub(base)];
    // Unlike /proc/self/mem, this is open to a setuid process too.
    let place = RemoteIoVec { base, len: zeros.len() };
    let written = process_vm_writev(nix::unistd::getpid(), &[IoSlice::new(&zeros)], &[place])?;
    if written == zeros.len() { Ok(()) } else { Err(io::ErrorKind::WriteZero.into()) }
}
