//! What a reading tells its caller as it goes, and how the caller stops it.

use crate::assembler::{Kind, Problem, Recording, Step};
use crate::coverage::{Checks, CoverageLog, Reason};
use crate::entry::Item;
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

    /// Called once in a reading for each recording whose seal fails, as soon as that is known.
    fn seal_failed(&self, recording: &Recording) {
        if let Some(warning) = recording.seal_warning() {
            self.warn(&warning);
        }
    }

    /// Where the coverage of the answer is collected.
    fn coverage(&self) -> Option<&CoverageLog> {
        None
    }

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
        // It may have held a recording, unless it is only something that a user has sent.
        if recording.is_none() && !problem.place.is_from_a_user() {
            self.note_left_out(Reason::Unreadable, [problem.place.source.name.clone()]);
        }
    }

    /// Reports an item of damage that does not go through an assembler.
    pub(crate) fn damage(&self, item: Item) {
        if let Item::Damaged(place, damage) = item {
            self.problem(None, &Problem { place, kind: Kind::Damaged(damage) });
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

    /// Notes the recordings or files that the answer says nothing about. True if any is new.
    pub fn note_left_out(&self, reason: Reason, names: impl IntoIterator<Item = String>) -> bool {
        self.coverage().is_none_or(|log| log.update(|coverage| coverage.leave_out(reason, names)))
    }

    /// The same, with a warning. It is given once, also if the source is read twice.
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
