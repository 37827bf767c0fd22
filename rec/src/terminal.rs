//! Finds the user's own terminal, and manages its modes while the program runs on a pty.

use crate::sys::descriptor::{StdStream, is_pipe, set_exclusive, terminal_device, window_size};
use nix::fcntl::{F_GETFL, OFlag, fcntl};
use nix::libc::winsize;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::termios::{
    InputFlags, LocalFlags, NCCS, OutputFlags, SetArg, SpecialCharacterIndices, Termios, cfmakeraw,
    tcgetattr, tcgetsid, tcsetattr,
};
use nix::unistd::{AccessFlags, access, getpid, getppid, getsid, getuid, tcgetpgrp, ttyname};
use std::fs::File;
use std::io::IsTerminal;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The size of the kernel's input buffer for a terminal.
const TYPE_AHEAD_LIMIT: usize = 4096;

/// The terminal that the recorder was started on, and what the recorder has done to its modes.
pub struct Terminal {
    pub reader: Option<Arc<OwnedFd>>,
    pub writer: Arc<OwnedFd>,
    /// Which of the standard streams are this terminal.
    pub is_standard: [bool; 3],
    /// Others in a pipeline write here too, and need their newlines translated.
    is_in_pipeline: bool,
    /// Nothing else reads this terminal while the program runs, so it stays raw to the end.
    is_dedicated: AtomicBool,
    state: Mutex<ModeState>,
    is_open_to_caller: bool,
    exclusive: Exclusive,
    /// We have made the terminal exclusive.
    is_exclusive: AtomicBool,
}

enum ModeState {
    /// The modes are those of the caller.
    Unchanged,
    /// With the modes to go back to.
    Raw(Termios),
    /// The recorder is ending or stopping, so no thread may make the terminal raw.
    Released,
}

/// How long the terminal is exclusive (`TIOCEXCL`), which means that only root can open it again.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Exclusive {
    Never,
    WhileRaw,
    /// The caller may open the terminal, and could bypass the recording that way.
    WhileRecording,
    /// The terminal ends with the login, and a job that is left behind must not open it before
    /// then.
    Permanent,
}

/// The options for finding and treating the user's terminal.
#[derive(Clone, Copy, Default)]
pub struct TerminalOptions {
    /// With no terminal on a standard stream, take the one behind `/dev/tty`.
    pub or_controlling: bool,
    /// Keep the program from opening the terminal directly.
    pub exclusive: bool,
    /// The program is a shell that is given no command.
    pub is_interactive: bool,
}

impl Terminal {
    /// Finds the terminal on a standard stream. Call this with the caller's privileges.
    pub fn find(options: TerminalOptions) -> std::io::Result<Option<Terminal>> {
        let devices = StdStream::ALL
            .map(|stream| stream.fd().is_terminal().then(|| terminal_device(stream.fd())));
        let first = devices.iter().flatten().next();
        let is_standard = devices.map(|device| device.is_some() && device.as_ref() == first);
        let mut candidates = Vec::new();
        for stream in StdStream::ALL.into_iter().filter(|&stream| is_standard[stream]) {
            candidates.push(Arc::new(stream.fd().try_clone_to_owned()?));
        }
        if first.is_some() || options.or_controlling {
            let controlling = File::options().read(true).write(true).open("/dev/tty").ok();
            let same = controlling.filter(|tty| first.is_none_or(|&d| terminal_device(tty) == d));
            candidates.extend(same.map(|tty| Arc::new(tty.into())));
        }
        let first_not_opened_as = |unfit: OFlag| {
            let mode = |fd: &OwnedFd| {
                fcntl(fd, F_GETFL).map(|f| OFlag::from_bits_truncate(f) & OFlag::O_ACCMODE)
            };
            candidates.iter().find(|fd| mode(fd) != Ok(unfit)).cloned()
        };
        let reader = first_not_opened_as(OFlag::O_WRONLY);
        let Some(writer) = first_not_opened_as(OFlag::O_RDONLY).or(reader.clone()) else {
            return Ok(None);
        };
        let is_in_pipeline = is_pipe(StdStream::Output.fd());
        let is_login = is_of_this_login(writer.as_fd());
        let is_open_to_caller = caller_can_open(writer.as_fd());
        let exclusive = match options.exclusive {
            false => Exclusive::Never,
            true if is_login && is_callers(writer.as_fd()) => Exclusive::Permanent,
            true if is_open_to_caller => Exclusive::WhileRecording,
            true => Exclusive::WhileRaw,
        };
        let terminal = Terminal {
            reader,
            writer,
            is_standard,
            is_in_pipeline,
            is_dedicated: false.into(),
            state: Mutex::new(ModeState::Unchanged),
            is_open_to_caller,
            exclusive,
            is_exclusive: false.into(),
        };
        if is_login || options.is_interactive {
            terminal.dedicate();
        }
        Ok(Some(terminal))
    }

    fn fd(&self) -> BorrowedFd<'_> {
        self.writer.as_fd()
    }

    pub fn name(&self) -> Option<String> {
        Some(ttyname(self.fd()).ok()?.to_string_lossy().into_owned())
    }

    pub fn size(&self) -> nix::Result<winsize> {
        window_size(self.fd())
    }

    pub fn modes(&self) -> nix::Result<Termios> {
        tcgetattr(self.fd())
    }

    /// A background job must leave the keyboard and the modes to the foreground one.
    pub fn is_in_background(&self) -> bool {
        tcgetpgrp(self.fd()).is_ok_and(|g| g.as_raw() > 0 && g != nix::unistd::getpgrp())
    }

    /// Whether the program is a command that is run on another session's terminal, as under `su -c`.
    pub fn is_borrowed(&self) -> bool {
        !self.is_dedicated() && tcgetsid(self.fd()) != Ok(getpid())
    }

    /// Whether the recorded user could open the terminal while the recorder is stopped.
    pub fn is_open_to_caller(&self) -> bool {
        self.is_open_to_caller
    }

    pub fn is_dedicated(&self) -> bool {
        self.is_dedicated.load(SeqCst)
    }

    /// Gives the terminal to the program until it ends, unless the program is in a pipeline or is
    /// a script's background job. Those have another standard input or output.
    pub fn dedicate(&self) {
        let is_alone = self.is_standard[StdStream::Input] && self.is_standard[StdStream::Output];
        self.is_dedicated.store(is_alone, SeqCst);
    }

    fn state(&self) -> MutexGuard<'_, ModeState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_raw(&self) -> bool {
        matches!(*self.state(), ModeState::Raw(_))
    }

    /// Whether the terminal puts a carriage return before each newline that is written to it.
    pub fn adds_returns(&self) -> bool {
        let translation = OutputFlags::OPOST | OutputFlags::ONLCR;
        !(self.is_dedicated() && self.is_raw())
            && self.modes().is_ok_and(|modes| modes.output_flags.contains(translation))
    }

    /// Call this before the program runs, and when the recorder continues after a stop.
    pub fn acquire(&self) {
        *self.state() = ModeState::Unchanged;
        if self.exclusive == Exclusive::Permanent || !self.is_in_background() {
            self.keep_exclusive();
        }
    }

    /// Keeps the program from opening the terminal, if it has the right to. Another recorder in
    /// the pipeline undoes that as it ends.
    pub fn keep_exclusive(&self) {
        let state = self.state();
        if matches!(self.exclusive, Exclusive::WhileRecording | Exclusive::Permanent)
            && !matches!(*state, ModeState::Released)
        {
            self.set_exclusive(true);
        }
    }

    fn set_exclusive(&self, exclusive: bool) {
        if self.is_exclusive.swap(exclusive, SeqCst) || exclusive {
            set_exclusive(self.fd(), exclusive);
        }
    }

    /// Makes the terminal raw. Returns the input that was typed and echoed before that.
    pub fn make_raw(&self) -> nix::Result<Vec<u8>> {
        let mut state = self.state();
        if !matches!(*state, ModeState::Unchanged) {
            return Ok(Vec::new());
        }
        let modes = self.modes()?;
        let mut typed = Vec::new();
        // A waiting Ctrl-D would turn into a zero byte, so whole lines are read first.
        while modes.local_flags.contains(LocalFlags::ICANON)
            && typed.len() < TYPE_AHEAD_LIMIT
            && let Some(line) = self.read_line(&modes)
        {
            typed.extend(line);
        }
        let mut raw = modes.clone();
        cfmakeraw(&mut raw);
        // A serial line's character size and parity are not ours to change.
        raw.control_flags = modes.control_flags;
        if self.is_in_pipeline {
            raw.output_flags = OutputFlags::OPOST | OutputFlags::ONLCR;
        }
        tcsetattr(self.fd(), SetArg::TCSANOW, &raw)?;
        typed.extend(self.read_waiting().unwrap_or_default());
        *state = ModeState::Raw(modes);
        if self.exclusive != Exclusive::Never {
            self.set_exclusive(true);
        }
        Ok(typed)
    }

    /// Restores the modes while the program keeps running.
    pub fn restore(&self) {
        let mut state = self.state();
        if matches!(*state, ModeState::Raw(_)) {
            self.leave_raw(&mut state, ModeState::Unchanged);
        }
    }

    /// Leaves the terminal as it was found, until the next `acquire`.
    pub fn release(&self) {
        self.leave_raw(&mut self.state(), ModeState::Released);
        if self.exclusive == Exclusive::WhileRecording {
            self.set_exclusive(false);
        }
    }

    fn leave_raw(&self, state: &mut ModeState, next: ModeState) {
        let ModeState::Raw(saved) = std::mem::replace(state, next) else { return };
        // If another program in the pipeline has restored the terminal, we had saved its raw modes.
        let is_restored = |modes: Termios| modes.local_flags.contains(LocalFlags::ICANON);
        if self.is_dedicated() || !self.modes().is_ok_and(is_restored) {
            let _ = tcsetattr(self.fd(), SetArg::TCSANOW, &saved);
        }
        if self.exclusive == Exclusive::WhileRaw {
            self.set_exclusive(false);
        }
    }

    /// The next finished line, with the Ctrl-D that ended it, if one did.
    pub fn read_line(&self, modes: &Termios) -> Option<Vec<u8>> {
        let mut line = self.read_waiting()?;
        if modes.local_flags.contains(LocalFlags::ICANON) && !line.ends_with(b"\n") {
            line.push(modes.control_chars[SpecialCharacterIndices::VEOF as usize]);
        }
        Some(line)
    }

    fn read_waiting(&self) -> Option<Vec<u8>> {
        let reader = self.reader.as_ref()?;
        let mut ready = [PollFd::new(reader.as_fd(), PollFlags::POLLIN)];
        poll(&mut ready, PollTimeout::ZERO).ok()?;
        ready[0].revents().filter(|&events| events == PollFlags::POLLIN)?;
        let mut buffer = [0; TYPE_AHEAD_LIMIT];
        nix::unistd::read(reader, &mut buffer).ok().map(|length| buffer[..length].to_vec())
    }
}

/// The modes that programs change. The speed and the character size belong to the device.
#[derive(PartialEq, Eq)]
pub struct Modes(InputFlags, OutputFlags, LocalFlags, [u8; NCCS]);

impl Modes {
    pub fn of(all: &Termios) -> Modes {
        Modes(all.input_flags, all.output_flags, all.local_flags, all.control_chars)
    }
}

/// Whether the terminal controls a session that this process leads, or that root's `login` leads
/// for it. `su -c` also makes this process a session leader, but that session has no terminal.
fn is_of_this_login(terminal: BorrowedFd) -> bool {
    let is_anothers = |process| nix::sys::signal::kill(process, None) == Err(nix::Error::EPERM);
    tcgetpgrp(terminal).is_ok()
        && getsid(None)
            .is_ok_and(|leader| leader == getpid() || leader == getppid() && is_anothers(leader))
}

fn is_callers(terminal: BorrowedFd) -> bool {
    nix::sys::stat::fstat(terminal).is_ok_and(|device| device.st_uid == getuid().as_raw())
}

/// Also returns true if this cannot be checked, as for a terminal that was opened as `/dev/tty`.
fn caller_can_open(terminal: BorrowedFd) -> bool {
    let Ok(path) = ttyname(terminal) else { return true };
    is_callers(terminal)
        || [AccessFlags::R_OK, AccessFlags::W_OK].iter().any(|&way| access(&path, way).is_ok())
}
