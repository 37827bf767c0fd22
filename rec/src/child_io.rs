//! Creates the program's standard streams: a pty where the recorder has a terminal, and pipes
//! otherwise.

use crate::sys::descriptor::{StdStream, master_of};
use crate::sys::process::was_closed;
use crate::terminal::{Modes, Terminal};
use anyhow::{Context, Result};
use nix::fcntl::{F_SETFL, OFlag, fcntl};
use nix::libc::{O_NOCTTY, O_NONBLOCK};
use nix::sys::stat::fstat;
use nix::sys::termios::{SetArg, tcgetattr, tcsetattr};
use portable_pty::{PtySize, native_pty_system};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::sync::Arc;

/// The program's pty, together with the user's terminal that it replaces.
pub struct Pty {
    pub master: Arc<OwnedFd>,
    /// Kept open, so that a program may close the terminal and open it again.
    pub slave: OwnedFd,
    /// The slave side again, opened so that our reads do not block.
    pub probe: OwnedFd,
    /// The modes that the program starts with.
    pub first_modes: Modes,
    pub name: String,
    pub terminal: Terminal,
}

/// The descriptor that the program gets as one of its standard streams.
pub enum ChildEnd {
    Closed,
    Inherited,
    Given(OwnedFd),
}

/// The recorder's ends of the program's streams.
pub struct ChildIo {
    pub pty: Option<Pty>,
    /// Our ends of the pipes, by standard stream.
    pub pipes: [Option<Arc<OwnedFd>>; 3],
    /// Standard error shares standard output's pipe, as after `2>&1`, to keep their order.
    pub merges_error: bool,
    /// The program inherits the recorder's standard input.
    pub passes_input: bool,
}

impl ChildIo {
    /// Creates the pty and the pipes, and returns the child's ends too.
    ///
    /// Without `relays_input`, the program inherits an input that is not a terminal. Input that it
    /// does not read then remains for the next process.
    pub fn new(terminal: Option<Terminal>, relays_input: bool) -> Result<(ChildIo, [ChildEnd; 3])> {
        let pty = terminal.map(Pty::open).transpose().context("cannot open a pseudo-terminal")?;
        let mut child_io =
            ChildIo { pty, pipes: Default::default(), merges_error: false, passes_input: false };
        let mut ends = [ChildEnd::Closed, ChildEnd::Closed, ChildEnd::Closed];
        for stream in StdStream::ALL.into_iter().filter(|&stream| !was_closed(stream)) {
            ends[stream] = match (&child_io.pty, &ends[StdStream::Output]) {
                (Some(pty), _) if pty.terminal.is_standard[stream] => {
                    ChildEnd::Given(pty.slave.try_clone()?)
                }
                _ if stream == StdStream::Input && !relays_input => {
                    child_io.passes_input = true;
                    ChildEnd::Inherited
                }
                (_, ChildEnd::Given(output))
                    if file_id(StdStream::Output.fd()) == file_id(StdStream::Error.fd()) =>
                {
                    child_io.merges_error = true;
                    ChildEnd::Given(output.try_clone()?)
                }
                _ => {
                    let (read, write) =
                        nix::unistd::pipe2(OFlag::O_CLOEXEC).context("cannot make a pipe")?;
                    let (ours, theirs) =
                        if stream == StdStream::Input { (write, read) } else { (read, write) };
                    fcntl(&ours, F_SETFL(OFlag::O_NONBLOCK))?;
                    child_io.pipes[stream] = Some(Arc::new(ours));
                    ChildEnd::Given(theirs)
                }
            };
        }
        Ok((child_io, ends))
    }

    pub fn is_piped(&self, stream: StdStream) -> bool {
        self.pipes[stream].is_some() || stream == StdStream::Error && self.merges_error
    }

    pub fn release_terminal(&self) {
        if let Some(terminal) = self.terminal() {
            terminal.release();
        }
    }

    pub fn terminal(&self) -> Option<&Terminal> {
        self.pty.as_ref().map(|pty| &pty.terminal)
    }
}

impl Pty {
    fn open(terminal: Terminal) -> Result<Pty> {
        let size = terminal.size()?;
        let pair = native_pty_system().openpty(PtySize {
            rows: size.ws_row,
            cols: size.ws_col,
            pixel_width: size.ws_xpixel,
            pixel_height: size.ws_ypixel,
        })?;
        let name = pair.master.tty_name().context("it has no name")?;
        let slave =
            std::fs::File::options().read(true).write(true).custom_flags(O_NOCTTY).open(&name)?;
        let probe = std::fs::File::options()
            .read(true)
            .custom_flags(O_NOCTTY | O_NONBLOCK)
            .open(&name)?
            .into();
        let master = master_of(&*pair.master)?;
        // In the background, the terminal has the modes of the shell's line editor. Do not copy
        // those.
        if !terminal.is_in_background() {
            // A pty refuses a serial line's parity and size, but takes the rest.
            let _ = tcsetattr(&slave, SetArg::TCSANOW, &terminal.modes()?);
        }
        fcntl(&master, F_SETFL(OFlag::O_NONBLOCK))?;
        let name = name.to_string_lossy().into_owned();
        let first_modes = Modes::of(&tcgetattr(&slave)?);
        Ok(Pty {
            master: Arc::new(master),
            slave: slave.into(),
            probe,
            first_modes,
            name,
            terminal,
        })
    }
}

/// Returns the file's device and inode numbers.
pub fn file_id(fd: impl AsFd) -> Option<(u64, u64)> {
    fstat(fd).ok().map(|status| (status.st_dev, status.st_ino))
}
