//! Reports warnings and progress from a read to its caller, and lets the caller stop the read.

use crate::assembler::{Problem, ProblemKind, Recording, Step};
use crate::coverage::{Checks, CoverageLog, Reason};
use crate::entry::Item;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::monitor::*;

/// The listener for a read's warnings, problems and server requests.
pub trait Notices: Send + Sync {
    fn warn(&self, message: &str);

    /// Reports a problem. The recording is None for damage that belongs to no known recording.
    fn problem(&self, recording: Option<&Recording>, problem: &Problem);

    /// Reports that this many bytes of the recording were used for an answer.
    fn has_read(&self, rec: &str, bytes: u64);

    /// Reports that recordings were left out, so an empty result proves nothing.
    fn answer_is_partial(&self) {}

    /// Called once per read for each recording whose seal fails, as soon as that is known.
    fn seal_failed(&self, recording: &Recording) {
        if let Some(warning) = recording.seal_warning() {
            self.warn(&warning);
        }
    }

    /// Returns the log that collects the coverage of the answer.
    fn coverage(&self) -> Option<&CoverageLog> {
        None
    }

    /// Reports a request to a server. Returning an error fails the request.
    fn request(&self, report: &RequestReport) -> std::io::Result<()>;
}

/// The listener for a read's progress, in bytes.
pub trait Progress: Send + Sync {
    /// Called when a pass over a source begins. `total` is slow, and returns 0 if the size is
    /// unknown.
    fn begin(&self, _total: &dyn Fn() -> u64) {}

    fn advance(&self, bytes: u64);

    fn end(&self) {}
}

/// One HTTP request to a server and its result.
pub struct RequestReport<'a> {
    pub method: &'a str,
    /// The scheme and host, with any path prefix of a proxy. `server` is the host alone.
    pub base: &'a str,
    pub server: &'a str,
    pub path: &'a str,
    pub body: &'a [u8],
    /// The HTTP status, or 0 if there was no answer.
    pub status: u16,
    pub reply_size: usize,
    pub duration: Duration,
    pub is_verbose: bool,
}

/// A visitor's decision whether the read continues.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Continue,
    Stop,
}

/// A flag that stops the reads that use it. It can be set from any thread.
#[derive(Clone, Default)]
pub struct StopSwitch(Arc<AtomicBool>);

impl StopSwitch {
    pub fn stop(&self) {
        self.0.store(true, Relaxed);
    }

    /// Sets the switch if `flow` is `Stop`.
    pub fn obey(&self, flow: Flow) {
        if flow == Flow::Stop {
            self.stop();
        }
    }

    pub fn flow(&self) -> Flow {
        if self.0.load(Relaxed) { Flow::Stop } else { Flow::Continue }
    }
}

/// The listeners and stop switches of one read.
///
/// The default monitor reports nothing. A read that is stopped returns soon, with a partial result.
#[derive(Clone, Default)]
pub struct Monitor {
    pub notices: Option<Arc<dyn Notices>>,
    pub progress: Option<Arc<dyn Progress>>,
    pub switches: Vec<StopSwitch>,
}

/// A guard that reports the end of a pass to `Progress` when it is dropped.
pub struct ProgressGuard<'a>(Option<&'a dyn Progress>);

impl Monitor {
    /// Returns a copy of this monitor that `switch` can also stop.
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
        // Unreadable data may have contained a whole recording, unless an ordinary user sent it.
        if recording.is_none() && !problem.place.is_from_a_user() {
            self.note_left_out(Reason::Unreadable, [problem.place.source.name.clone()]);
        }
    }

    /// Reports an item of damage that does not go through an assembler.
    pub(crate) fn damage(&self, item: Item) {
        if let Item::Damaged(place, damage) = item {
            self.problem(None, &Problem { place, kind: ProblemKind::Damaged(damage) });
        }
    }

    pub fn seal_failed(&self, recording: &Recording) {
        if let Some(notices) = &self.notices {
            notices.seal_failed(recording);
        }
    }

    pub fn coverage(&self) -> Option<&CoverageLog> {
        self.notices.as_ref()?.coverage()
    }

    /// Counts these recordings as the ones that the answer is about.
    pub fn cover<'a>(&self, recordings: impl IntoIterator<Item = &'a Recording>, checks: Checks) {
        if let Some(log) = self.coverage() {
            log.update(|coverage| coverage.add(recordings, checks));
        }
    }

    /// Adds recordings or files to those that the answer leaves out. Returns true if any of them is
    /// new.
    pub fn note_left_out(&self, reason: Reason, names: impl IntoIterator<Item = String>) -> bool {
        self.coverage().is_none_or(|log| log.update(|coverage| coverage.leave_out(reason, names)))
    }

    /// Like `note_left_out`, but also warns. The warning is given once, even if the source is read
    /// twice.
    pub fn leave_out(
        &self,
        reason: Reason,
        names: impl IntoIterator<Item = String>,
        warning: impl AsRef<str>,
    ) {
        if self.note_left_out(reason, names) {
            self.warn(warning);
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

    /// Reports a step to the listener, as a problem or as bytes that were read.
    pub fn report_step(&self, step: &Step) {
        match step {
            Step::Message(recording, entry) => {
                self.has_read(&recording.id, entry.raw.len() as u64 + 1)
            }
            Step::Problem(recording, problem) => self.problem(*recording, problem),
            Step::Finished(_) | Step::CaughtUp => {}
        }
    }

    /// Returns a visitor that only reports problems.
    pub fn problems_only(&self) -> impl Fn(Step) -> anyhow::Result<Flow> {
        |step| {
            if let Step::Problem(..) = step {
                self.report_step(&step);
            }
            Ok(Flow::Continue)
        }
    }

    pub fn request(&self, report: &RequestReport) -> std::io::Result<()> {
        self.notices.as_ref().map_or(Ok(()), |notices| notices.request(report))
    }

    pub fn begin_pass(&self, total: impl Fn() -> u64) -> ProgressGuard<'_> {
        ProgressGuard(self.progress.as_deref().inspect(|progress| progress.begin(&total)))
    }

    pub fn advance(&self, bytes: usize) {
        if let Some(progress) = &self.progress {
            progress.advance(bytes as u64);
        }
    }
}

impl Drop for ProgressGuard<'_> {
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
