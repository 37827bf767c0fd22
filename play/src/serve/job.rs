//! Runs one API request, with a concurrency limit, a time limit, warnings and an access log entry.

use super::Server;
use super::listener::Endpoints;
use super::params::Params;
use super::reply::{HttpError, Reply, json, serialize};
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
use tlog_store::monitor::{Monitor, Notices, RequestReport, StopSwitch};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const MAX_WARNINGS: usize = 20;
/// How long a request waits for a permit to run.
const QUEUE_TIME: Duration = Duration::from_secs(5);
/// The status that nginx logs when the client closes the connection.
const ABANDONED: u64 = 499;

/// A job class is a kind of request. Each class has its own concurrency limit, so that one class
/// cannot block the others.
#[derive(Clone, Copy)]
pub enum JobClass {
    List,
    Search,
    View,
    Download,
}

/// The job limits are one semaphore for each [`JobClass`].
pub struct JobLimits([Arc<Semaphore>; 4]);

impl Default for JobLimits {
    fn default() -> JobLimits {
        JobLimits([4, 4, 16, 2].map(|permits| Semaphore::new(permits).into()))
    }
}

impl JobLimits {
    async fn permit(&self, class: JobClass) -> Result<OwnedSemaphorePermit, HttpError> {
        let permit =
            tokio::time::timeout(QUEUE_TIME, Arc::clone(&self.0[class as usize]).acquire_owned());
        Ok(permit.await.map_err(|_| HttpError::busy())??)
    }
}

/// The diagnostics are the warnings and coverage collected while reading the source.
#[derive(Default)]
pub struct Diagnostics {
    warnings: Mutex<Vec<String>>,
    is_partial: AtomicBool,
    pub coverage: CoverageLog,
    /// Set when reading one recording. The page shows its integrity, so seal warnings would be
    /// duplicates.
    is_single_recording: bool,
}

impl Diagnostics {
    pub fn of_one_recording() -> Diagnostics {
        Diagnostics { is_single_recording: true, ..Diagnostics::default() }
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

impl Notices for Diagnostics {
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
        if let Some(warning) = recording.seal_warning().filter(|_| !self.is_single_recording) {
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

    fn request(&self, exchange: &RequestReport) -> std::io::Result<()> {
        crate::access::log_request(exchange)
    }
}

/// This guard stops a job when the client disconnects, because hyper then drops the request's
/// future.
pub struct StopOnDrop(pub StopSwitch);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.stop();
    }
}

/// A job is one authenticated API request, with the state that its handler needs.
pub struct Job {
    pub server: Arc<Server>,
    pub viewer: String,
    pub params: Params,
    pub monitor: Monitor,
    pub diagnostics: Arc<Diagnostics>,
    pub began: Instant,
    pub switch: StopSwitch,
    /// The kind of request in the access log, or `None` if this request is not logged.
    pub log_kind: Option<&'static str>,
    /// The ID of the recording that the request refers to.
    pub rec: String,
    /// The integrity of that recording, as far as it has been read.
    pub integrity: Option<Integrity>,
    endpoints: Endpoints,
}

/// A handler computes the JSON response for one route. It runs on a blocking thread.
pub type Handler = fn(&mut Job) -> Result<Value, HttpError>;

impl Job {
    pub fn new(
        server: Arc<Server>,
        viewer: String,
        params: Params,
        log_kind: &'static str,
        endpoints: Endpoints,
    ) -> Job {
        let (diagnostics, switch) = <(Arc<Diagnostics>, StopSwitch)>::default();
        let (monitor, rec) =
            (diagnostics.monitor(&switch), params.text("rec").unwrap_or_default().into());
        Job {
            server,
            viewer,
            params,
            monitor,
            diagnostics,
            began: Instant::now(),
            switch,
            log_kind: Some(log_kind),
            rec,
            integrity: None,
            endpoints,
        }
    }

    pub async fn permit(&self, class: JobClass) -> Result<OwnedSemaphorePermit, HttpError> {
        self.server.limits.permit(class).await.inspect_err(|busy| _ = self.log(Some(busy), 0))
    }

    pub async fn run(mut self, class: JobClass, work: Handler) -> Result<Reply, HttpError> {
        let (stop, limit) = (StopOnDrop(self.switch.clone()), self.server.time_limit);
        let permit = self.permit(class).await?;
        let mut task = tokio::task::spawn_blocking(move || {
            let answer = work(&mut self).map(|value| serialize(&self.complete(value)));
            drop(permit);
            let size = answer.as_ref().map_or(0, String::len);
            // If the log entry cannot be written, the response is not sent.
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

    /// Adds `coverage` and `integrity` to a response.
    fn complete(&self, mut answer: Value) -> Value {
        answer["coverage"] = self.diagnostics.coverage.get().to_json();
        if let Some(integrity) = &self.integrity {
            answer["integrity"] = json!(integrity);
        }
        answer
    }

    /// Fails if the job has been stopped, because its result is then incomplete.
    pub fn ensure_running(&self) -> Result<(), HttpError> {
        if !self.monitor.is_stopped() {
            return Ok(());
        }
        let seconds = self.server.time_limit.as_secs();
        let message = format!(
            "this took more than {seconds} s; narrow it by user, host or time, or have an index built with tlog index"
        );
        Err(HttpError::new(StatusCode::GATEWAY_TIMEOUT, message))
    }

    pub fn log(&self, failure: Option<&HttpError>, bytes: u64) -> Result<(), HttpError> {
        let Some(kind) = self.log_kind else { return Ok(()) };
        let is_abandoned =
            self.monitor.is_stopped() && self.began.elapsed() < self.server.time_limit;
        let status = failure.map_or(StatusCode::OK, |failure| failure.status);
        let details =
            self.params.all().filter(|(name, _)| !["rec", "cursor", "zone", "tz"].contains(name));
        let details = details.map(|(name, value)| match name {
            "q" => (
                "pattern",
                crate::access::pattern_for_log(value, self.server.served.keyring()).into(),
            ),
            _ => (name, value.into()),
        });
        let request = Request {
            local: self.endpoints.local.clone(),
            remote: self.endpoints.remote.clone(),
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
