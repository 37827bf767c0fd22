//! Keeps the scans of the recordings that one thread searches.

use super::scan::{Findings, Scan};
use super::{Query, SearchResult};
use anyhow::{Context, Result};
use foldhash::HashMap;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{Seek, Write};
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use tlog_shared::Message;
use tlog_store::assembler::Recording;

/// tlog marks no end, so any recording may go on at any time. Past these bounds, the scans that have
/// waited longest are packed away in a temporary file.
const MAX_OPEN: usize = 100;
const MAX_OPEN_CELLS: usize = 1 << 20;

/// Nearly every job is a message, so a box around it would only add an allocation.
#[allow(clippy::large_enum_variant)]
pub enum Job {
    Begin(Arc<Recording>),
    Message(usize, Message),
    Gap(usize),
    End(Arc<Recording>),
}

pub struct Worker {
    query: Query,
    recordings: HashMap<usize, Arc<Recording>>,
    /// The one used last is at the back.
    open: VecDeque<(usize, Box<Scan>)>,
    /// Where each packed scan is in `store`, and its length.
    packed: HashMap<usize, (u64, usize)>,
    store: Option<File>,
}

impl Worker {
    pub fn new(query: Query) -> Worker {
        Worker {
            query,
            recordings: HashMap::default(),
            open: VecDeque::new(),
            packed: HashMap::default(),
            store: None,
        }
    }

    pub fn run(&mut self, batch: Vec<Job>) -> Result<Vec<SearchResult>> {
        let mut out = Vec::new();
        for job in batch {
            match job {
                Job::Begin(recording) => drop(self.recordings.insert(recording.index, recording)),
                Job::Message(index, message) => {
                    self.with_scan(index, &mut out, |scan, findings| {
                        scan.message(&message, findings)
                    })?
                }
                Job::Gap(index) => self.with_scan(index, &mut out, Scan::gap)?,
                Job::End(recording) => {
                    let mut scan = self.take(recording.index)?;
                    scan.finish(&mut Findings {
                        query: &self.query,
                        recording: &recording,
                        out: &mut out,
                    });
                }
            }
        }
        Ok(out)
    }

    fn with_scan(
        &mut self,
        index: usize,
        out: &mut Vec<SearchResult>,
        work: impl FnOnce(&mut Scan, &mut Findings),
    ) -> Result<()> {
        let is_switch = self.open.back().is_none_or(|(last, _)| *last != index);
        let mut scan = self.take(index)?;
        if let Some(recording) = self.recordings.get(&index) {
            work(&mut scan, &mut Findings { query: &self.query, recording, out });
        }
        while is_switch
            && (self.open.len() >= MAX_OPEN
                || self.open.iter().map(|(_, scan)| scan.cells()).sum::<usize>() > MAX_OPEN_CELLS)
            && let Some((index, oldest)) = self.open.pop_front()
        {
            self.pack(index, &oldest)?;
        }
        self.open.push_back((index, scan));
        Ok(())
    }

    fn pack(&mut self, index: usize, scan: &Scan) -> Result<()> {
        let packed = zstd::bulk::compress(&postcard::to_stdvec(scan)?, 1)?;
        let mut store = &*match self.store.take() {
            Some(store) => self.store.insert(store),
            None => self.store.insert(tlog_store::scratch::file()?),
        };
        self.packed.insert(index, (store.stream_position()?, packed.len()));
        store.write_all(&packed).context(tlog_store::scratch::CANNOT_WRITE)
    }

    fn take(&mut self, index: usize) -> Result<Box<Scan>> {
        let open = self
            .open
            .iter()
            .rposition(|(open, _)| *open == index)
            .and_then(|at| self.open.remove(at));
        Ok(match (open, self.packed.remove(&index).zip(self.store.as_ref())) {
            (Some((_, scan)), _) => scan,
            (_, Some(((offset, length), store))) => {
                let mut packed = vec![0; length];
                store.read_exact_at(&mut packed, offset)?;
                postcard::from_bytes(&zstd::decode_all(&*packed)?)?
            }
            _ => Box::default(),
        })
    }
}
