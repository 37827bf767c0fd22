//! Stands between the user and the program. One thread carries each stream with blocking writes,
//! so no direction can hold up another; the first thread supervises.

mod demand;
mod echo;
mod flood;
mod input;
mod leftover;
mod output;
mod shared;
mod sharing;
mod supervisor;

pub use supervisor::{Ending, Stopping};

use crate::child::Child;
use crate::plumbing::Plumbing;
use crate::recorder::Recorder;
use crate::sys::descriptor::{Standard, disconnect};
use crate::sys::identity::Rights;
use crate::sys::process;
use anyhow::{Context, Result};
use output::Output;
use shared::Shared;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Barrier};
use std::time::Duration;
use supervisor::Supervisor;

type Pump = Box<dyn FnOnce(&Shared) + Send>;

/// How long the threads have to end before a hand-over.
const THREADS_GRACE: Duration = Duration::from_secs(1);

/// Who writes the end marker.
#[derive(PartialEq, Eq)]
pub enum Finisher {
    ThisProcess,
    Successor,
}

pub struct Relay {
    shared: Arc<Shared>,
    outputs: Vec<Arc<Output>>,
    start: Arc<Barrier>,
}

impl Relay {
    /// Starts the threads, and takes on the recorder's identity for good. The threads come first,
    /// to count against the user's RLIMIT_NPROC and not against that of every recorded login.
    pub fn new(plumbing: Plumbing, recorder: Recorder, rights: Rights) -> Result<Relay> {
        let shared = Arc::new(Shared::new(plumbing, recorder)?);
        let outputs = Output::all(&shared);
        let mut pumps: Vec<Pump> = outputs.iter().map(output_pump).collect();
        if shared.plumbing.pty.is_some() {
            pumps.push(Box::new(input::from_terminal));
        }
        if shared.plumbing.pipes[Standard::Input].is_some() {
            pumps.push(Box::new(input::from_pipe));
        }
        let start = Arc::new(Barrier::new(pumps.len() + 1));
        // Met once before the threads look at their identity, and once after.
        let meet_if_setuid = move |start: &Barrier| {
            if rights.is_setuid() {
                start.wait();
            }
        };
        for pump in pumps {
            let start = Arc::clone(&start);
            spawn(&shared, move |shared| {
                meet_if_setuid(&start);
                if !rights.this_thread_is_recorder() {
                    crate::tell("tlog", "cannot change a thread's identity");
                    process::exit_now(1);
                }
                start.wait();
                pump(shared);
            })?;
        }
        rights.become_recorder().context("cannot take on the recorder's identity")?;
        meet_if_setuid(&start);
        Ok(Relay { shared, outputs, start })
    }

    /// Writes the first message, lets the program run, and relays until it ends. `before_hang_up`
    /// has whatever else holds the pty let go of it.
    pub fn run(
        &self,
        child: &Child,
        stopping: Stopping,
        on_begin: impl FnOnce() -> Result<()>,
        before_hang_up: impl FnOnce(),
    ) -> Result<Ending> {
        let mut supervisor = Supervisor::new(&self.shared, &self.outputs, stopping)?;
        self.shared.recorder().begin(supervisor.window())?;
        let _restore = Restore(&self.shared);
        if let Some(pty) = &self.shared.plumbing.pty {
            pty.terminal.acquire();
            if pty.terminal.is_dedicated() && !pty.terminal.is_in_background() {
                let typed = pty.terminal.make_raw().context("cannot set the terminal's modes")?;
                input::replay_type_ahead(&self.shared, pty, &typed);
            }
        }
        on_begin()?;
        self.start.wait();
        child.release();
        Ok(supervisor.run(child, before_hang_up))
    }

    /// A background job may still write to the program's pipes, while our caller waits for our exit.
    /// Then the threads end, and a fork carries and records the rest. If a thread does not end, this
    /// process does that itself, and the caller waits as long as a reader of those pipes would.
    pub fn outlast_background_jobs(&self) -> Finisher {
        self.shared.closing.set();
        let held: Vec<_> =
            self.outputs.iter().filter(|o| o.is_held_open.load(SeqCst)).cloned().collect();
        if held.is_empty() {
            return Finisher::ThisProcess;
        }
        self.shared.recorder().rest();
        if self.shared.recorder().has_failed() {
            return Finisher::ThisProcess;
        }
        match process::fork_when_alone(THREADS_GRACE) {
            Ok(Some(_)) => return Finisher::Successor,
            Ok(None) => self.shared.recorder().note_new_process(),
            Err(_) => {}
        }
        self.let_go_of_all_but(&held);
        self.shared.draining.clear();
        for output in &held {
            output.is_running.store(true, SeqCst);
            if spawn(&self.shared, output_pump(output)).is_err() {
                output.is_running.store(false, SeqCst);
            }
        }
        if let Ok(mut supervisor) = Supervisor::new(&self.shared, &held, Stopping::Never) {
            supervisor.run_without_child();
        }
        Finisher::ThisProcess
    }

    fn let_go_of_all_but(&self, held: &[Arc<Output>]) {
        let plumbing = &self.shared.plumbing;
        for stream in Standard::ALL {
            if !held.iter().any(|output| output.carries(stream, &self.shared)) {
                disconnect(stream.fd());
            }
        }
        if let Some(pipe) = &plumbing.pipes[Standard::Input] {
            disconnect(pipe);
        }
        if let Some(pty) = &plumbing.pty {
            for fd in [&pty.master, &pty.terminal.writer].into_iter().chain(&pty.terminal.reader) {
                disconnect(fd);
            }
        }
    }

    /// Writes the end marker. Gives a warning, if there is one, and the size of all messages.
    pub fn finish(&self, ending: &Ending) -> (Result<Option<String>>, u64) {
        let mut recorder = self.shared.recorder();
        let finished = recorder.finish(ending.recorded_status(), ending.recorded_signal());
        let size = recorder.size();
        let output_error = self.shared.output_error.get().map(|error| anyhow::anyhow!("{error}"));
        (finished.and_then(|warning| output_error.map_or(Ok(warning), Err)), size)
    }
}

/// Puts the terminal's modes back, on a return and on a panic alike.
struct Restore<'a>(&'a Shared);

impl Drop for Restore<'_> {
    fn drop(&mut self) {
        self.0.plumbing.release_terminal();
    }
}

fn output_pump(output: &Arc<Output>) -> Pump {
    let output = Arc::clone(output);
    Box::new(move |shared| output.run(shared))
}

fn spawn(shared: &Arc<Shared>, pump: impl FnOnce(&Shared) + Send + 'static) -> Result<()> {
    let shared = Arc::clone(shared);
    let body = move || {
        // Without one of its threads the relay would hang.
        if std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| pump(&shared))).is_err() {
            drop(Restore(&shared));
            process::exit_now(1);
        }
    };
    std::thread::Builder::new()
        .stack_size(256 << 10)
        .spawn(body)
        .context("cannot start a thread")?;
    Ok(())
}
