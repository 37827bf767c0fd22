//! Safe wrappers for forking, exiting, signals, and the state that a process inherits.

use super::descriptor::StdStream;
use nix::errno::Errno;
use nix::libc;
use nix::sys::resource::{Resource, setrlimit};
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, SigmaskHow, Signal, sigaction};
use nix::unistd::{ForkResult, Pid};
use std::ffi::CString;
use std::os::unix::ffi::OsStringExt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

static PIPE_WAS_IGNORED: AtomicBool = AtomicBool::new(false);
static WAS_CLOSED: [AtomicBool; 3] = [const { AtomicBool::new(false) }; 3];

/// Rust's runtime ignores SIGPIPE and opens closed standard descriptors. This saves the original
/// state before that happens.
#[used]
// SAFETY: the function makes only system calls and atomic stores, which need no runtime.
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = {
    extern "C" fn save_inherited_state() {
        PIPE_WAS_IGNORED.store(is_ignored(libc::SIGPIPE), Relaxed);
        for (fd, closed) in (0..).zip(&WAS_CLOSED) {
            // SAFETY: F_GETFD takes no argument, and only fails on a closed descriptor.
            closed.store(unsafe { libc::fcntl(fd, libc::F_GETFD) } < 0, Relaxed);
        }
    }
    save_inherited_state
};

pub fn was_closed(stream: StdStream) -> bool {
    WAS_CLOSED[stream].load(Relaxed)
}

pub fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeroes is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

fn set_ignored(signal: i32, ignored: bool) {
    // SAFETY: neither disposition runs any code of ours.
    unsafe { libc::signal(signal, if ignored { libc::SIG_IGN } else { libc::SIG_DFL }) };
}

/// The signal state that the recorder was started with. The recorded program must inherit it.
pub struct InheritedSignals {
    mask: SigSet,
    child_was_ignored: bool,
}

impl InheritedSignals {
    /// Saves the state and blocks every signal. The supervisor reads them from a signalfd instead.
    pub fn save_and_block() -> nix::Result<Self> {
        let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
        let child_was_ignored = is_ignored(libc::SIGCHLD);
        set_ignored(libc::SIGCHLD, false);
        Ok(InheritedSignals { mask, child_was_ignored })
    }

    pub fn restore(&self) {
        set_ignored(libc::SIGCHLD, self.child_was_ignored);
        set_ignored(libc::SIGPIPE, PIPE_WAS_IGNORED.load(Relaxed));
        let _ = self.mask.thread_set_mask();
    }
}

/// Reads nothing from a terminal, so that the kernel stops our job if it is in the background.
/// Returns when the job is continued.
pub fn stop_for_input(terminal: impl std::os::fd::AsFd) {
    // Without a handler the read would start again, and we would stop before seeing a SIGTERM.
    extern "C" fn interrupt(_: libc::c_int) {}
    let action = SigAction::new(SigHandler::Handler(interrupt), SaFlags::empty(), SigSet::empty());
    // SAFETY: the handler does nothing.
    let _ = unsafe { sigaction(Signal::SIGCONT, &action) };
    let signals = Signal::SIGTTIN | Signal::SIGCONT;
    let _ = signals.thread_unblock();
    let _ = nix::unistd::read(terminal, &mut []);
    let _ = signals.thread_block();
}

pub fn cancel_timers() {
    let zero = libc::timeval { tv_sec: 0, tv_usec: 0 };
    let never = libc::itimerval { it_interval: zero, it_value: zero };
    for timer in [libc::ITIMER_REAL, libc::ITIMER_VIRTUAL, libc::ITIMER_PROF] {
        // SAFETY: the call reads one `itimerval`, and is given nowhere to write.
        unsafe { libc::setitimer(timer, &never, std::ptr::null_mut()) };
    }
}

/// Waits until every other thread has ended, and forks.
pub fn fork_when_alone(timeout: Duration) -> nix::Result<Option<Pid>> {
    let start = Instant::now();
    while thread_count() != Some(1) {
        if start.elapsed() >= timeout {
            return Err(Errno::EBUSY);
        }
        std::thread::sleep(Duration::from_micros(200));
    }
    fork()
}

fn thread_count() -> Option<u64> {
    crate::system_info::stat_field(20)
}

/// Returns the child's process ID, or None in the child. It fails while another thread runs.
pub fn fork() -> nix::Result<Option<Pid>> {
    if thread_count().is_some_and(|count| count > 1) {
        return Err(Errno::EBUSY);
    }
    // SAFETY: this is the only thread. Without /proc to tell, we fork only before any other starts.
    match unsafe { nix::unistd::fork() }? {
        ForkResult::Parent { child } => Ok(Some(child)),
        ForkResult::Child => Ok(None),
    }
}

/// As `fork`, but the new process is a child of our parent. Call this only in a forked process.
pub fn fork_sibling() -> nix::Result<Option<Pid>> {
    let flags = libc::c_long::from(libc::CLONE_PARENT | libc::SIGCHLD);
    // On s390x, `clone` takes the stack before the flags.
    let (first, second) = if cfg!(target_arch = "s390x") { (0, flags) } else { (flags, 0) };
    // SAFETY: a forked process has one thread. With no stack and no flag that shares memory, this
    // copies the process as `fork` does. The copy only makes system calls until it runs a program.
    let pid = Errno::result(unsafe { libc::syscall(libc::SYS_clone, first, second, 0, 0, 0) })?;
    Ok((pid != 0).then(|| Pid::from_raw(pid as libc::pid_t)))
}

/// Ends a forked process without running its parent's destructors or exit handlers.
pub fn exit_now(status: i32) -> ! {
    // SAFETY: `_exit` has no preconditions.
    unsafe { libc::_exit(status) }
}

/// As `waitpid` without blocking; nix's cannot report a real-time signal.
pub fn try_wait(pid: Pid) -> Option<std::process::ExitStatus> {
    let mut status = 0;
    // SAFETY: the call writes one int.
    let found =
        unsafe { libc::waitpid(pid.as_raw(), &mut status, libc::WNOHANG | libc::WUNTRACED) };
    (found > 0).then(|| std::os::unix::process::ExitStatusExt::from_raw(status))
}

pub fn kill(pid: Pid, signal: i32) -> nix::Result<()> {
    // SAFETY: `kill` touches no memory.
    Errno::result(unsafe { libc::kill(pid.as_raw(), signal) }).map(drop)
}

/// Kills this process with `signal`, so that our parent sees the same status as the program had.
pub fn die_from_signal(signal: i32) -> ! {
    let _ = setrlimit(Resource::RLIMIT_CORE, 0, 0);
    let _ = nix::sys::prctl::set_dumpable(false);
    set_ignored(signal, false);
    // SAFETY: `set` is initialised by `sigemptyset` before it is read.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigemptyset(&mut set);
        libc::sigaddset(&mut set, signal);
        libc::raise(signal);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &set, std::ptr::null_mut());
    }
    exit_now(128 + signal)
}

/// The environment that we were given. In a setuid program the C library takes `TMPDIR`,
/// `LD_LIBRARY_PATH` and more out of its list, but leaves the strings where the kernel put them.
pub fn original_environment() -> Vec<CString> {
    let field = |number| crate::system_info::stat_field(number).map(|value| value as usize);
    match field(50).zip(field(51)).filter(|&(start, end)| 0 < start && start <= end) {
        Some((start, end)) => {
            // SAFETY: the kernel reports this range of our own stack, which stays mapped, and
            // nothing in this program writes to the environment.
            let block = unsafe { std::slice::from_raw_parts(start as *const u8, end - start) };
            let entries = block.split(|&byte| byte == 0).filter(|entry| entry.contains(&b'='));
            entries.filter_map(|entry| CString::new(entry).ok()).collect()
        }
        None => std::env::vars_os()
            .filter_map(|(name, value)| {
                CString::new([name.into_vec(), value.into_vec()].join(&b'=')).ok()
            })
            .collect(),
    }
}
