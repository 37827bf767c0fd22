//! A process that leads the pty's session in place of the recorded command.
//!
//! When a session's leader ends, the kernel sends SIGHUP to the foreground process group. A command
//! that borrows the terminal, as under `su -c`, leads no such session without the recorder. If it
//! led ours, its end would kill the jobs that it has started with `&`.

use crate::sys::descriptor::close_non_standard_fds;
use crate::sys::process::{self, exit_now};
use nix::libc::{SIGCONT, SIGHUP};
use nix::sys::wait::{WaitPidFlag, waitpid};
use nix::unistd::{Pid, dup2_stderr, dup2_stdin, dup2_stdout, getpid, setpgid, tcsetpgrp};
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

/// The recorder's handle to the leader process.
pub struct SessionLeader {
    pid: Pid,
    link: UnixStream,
}

impl SessionLeader {
    /// Waits until the process `pid` has called `split`. Returns the command's process ID, and the
    /// leader if that is another process.
    pub fn wait_for_split(pid: Pid, mut link: UnixStream) -> (Pid, Option<SessionLeader>) {
        let mut command = [0; 4];
        match link.read_exact(&mut command) {
            Ok(()) => {
                (Pid::from_raw(i32::from_ne_bytes(command)), Some(SessionLeader { pid, link }))
            }
            Err(_) => (pid, None),
        }
    }

    /// Ends the session without a SIGHUP for anybody. Call this while the pty is still open.
    pub fn end(&self) {
        if (&self.link).write(&[0]).is_ok() {
            let _ = waitpid(self.pid, Some(WaitPidFlag::WUNTRACED));
        }
    }
}

/// Forks this process, which leads the session of `terminal`. The function returns only in the
/// process that will run the command. If the fork fails, that is this process.
pub fn split(terminal: &OwnedFd, mut link: UnixStream) -> nix::Result<()> {
    let command = match process::fork_sibling() {
        Ok(Some(command)) => command,
        Ok(None) => {
            setpgid(getpid(), getpid())?;
            return tcsetpgrp(terminal, getpid());
        }
        Err(_) => return Ok(()),
    };
    let _ = link.write_all(&command.as_raw().to_ne_bytes());
    if dup2_stdin(&link).and(dup2_stdout(terminal)).and(dup2_stderr(terminal)).is_ok() {
        close_non_standard_fds();
        lead(command);
    }
    exit_now(0)
}

/// Standard input is the link to the recorder, and standard output is the terminal.
fn lead(command: Pid) {
    let (link, terminal) = (std::io::stdin(), std::io::stdout());
    // It must not wait on the terminal, or it would look like a program that wants input.
    if nix::unistd::read(link, &mut [0]) == Ok(1) {
        let _ = tcsetpgrp(&terminal, getpid());
    } else {
        // The recorder has ended first, so the terminal has hung up. The kernel signals only the
        // leader.
        let _ = process::kill(command, SIGHUP).and(process::kill(command, SIGCONT));
    }
}
