//! Passes finished messages to the writer, and handles its failures: retry, use the fallback file,
//! go on without recording, or end the session.

use crate::settings::Settings;
use crate::writer::{Batching, FailingWriter, ThreadedWriter, WriterContext};
use anyhow::{Result, anyhow};
use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

/// How long a logging daemon may take to restart before that counts as a failure.
const RESTART_TIMEOUT: Duration = Duration::from_secs(5);
/// The same timeout before the first message. It is short, because the user is waiting to log in.
const START_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a writer may hang if the session can go on without it.
const SHORT_TIMEOUT: Duration = Duration::from_secs(2);
const RETRY_INTERVAL: Duration = Duration::from_millis(500);

/// A recording's writer and fallback file, with the policy for their failures.
pub struct Delivery {
    writer: ThreadedWriter,
    fallback: Option<ThreadedWriter>,
    continue_on_failure: bool,
    has_written: bool,
    /// The writer's last error and its time. None while the writer works.
    outage: Option<(io::Error, Instant)>,
}

impl Delivery {
    /// Call this with the caller's privileges, because it opens paths that the caller chose.
    pub fn new(context: &WriterContext, settings: &Settings) -> Result<Self> {
        let (writer, fallback) = (context.writer()?, context.fallback()?);
        let Settings { continue_on_failure, write_timeout, .. } = *settings;
        let has_alternative = continue_on_failure || fallback.is_some();
        let timeout =
            if has_alternative { write_timeout.min(SHORT_TIMEOUT) } else { write_timeout };
        Ok(Delivery {
            writer: ThreadedWriter::new(writer, timeout),
            fallback: fallback.map(|file| ThreadedWriter::new(file, write_timeout)),
            continue_on_failure,
            has_written: false,
            outage: None,
        })
    }

    /// Returns a delivery that writes nothing. It is used when the required encryption is not
    /// possible.
    pub fn always_failing(settings: &Settings) -> Self {
        Delivery {
            writer: ThreadedWriter::new(Box::new(FailingWriter), settings.write_timeout),
            fallback: None,
            continue_on_failure: true,
            has_written: false,
            outage: None,
        }
    }

    pub fn batching(&self) -> Batching {
        match self.outage {
            Some(_) => Batching { size: 0, wait: RETRY_INTERVAL.as_millis() as u64 },
            None => self.writer.batching(),
        }
    }

    /// Whether messages may wait for a batch to fill. The user has already seen buffered output, so
    /// it would be missing from the recording if a failed write then ended the session.
    pub fn may_buffer(&self) -> bool {
        self.writer.has_free_space || self.continue_on_failure
    }

    /// Writes messages and removes them from `lines`. The caller retries what remains. An error
    /// means that the session must end.
    pub fn deliver(&mut self, lines: &mut Vec<u8>) -> Result<()> {
        if lines.is_empty() && !self.is_writing() {
            return Ok(());
        }
        if self.outage.as_ref().is_none_or(|(_, failed)| failed.elapsed() >= RETRY_INTERVAL) {
            self.outage = self.write_with_retries(lines).err().map(|error| (error, Instant::now()));
        }
        self.handle_outage(lines)
    }

    /// Like `deliver`, but does not wait: a full batch is written while the next one fills.
    pub fn deliver_in_background(&mut self, lines: &mut Vec<u8>) -> Result<()> {
        if self.outage.is_some() || !self.writer.has_free_space {
            return self.deliver(lines);
        }
        self.outage = self.writer.begin_write(lines).err().map(|error| (error, Instant::now()));
        self.handle_outage(lines)
    }

    /// Whether a background write has not been checked yet.
    pub fn is_writing(&self) -> bool {
        self.writer.is_writing()
    }

    /// If the writer has failed, tries the fallback file. Returns an error if the session must end.
    fn handle_outage(&mut self, lines: &mut Vec<u8>) -> Result<()> {
        let Some((error, _)) = &self.outage else { return Ok(()) };
        let mut failure = format!("cannot write to {}: {error}", self.writer.name);
        // The user can set RLIMIT_FSIZE, so exceeding it must never lead to an unrecorded session.
        let mut is_final = !self.continue_on_failure || error.kind() == ErrorKind::FileTooLarge;
        if let Some(fallback) = &mut self.fallback {
            let Err(error) = fallback.write(lines) else { return Ok(()) };
            failure += &format!("; nor to {}: {error}", fallback.name);
            is_final |= error.kind() == ErrorKind::FileTooLarge;
        }
        if is_final { Err(anyhow!(failure)) } else { Ok(()) }
    }

    /// Ends the writers' threads. The next write starts them again.
    pub fn stop_threads(&mut self) {
        self.writer.stop_threads();
        if let Some(fallback) = &mut self.fallback {
            fallback.stop_threads();
        }
    }

    /// Makes a last attempt to write, and closes the writer. Returns a warning if messages were
    /// lost and `on_failure` allows that.
    pub fn close(&mut self, lines: &mut Vec<u8>) -> Result<Option<String>> {
        self.outage = None;
        self.deliver(lines)?;
        if let Some((error, _)) = self.outage.as_ref().filter(|_| !lines.is_empty()) {
            let name = &self.writer.name;
            return Ok(Some(format!(
                "the recording is incomplete: cannot write to {name}: {error}"
            )));
        }
        match self.writer.close() {
            Err(error) if error.kind() == ErrorKind::TimedOut => Ok(Some(format!(
                "the end of the recording still waits for {}: {error}",
                self.writer.name
            ))),
            Err(error) if self.outage.is_none() => {
                Err(anyhow!("cannot close {}: {error}", self.writer.name))
            }
            _ => Ok(None),
        }
    }

    fn write_with_retries(&mut self, lines: &mut Vec<u8>) -> io::Result<()> {
        let mut first_failure = None;
        loop {
            let Err(error) = self.writer.write(lines) else {
                self.has_written = true;
                return Ok(());
            };
            let is_unavailable =
                matches!(error.kind(), ErrorKind::ConnectionRefused | ErrorKind::NotFound);
            let has_alternative = self.continue_on_failure || self.fallback.is_some();
            let timeout = if self.has_written { RESTART_TIMEOUT } else { START_TIMEOUT };
            let waited = first_failure.get_or_insert_with(Instant::now).elapsed();
            if !is_unavailable || !self.writer.is_daemon || has_alternative || waited >= timeout {
                return Err(error);
            }
            std::thread::sleep(Duration::from_millis(20));
        }
    }
}
