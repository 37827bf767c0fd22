//! Emulates many recordings at once: one thread reads, several scan, and the caller's takes the results
//! in order.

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

/// The state of the work on one recording.
pub trait Scanning: Default + Serialize + DeserializeOwned {
    type Task: Clone + Sync;
    type Found: Send;

    fn screen(&mut self) -> &mut Screen;

    fn work(
        &mut self,
        job: &Job,
        task: &Self::Task,
        recording: &Arc<Recording>,
        out: &mut Vec<Self::Found>,
    );
}

/// Scans what `read` visits, and gives its result.
pub fn scan_all<S: Scanning, T: Send>(
    task: &S::Task,
    extent: Extent,
    monitor: &Monitor,
    read: impl FnOnce(&mut Visitor) -> Result<T> + Send,
    take: &mut dyn FnMut(Vec<S::Found>) -> Result<()>,
) -> Result<T> {
    std::thread::scope(|scope| {
        let (mut workers, mut results) = (Vec::new(), Vec::new());
        for _ in 0..tlog_store::parallel::thread_count() {
            let ((jobs, batches), (found, result)) = (channel::<Vec<Job>>(), channel());
            scope.spawn(move || {
                let mut worker = Worker::<S>::new(task.clone(), monitor.clone());
                batches.iter().all(|batch| found.send(worker.run(batch)).is_ok())
            });
            workers.push(jobs);
            results.push(result);
        }
        let (order, turns) = sync_channel(BATCHES_AHEAD);
        let dealer = Dealer {
            workers,
            order,
            batch: Vec::new(),
            size: 0,
            worker: 0,
            active: Vec::new(),
            failed: HashSet::default(),
        };
        let reader = scope.spawn(|| dealer.read(read, extent, monitor));
        collect(turns, &results, take)?;
        reader.join().map_err(|_| anyhow!("the reading has failed"))?
    })
}

/// Hands each recording's jobs to one worker, and tells the collector whose turn it is.
struct Dealer {
    workers: Vec<Sender<Vec<Job>>>,
    order: SyncSender<usize>,
    batch: Vec<Job>,
    size: usize,
    worker: usize,
    /// While following: the recordings that have had a message since the last lull.
    active: Vec<usize>,
    /// The recordings whose workers know that their seal has failed.
    failed: HashSet<usize>,
}

impl Dealer {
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
            monitor.see(&step);
            Ok(self.take(step))
        })?;
        self.send();
        Ok(outcome)
    }

    fn take(&mut self, step: Step) -> Flow {
        match step {
            Step::Message(recording, entry) => {
                let has_just_failed =
                    recording.has_failed_seal() && self.failed.insert(recording.index);
                if recording.messages == 1 || has_just_failed {
                    self.deal(recording.index, Job::Begin(Arc::new(recording.clone())), 0);
                }
                let size = entry.raw.len();
                self.deal(recording.index, Job::Message(recording.index, entry.message, size), size)
            }
            Step::Finished(recording) => {
                self.deal(recording.index, Job::End(Arc::new(recording.clone())), 0)
            }
            Step::Problem(Some(recording), _) => {
                self.deal(recording.index, Job::Gap(recording.index), 0)
            }
            Step::Problem(None, _) => Flow::Continue,
            Step::CaughtUp => {
                for index in std::mem::take(&mut self.active) {
                    self.deal(index, Job::Lull(index), 0);
                }
                self.send()
            }
        }
    }

    fn deal(&mut self, index: usize, job: Job, size: usize) -> Flow {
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

    /// The reading stops once nobody takes its results.
    fn send(&mut self) -> Flow {
        self.size = 0;
        let is_taken = self.workers[self.worker].send(std::mem::take(&mut self.batch)).is_ok()
            && self.order.send(self.worker).is_ok();
        if is_taken { Flow::Continue } else { Flow::Stop }
    }
}

fn collect<T>(
    turns: Receiver<usize>,
    results: &[Receiver<Result<Vec<T>>>],
    take: &mut dyn FnMut(Vec<T>) -> Result<()>,
) -> Result<()> {
    for worker in turns {
        let found = results[worker].recv()??;
        take(found)?;
    }
    Ok(())
}
