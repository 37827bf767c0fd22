//! Reads an Elasticsearch or OpenSearch index, with the filter applied there.

mod candidates;
mod client;
mod credentials;
pub mod document;
mod following;
mod listing;
mod mapping;
mod proxy;
pub mod screen_text;
mod search;
mod totals;

pub use client::{Client, Connection, Failure, is_transient, reason, tls_provider};

pub use totals::Totals;

use super::Reader;
use crate::assembler::Recording;
use crate::coverage::RuledOut;
use crate::entry::{Item, Sink};
use crate::filter::Filter;
use crate::monitor::Monitor;
use anyhow::Result;
use following::Follower;
use screen_text::TextPrefilter;
use search::{Batch, IndexGroup, MAX_TERMS};
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::elasticsearch::*;

const POLL_INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_POLL_INTERVAL: Duration = Duration::from_secs(10);

/// The reader for an Elasticsearch or OpenSearch index.
pub struct Elasticsearch<'a> {
    pub client: &'a Client,
    /// In the query string syntax, as `tlog-play --es-query` takes it.
    pub query: Option<&'a str>,
    pub filter: &'a Filter,
    pub monitor: &'a Monitor,
}

impl Elasticsearch<'_> {
    /// Returns the recordings that the server can describe by aggregation. Reads the others into
    /// `sink`.
    pub fn list(&self, sink: &mut Sink) -> Result<Vec<Recording>> {
        self.in_batches(&mut |batch| listing::list(&batch.indices, self.filter, sink))
    }

    /// Returns the recordings that their screen text rules out. Reads the others into `sink`. The
    /// number of requests grows with the number of recordings.
    pub fn read_prefiltered(
        &self,
        prefilter: &TextPrefilter,
        sink: &mut Sink,
    ) -> Result<Vec<Recording>> {
        match screen_text::is_usable(self.client)? {
            true => self
                .in_batches(&mut |batch| screen_text::read_wanted(&batch.indices, prefilter, sink)),
            false => self.read(false, sink).and(Ok(Vec::new())),
        }
    }

    /// Like `read_prefiltered`, but only for the `candidates`. `count_others` counts the rest.
    pub(crate) fn read_candidates(
        &self,
        prefilter: &TextPrefilter,
        sink: &mut Sink,
    ) -> Result<Vec<Recording>> {
        let among = self.candidates(prefilter)?.or(self.filter.among.clone());
        Elasticsearch { filter: &Filter { among, ..self.filter.clone() }, ..*self }
            .read_prefiltered(prefilter, sink)
    }

    /// Returns the IDs of the recordings whose screen text matches or may be incomplete. Returns
    /// None if the server cannot find them.
    pub(crate) fn candidates(
        &self,
        prefilter: &TextPrefilter,
    ) -> Result<Option<Arc<BTreeSet<String>>>> {
        if !screen_text::is_usable(self.client)? {
            return Ok(None);
        }
        let found =
            self.in_batches(&mut |batch| Ok(vec![candidates::find(self, batch, prefilter)?]))?;
        let found: Option<Vec<_>> = found.into_iter().collect();
        Ok(found.map(|sets| Arc::new(sets.into_iter().flatten().collect())))
    }

    /// Counts the recordings that the filter admits and whose screen text is complete, except for
    /// `known`.
    pub(crate) fn count_others(
        &self,
        prefilter: &TextPrefilter,
        known: &[Recording],
    ) -> Result<RuledOut> {
        match screen_text::is_usable(self.client)? {
            true => totals::count_others(self, prefilter.emulator, known),
            false => Ok(RuledOut::default()),
        }
    }

    /// Returns the sorted IDs that the filter is limited to, if there are any.
    fn recs(&self) -> Option<Vec<&str>> {
        let among = self.filter.among.as_ref().map(|ids| ids.iter().map(String::as_str).collect());
        let mut recs = among.or_else(|| self.filter.settled_ids())?;
        recs.sort_unstable();
        recs.dedup();
        Some(recs)
    }

    fn in_batches<T>(&self, work: &mut dyn FnMut(&Batch) -> Result<Vec<T>>) -> Result<Vec<T>> {
        let (targets, recs, mut all) = (mapping::targets(self.client)?, self.recs(), Vec::new());
        for batch in Batch::all(self, &targets, recs.as_deref()) {
            all.extend(work(&batch)?);
        }
        Ok(all)
    }
}

impl Reader for Elasticsearch<'_> {
    fn read(&self, follow: bool, sink: &mut Sink) -> Result<()> {
        if !follow {
            let mut read = |batch: &Batch| {
                batch.indices.iter().map(|index| index.read(&index.clauses, sink)).collect()
            };
            return self.in_batches::<()>(&mut read).map(drop);
        }
        // If the IDs do not fit into one query, the client filters them instead.
        let recs = self.recs().filter(|recs| recs.len() <= MAX_TERMS);
        let mut followers = HashMap::<String, Follower>::new();
        loop {
            // Fetch the mapping in each round, because a new index may differ. The assembler drops
            // repeats.
            let round = Instant::now();
            let batches = Batch::all(self, &mapping::targets(self.client)?, recs.as_deref());
            let indices: Vec<IndexGroup> =
                batches.into_iter().flat_map(|batch| batch.indices).collect();
            followers.retain(|target, _| indices.iter().any(|index| index.target() == target));
            for index in &indices {
                followers.entry(index.target().into()).or_default().read_new(
                    index,
                    &index.clauses,
                    sink,
                )?;
            }
            sink(Item::CaughtUp)?;
            if self.monitor.is_stopped() {
                return Ok(());
            }
            std::thread::sleep(round.elapsed().clamp(POLL_INTERVAL, LONGEST_POLL_INTERVAL));
        }
    }
}
