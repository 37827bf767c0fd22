//! Runs a `Scanner` on many recordings in parallel, and returns the results in the source's order.
//!
//! `scan_all` uses three kinds of thread:
//!
//! 1. The reader thread reads the source. Its `Dispatcher` turns each step into a `Job`, and sends
//!    the jobs to the workers in batches. All jobs of one recording go to the same worker.
//! 2. Each worker thread has a `Worker`, which keeps one scanner for each of its recordings.
//! 3. The calling thread runs `collect`, which takes the results in the order in which the batches
//!    were sent.

mod worker;

pub use worker::{Job, Worker};

use anyhow::{Result, anyhow};
use foldhash::HashSet;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use tlog_store::assembler::{Recording, Step};
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::source::{Extent, Visitor};
use tlog_terminal::screen::Screen;

/// Messages go to a worker in batches of about this many bytes.
const BATCH_SIZE: usize = 64 << 10;
/// The reader runs at most this many batches ahead of the collector.
const BATCHES_AHEAD: usize = 96;

/// The state of a computation on one recording, such as a search. It is serializable, so that a
/// worker can move it to a temporary file.
pub trait Scanner: Default + Serialize + DeserializeOwned {
    /// The settings that all recordings share, such as the query.
    type Config: Clone + Sync;
    /// One result, such as a hit.
    type Output: Send;

    /// The scanner's screen. The worker manages its size and its drawing budget.
    fn screen(&mut self) -> &mut Screen;

    /// Handles the recording's next job, and appends any results to `out`.
    fn process(
        &mut self,
        job: &Job,
        config: &Self::Config,
        recording: &Arc<Recording>,
        out: &mut Vec<Self::Output>,
    );
}

/// Scans every recording that `read` visits, and passes the results to `take`. Returns what `read`
/// returns.
pub fn scan_all<S: Scanner, T: Send>(
    config: &S::Config,
    extent: Extent,
    monitor: &Monitor,
    read: impl FnOnce(&mut Visitor) -> Result<T> + Send,
    take: &mut dyn FnMut(Vec<S::Output>) -> Result<()>,
) -> Result<T> {
    std::thread::scope(|scope| {
        let (mut workers, mut results) = (Vec::new(), Vec::new());
        for _ in 0..tlog_store::parallel::thread_count() {
            let ((jobs, batches), (found, result)) = (channel::<Vec<Job>>(), channel());
            scope.spawn(move || {
                let mut worker = Worker::<S>::new(config.clone(), monitor.clone());
                batches.iter().all(|batch| found.send(worker.run(batch)).is_ok())
            });
            workers.push(jobs);
            results.push(result);
        }
        let (order, worker_order) = sync_channel(BATCHES_AHEAD);
        let dispatcher = Dispatcher {
            workers,
            order,
            batch: Vec::new(),
            size: 0,
            worker: 0,
            active: Vec::new(),
            failed: HashSet::default(),
        };
        let reader = scope.spawn(|| dispatcher.read(read, extent, monitor));
        collect(worker_order, &results, take)?;
        reader.join().map_err(|_| anyhow!("the reading has failed"))?
    })
}

/// The reader thread's state. It sends each recording's jobs to one worker.
struct Dispatcher {
    workers: Vec<Sender<Vec<Job>>>,
    /// Tells the collector which worker got each batch.
    order: SyncSender<usize>,
    batch: Vec<Job>,
    size: usize,
    worker: usize,
    /// While following: the recordings that have had a message since the reader last caught up.
    active: Vec<usize>,
    /// The recordings whose workers know that their seal has failed.
    failed: HashSet<usize>,
}

impl Dispatcher {
    fn read<T>(
        mut self,
        read: impl FnOnce(&mut Visitor) -> Result<T>,
        extent: Extent,
        monitor: &Monitor,
    ) -> Result<T> {
        let outcome = read(&mut |step| {
            match &step {
                Step::Message(recording, _)
                    if extent == Extent::Follow && self.active.last() != Some(&recording.index) =>
                {
                    self.active.push(recording.index)
                }
                Step::Finished(recording) => self.active.retain(|&index| index != recording.index),
                _ => {}
            }
            monitor.report_step(&step);
            Ok(self.dispatch_step(step))
        })?;
        self.send();
        Ok(outcome)
    }

    fn dispatch_step(&mut self, step: Step) -> Flow {
        match step {
            Step::Message(recording, entry) => {
                let has_just_failed =
                    recording.has_failed_seal() && self.failed.insert(recording.index);
                if recording.messages == 1 || has_just_failed {
                    self.dispatch(recording.index, Job::Begin(Arc::new(recording.clone())), 0);
                }
                let size = entry.raw.len();
                self.dispatch(
                    recording.index,
                    Job::Message(recording.index, entry.message, size),
                    size,
                )
            }
            Step::Finished(recording) => {
                self.dispatch(recording.index, Job::End(Arc::new(recording.clone())), 0)
            }
            Step::Problem(Some(recording), _) => {
                self.dispatch(recording.index, Job::Gap(recording.index), 0)
            }
            Step::Problem(None, _) => Flow::Continue,
            Step::CaughtUp => {
                for index in std::mem::take(&mut self.active) {
                    self.dispatch(index, Job::Idle(index), 0);
                }
                self.send()
            }
        }
    }

    fn dispatch(&mut self, index: usize, job: Job, size: usize) -> Flow {
        let worker = index % self.workers.len();
        let flow = if worker != self.worker || self.size >= BATCH_SIZE {
            self.send()
        } else {
            Flow::Continue
        };
        self.batch.push(job);
        (self.worker, self.size) = (worker, self.size + size.max(256));
        flow
    }

    /// Sends the current batch. Returns `Flow::Stop` if nobody receives the results any longer.
    fn send(&mut self) -> Flow {
        self.size = 0;
        let is_sent = self.workers[self.worker].send(std::mem::take(&mut self.batch)).is_ok()
            && self.order.send(self.worker).is_ok();
        if is_sent { Flow::Continue } else { Flow::Stop }
    }
}

fn collect<T>(
    worker_order: Receiver<usize>,
    results: &[Receiver<Result<Vec<T>>>],
    take: &mut dyn FnMut(Vec<T>) -> Result<()>,
) -> Result<()> {
    for worker in worker_order {
        let found = results[worker].recv()??;
        take(found)?;
    }
    Ok(())
}
