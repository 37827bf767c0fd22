//! Reads an Elasticsearch or OpenSearch index, with the filter applied there.

mod client;
mod credentials;
pub mod document;
mod following;
mod listing;
mod mapping;
mod proxy;
mod search;
pub mod seen;

pub use client::{Client, Connection, Failure, is_passing, reason, tls_provider};

use super::Reader;
use crate::assembler::Recording;
use crate::entry::{Item, Sink};
use crate::filter::Filter;
use crate::monitor::Monitor;
use anyhow::Result;
use following::Follower;
use search::Index;
use std::collections::HashMap;
use std::time::{Duration, Instant};

const POLL_INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_POLL_INTERVAL: Duration = Duration::from_secs(10);

pub struct Elasticsearch<'a> {
    pub client: &'a Client,
    /// In the query string syntax, as `tlog-play --es-query` takes it.
    pub query: Option<&'a str>,
    pub filter: &'a Filter,
    pub monitor: &'a Monitor,
}

impl Elasticsearch<'_> {
    /// Gives the recordings that the server can describe, and reads the others into `sink`.
    pub fn list(&self, sink: &mut Sink) -> Result<Vec<Recording>> {
        listing::list(&self.open()?, self.filter, sink)
    }

    /// Gives the recordings that their text shows not to be wanted, and reads the others into `sink`.
    pub fn sift(&self, sieve: &seen::Sieve, sink: &mut Sink) -> Result<Vec<Recording>> {
        match seen::is_usable(self.client)? {
            true => seen::read_wanted(&self.open()?, sieve, sink),
            false => self.read(false, sink).and(Ok(Vec::new())),
        }
    }

    fn open(&self) -> Result<Vec<Index<'_>>> {
        Index::open_all(self.client, self.filter, self.query, self.monitor)
    }
}

impl Reader for Elasticsearch<'_> {
    fn read(&self, follow: bool, sink: &mut Sink) -> Result<()> {
        if !follow {
            return self.open()?.iter().try_for_each(|index| index.read(&index.clauses, sink));
        }
        let mut followers = HashMap::<String, Follower>::new();
        loop {
            // Each time, since a new index may be mapped otherwise. The assembler drops the repeats.
            let (round, indices) = (Instant::now(), self.open()?);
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
