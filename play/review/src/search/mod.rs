//! Searches many recordings at once: one thread reads, several emulate, and the caller's takes the
//! results in order.

mod activity;
mod scan;
mod worker;

pub use activity::search_activity;

use anyhow::{Result, anyhow};
use regex::Regex;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use tlog_store::assembler::{Recording, Step, look_alike_warning};
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::source::{Extent, Found, Source};
use worker::{Job, Worker};

/// Messages go to a worker in batches of about this many bytes.
const BATCH_SIZE: usize = 64 << 10;
/// The reader runs at most this many batches ahead of the collector.
const BATCHES_AHEAD: usize = 96;
const MAX_WORKERS: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Screen,
    Input,
    Command,
    /// The commands that were entered.
    Entered,
}

#[derive(Clone)]
pub struct Query {
    pub pattern: Regex,
    pub subject: Subject,
    /// Lines of context.
    pub before: usize,
    pub after: usize,
    /// Of each recording.
    pub max_hits: u64,
    pub extent: Extent,
}

impl Query {
    pub fn new(pattern: Regex, subject: Subject) -> Query {
        Query { pattern, subject, before: 0, after: 0, max_hits: u64::MAX, extent: Extent::ToEnd }
    }
}

pub enum SearchResult {
    Hit(FoundLine),
    Context(FoundLine),
    /// Lines are left out here, between two hits with their context.
    Break,
}

pub struct FoundLine {
    pub recording: Arc<Recording>,
    pub pos: u64,
    /// How many bytes into that millisecond, where the line is gone by the end of it.
    pub within: Option<u64>,
    pub text: String,
    /// Of a command: the evidence leaves no doubt of it.
    pub is_certain: bool,
}

/// Takes the results, some at a time and in the order of the source. While following, a lull gives none.
pub type Take<'a> = dyn FnMut(Vec<SearchResult>) -> Result<()> + 'a;

/// Gives the recordings that were searched.
pub fn search(
    source: &mut Source,
    asked: &Filter,
    query: &Query,
    monitor: &Monitor,
    take: &mut Take,
) -> Result<Found<Vec<Recording>>> {
    // While following, recordings that have not begun yet are wanted too.
    let is_open_ended = query.extent == Extent::Follow && !asked.last;
    let settled = if is_open_ended { Ok(asked.clone()) } else { source.settle(asked, monitor)? };
    let take = &mut |mut results: Vec<SearchResult>| {
        results.retain(|result| match result {
            SearchResult::Hit(line) | SearchResult::Context(line) if is_open_ended => {
                asked.overlaps(line.recording.time_at(line.pos), 0)
            }
            _ => true,
        });
        take(results)
    };
    let filter = match settled {
        Ok(filter) => filter,
        Err(miss) => return Ok(Err(miss)),
    };
    let count = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_WORKERS);
    let recordings = std::thread::scope(|scope| {
        let (mut workers, mut results) = (Vec::new(), Vec::new());
        for _ in 0..count {
            let ((jobs, batches), (found, result)) = (channel::<Vec<Job>>(), channel());
            scope.spawn(move || {
                let mut worker = Worker::new(query.clone(), monitor.clone());
                batches.iter().try_for_each(|batch| found.send(worker.run(batch)))
            });
            workers.push(jobs);
            results.push(result);
        }
        let (order, turns) = sync_channel(BATCHES_AHEAD);
        let dealer =
            Dealer { workers, order, batch: Vec::new(), size: 0, worker: 0, active: Vec::new() };
        let reader = scope.spawn(|| dealer.read(source, &filter, query.extent, monitor));
        collect(turns, &results, take)?;
        reader.join().map_err(|_| anyhow!("the search has failed"))?
    })?;
    let count = recordings.iter().filter(|recording| !recording.has_input).count();
    if query.subject == Subject::Input && count > 0 {
        monitor.warn(format!(
            "no input was recorded in {count} of {} recordings, so what was typed there is not known; `log.input` records it",
            recordings.len()
        ));
    }
    let count =
        recordings.iter().filter(|recording| recording.has_input && !recording.has_output).count();
    if query.subject == Subject::Screen && count > 0 {
        monitor.warn(format!(
            "only input was recorded in {count} of {} recordings; --input searches it",
            recordings.len()
        ));
    }
    Ok(if recordings.is_empty() { Err(source.nothing_matches(asked)) } else { Ok(recordings) })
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
}

impl Dealer {
    fn read(
        mut self,
        source: &Source,
        filter: &Filter,
        extent: Extent,
        monitor: &Monitor,
    ) -> Result<Vec<Recording>> {
        let recordings = source.assemble(filter, extent, monitor, &mut |step| {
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
        for warning in recordings.iter().filter_map(look_alike_warning) {
            monitor.warn(warning);
        }
        Ok(recordings)
    }

    fn take(&mut self, step: Step) -> Flow {
        match step {
            Step::Message(recording, entry) => {
                if recording.messages == 1 {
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

fn collect(
    turns: Receiver<usize>,
    results: &[Receiver<Result<Vec<SearchResult>>>],
    take: &mut Take,
) -> Result<()> {
    for worker in turns {
        let found = results[worker].recv()??;
        take(found)?;
    }
    Ok(())
}
