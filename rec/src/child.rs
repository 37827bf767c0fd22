//! Starts the recorded program. The process is forked early, but runs the program only after the
//! recording has begun.

use crate::child_io::{ChildEnd, ChildIo};
use crate::session_leader::{self, SessionLeader};
use crate::sys::descriptor::{StdStream, make_controlling, set_input_signal, signal_on_input};
use crate::sys::identity::Privileges;
use crate::sys::process::{self, InheritedSignals, exit_now};
use anyhow::{Context, Result};
use nix::errno::Errno;
use nix::libc::SIGHUP;
use nix::unistd::{Pid, dup2_stderr, dup2_stdin, dup2_stdout};
use std::ffi::{CString, OsStr, OsString};
use std::io::{PipeReader, PipeWriter, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;

/// A program to run, with its arguments and environment.
pub struct Program {
    pub path: OsString,
    /// The arguments, beginning with `argv[0]`.
    pub args: Vec<OsString>,
    pub environment: Vec<CString>,
}

impl Program {
    pub fn variable(&self, name: &str) -> Option<&[u8]> {
        self.environment.iter().find_map(|entry| value_of(entry, name))
    }

    /// Sets an environment variable. An existing variable keeps its position.
    pub fn set_variable(&mut self, name: &str, value: impl AsRef<[u8]>) {
        let Ok(new) = CString::new([name.as_bytes(), b"=", value.as_ref()].concat()) else {
            return;
        };
        if self.variable(name).is_none() {
            return self.environment.push(new);
        }
        for entry in self.environment.iter_mut().filter(|entry| value_of(entry, name).is_some()) {
            entry.clone_from(&new);
        }
    }

    /// Points `SSH_TTY` and `GPG_TTY` to the recorded pty, so that what is written there is
    /// recorded.
    pub fn move_to_terminal(&mut self, outer: &str, inner: &str) {
        for name in ["SSH_TTY", "GPG_TTY"] {
            if self.variable(name) == Some(outer.as_bytes()) {
                self.set_variable(name, inner);
            }
        }
    }

    /// Drops the recorder's privileges, and replaces this process with the program.
    pub fn exec_as_caller<T>(&self, reporter: &str, mut privileges: Privileges) -> Result<T> {
        privileges.become_caller()?;
        InheritedSignals::save_and_block()?.restore();
        self.exec(reporter)
    }

    /// Replaces this process with the program. On failure it exits with 126 or 127, as a shell
    /// does.
    pub fn exec(&self, reporter: &str) -> ! {
        // Only a configured path can contain a zero byte. It becomes empty, and is then not found.
        let c_string = |text: &OsStr| CString::new(text.as_bytes()).unwrap_or_default();
        let args: Vec<_> = self.args.iter().map(|arg| c_string(arg)).collect();
        let Err(error) = nix::unistd::execvpe(&c_string(&self.path), &args, &self.environment);
        crate::warn(reporter, format!("cannot run {}: {}", self.path.display(), error.desc()));
        exit_now(if error == Errno::ENOENT { 127 } else { 126 })
    }
}

fn value_of<'a>(entry: &'a CString, name: &str) -> Option<&'a [u8]> {
    entry.as_bytes().strip_prefix(name.as_bytes())?.strip_prefix(b"=")
}

/// The forked process that runs the recorded program.
pub struct Child {
    pub pid: Pid,
    /// The child waits for one byte on this pipe before it runs the program.
    start_pipe: PipeWriter,
    /// Sends signals to the program after a setuid recorder has lost the permission for `kill`. The
    /// kernel signals a pipe's owner (`F_SETOWN`) when input arrives, and checks that against the
    /// credentials of the process that set the owner.
    signal_pipe: Option<(PipeReader, PipeWriter)>,
    leader: Option<SessionLeader>,
}

impl Child {
    pub fn fork(
        reporter: &str,
        program: &Program,
        child_io: &ChildIo,
        ends: [ChildEnd; 3],
        mut privileges: Privileges,
    ) -> Result<Child> {
        let signals = InheritedSignals::save_and_block()?;
        let (mut start_reader, start_pipe) = std::io::pipe()?;
        let needs_leader = child_io.terminal().is_some_and(|terminal| terminal.is_borrowed());
        let (our_link, link) = needs_leader.then(UnixStream::pair).transpose()?.unzip();
        let Some(pid) = process::fork().context("cannot start a process")? else {
            drop((start_pipe, our_link));
            let prepared = privileges.become_caller().and_then(|()| connect(child_io, &ends, link));
            if start_reader.read_exact(&mut [0]).is_err() {
                exit_now(1);
            }
            if let Err(error) = prepared {
                crate::warn(reporter, format!("cannot set up the program: {}", error.desc()));
                exit_now(126);
            }
            signals.restore();
            program.exec(reporter)
        };
        drop(link);
        let (pid, leader) =
            our_link.map_or((pid, None), |link| SessionLeader::wait_for_split(pid, link));
        let signal_pipe = privileges.is_setuid().then(std::io::pipe).transpose()?;
        if let Some((reader, _)) = &signal_pipe {
            set_input_signal(reader, SIGHUP);
            signal_on_input(reader, pid)?;
        }
        Ok(Child { pid, start_pipe, signal_pipe, leader })
    }

    /// Whether the kernel sends the program SIGHUP when its pty is closed.
    pub fn leads_session(&self) -> bool {
        self.leader.is_none()
    }

    /// Call this when the program has ended, before its pty is closed.
    pub fn end_session(&self) {
        self.leader.iter().for_each(SessionLeader::end);
    }

    /// Lets the child run the program.
    pub fn allow_exec(&self) {
        // If the child is already dead, SIGCHLD reports that as usual.
        let _ = (&self.start_pipe).write(&[0]);
    }

    pub fn signal(&self, signal: i32) {
        if process::kill(self.pid, signal) == Err(Errno::EPERM)
            && let Some((reader, writer)) = &self.signal_pipe
        {
            set_input_signal(reader, signal);
            let _ =
                nix::unistd::write(writer, &[0]).and_then(|_| nix::unistd::read(reader, &mut [0]));
            set_input_signal(reader, SIGHUP);
        }
    }
}

/// Gives the child its controlling terminal and its standard streams.
fn connect(
    child_io: &ChildIo,
    ends: &[ChildEnd; 3],
    leaders_link: Option<UnixStream>,
) -> nix::Result<()> {
    if let Some(pty) = &child_io.pty {
        nix::unistd::setsid()?;
        make_controlling(&pty.slave)?;
        leaders_link.map_or(Ok(()), |link| session_leader::split(&pty.slave, link))?;
    }
    for (stream, end) in StdStream::ALL.into_iter().zip(ends) {
        match (end, stream) {
            (ChildEnd::Closed, _) => nix::unistd::close(stream.number())?,
            (ChildEnd::Inherited, _) => {}
            (ChildEnd::Given(fd), StdStream::Input) => dup2_stdin(fd)?,
            (ChildEnd::Given(fd), StdStream::Output) => dup2_stdout(fd)?,
            (ChildEnd::Given(fd), StdStream::Error) => dup2_stderr(fd)?,
        }
    }
    Ok(())
}
