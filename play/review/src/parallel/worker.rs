//! Keeps the scanners of one worker thread, within limits on memory and on drawing work.

use super::Scanner;
use crate::timeline::cut_short_warning;
use anyhow::Result;
use foldhash::HashMap;
use std::collections::VecDeque;
use std::sync::Arc;
use tlog_shared::Message;
use tlog_store::assembler::Recording;
use tlog_store::coverage::Reason;
use tlog_store::monitor::Monitor;
use tlog_store::scratch::{EncryptedTempFile, Slot};
use tlog_terminal::screen::budget::ALLOWANCE;

/// The original tlog writes no end marker, so any recording may continue at any time. Beyond these
/// limits, the least recently used scanners are spilled to a temporary file.
const MAX_OPEN: usize = 100;
const MAX_OPEN_CELLS: usize = 1 << 20;
/// A spilled scanner is reloaded only when its waiting jobs reach its size divided by this.
/// Interleaved recordings then cost time in proportion to their size.
const RELOAD_RATIO: usize = 4;
/// Each recording has this much drawing budget of its own, and borrows the rest from a shared
/// reserve. Otherwise a file of many small recordings could claim a full budget for each.
const OWN_ALLOWANCE: i64 = 100_000;
const RESERVE: i64 = 2 * ALLOWANCE;

/// One unit of work for a recording's scanner. The first `usize` of a variant is the recording's
/// index.
///
/// Nearly every job is a message, so boxing the message would only add an allocation.
#[allow(clippy::large_enum_variant)]
pub enum Job {
    /// The recording begins. This job is sent again if its seal fails.
    Begin(Arc<Recording>),
    /// The next message, and its size in bytes.
    Message(usize, Message, usize),
    /// Messages are missing or damaged here.
    Gap(usize),
    /// While following: no more messages are coming for now, so pending results must be returned.
    Idle(usize),
    /// The recording has ended.
    End(Arc<Recording>),
}

/// The scanners of the recordings that one thread handles.
pub struct Worker<S: Scanner> {
    config: S::Config,
    recordings: HashMap<usize, Arc<Recording>>,
    /// The scanners in memory. The most recently used is at the back.
    open: VecDeque<(usize, Box<S>)>,
    spilled: HashMap<usize, SpilledScanner>,
    vault: Option<EncryptedTempFile>,
    /// The drawing budget that the recordings share.
    reserve: i64,
    monitor: Monitor,
}

/// A scanner in the temporary file, and the jobs that wait for it.
struct SpilledScanner {
    slot: Slot,
    deferred: Vec<Job>,
    /// How many more bytes of jobs can wait before the scanner is reloaded.
    deferrable_bytes: usize,
}

impl<S: Scanner> Worker<S> {
    pub fn new(config: S::Config, monitor: Monitor) -> Self {
        Worker {
            config,
            recordings: HashMap::default(),
            open: VecDeque::new(),
            spilled: HashMap::default(),
            vault: None,
            reserve: RESERVE,
            monitor,
        }
    }

    /// Passes each job to its recording's scanner, and returns the results.
    pub fn run(&mut self, batch: Vec<Job>) -> Result<Vec<S::Output>> {
        let mut out = Vec::new();
        for job in batch {
            let (index, size) = match &job {
                Job::Begin(recording) => {
                    self.recordings.insert(recording.index, Arc::clone(recording));
                    continue;
                }
                Job::Message(index, _, size) => (*index, *size),
                Job::Gap(index) => (*index, 64),
                Job::Idle(index) => (*index, usize::MAX),
                Job::End(recording) => (recording.index, usize::MAX),
            };
            match self.spilled.get_mut(&index).filter(|spilled| size < spilled.deferrable_bytes) {
                Some(spilled) => {
                    spilled.deferrable_bytes -= size;
                    spilled.deferred.push(job);
                }
                None => self.resume(index, job, &mut out)?,
            }
        }
        Ok(out)
    }

    /// Runs one job. The scanner borrows half of the reserve meanwhile.
    fn process(&mut self, index: usize, scanner: &mut S, job: Job, out: &mut Vec<S::Output>) {
        let Some(recording) = self.recordings.get(&index) else { return };
        let before = scanner.screen().budget;
        let loan = self.reserve / 2;
        scanner.screen().budget.balance += loan;
        scanner.process(&job, &self.config, recording, out);
        let budget = &mut scanner.screen().budget;
        // Budget that the scanner has earned beyond its own allowance refills the reserve.
        let repaid = budget.balance.min(loan).max(0)
            + (budget.balance - loan - OWN_ALLOWANCE).clamp(0, RESERVE - self.reserve);
        (self.reserve, budget.balance) = (self.reserve - loan + repaid, budget.balance - repaid);
        if let Some(end) = budget.ended.filter(|_| before.ended.is_none()) {
            let warning = cut_short_warning(recording, end.pos);
            self.monitor.leave_out(Reason::TooCostly, [recording.id.clone()], warning);
        }
    }

    /// Loads the scanner, runs its deferred jobs and `job`, and spills other scanners if necessary.
    fn resume(&mut self, index: usize, job: Job, out: &mut Vec<S::Output>) -> Result<()> {
        let is_switch = self.open.back().is_none_or(|(last, _)| *last != index);
        let is_end = matches!(job, Job::End(_));
        let (mut scanner, deferred) = self.take_scanner(index)?;
        for job in deferred.into_iter().chain([job]) {
            self.process(index, &mut scanner, job, out);
        }
        if is_end {
            return Ok(());
        }
        while is_switch
            && (self.open.len() >= MAX_OPEN
                || self
                    .open
                    .iter_mut()
                    .map(|(_, scanner)| scanner.screen().size())
                    .map(|(cols, rows)| cols * rows)
                    .sum::<usize>()
                    > MAX_OPEN_CELLS)
            && let Some((index, oldest)) = self.open.pop_front()
        {
            self.spill(index, &oldest)?;
        }
        self.open.push_back((index, scanner));
        Ok(())
    }

    fn spill(&mut self, index: usize, scanner: &S) -> Result<()> {
        let serialized = postcard::to_stdvec(scanner)?;
        let vault = match &self.vault {
            Some(vault) => vault,
            None => self.vault.insert(EncryptedTempFile::new()?),
        };
        let (slot, deferrable_bytes) =
            (vault.put(zstd::bulk::compress(&serialized, 1)?)?, serialized.len() / RELOAD_RATIO);
        self.spilled.insert(index, SpilledScanner { slot, deferred: Vec::new(), deferrable_bytes });
        Ok(())
    }

    /// Takes a recording's scanner from memory or from the file, or creates it. Also returns its
    /// deferred jobs.
    fn take_scanner(&mut self, index: usize) -> Result<(Box<S>, Vec<Job>)> {
        let open = self
            .open
            .iter()
            .rposition(|(open, _)| *open == index)
            .and_then(|at| self.open.remove(at));
        Ok(match (open, self.spilled.remove(&index).zip(self.vault.as_ref())) {
            (Some((_, scanner)), _) => (scanner, Vec::new()),
            (_, Some((SpilledScanner { slot, deferred, .. }, vault))) => {
                (postcard::from_bytes(&zstd::decode_all(&*vault.get(slot)?)?)?, deferred)
            }
            _ => {
                let mut scanner = Box::<S>::default();
                scanner.screen().budget.balance = OWN_ALLOWANCE;
                (scanner, Vec::new())
            }
        })
    }
}
