//! What a reading tells its caller as it goes, and how the caller stops it.

use crate::assembler::{Problem, Recording, Step};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

pub trait Notices: Send + Sync {
    fn warn(&self, message: &str);

    /// Damage may belong to no recording that is known.
    fn problem(&self, recording: Option<&Recording>, problem: &Problem);

    /// So many bytes of this recording have gone into an answer.
    fn has_read(&self, rec: &str, bytes: u64);

    /// Recordings have been left out, so that finding nothing proves nothing.
    fn answer_is_partial(&self) {}

    /// An error here fails the request.
    fn request(&self, exchange: &Exchange) -> std::io::Result<()>;
}

pub trait Progress: Send + Sync {
    /// A pass over a source begins. `total` costs time, and gives 0 where the size is not known.
    fn begin(&self, _total: &dyn Fn() -> u64) {}

    fn advance(&self, bytes: u64);

    fn end(&self) {}
}

/// One request to a server, and what came of it.
pub struct Exchange<'a> {
    pub method: &'a str,
    /// The scheme and host, with any path that a proxy adds; and the host alone.
    pub base: &'a str,
    pub server: &'a str,
    pub path: &'a str,
    pub body: &'a [u8],
    /// 0 where there was no answer.
    pub status: u16,
    pub reply_size: usize,
    pub duration: Duration,
    pub is_verbose: bool,
}

/// Whether a reading is to go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Continue,
    Stop,
}

/// Stops the readings that were given it, from any thread.
#[derive(Clone, Default)]
pub struct StopSwitch(Arc<AtomicBool>);

impl StopSwitch {
    pub fn stop(&self) {
        self.0.store(true, Relaxed);
    }

    pub fn obey(&self, flow: Flow) {
        if flow == Flow::Stop {
            self.stop();
        }
    }

    pub fn flow(&self) -> Flow {
        if self.0.load(Relaxed) { Flow::Stop } else { Flow::Continue }
    }
}

/// The default one tells nobody anything. A reading that is stopped returns soon, with part of its
/// result.
#[derive(Clone, Default)]
pub struct Monitor {
    pub notices: Option<Arc<dyn Notices>>,
    pub progress: Option<Arc<dyn Progress>>,
    pub switches: Vec<StopSwitch>,
}

/// Ends a pass when it is dropped.
pub struct Pass<'a>(Option<&'a dyn Progress>);

impl Monitor {
    pub fn until(&self, switch: &StopSwitch) -> Monitor {
        let mut monitor = self.clone();
        monitor.switches.push(switch.clone());
        monitor
    }

    pub fn without_progress(&self) -> Monitor {
        Monitor { progress: None, ..self.clone() }
    }

    pub fn without_notices(&self) -> Monitor {
        Monitor { notices: None, ..self.clone() }
    }

    pub fn is_stopped(&self) -> bool {
        self.switches.iter().any(|switch| switch.flow() == Flow::Stop)
    }

    pub fn warn(&self, message: impl AsRef<str>) {
        if let Some(notices) = &self.notices {
            notices.warn(message.as_ref());
        }
    }

    pub fn problem(&self, recording: Option<&Recording>, problem: &Problem) {
        if let Some(notices) = &self.notices {
            notices.problem(recording, problem);
        }
    }

    pub fn has_read(&self, rec: &str, bytes: u64) {
        if let Some(notices) = &self.notices {
            notices.has_read(rec, bytes);
        }
    }

    pub fn answer_is_partial(&self) {
        if let Some(notices) = &self.notices {
            notices.answer_is_partial();
        }
    }

    /// Passes a step on as what it is: a problem, or a message that has been read.
    pub fn see(&self, step: &Step) {
        match step {
            Step::Message(recording, entry) => {
                self.has_read(&recording.id, entry.raw.len() as u64 + 1)
            }
            Step::Problem(recording, problem) => self.problem(*recording, problem),
            Step::Finished(_) | Step::CaughtUp => {}
        }
    }

    /// A visitor that wants only the problems told.
    pub fn problems_only(&self) -> impl Fn(Step) -> anyhow::Result<Flow> {
        |step| {
            if let Step::Problem(..) = step {
                self.see(&step);
            }
            Ok(Flow::Continue)
        }
    }

    pub fn request(&self, exchange: &Exchange) -> std::io::Result<()> {
        self.notices.as_ref().map_or(Ok(()), |notices| notices.request(exchange))
    }

    pub fn begin_pass(&self, total: impl Fn() -> u64) -> Pass<'_> {
        Pass(self.progress.as_deref().inspect(|progress| progress.begin(&total)))
    }

    pub fn advance(&self, bytes: usize) {
        if let Some(progress) = &self.progress {
            progress.advance(bytes as u64);
        }
    }
}

impl Drop for Pass<'_> {
    fn drop(&mut self) {
        if let Some(progress) = self.0 {
            progress.end();
        }
    }
}

impl std::fmt::Debug for Monitor {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Monitor").finish_non_exhaustive()
    }
}
