//! Erases this process's arguments from /proc. Otherwise journald copies them into every entry that
//! the process logs.

use crate::process_stat::ProcessStat;
use nix::sys::uio::{RemoteIoVec, process_vm_writev};
use std::io::{self, IoSlice};

/// The numbers of the fields in `/proc/PID/stat` that hold the arguments' address range.
const ARG_START: usize = 48;
const ARG_END: usize = 49;

/// Overwrites all arguments after the first `kept` with zeros. This also affects `std::env::args`.
pub fn hide_after(kept: usize) -> io::Result<()> {
    blank(std::env::args_os().take(kept).map(|word| word.len() + 1).sum()).map_err(|error| {
        io::Error::other(format!("cannot keep the command line out of the journal: {error}"))
    })
}

fn blank(kept_bytes: usize) -> io::Result<()> {
    let addresses =
        |stat: ProcessStat| stat.field::<usize>(ARG_START).zip(stat.field::<usize>(ARG_END));
    let Some((start @ 1.., end)) = ProcessStat::of("self").and_then(addresses) else {
        return Err(io::Error::other("the kernel does not say where it is"));
    };
    let base = start + kept_bytes;
    let zeros = vec![0; end.saturating_sub(base)];
    // Unlike a write to /proc/self/mem, this call also works in a setuid process.
    let place = RemoteIoVec { base, len: zeros.len() };
    let written = process_vm_writev(nix::unistd::getpid(), &[IoSlice::new(&zeros)], &[place])?;
    if written == zeros.len() { Ok(()) } else { Err(io::ErrorKind::WriteZero.into()) }
}
