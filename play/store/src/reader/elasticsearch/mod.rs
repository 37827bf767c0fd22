//! Reads an Elasticsearch or OpenSearch index, with the filter applied there.

mod client;
mod credentials;
pub mod document;
mod listing;
mod search;

pub use client::{Client, Connection, Failure, is_passing, reason};

use super::Reader;
use crate::assembler::Recording;
use crate::entry::{Item, Sink};
use crate::filter::Filter;
use crate::monitor::Monitor;
use anyhow::Result;
use search::Index;
use serde_json::{Value, json};
use std::time::Duration;

const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// Milliseconds by which each poll overlaps the last: documents become searchable late and out of
/// order. The assembler drops the repeats.
const OVERLAP: f64 = 30_000.0;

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
        let (index, clauses) = self.open()?;
        listing::list(&index, &clauses, self.filter, sink)
    }

    fn open(&self) -> Result<(Index<'_>, Vec<Value>)> {
        let index = Index::open(self.client, self.monitor)?;
        let mut clauses = index.clauses(self.filter);
        clauses.extend(self.query.map(|query| json!({"query_string": {"query": query}})));
        Ok((index, clauses))
    }
}

impl Reader for Elasticsearch<'_> {
    fn read(&self, follow: bool, sink: &mut Sink) -> Result<()> {
        let (index, clauses) = self.open()?;
        if !follow {
            return index.read(&clauses, sink);
        }
        let mut recent = None;
        loop {
            let reply = index.search(
                &clauses,
                json!({"size": 0, "aggs": {"newest": {"max": {"field": "timestamp"}}}}),
            )?;
            index.read(&clauses.iter().cloned().chain(recent).collect::<Vec<_>>(), sink)?;
            // One host whose clock runs ahead must not hide what the others send.
            let now = jiff::Timestamp::now().as_millisecond() as f64;
            let from = reply.aggregations["newest"]["value"]
                .as_f64()
                .map(|newest| (newest.min(now) - OVERLAP) as i64);
            recent = from.map(
                |from| json!({"range": {"timestamp": {"gte": from, "format": "epoch_millis"}}}),
            );
            sink(Item::CaughtUp)?;
            if self.monitor.is_stopped() {
                return Ok(());
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    }
}
