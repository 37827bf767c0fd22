//! Reads an Elasticsearch or OpenSearch index, with the filter applied there.

use super::{Item, Reader, Sink};
use crate::elastic::search::Index;
use crate::elastic::{Client, listing};
use crate::source::Filter;
use anyhow::Result;
use serde_json::json;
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
}

impl Reader for Elasticsearch<'_> {
    fn read(&self, follow: bool, sink: &mut Sink) -> Result<()> {
        let index = Index::open(self.client)?;
        let mut clauses = index.clauses(self.filter);
        clauses.extend(self.query.map(|query| json!({"query_string": {"query": query}})));
        if let Some(known) = &self.filter.summarised {
            let sound = listing::list(&index, &clauses, self.filter, sink)?;
            known.lock().unwrap_or_else(std::sync::PoisonError::into_inner).extend(sound);
            return Ok(());
        }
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
            std::thread::sleep(POLL_INTERVAL);
        }
    }
}
