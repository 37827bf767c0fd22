//! Turns a command's problems and result into warnings, an access log entry and an exit status.

use crate::access::{AccessLogEntry, log_request};
use crate::progress_bar::Bar;
use crate::stdio::{inform, is_pipe_broken, print, program_name, warn};
use anyhow::{Result, bail};
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use tlog_shared::access_log::{Level, diagnostic};
use tlog_shared::text::printable;
use tlog_store::assembler::{Problem, Recording};
use tlog_store::coverage::CoverageLog;
use tlog_store::monitor::{Monitor, Notices, RequestReport};
use tlog_store::source::Miss;
use tlog_store::time;

/// Limits the warnings, because a corrupt file can have millions of problems.
const PROBLEMS_SHOWN: u64 = 200;
const CANDIDATES_SHOWN: usize = 20;

/// The outcome is the result of a command that ended without an error.
pub enum Outcome {
    Success,
    /// Nothing matched, or a check failed. The command has already printed the details.
    Unsuccessful,
    /// No recording matched, or several did when one was needed.
    LookupFailed(Miss),
}

impl Outcome {
    pub fn success_if(is_success: bool) -> Outcome {
        if is_success { Outcome::Success } else { Outcome::Unsuccessful }
    }
}

/// The reporter prints warnings while a command runs, and chooses its exit status. Clones share
/// their state.
#[derive(Clone, Default)]
pub struct Reporter {
    pub access: AccessLogEntry,
    problems: Arc<AtomicU64>,
    bytes_read: Arc<AtomicU64>,
    has_unreadable: Arc<AtomicBool>,
    is_partial: Arc<AtomicBool>,
    coverage: Arc<CoverageLog>,
    /// A failed seal makes the exit status 1.
    fails_on_bad_seal: Arc<AtomicBool>,
    /// Set if the command reports failed seals itself, so that a warning would be a duplicate.
    suppresses_seal_warnings: Arc<AtomicBool>,
}

impl Reporter {
    pub fn monitor(&self) -> Monitor {
        let (notices, bar) = (Arc::new(self.clone()), Arc::new(Bar::counting(&self.bytes_read)));
        Monitor { notices: Some(notices), progress: Some(bar), switches: Vec::new() }
    }

    pub fn fail_on_bad_seal(&self) {
        self.fails_on_bad_seal.store(true, Relaxed);
    }

    pub fn suppress_seal_warnings(&self) {
        self.suppresses_seal_warnings.store(true, Relaxed);
    }

    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Relaxed)
    }

    /// Converts a failed lookup to an outcome. It is an error if part of the source was unreadable,
    /// because the recording may have been in that part.
    pub fn outcome_of_miss(&self, miss: Miss) -> Result<Outcome> {
        if self.has_unreadable.load(Relaxed) && !matches!(miss, Miss::Several(_)) {
            bail!("no readable recording matches");
        }
        Ok(Outcome::LookupFailed(miss))
    }

    /// Prints the coverage and any error, logs the outcome, and gives the exit status.
    pub fn finish(&self, outcome: Result<Outcome>) -> u8 {
        if let unshown @ 1.. = self.problems.load(Relaxed).saturating_sub(PROBLEMS_SHOWN) {
            warn(format!("{unshown} more problems are not shown"));
        }
        let coverage = self.coverage.get();
        if coverage.recordings.is_some() && outcome.is_ok() {
            print(format!("coverage: {coverage}"));
        }
        let status = match outcome {
            Ok(Outcome::Success)
                if coverage.seal_failed > 0 && self.fails_on_bad_seal.load(Relaxed) =>
            {
                1
            }
            Ok(Outcome::Success) => 0,
            Ok(Outcome::Unsuccessful) if self.is_partial.load(Relaxed) => {
                fail(2, "nothing was found, but not all of the recordings could be read")
            }
            Ok(Outcome::Unsuccessful) => 1,
            Ok(Outcome::LookupFailed(Miss::NoMatch)) => fail(1, "no recording matches"),
            Ok(Outcome::LookupFailed(Miss::NoRecordingIn(place))) => fail(
                1,
                &format!(
                    "no recording matches: found no tlog message and no asciicast in {}",
                    printable(&place)
                ),
            ),
            Ok(Outcome::LookupFailed(Miss::NoMatchIn(places))) => fail(
                1,
                &format!(
                    "no recording matches in {}, where this host's recorder is set to write; name a file or folder to look elsewhere",
                    printable(&places)
                ),
            ),
            Ok(Outcome::LookupFailed(Miss::Several(recordings))) => {
                fail(2, &candidates(&recordings))
            }
            // A closed pipe, as in `tlog list | head`, is not an error.
            Err(_) if is_pipe_broken() => 0,
            Err(error) => fail(2, &printable(&format!("{error:#}"))),
        };
        self.access
            .end(status)
            .map_or_else(|error| fail(2, &printable(&error.to_string())), |()| status)
    }
}

fn fail(status: u8, text: &str) -> u8 {
    let _ = writeln!(std::io::stderr(), "{}: {text}", program_name());
    diagnostic(Level::Error, text);
    status
}

fn candidates(recordings: &[Recording]) -> String {
    let flags = match program_name() {
        "tlog-play" => "-m ID or --rec ID",
        _ => "--rec ID, or narrow them down with --user, --host, --since or --last",
    };
    let mut text = format!("there are {} recordings; choose one with {flags}", recordings.len());
    for Recording { id, identity, start, length, facts, .. } in
        recordings.iter().take(CANDIDATES_SHOWN)
    {
        // This text also goes to the access log, so it must not contain decrypted data.
        let command = if facts.is_encrypted { "[encrypted]" } else { &facts.command };
        let (start, length) = (time::wall_clock(*start), time::length(*length));
        let line = format!(
            "{id}  {}@{}  {start}  {length}  {:.40}",
            identity.user, identity.host, command
        );
        text += &format!("\n  {}", printable(&line));
    }
    if recordings.len() > CANDIDATES_SHOWN {
        text += "\n  and more, which `tlog list` shows";
    }
    text
}

impl Notices for Reporter {
    fn warn(&self, message: &str) {
        warn(message);
    }

    fn problem(&self, recording: Option<&Recording>, problem: &Problem) {
        self.has_unreadable
            .fetch_or(recording.is_none() && !problem.place.is_from_a_user(), Relaxed);
        if self.problems.fetch_add(1, Relaxed) < PROBLEMS_SHOWN {
            warn(problem.describe(recording));
        }
    }

    fn seal_failed(&self, recording: &Recording) {
        if let Some(warning) = recording.seal_warning()
            && !self.suppresses_seal_warnings.load(Relaxed)
            && self.problems.fetch_add(1, Relaxed) < PROBLEMS_SHOWN
        {
            warn(warning);
        }
    }

    fn coverage(&self) -> Option<&CoverageLog> {
        Some(&self.coverage)
    }

    fn has_read(&self, rec: &str, bytes: u64) {
        self.access.add_recording(rec, bytes);
    }

    fn answer_is_partial(&self) {
        self.is_partial.store(true, Relaxed);
    }

    fn request(&self, exchange: &RequestReport) -> std::io::Result<()> {
        let RequestReport { method, base, path, body, status, reply_size, duration, .. } = exchange;
        if exchange.is_verbose {
            let sent = match path.ends_with("_bulk") {
                true => format!("({} bytes)", body.len()),
                false => format!("{:.2000}", String::from_utf8_lossy(body)),
            };
            inform(format!(
                "{method} {base}/{path} {sent} -> {status}, {reply_size} bytes in {} ms",
                duration.as_millis()
            ));
        }
        log_request(exchange)
    }
}
