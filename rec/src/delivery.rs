//! Gets finished messages to a writer, and decides what a failure means.

use crate::settings::Settings;
use crate::writer::{Batching, FailingWriter, ThreadedWriter, WriterContext};
use anyhow::{Result, anyhow};
use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

/// How long a logging daemon may take to restart before that counts as a failure.
const RESTART_TIMEOUT: Duration = Duration::from_secs(5);
/// The same before the first message, when a user is waiting to hear what is wrong.
const START_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a writer may hang where the session can go on without it.
const SHORT_TIMEOUT: Duration = Duration::from_secs(2);
const RETRY_INTERVAL: Duration = Duration::from_millis(500);

pub struct Delivery {
    writer: ThreadedWriter,
    fallback: Option<ThreadedWriter>,
    continue_on_failure: bool,
    has_written: bool,
    /// Why the writer last failed, and when, for as long as it fails.
    outage: Option<(io::Error, Instant)>,
}

impl Delivery {
    /// Call this with the caller's rights: it opens the paths that the caller chose.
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

    /// For what must not be written, because it cannot be encrypted.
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

    /// What is held back has been shown already, and would be lost if its failure ended the session.
    pub fn may_buffer(&self) -> bool {
        self.writer.has_free_space || self.continue_on_failure
    }

    /// Removes what it writes from `lines`. What is left is to be tried again; an error is final.
    pub fn deliver(&mut self, lines: &mut Vec<u8>) -> Result<()> {
        if lines.is_empty() && !self.is_writing() {
            return Ok(());
        }
        if self.outage.as_ref().is_none_or(|(_, failed)| failed.elapsed() >= RETRY_INTERVAL) {
            self.outage = self.write_with_retries(lines).err().map(|error| (error, Instant::now()));
        }
        self.handle_outage(lines)
    }

    /// The same for a full batch in a flood, which is written while the next one fills.
    pub fn deliver_in_background(&mut self, lines: &mut Vec<u8>) -> Result<()> {
        if self.outage.is_some() || !self.writer.has_free_space {
            return self.deliver(lines);
        }
        self.outage = self.writer.begin_write(lines).err().map(|error| (error, Instant::now()));
        self.handle_outage(lines)
    }

    /// Whether `deliver` has yet to learn how a write has gone.
    pub fn is_writing(&self) -> bool {
        self.writer.is_writing()
    }

    fn handle_outage(&mut self, lines: &mut Vec<u8>) -> Result<()> {
        let Some((error, _)) = &self.outage else { return Ok(()) };
        let mut failure = format!("cannot write to {}: {error}", self.writer.name);
        // RLIMIT_FSIZE is the recorded user's to set, so it never earns an unrecorded session.
        let mut is_final = !self.continue_on_failure || error.kind() == ErrorKind::FileTooLarge;
        if let Some(fallback) = &mut self.fallback {
            let Err(error) = fallback.write(lines) else { return Ok(()) };
            failure += &format!("; nor to {}: {error}", fallback.name);
            is_final |= error.kind() == ErrorKind::FileTooLarge;
        }
        if is_final { Err(anyhow!(failure)) } else { Ok(()) }
    }

    /// Ends the writers' threads, until there is more to write.
    pub fn stop_threads(&mut self) {
        self.writer.stop_threads();
        if let Some(fallback) = &mut self.fallback {
            fallback.stop_threads();
        }
    }

    /// The last attempt. Gives a warning where `on_failure` has let messages be lost.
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
