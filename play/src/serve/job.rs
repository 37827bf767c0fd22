//! The work on one request: its turn, its time, its warnings and its line in the access log.

use super::Server;
use super::listener::Ends;
use super::params::Params;
use super::reply::{Failure, Reply, json, spell};
use hyper::StatusCode;
use serde_json::{Value, json};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};
use tlog_shared::access_log::{self, Level, Request};
use tlog_store::assembler::{Problem, Recording};
use tlog_store::coverage::CoverageLog;
use tlog_store::integrity::Integrity;
use tlog_store::monitor::{Exchange, Monitor, Notices, StopSwitch};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const MAX_WARNINGS: usize = 20;
/// How long a request waits for its turn.
const QUEUE_TIME: Duration = Duration::from_secs(5);
/// nginx's code for a client that has gone.
const ABANDONED: u64 = 499;

/// Each kind of work has turns of its own, so that none holds up another.
#[derive(Clone, Copy)]
pub enum Lane {
    List,
    Search,
    View,
    Download,
}

pub struct Lanes([Arc<Semaphore>; 4]);

impl Default for Lanes {
    fn default() -> Lanes {
        Lanes([4, 4, 16, 2].map(|turns| Semaphore::new(turns).into()))
    }
}

impl Lanes {
    async fn turn(&self, lane: Lane) -> Result<OwnedSemaphorePermit, Failure> {
        let turn =
            tokio::time::timeout(QUEUE_TIME, Arc::clone(&self.0[lane as usize]).acquire_owned());
        Ok(turn.await.map_err(|_| Failure::busy())??)
    }
}

/// What a reading has to say.
#[derive(Default)]
pub struct Notes {
    warnings: Mutex<Vec<String>>,
    is_partial: AtomicBool,
    pub coverage: CoverageLog,
    /// They are about one recording, whose own integrity is shown.
    is_of_one: bool,
}

impl Notes {
    pub fn of_one_recording() -> Notes {
        Notes { is_of_one: true, ..Notes::default() }
    }

    pub fn monitor(self: &Arc<Self>, switch: &StopSwitch) -> Monitor {
        Monitor { notices: Some(self.clone()), ..Monitor::default() }.until(switch)
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn is_partial(&self) -> bool {
        self.is_partial.load(Relaxed)
    }
}

impl Notices for Notes {
    fn warn(&self, message: &str) {
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        let message = tlog_shared::text::printable(&format!("{message:.500}")).into_owned();
        match warnings.len() {
            _ if warnings.contains(&message) => {}
            ..MAX_WARNINGS => warnings.push(message),
            MAX_WARNINGS => warnings.push("more warnings are not shown".into()),
            _ => {}
        }
    }

    fn problem(&self, recording: Option<&Recording>, problem: &Problem) {
        self.warn(&problem.describe(recording));
    }

    fn seal_failed(&self, recording: &Recording) {
        if let Some(warning) = recording.seal_warning().filter(|_| !self.is_of_one) {
            self.warn(&warning);
        }
    }

    fn coverage(&self) -> Option<&CoverageLog> {
        Some(&self.coverage)
    }

    fn has_read(&self, _: &str, _: u64) {}

    fn answer_is_partial(&self) {
        self.is_partial.store(true, Relaxed);
    }

    fn request(&self, exchange: &Exchange) -> std::io::Result<()> {
        crate::access::log_request(exchange)
    }
}

/// Stops the work when the client has gone, since hyper then drops what waits for it.
pub struct StopOnDrop(pub StopSwitch);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.stop();
    }
}

pub struct Job {
    pub server: Arc<Server>,
    pub viewer: String,
    pub params: Params,
    pub monitor: Monitor,
    pub notes: Arc<Notes>,
    pub began: Instant,
    pub switch: StopSwitch,
    /// None for a request that the log need not have.
    pub log_kind: Option<&'static str>,
    /// The recording that it turned out to be about.
    pub rec: String,
    /// Of that recording, as far as it has been read.
    pub integrity: Option<Integrity>,
    ends: Ends,
}

pub type Work = fn(&mut Job) -> Result<Value, Failure>;

impl Job {
    pub fn new(
        server: Arc<Server>,
        viewer: String,
        params: Params,
        log_kind: &'static str,
        ends: Ends,
    ) -> Job {
        let (notes, switch) = <(Arc<Notes>, StopSwitch)>::default();
        let (monitor, rec) =
            (notes.monitor(&switch), params.text("rec").unwrap_or_default().into());
        Job {
            server,
            viewer,
            params,
            monitor,
            notes,
            began: Instant::now(),
            switch,
            log_kind: Some(log_kind),
            rec,
            integrity: None,
            ends,
        }
    }

    pub async fn turn(&self, lane: Lane) -> Result<OwnedSemaphorePermit, Failure> {
        self.server.lanes.turn(lane).await.inspect_err(|busy| _ = self.log(Some(busy), 0))
    }

    pub async fn run(mut self, lane: Lane, work: Work) -> Result<Reply, Failure> {
        let (stop, limit) = (StopOnDrop(self.switch.clone()), self.server.time_limit);
        let turn = self.turn(lane).await?;
        let mut task = tokio::task::spawn_blocking(move || {
            let answer = work(&mut self).map(|value| spell(&self.complete(value)));
            drop(turn);
            let size = answer.as_ref().map_or(0, String::len);
            // What is not logged is not shown.
            self.log(answer.as_ref().err(), size as u64).and(answer)
        });
        let answer = match tokio::time::timeout(limit, &mut task).await {
            Ok(answer) => answer,
            Err(_) => {
                drop(stop);
                task.await
            }
        };
        Ok(json(StatusCode::OK, answer??))
    }

    /// Adds the two values that every answer has.
    fn complete(&self, mut answer: Value) -> Value {
        answer["coverage"] = self.notes.coverage.get().to_json();
        if let Some(integrity) = &self.integrity {
            answer["integrity"] = json!(integrity);
        }
        answer
    }

    /// A reading that was stopped has given only part of its result.
    pub fn ensure_running(&self) -> Result<(), Failure> {
        if !self.monitor.is_stopped() {
            return Ok(());
        }
        let seconds = self.server.time_limit.as_secs();
        let message = format!(
            "this took more than {seconds} s; narrow it by user, host or time, or have an index built with tlog index"
        );
        Err(Failure::new(StatusCode::GATEWAY_TIMEOUT, message))
    }

    pub fn log(&self, failure: Option<&Failure>, bytes: u64) -> Result<(), Failure> {
        let Some(kind) = self.log_kind else { return Ok(()) };
        let is_abandoned =
            self.monitor.is_stopped() && self.began.elapsed() < self.server.time_limit;
        let status = failure.map_or(StatusCode::OK, |failure| failure.status);
        let details =
            self.params.all().filter(|(name, _)| !["rec", "cursor", "zone", "tz"].contains(name));
        let details = details.map(|(name, value)| match name {
            "q" => {
                ("pattern", crate::access::loggable(value, self.server.archive.keyring()).into())
            }
            _ => (name, value.into()),
        });
        let request = Request {
            local: self.ends.local.clone(),
            remote: self.ends.remote.clone(),
            kind,
            code: if is_abandoned { ABANDONED } else { status.as_u16().into() },
            duration: self.began.elapsed(),
            bytes,
            user: &self.viewer,
            rec: &self.rec,
            details: details.collect(),
        };
        Ok(access_log::access(
            if failure.is_some() { Level::Warning } else { Level::Info },
            &request,
        )?)
    }
}
