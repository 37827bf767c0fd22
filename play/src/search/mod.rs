//! Searches many recordings at once: one thread reads, several emulate, and one prints in order.

mod activity;
mod report;
mod scan;
mod worker;

pub use activity::search_activity;
pub use report::Report;

use crate::assembler::{Recording, Step};
use crate::output::{stdout, warn};
use crate::progress::Stop;
use crate::source::{Filter, Source, Warnings, look_alike_warning};
use anyhow::{Result, anyhow};
use regex::Regex;
use std::io::Write;
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use worker::{Job, Worker};

/// Messages go to a worker in batches of about this many bytes.
const BATCH_SIZE: usize = 64 << 10;
/// The reader runs at most this many batches ahead of the printer.
const BATCHES_AHEAD: usize = 96;
const MAX_WORKERS: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Screen,
    Input,
    Command,
}

#[derive(Clone)]
pub struct Query {
    pub pattern: Regex,
    pub subject: Subject,
    pub context: usize,
    pub json: bool,
    pub is_colored: bool,
}

/// Prints the hits. Gives the recordings that were searched, and whether there was a hit.
pub fn search(
    source: &Source,
    filter: &Filter,
    query: &Query,
    warnings: &mut Warnings,
) -> Result<(Vec<Recording>, bool)> {
    let count = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_WORKERS);
    std::thread::scope(|scope| {
        let (mut workers, mut results) = (Vec::new(), Vec::new());
        for _ in 0..count {
            let ((jobs, batches), (printed, result)) = (channel::<Vec<Job>>(), channel());
            scope.spawn(move || {
                let mut worker = Worker::new(query.clone());
                batches.iter().try_for_each(|batch| printed.send(worker.run(batch)))
            });
            workers.push(jobs);
            results.push(result);
        }
        let (order, turns) = sync_channel(BATCHES_AHEAD);
        let printer = scope.spawn(move || print(&turns, &results));
        let mut dealer = Dealer { workers, order, batch: Vec::new(), size: 0, worker: 0 };
        let read = source.assemble(filter, false, &source.progress_bar(), &mut |step| match step {
            Step::Message(recording, entry) => {
                crate::access::note_read(recording, &entry);

                if recording.messages == 1 {
                    look_alike_warning(recording).into_iter().for_each(warn);
                    dealer.deal(recording, Job::Begin(Box::new(recording.clone())), 0)?;
                }
                dealer.deal(
                    recording,
                    Job::Message(recording.index, entry.message),
                    entry.raw.len(),
                )
            }
            Step::Finished(recording) => {
                dealer.deal(recording, Job::End(Box::new(recording.clone())), 0)
            }
            Step::Problem(recording, problem) => {
                warnings.report(recording, &problem);
                recording.map_or(Ok(()), |recording| {
                    dealer.deal(recording, Job::Gap(recording.index), 0)
                })
            }
            Step::CaughtUp => Ok(()),
        });
        let read = read.and_then(|recordings| dealer.send().and(Ok(recordings)));
        drop(dealer);
        let has_hits = printer.join().map_err(|_| anyhow!("the search has failed"))??;
        Ok((read?, has_hits))
    })
}

/// Hands each recording's jobs to one worker, and tells the printer whose turn it is.
struct Dealer {
    workers: Vec<Sender<Vec<Job>>>,
    order: SyncSender<usize>,
    batch: Vec<Job>,
    size: usize,
    worker: usize,
}

impl Dealer {
    fn deal(&mut self, recording: &Recording, job: Job, size: usize) -> Result<()> {
        let worker = recording.index % self.workers.len();
        if worker != self.worker || self.size >= BATCH_SIZE {
            self.send()?;
        }
        self.batch.push(job);
        (self.worker, self.size) = (worker, self.size + size.max(256));
        Ok(())
    }

    fn send(&mut self) -> Result<()> {
        self.size = 0;
        self.workers[self.worker].send(std::mem::take(&mut self.batch)).map_err(|_| Stop)?;
        Ok(self.order.send(self.worker).map_err(|_| Stop)?)
    }
}

fn print(turns: &Receiver<usize>, results: &[Receiver<Result<Vec<u8>>>]) -> Result<bool> {
    let (mut out, mut has_hits) = (stdout()?, false);
    for worker in turns {
        let text = results[worker].recv()??;
        has_hits |= !text.is_empty();
        out.write_all(&text)?;
        out.flush()?;
    }
    Ok(has_hits)
}
