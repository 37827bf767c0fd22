//! The relay's main loop. It handles signals, the flush timer, and the end of the recording.

use super::input::FOREGROUND_CHECK;
use super::output::OutputPump;
use super::state::{RelayState, wait};
use super::terminal_sharing;
use crate::child::Child;
use crate::sys::descriptor::{disconnect, set_window_size};
use crate::sys::process::{is_ignored, stop_for_input, try_wait};
use crate::terminal::Terminal;
use nix::libc::{self, signalfd_siginfo};
use nix::poll::{PollFd, PollFlags};
use nix::sys::signal::{SigSet, Signal, killpg, raise};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::sys::termios::SpecialCharacterIndices::{VINTR, VQUIT, VSUSP};
use nix::sys::termios::tcgetattr;
use nix::unistd::tcgetpgrp;
use std::os::fd::AsFd;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};
use tlog_shared::Size;

/// How long a program on a terminal has to act on SIGTERM or SIGHUP before the terminal hangs up.
/// An interactive shell ignores SIGTERM.
const SIGNAL_GRACE: Duration = Duration::from_secs(2);
/// How long a hang-up waits for the last output, and then for the program's status.
const HANG_UP_GRACE: Duration = Duration::from_secs(1);

/// The way in which the recorded program ended.
#[derive(Default)]
pub struct RelayOutcome {
    /// None if the program outlived the hang-up.
    pub status: Option<ExitStatus>,
    /// The signal that made us hang up on a running program.
    pub forced_by: Option<i32>,
}

impl RelayOutcome {
    pub fn recorded_signal(&self) -> Option<u64> {
        self.status?.signal().map(|signal| signal as u64)
    }

    pub fn recorded_status(&self) -> Option<u64> {
        self.recorded_signal().map(|signal| 128 + signal).or(self.status?.code().map(|c| c as u64))
    }
}

/// The choice of whether the recorder stops when the program stops (Ctrl-Z). If it does, the
/// calling shell gets the terminal back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StopPolicy {
    WithProgram,
    Never,
}

/// The main thread's state while the program runs.
pub struct Supervisor<'a> {
    shared: &'a RelayState,
    outputs: &'a [Arc<OutputPump>],
    signals: SignalFd,
    stop_policy: StopPolicy,
    status: Option<ExitStatus>,
    /// The signal that asked us to end, and when we stop waiting for the program to obey it.
    termination_request: Option<(i32, Instant)>,
}

impl<'a> Supervisor<'a> {
    pub fn new(
        shared: &'a RelayState,
        outputs: &'a [Arc<OutputPump>],
        stop_policy: StopPolicy,
    ) -> nix::Result<Self> {
        let signals =
            SignalFd::with_flags(&SigSet::all(), SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?;
        Ok(Supervisor {
            shared,
            outputs,
            signals,
            stop_policy,
            status: None,
            termination_request: None,
        })
    }

    pub fn window(&self) -> Option<Size> {
        let size = self.shared.child_io.terminal()?.size().ok()?;
        Some(Size { cols: size.ws_col, rows: size.ws_row })
    }

    pub fn run(&mut self, child: &Child, before_hang_up: impl FnOnce()) -> RelayOutcome {
        while self.status.is_none() || self.is_relaying() {
            let overdue = self.termination_request.filter(|(_, limit)| *limit <= Instant::now());
            let is_lost = self.shared.terminal_is_gone.load(SeqCst);
            if is_lost || overdue.is_some() || self.shared.recorder().has_failed() {
                let forced_by = overdue.filter(|_| self.status.is_none()).map(|(signal, _)| signal);
                before_hang_up();
                self.hang_up(child);
                return RelayOutcome { status: self.status, forced_by };
            }
            self.wait_for_foreground();
            let foreground_check = self.take_terminal().then(|| Instant::now() + FOREGROUND_CHECK);
            let limit = self.termination_request.map(|(_, limit)| limit);
            self.step(Some(child), limit.into_iter().chain(foreground_check).min());
        }
        RelayOutcome { status: self.status, forced_by: None }
    }

    pub fn run_without_child(&mut self) {
        while self.is_relaying()
            && self.termination_request.is_none()
            && !self.shared.recorder().has_failed()
        {
            self.step(None, None);
        }
        self.record_leftover();
    }

    fn record_leftover(&self) {
        self.outputs.iter().for_each(|output| output.record_leftover(self.shared));
    }

    fn is_relaying(&self) -> bool {
        self.outputs.iter().any(|output| output.is_running.load(SeqCst))
    }

    /// Waits for one event, at most until `limit`, and handles it.
    fn step(&mut self, child: Option<&Child>, limit: Option<Instant>) {
        let limit = limit.map(|limit| limit.saturating_duration_since(Instant::now()));
        let due_in = self.shared.recorder().due_in();
        if due_in == Some(Duration::ZERO) {
            return self.shared.recorder().tick();
        }
        let mut sources = [
            PollFd::new(self.signals.as_fd(), PollFlags::POLLIN),
            self.shared.wake_supervisor.polled(),
        ];
        wait(&mut sources, limit.into_iter().chain(due_in).min());
        self.shared.wake_supervisor.clear();
        while let Ok(Some(signal)) = self.signals.read_signal() {
            self.on_signal(&signal, child);
        }
    }

    fn on_signal(&mut self, info: &signalfd_siginfo, child: Option<&Child>) {
        let signal = info.ssi_signo as i32;
        let has_pty = self.shared.child_io.pty.is_some();
        let running = child.filter(|_| self.status.is_none());
        // Without a pty the program is in our process group, so it gets keyboard signals directly.
        let child_got_signal =
            !has_pty && info.ssi_code == libc::SI_KERNEL && signal != libc::SIGHUP;
        match signal {
            libc::SIGCHLD => {
                if let Some(child) = running {
                    self.reap(child);
                }
                return;
            }
            libc::SIGWINCH | libc::SIGCONT if has_pty => return self.resize(),
            // These are about our own writes and limits, not about the program.
            libc::SIGPIPE | libc::SIGXFSZ | libc::SIGXCPU => return,
            libc::SIGHUP | libc::SIGTERM | libc::SIGINT if !is_ignored(signal) => {
                self.shared.skip_rate_limit.store(true, SeqCst);
                if running.is_none() || has_pty && signal != libc::SIGINT {
                    self.termination_request.get_or_insert((signal, Instant::now() + SIGNAL_GRACE));
                }
            }
            _ => {}
        }
        if let Some(child) = running
            && !child_got_signal
            && !(info.ssi_code == libc::SI_KERNEL && self.pass_on_key(signal, child))
        {
            child.signal(signal);
        }
        if matches!(signal, libc::SIGHUP | libc::SIGTERM) {
            self.shared.recorder().flush();
        }
    }

    /// While the terminal is not raw, keys such as Ctrl-C reach us as signals. This passes such a
    /// key to the program, and returns true if it did.
    fn pass_on_key(&self, signal: i32, child: &Child) -> bool {
        let Some(pty) = &self.shared.child_io.pty else { return false };
        let key = match signal {
            libc::SIGINT => VINTR,
            libc::SIGQUIT => VQUIT,
            libc::SIGTSTP => VSUSP,
            _ => return false,
        };
        // The kernel ignores Ctrl-Z for a session's leader, but the rest of our job has stopped.
        if key == VSUSP
            && self.stop_policy == StopPolicy::WithProgram
            && has_job_control()
            && tcgetpgrp(&pty.master) == Ok(child.pid)
        {
            return killpg(child.pid, Signal::SIGSTOP).is_ok();
        }
        terminal_sharing::press(self.shared, pty, key)
    }

    /// Stops our job with SIGTTIN, as the program's own read would. A shell or sudo then sees that
    /// it wants the terminal.
    fn wait_for_foreground(&self) {
        let Some(terminal) = self.shared.child_io.terminal() else { return };
        if self.shared.wants_foreground.swap(false, SeqCst)
            && self.status.is_none()
            && self.termination_request.is_none()
            && self.outputs.iter().all(|output| output.is_idle())
            && let Some(reader) = terminal.reader.as_ref().filter(|_| terminal.is_in_background())
        {
            self.shared.recorder().flush();
            stop_for_input(reader);
            self.resize();
        }
    }

    fn reap(&mut self, child: &Child) {
        let Some(status) = try_wait(child.pid) else { return };
        if status.stopped_signal().is_none() {
            self.status = Some(status);
            child.end_session();
            self.shared.skip_rate_limit.fetch_or(status.signal().is_some(), SeqCst);
            self.shared.draining.set();
        } else if self.stop_policy == StopPolicy::WithProgram && self.should_follow_stop(status) {
            self.shared.recorder().flush();
            self.shared.child_io.release_terminal();
            let _ = raise(Signal::SIGSTOP);
            self.shared.child_io.terminal().inspect(|terminal| terminal.acquire());
            self.take_terminal();
            let _ = killpg(child.pid, Signal::SIGCONT);
            child.signal(libc::SIGCONT);
        } else if self.shared.child_io.terminal().is_some_and(Terminal::is_raw) && has_job_control()
        {
            // We do not stop, so the calling shell cannot continue the program. Continue it here.
            child.signal(libc::SIGCONT);
        }
    }

    /// Whether the recorder should stop because the program has stopped in this way.
    fn should_follow_stop(&self, stop: ExitStatus) -> bool {
        let is_ours =
            self.shared.child_io.pty.is_some() || stop.stopped_signal() != Some(libc::SIGSTOP);
        has_job_control() && is_ours
    }

    fn resize(&self) {
        let Some(pty) = &self.shared.child_io.pty else { return };
        let Ok(size) = pty.terminal.size() else { return };
        // Recorded first, so that it comes before the program's redrawing.
        self.shared.recorder().resize(Size { cols: size.ws_col, rows: size.ws_row });
        let _ = set_window_size(&pty.master, &size);
    }

    /// Makes a dedicated terminal raw if we are in the foreground. Returns true if this must be
    /// tried again later.
    fn take_terminal(&self) -> bool {
        let Some(pty) = self.shared.child_io.pty.as_ref() else { return false };
        if !pty.terminal.is_dedicated() || pty.terminal.is_raw() {
            return false;
        }
        if pty.terminal.is_in_background() {
            return true;
        }
        terminal_sharing::make_raw(self.shared, pty);
        self.resize();
        false
    }

    /// Closes all the program's streams, as a lost connection would.
    fn hang_up(&mut self, child: &Child) {
        self.shared.skip_rate_limit.store(true, SeqCst);
        self.shared.draining.set();
        self.wait_while(child, |supervisor| supervisor.is_relaying());
        let child_io = &self.shared.child_io;
        // Closing a pty sends SIGHUP. With pipes we send it ourselves, before the program sees end
        // of file.
        if child_io.pty.is_none() && self.status.is_none() {
            child.signal(libc::SIGHUP);
        }
        self.record_leftover();
        child_io
            .pty
            .iter()
            .map(|pty| &pty.master)
            .chain(child_io.pipes.iter().flatten())
            .for_each(disconnect);
        // The pty does not hang up if a stuck utmp helper still holds it.
        let is_up = child_io.pty.as_ref().is_some_and(|pty| tcgetattr(&pty.slave).is_ok());
        if (is_up || !child.leads_session()) && self.status.is_none() {
            child.signal(libc::SIGHUP);
        }
        self.outputs.iter().for_each(|output| output.is_held_open.store(false, SeqCst));
        self.wait_while(child, |supervisor| supervisor.status.is_none());
        if self.status.is_none() && self.shared.recorder().has_failed() {
            child.signal(libc::SIGKILL);
        }
    }

    fn wait_while(&mut self, child: &Child, condition: impl Fn(&Self) -> bool) {
        let limit = Instant::now() + HANG_UP_GRACE;
        while condition(self) && Instant::now() < limit {
            self.step(Some(child), Some(limit));
        }
    }
}

/// Whether a shell with job control is there to continue us.
fn has_job_control() -> bool {
    nix::unistd::getsid(None).is_ok_and(|leader| leader != nix::unistd::getpgrp())
}
