//! The user's own terminal, outside the recording.

use crate::sys::descriptor::{Standard, is_pipe, set_exclusive, terminal_device, window_size};
use nix::fcntl::{F_GETFL, OFlag, fcntl};
use nix::libc::winsize;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::termios::{
    LocalFlags, OutputFlags, SetArg, SpecialCharacterIndices, Termios, cfmakeraw, tcgetattr,
    tcsetattr,
};
use nix::unistd::{getpid, getppid, getsid, getuid};
use std::fs::File;
use std::io::IsTerminal;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::{Arc, Mutex};

/// As much as the kernel keeps ready to be read.
const TYPE_AHEAD_LIMIT: usize = 4096;

pub struct Terminal {
    pub reader: Option<Arc<OwnedFd>>,
    pub writer: Arc<OwnedFd>,
    /// Which of the standard streams are this terminal.
    pub is_standard: [bool; 3],
    /// Others in a pipeline write here too, and need their newlines translated.
    pub is_shared: bool,
    /// The modes to go back to, while the terminal is raw.
    saved: Mutex<Option<Termios>>,
    exclusive: Exclusive,
}

/// For how long nobody but root can open the terminal again.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Exclusive {
    Never,
    WhileRaw,
    /// The terminal ends with the login, and a job left behind must not get at it meanwhile.
    ForGood,
}

#[derive(Clone, Copy, Default)]
pub struct Wanted {
    /// With no terminal on a standard stream, take the one behind `/dev/tty`.
    pub or_controlling: bool,
    pub exclusive: bool,
}

impl Terminal {
    /// The terminal on a standard stream. Call this with the caller's rights.
    pub fn find(wanted: Wanted) -> std::io::Result<Option<Terminal>> {
        let devices = Standard::ALL
            .map(|stream| stream.fd().is_terminal().then(|| terminal_device(stream.fd())));
        let first = devices.iter().flatten().next();
        let is_standard = devices.map(|device| device.is_some() && device.as_ref() == first);
        let mut candidates = Vec::new();
        for stream in Standard::ALL.into_iter().filter(|&stream| is_standard[stream]) {
            candidates.push(Arc::new(stream.fd().try_clone_to_owned()?));
        }
        if first.is_some() || wanted.or_controlling {
            let controlling = File::options().read(true).write(true).open("/dev/tty").ok();
            let same = controlling.filter(|tty| first.is_none_or(|&d| terminal_device(tty) == d));
            candidates.extend(same.map(|tty| Arc::new(tty.into())));
        }
        let opened_but = |unfit: OFlag| {
            let mode = |fd: &OwnedFd| {
                fcntl(fd, F_GETFL).map(|f| OFlag::from_bits_truncate(f) & OFlag::O_ACCMODE)
            };
            candidates.iter().find(|fd| mode(fd) != Ok(unfit)).cloned()
        };
        let reader = opened_but(OFlag::O_WRONLY);
        let Some(writer) = opened_but(OFlag::O_RDONLY).or(reader.clone()) else { return Ok(None) };
        let is_shared = is_pipe(Standard::Output.fd());
        let exclusive = match wanted.exclusive {
            false => Exclusive::Never,
            true if is_of_this_login(writer.as_fd()) => Exclusive::ForGood,
            true => Exclusive::WhileRaw,
        };
        Ok(Some(Terminal {
            reader,
            writer,
            is_standard,
            is_shared,
            saved: Mutex::new(None),
            exclusive,
        }))
    }

    fn fd(&self) -> BorrowedFd<'_> {
        self.writer.as_fd()
    }

    pub fn name(&self) -> Option<String> {
        Some(nix::unistd::ttyname(self.fd()).ok()?.to_string_lossy().into_owned())
    }

    pub fn size(&self) -> nix::Result<winsize> {
        window_size(self.fd())
    }

    pub fn modes(&self) -> nix::Result<Termios> {
        tcgetattr(self.fd())
    }

    /// A background job must leave the keyboard and the modes to the foreground one.
    pub fn is_in_background(&self) -> bool {
        nix::unistd::tcgetpgrp(self.fd())
            .is_ok_and(|g| g.as_raw() > 0 && g != nix::unistd::getpgrp())
    }

    pub fn is_raw(&self) -> bool {
        self.saved.lock().is_ok_and(|saved| saved.is_some())
    }

    /// Makes the terminal raw, and gives what had been typed, and echoed, until then.
    pub fn make_raw(&self) -> nix::Result<Vec<u8>> {
        let modes = self.modes()?;
        let mut typed = Vec::new();
        // A waiting Ctrl-D would turn into a zero byte, so whole lines are read first.
        while modes.local_flags.contains(LocalFlags::ICANON)
            && typed.len() < TYPE_AHEAD_LIMIT
            && let Some(line) = self.read_waiting()
        {
            typed.extend_from_slice(&line);
            if !line.ends_with(b"\n") {
                typed.push(modes.control_chars[SpecialCharacterIndices::VEOF as usize]);
            }
        }
        let mut raw = modes.clone();
        cfmakeraw(&mut raw);
        // A serial line's character size and parity are not ours to change.
        raw.control_flags = modes.control_flags;
        if self.is_shared {
            raw.output_flags = OutputFlags::OPOST | OutputFlags::ONLCR;
        }
        tcsetattr(self.fd(), SetArg::TCSANOW, &raw)?;
        typed.extend(self.read_waiting().unwrap_or_default());
        if let Ok(mut saved) = self.saved.lock() {
            saved.get_or_insert(modes);
        }
        if self.exclusive != Exclusive::Never {
            set_exclusive(self.fd(), true);
        }
        Ok(typed)
    }

    pub fn restore(&self) {
        if let Some(modes) = self.saved.lock().ok().and_then(|mut saved| saved.take()) {
            let _ = tcsetattr(self.fd(), SetArg::TCSANOW, &modes);
            if self.exclusive == Exclusive::WhileRaw {
                set_exclusive(self.fd(), false);
            }
        }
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

/// The terminal was given to the caller for a session that this process leads, or that root's
/// `login` leads for it.
fn is_of_this_login(terminal: BorrowedFd) -> bool {
    let is_anothers = |process| nix::sys::signal::kill(process, None) == Err(nix::Error::EPERM);
    nix::sys::stat::fstat(terminal).is_ok_and(|device| device.st_uid == getuid().as_raw())
        && getsid(None)
            .is_ok_and(|leader| leader == getpid() || leader == getppid() && is_anothers(leader))
}
