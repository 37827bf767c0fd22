//! Keeps the scans of the recordings that one thread works on.

use super::Scanning;
use crate::timeline::cut_short_warning;
use anyhow::Result;
use foldhash::HashMap;
use std::collections::VecDeque;
use std::sync::Arc;
use tlog_shared::Message;
use tlog_store::assembler::Recording;
use tlog_store::coverage::Reason;
use tlog_store::monitor::Monitor;
use tlog_store::scratch::{Slot, Vault};
use tlog_terminal::screen::budget::ALLOWANCE;

/// tlog marks no end, so any recording may go on at any time. Past these bounds, the scans that have
/// waited longest are packed away in a temporary file.
const MAX_OPEN: usize = 100;
const MAX_OPEN_CELLS: usize = 1 << 20;
/// A packed scan is unpacked only for jobs that are at least this part of its size, so that recordings
/// that take turns cost no more than their bytes.
const WORTH_UNPACKING: usize = 4;
/// Each recording has this much of a screen's allowance to itself. For the rest they share a reserve,
/// or a file of many small ones could ask for it many times over.
const OWN_ALLOWANCE: i64 = 100_000;
const RESERVE: i64 = 2 * ALLOWANCE;

/// Nearly every job is a message, so a box around it would only add an allocation.
#[allow(clippy::large_enum_variant)]
pub enum Job {
    /// It comes again when the recording's seal fails.
    Begin(Arc<Recording>),
    /// With its size.
    Message(usize, Message, usize),
    Gap(usize),
    /// No more is coming for now, so nothing is to be held back.
    Lull(usize),
    End(Arc<Recording>),
}

pub struct Worker<S: Scanning> {
    task: S::Task,
    recordings: HashMap<usize, Arc<Recording>>,
    /// The one used last is at the back.
    open: VecDeque<(usize, Box<S>)>,
    packed: HashMap<usize, Packed>,
    store: Option<Vault>,
    reserve: i64,
    monitor: Monitor,
}

struct Packed {
    slot: Slot,
    put_off: Vec<Job>,
    /// How many more bytes of jobs can be put off.
    room: usize,
}

impl<S: Scanning> Worker<S> {
    pub fn new(task: S::Task, monitor: Monitor) -> Self {
        Worker {
            task,
            recordings: HashMap::default(),
            open: VecDeque::new(),
            packed: HashMap::default(),
            store: None,
            reserve: RESERVE,
            monitor,
        }
    }

    pub fn run(&mut self, batch: Vec<Job>) -> Result<Vec<S::Found>> {
        let mut out = Vec::new();
        for job in batch {
            let (index, size) = match &job {
                Job::Begin(recording) => {
                    self.recordings.insert(recording.index, Arc::clone(recording));
                    continue;
                }
                Job::Message(index, _, size) => (*index, *size),
                Job::Gap(index) => (*index, 64),
                Job::Lull(index) => (*index, usize::MAX),
                Job::End(recording) => (recording.index, usize::MAX),
            };
            match self.packed.get_mut(&index).filter(|packed| size < packed.room) {
                Some(packed) => {
                    packed.room -= size;
                    packed.put_off.push(job);
                }
                None => self.resume(index, job, &mut out)?,
            }
        }
        Ok(out)
    }

    fn work(&mut self, index: usize, scan: &mut S, job: Job, out: &mut Vec<S::Found>) {
        let Some(recording) = self.recordings.get(&index) else { return };
        let before = scan.screen().budget;
        let loan = self.reserve / 2;
        scan.screen().budget.balance += loan;
        scan.work(&job, &self.task, recording, out);
        let budget = &mut scan.screen().budget;
        // What it has earned beyond its own allowance fills the reserve up again.
        let repaid = budget.balance.min(loan).max(0)
            + (budget.balance - loan - OWN_ALLOWANCE).clamp(0, RESERVE - self.reserve);
        (self.reserve, budget.balance) = (self.reserve - loan + repaid, budget.balance - repaid);
        if let Some(end) = budget.ended.filter(|_| before.ended.is_none()) {
            let warning = cut_short_warning(recording, end.pos);
            self.monitor.leave_out(Reason::TooCostly, [recording.id.clone()], warning);
        }
    }

    fn resume(&mut self, index: usize, job: Job, out: &mut Vec<S::Found>) -> Result<()> {
        let is_switch = self.open.back().is_none_or(|(last, _)| *last != index);
        let is_end = matches!(job, Job::End(_));
        let (mut scan, put_off) = self.take(index)?;
        for job in put_off.into_iter().chain([job]) {
            self.work(index, &mut scan, job, out);
        }
        if is_end {
            return Ok(());
        }
        while is_switch
            && (self.open.len() >= MAX_OPEN
                || self
                    .open
                    .iter_mut()
                    .map(|(_, scan)| scan.screen().size())
                    .map(|(cols, rows)| cols * rows)
                    .sum::<usize>()
                    > MAX_OPEN_CELLS)
            && let Some((index, oldest)) = self.open.pop_front()
        {
            self.pack(index, &oldest)?;
        }
        self.open.push_back((index, scan));
        Ok(())
    }

    fn pack(&mut self, index: usize, scan: &S) -> Result<()> {
        let whole = postcard::to_stdvec(scan)?;
        let store = match &self.store {
            Some(store) => store,
            None => self.store.insert(Vault::new()?),
        };
        let (slot, room) =
            (store.put(zstd::bulk::compress(&whole, 1)?)?, whole.len() / WORTH_UNPACKING);
        self.packed.insert(index, Packed { slot, put_off: Vec::new(), room });
        Ok(())
    }

    fn take(&mut self, index: usize) -> Result<(Box<S>, Vec<Job>)> {
        let open = self
            .open
            .iter()
            .rposition(|(open, _)| *open == index)
            .and_then(|at| self.open.remove(at));
        Ok(match (open, self.packed.remove(&index).zip(self.store.as_ref())) {
            (Some((_, scan)), _) => (scan, Vec::new()),
            (_, Some((Packed { slot, put_off, .. }, store))) => {
                (postcard::from_bytes(&zstd::decode_all(&*store.get(slot)?)?)?, put_off)
            }
            _ => {
                let mut scan = Box::<S>::default();
                scan.screen().budget.balance = OWN_ALLOWANCE;
                (scan, Vec::new())
            }
        })
    }
}
