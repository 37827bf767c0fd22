//! Safe wrappers for the operations on file descriptors that `nix` does not offer.

use nix::errno::Errno;
use nix::libc;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};

/// A standard stream. It indexes arrays that have one item for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StdStream {
    Input = 0,
    Output = 1,
    Error = 2,
}

impl StdStream {
    pub const ALL: [StdStream; 3] = [StdStream::Input, StdStream::Output, StdStream::Error];
    pub const OUTPUTS: [StdStream; 2] = [StdStream::Output, StdStream::Error];

    pub fn number(self) -> RawFd {
        self as RawFd
    }

    pub fn fd(self) -> BorrowedFd<'static> {
        // SAFETY: Rust's runtime opens all three before `main`, and we replace them but never close them.
        unsafe { BorrowedFd::borrow_raw(self.number()) }
    }

    pub fn name(self) -> &'static str {
        ["standard input", "standard output", "standard error"][self]
    }
}

impl<T> std::ops::Index<StdStream> for [T; 3] {
    type Output = T;

    fn index(&self, stream: StdStream) -> &T {
        &self[stream as usize]
    }
}

impl<T> std::ops::IndexMut<StdStream> for [T; 3] {
    fn index_mut(&mut self, stream: StdStream) -> &mut T {
        &mut self[stream as usize]
    }
}

/// A descriptor of our own for the master side of `pty`.
pub fn master_of(pty: &dyn portable_pty::MasterPty) -> std::io::Result<OwnedFd> {
    let raw = pty.as_raw_fd().ok_or(Errno::EBADF)?;
    // SAFETY: `pty` owns the descriptor, and is borrowed for as long as it is used here.
    unsafe { BorrowedFd::borrow_raw(raw) }.try_clone_to_owned()
}

/// Closes the file behind `fd` by replacing it with `/dev/null`. The number stays valid, so other
/// threads may still use it.
pub fn disconnect(fd: impl AsFd) {
    let Ok(null) = std::fs::File::options().read(true).write(true).open("/dev/null") else {
        return;
    };
    // SAFETY: both descriptors are open, and `fd` stays open, so its owner's claim holds.
    unsafe { libc::dup2(null.as_raw_fd(), fd.as_fd().as_raw_fd()) };
}

pub fn window_size(terminal: impl AsFd) -> nix::Result<libc::winsize> {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: TIOCGWINSZ writes one `winsize`.
    Errno::result(unsafe {
        libc::ioctl(terminal.as_fd().as_raw_fd(), libc::TIOCGWINSZ, &mut size)
    })?;
    Ok(size)
}

pub fn set_window_size(terminal: impl AsFd, size: &libc::winsize) -> nix::Result<()> {
    // SAFETY: TIOCSWINSZ reads one `winsize`.
    Errno::result(unsafe { libc::ioctl(terminal.as_fd().as_raw_fd(), libc::TIOCSWINSZ, size) })
        .map(drop)
}

pub fn make_controlling(terminal: impl AsFd) -> nix::Result<()> {
    // SAFETY: TIOCSCTTY takes an integer, and touches no memory.
    Errno::result(unsafe { libc::ioctl(terminal.as_fd().as_raw_fd(), libc::TIOCSCTTY, 0) })
        .map(drop)
}

/// While a terminal is exclusive, only root can open it again.
pub fn set_exclusive(terminal: impl AsFd, exclusive: bool) {
    let request = if exclusive { libc::TIOCEXCL } else { libc::TIOCNXCL };
    // SAFETY: neither request takes an argument.
    unsafe { libc::ioctl(terminal.as_fd().as_raw_fd(), request) };
}

/// The device number of the terminal itself, also where it was opened as `/dev/tty`.
pub fn terminal_device(terminal: impl AsFd) -> nix::Result<u32> {
    let mut device: libc::c_uint = 0;
    // SAFETY: TIOCGDEV writes one unsigned int.
    Errno::result(unsafe {
        libc::ioctl(terminal.as_fd().as_raw_fd(), libc::TIOCGDEV, &mut device)
    })?;
    Ok(device)
}

/// Whether the other end has yet to read something that this socket sent.
pub fn has_unread(socket: impl AsFd) -> bool {
    let mut bytes: libc::c_int = 0;
    // SAFETY: TIOCOUTQ writes one int.
    unsafe { libc::ioctl(socket.as_fd().as_raw_fd(), libc::TIOCOUTQ, &mut bytes) == 0 && bytes > 0 }
}

/// Makes the kernel signal `pid` when `fd` becomes readable. The kernel checks the permission
/// against our current credentials, even after they change.
pub fn signal_on_input(fd: impl AsFd, pid: nix::unistd::Pid) -> nix::Result<()> {
    let raw = fd.as_fd().as_raw_fd();
    // SAFETY: F_SETOWN takes an integer, and touches no memory.
    Errno::result(unsafe { libc::fcntl(raw, libc::F_SETOWN, pid.as_raw()) })?;
    nix::fcntl::fcntl(fd, nix::fcntl::F_SETFL(nix::fcntl::OFlag::O_ASYNC)).map(drop)
}

/// Chooses the signal that `signal_on_input` sends.
pub fn set_input_signal(fd: impl AsFd, signal: i32) {
    const F_SETSIG: libc::c_int = 10;
    // SAFETY: F_SETSIG takes an integer, and touches no memory.
    unsafe { libc::fcntl(fd.as_fd().as_raw_fd(), F_SETSIG, signal) };
}

/// Closes every descriptor but the standard ones, in a forked process that never returns to the
/// code that owns them.
pub fn close_non_standard_fds() {
    // SAFETY: the caller ends with `_exit`, and uses none of the closed descriptors before that.
    if unsafe { libc::syscall(libc::SYS_close_range, 3, u32::MAX, 0) } != 0 {
        (3..1024).for_each(|fd| _ = nix::unistd::close(fd));
    }
}

/// Returns how many bytes can be read now. Unlike a read, this never sleeps.
pub fn bytes_available(fd: impl AsFd) -> usize {
    let mut bytes: libc::c_int = 0;
    // SAFETY: FIONREAD writes one int.
    unsafe { libc::ioctl(fd.as_fd().as_raw_fd(), libc::FIONREAD, &mut bytes) };
    bytes.max(0) as usize
}

pub fn is_pipe(fd: impl AsFd) -> bool {
    nix::sys::stat::fstat(fd).is_ok_and(|status| status.st_mode & libc::S_IFMT == libc::S_IFIFO)
}

pub fn is_pipe_or_file(fd: impl AsFd) -> bool {
    nix::sys::stat::fstat(fd)
        .is_ok_and(|status| matches!(status.st_mode & libc::S_IFMT, libc::S_IFIFO | libc::S_IFREG))
}
