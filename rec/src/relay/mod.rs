//! Copies data between the user and the program, and records it on the way.
//!
//! Each stream has one thread with blocking writes, so no stream can delay another. The main thread
//! is the supervisor: it handles signals and timers.

mod echo;
mod input;
mod leftover;
mod output;
mod read_detection;
mod spin_wait;
mod state;
mod supervisor;
mod terminal_sharing;

pub use supervisor::{RelayOutcome, StopPolicy};

use crate::child::Child;
use crate::child_io::ChildIo;
use crate::recorder::Recorder;
use crate::sys::descriptor::{StdStream, disconnect};
use crate::sys::identity::Privileges;
use crate::sys::process;
use anyhow::{Context, Result};
use output::OutputPump;
use state::RelayState;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Barrier};
use std::time::Duration;
use supervisor::Supervisor;

type ThreadBody = Box<dyn FnOnce(&RelayState) + Send>;

/// How long to wait for the threads to end before a fork takes over the recording.
const THREADS_GRACE: Duration = Duration::from_secs(1);

/// The process that writes the end marker.
#[derive(PartialEq, Eq)]
pub enum Finisher {
    ThisProcess,
    /// A forked process that records the output of background jobs.
    Successor,
}

/// The threads that copy a program's streams, and the state that they share.
pub struct Relay {
    shared: Arc<RelayState>,
    outputs: Vec<Arc<OutputPump>>,
    start: Arc<Barrier>,
}

impl Relay {
    /// Starts the threads, and then switches permanently to the recorder's user. In this order the
    /// threads count against the user's RLIMIT_NPROC, not against a limit that all logins share.
    pub fn new(child_io: ChildIo, recorder: Recorder, privileges: Privileges) -> Result<Relay> {
        let shared = Arc::new(RelayState::new(child_io, recorder)?);
        let outputs = OutputPump::all(&shared);
        let mut pumps: Vec<ThreadBody> = outputs.iter().map(output_pump).collect();
        if shared.child_io.pty.is_some() {
            pumps.push(Box::new(input::from_terminal));
        }
        if shared.child_io.pipes[StdStream::Input].is_some() {
            pumps.push(Box::new(input::from_pipe));
        }
        let start = Arc::new(Barrier::new(pumps.len() + 1));
        // The threads wait at the barrier once before they check their user ID, and once after.
        let wait_if_setuid = move |start: &Barrier| {
            if privileges.is_setuid() {
                start.wait();
            }
        };
        for pump in pumps {
            let start = Arc::clone(&start);
            spawn(&shared, move |shared| {
                wait_if_setuid(&start);
                if !privileges.this_thread_is_recorder() {
                    crate::warn("tlog", "cannot change a thread's identity");
                    process::exit_now(1);
                }
                start.wait();
                pump(shared);
            })?;
        }
        privileges.become_recorder().context("cannot take on the recorder's identity")?;
        wait_if_setuid(&start);
        Ok(Relay { shared, outputs, start })
    }

    /// Writes the first message, starts the program, and relays until it ends. `before_hang_up`
    /// must close any other descriptors of the pty.
    pub fn run(
        &self,
        child: &Child,
        stop_policy: StopPolicy,
        on_begin: impl FnOnce() -> Result<()>,
        before_hang_up: impl FnOnce(),
    ) -> Result<RelayOutcome> {
        let mut supervisor = Supervisor::new(&self.shared, &self.outputs, stop_policy)?;
        self.shared.recorder().begin(supervisor.window())?;
        let _restore = TerminalGuard(&self.shared);
        if let Some(pty) = &self.shared.child_io.pty {
            pty.terminal.acquire();
            if pty.terminal.is_dedicated() && !pty.terminal.is_in_background() {
                let typed = pty.terminal.make_raw().context("cannot set the terminal's modes")?;
                input::replay_type_ahead(&self.shared, pty, &typed);
            }
        }
        on_begin()?;
        self.start.wait();
        child.allow_exec();
        Ok(supervisor.run(child, before_hang_up))
    }

    /// Goes on recording the background jobs that still write to the program's pipes.
    ///
    /// Our caller is waiting for us to exit, so the threads end and a forked process records the
    /// rest. If a thread does not end, this process records the rest itself. The caller then waits
    /// until the jobs close the pipes.
    pub fn record_background_jobs(&self) -> Finisher {
        self.shared.closing.set();
        let held: Vec<_> =
            self.outputs.iter().filter(|o| o.is_held_open.load(SeqCst)).cloned().collect();
        if held.is_empty() {
            return Finisher::ThisProcess;
        }
        self.shared.recorder().stop_threads();
        if self.shared.recorder().has_failed() {
            return Finisher::ThisProcess;
        }
        match process::fork_when_alone(THREADS_GRACE) {
            Ok(Some(_)) => return Finisher::Successor,
            Ok(None) => self.shared.recorder().note_new_process(),
            Err(_) => {}
        }
        self.disconnect_all_except(&held);
        self.shared.draining.clear();
        for output in &held {
            output.is_running.store(true, SeqCst);
            if spawn(&self.shared, output_pump(output)).is_err() {
                output.is_running.store(false, SeqCst);
            }
        }
        if let Ok(mut supervisor) = Supervisor::new(&self.shared, &held, StopPolicy::Never) {
            supervisor.run_without_child();
        }
        Finisher::ThisProcess
    }

    fn disconnect_all_except(&self, held: &[Arc<OutputPump>]) {
        let child_io = &self.shared.child_io;
        for stream in StdStream::ALL {
            if !held.iter().any(|output| output.carries(stream, &self.shared)) {
                disconnect(stream.fd());
            }
        }
        if let Some(pipe) = &child_io.pipes[StdStream::Input] {
            disconnect(pipe);
        }
        if let Some(pty) = &child_io.pty {
            for fd in [&pty.master, &pty.terminal.writer].into_iter().chain(&pty.terminal.reader) {
                disconnect(fd);
            }
        }
    }

    /// Writes the end marker. Returns a warning, if any, and the total size of the messages.
    pub fn finish(&self, outcome: &RelayOutcome) -> (Result<Option<String>>, u64) {
        let mut recorder = self.shared.recorder();
        let finished = recorder.finish(outcome.recorded_status(), outcome.recorded_signal());
        let size = recorder.size();
        let output_error = self.shared.output_error.get().map(|error| anyhow::anyhow!("{error}"));
        (finished.and_then(|warning| output_error.map_or(Ok(warning), Err)), size)
    }
}

/// A guard that restores the terminal's modes on return and on panic.
struct TerminalGuard<'a>(&'a RelayState);

impl Drop for TerminalGuard<'_> {
    fn drop(&mut self) {
        self.0.child_io.release_terminal();
    }
}

fn output_pump(output: &Arc<OutputPump>) -> ThreadBody {
    let output = Arc::clone(output);
    Box::new(move |shared| output.run(shared))
}

fn spawn(shared: &Arc<RelayState>, pump: impl FnOnce(&RelayState) + Send + 'static) -> Result<()> {
    let shared = Arc::clone(shared);
    let body = move || {
        // Without one of its threads the relay would hang.
        if std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| pump(&shared))).is_err() {
            drop(TerminalGuard(&shared));
            process::exit_now(1);
        }
    };
    std::thread::Builder::new()
        .stack_size(256 << 10)
        .spawn(body)
        .context("cannot start a thread")?;
    Ok(())
}
