//! Runs a writer on a thread of its own, so that one that hangs can be given up on.

use super::{Batching, Writer};
use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use tlog_shared::bounded::{Helper, Task, no_answer};

const IDLE_TIME: Duration = Duration::from_secs(1);
const PROGRESS_CHECK: Duration = Duration::from_millis(100);

type SharedWriter = Arc<Mutex<Box<dyn Writer>>>;

pub struct ThreadedWriter {
    pub name: String,
    pub is_daemon: bool,
    /// As of the last write.
    pub has_free_space: bool,
    batching: Batching,
    last_write: Instant,
    writer: SharedWriter,
    helper: Helper,
    /// For how long it may take no message at all.
    timeout: Duration,
    /// A write that has been given up on. Until it returns, every other fails at once.
    timed_out: Option<TimedOutWrite>,
    /// A write that has been begun and not waited for.
    in_flight: Option<(Arc<Batch>, Task<io::Result<bool>>)>,
    /// The last batch's memory, for the next.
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
    /// How much of the batch had been written when it was given up on.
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
            helper: Helper::default(),
            timeout,
            timed_out: None,
            in_flight: None,
            spare_buffer: Vec::new(),
        }
    }

    /// Removes what it writes from `lines`.
    pub fn write(&mut self, lines: &mut Vec<u8>) -> io::Result<()> {
        self.begin_write(lines)?;
        self.end_write(lines)
    }

    /// Takes all of `lines` once the write before has ended, and does not wait for them. What a failure
    /// leaves of them, a later call puts back at the start of its own.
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
        self.has_free_space = outcome.unwrap_or_else(|| Err(no_answer(self.timeout)))?;
        self.last_write = Instant::now();
        Ok(())
    }

    /// After a quiet spell the disk may have filled, so the first full message is not held back.
    pub fn batching(&self) -> Batching {
        if self.last_write.elapsed() < IDLE_TIME { self.batching } else { Batching::default() }
    }

    /// Closing adds no message, so one that takes too long is left unfinished.
    pub fn close(&mut self) -> io::Result<()> {
        if self.timed_out.is_some() {
            return Ok(());
        }
        let writer = Arc::clone(&self.writer);
        self.helper.start(move || lock(&writer).close()).wait(self.timeout * 2).unwrap_or(Ok(()))
    }

    /// The thread ends, and the next write starts another.
    pub fn stop_threads(&mut self) {
        self.helper = Helper::default();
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

    /// What an overdue write has got through in the end is not written twice.
    fn reconcile_timed_out(&mut self, lines: &mut Vec<u8>) -> io::Result<()> {
        let Some(TimedOutWrite { batch, task, counted }) = &self.timed_out else { return Ok(()) };
        if task.wait(Duration::ZERO).is_none() {
            return Err(no_answer(self.timeout));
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
    /// Gives `Writer::has_free_space`.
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
