//! Runs a writer on its own thread, so that a write that hangs can time out.

use super::{Batching, Writer};
use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use tlog_shared::timeout::{Task, Worker, timed_out};

const IDLE_TIME: Duration = Duration::from_secs(1);
const PROGRESS_CHECK: Duration = Duration::from_millis(100);

type SharedWriter = Arc<Mutex<Box<dyn Writer>>>;

/// A `Writer` that runs on a helper thread, with a timeout for its writes.
pub struct ThreadedWriter {
    pub name: String,
    pub is_daemon: bool,
    /// The result of `Writer::has_free_space` after the last write.
    pub has_free_space: bool,
    batching: Batching,
    last_write: Instant,
    writer: SharedWriter,
    helper: Worker,
    /// A write fails if it makes no progress for this long.
    timeout: Duration,
    /// A write that has timed out. Until it returns, every other write fails at once.
    timed_out: Option<TimedOutWrite>,
    /// A write that has been started, and whose result has not been collected.
    in_flight: Option<(Arc<Batch>, Task<io::Result<bool>>)>,
    /// The last batch's buffer, which the next batch reuses.
    spare_buffer: Vec<u8>,
}

struct Batch {
    lines: Vec<u8>,
    written: AtomicUsize,
    is_abandoned: AtomicBool,
}

struct TimedOutWrite {
    batch: Arc<Batch>,
    task: Task<io::Result<bool>>,
    /// How much of the batch had been written at the timeout.
    counted: usize,
}

impl ThreadedWriter {
    pub fn new(writer: Box<dyn Writer>, timeout: Duration) -> ThreadedWriter {
        ThreadedWriter {
            name: writer.name(),
            is_daemon: writer.is_daemon(),
            has_free_space: true,
            batching: writer.batching(),
            last_write: Instant::now(),
            writer: Arc::new(writer.into()),
            helper: Worker::default(),
            timeout,
            timed_out: None,
            in_flight: None,
            spare_buffer: Vec::new(),
        }
    }

    /// Writes the messages, and removes those that were written from `lines`.
    pub fn write(&mut self, lines: &mut Vec<u8>) -> io::Result<()> {
        self.begin_write(lines)?;
        self.end_write(lines)
    }

    /// Waits for the previous write, and then starts writing all of `lines` in the background. If
    /// that fails, a later call puts the unwritten messages back at the start of its `lines`.
    pub fn begin_write(&mut self, lines: &mut Vec<u8>) -> io::Result<()> {
        self.end_write(lines)?;
        self.reconcile_timed_out(lines)?;
        if lines.is_empty() {
            return Ok(());
        }
        let (written, is_abandoned) = Default::default();
        let lines = std::mem::replace(lines, std::mem::take(&mut self.spare_buffer));
        let batch = Arc::new(Batch { lines, written, is_abandoned });
        let (writer, thread_batch) = (Arc::clone(&self.writer), Arc::clone(&batch));
        self.in_flight =
            Some((batch, self.helper.start(move || thread_batch.write_to(&mut **lock(&writer)))));
        Ok(())
    }

    pub fn is_writing(&self) -> bool {
        self.in_flight.is_some()
    }

    fn end_write(&mut self, lines: &mut Vec<u8>) -> io::Result<()> {
        let Some((batch, task)) = self.in_flight.take() else { return Ok(()) };
        let outcome = self.wait_for_progress(&task, &batch);
        batch.is_abandoned.store(true, SeqCst);
        let counted = batch.written.load(SeqCst);
        lines.splice(..0, batch.lines[counted..].iter().copied());
        if outcome.is_none() {
            self.timed_out = Some(TimedOutWrite { batch, task, counted });
        } else if let Ok(Batch { lines: mut used, .. }) = Arc::try_unwrap(batch) {
            used.clear();
            self.spare_buffer = used;
        }
        self.has_free_space = outcome.unwrap_or_else(|| Err(timed_out(self.timeout)))?;
        self.last_write = Instant::now();
        Ok(())
    }

    /// The disk may have filled during an idle time, so the first message after that is not
    /// buffered.
    pub fn batching(&self) -> Batching {
        if self.last_write.elapsed() < IDLE_TIME { self.batching } else { Batching::default() }
    }

    /// Closing writes no message, so a timeout here is not an error.
    pub fn close(&mut self) -> io::Result<()> {
        if self.timed_out.is_some() {
            return Ok(());
        }
        let writer = Arc::clone(&self.writer);
        self.helper.start(move || lock(&writer).close()).wait(self.timeout * 2).unwrap_or(Ok(()))
    }

    /// The thread ends, and the next write starts another.
    pub fn stop_threads(&mut self) {
        self.helper = Worker::default();
    }

    fn wait_for_progress<T>(&self, task: &Task<T>, batch: &Batch) -> Option<T> {
        let (mut last_written, mut since) = (0, Instant::now());
        loop {
            if let Some(outcome) = task.wait(PROGRESS_CHECK) {
                return Some(outcome);
            }
            match batch.written.load(SeqCst) {
                written if written > last_written => {
                    (last_written, since) = (written, Instant::now())
                }
                _ if since.elapsed() >= self.timeout => return None,
                _ => {}
            }
        }
    }

    /// Removes from `lines` what a timed-out write has written since, so that it is not written
    /// twice.
    fn reconcile_timed_out(&mut self, lines: &mut Vec<u8>) -> io::Result<()> {
        let Some(TimedOutWrite { batch, task, counted }) = &self.timed_out else { return Ok(()) };
        if task.wait(Duration::ZERO).is_none() {
            return Err(timed_out(self.timeout));
        }
        let late = &batch.lines[*counted..batch.written.load(SeqCst)];
        if lines.starts_with(late) {
            lines.drain(..late.len());
        }
        self.timed_out = None;
        Ok(())
    }
}

impl Batch {
    /// Writes the batch. Returns the result of `Writer::has_free_space`.
    fn write_to(&self, writer: &mut dyn Writer) -> io::Result<bool> {
        let mut written = 0;
        while written < self.lines.len() && !self.is_abandoned.load(SeqCst) {
            written += writer.write(&self.lines[written..])?;
            self.written.store(written, SeqCst);
        }
        Ok(writer.has_free_space())
    }
}

fn lock(writer: &SharedWriter) -> MutexGuard<'_, Box<dyn Writer>> {
    writer.lock().unwrap_or_else(PoisonError::into_inner)
}
