//! Polls an index for new documents.
//!
//! A document's timestamp does not show when it arrives. The follower therefore counts the
//! documents in each span of time, and reads a span again when its count grows.

use super::search::IndexGroup;
use crate::entry::Sink;
use anyhow::{Context, Result};
use serde_json::{Value, json};

/// In milliseconds. A span is at most this long, or a quarter of its age if that is more.
const MIN_SPAN: i64 = 4000;
const MAX_AGE: i64 = 10 * 365 * 86_400_000;

/// The document counts of one index at the last poll.
#[derive(Default)]
pub struct Follower {
    /// The start and count of each span, oldest first. The first span has no lower bound, and the
    /// last has no upper bound.
    spans: Vec<(i64, u64)>,
    unstamped: u64,
}

impl Follower {
    pub fn read_new(
        &mut self,
        index: &IndexGroup,
        clauses: &[Value],
        sink: &mut Sink,
    ) -> Result<()> {
        let (now, is_first_poll) = (jiff::Timestamp::now().as_millisecond(), self.spans.is_empty());
        if is_first_poll {
            let ages = std::iter::successors(Some(0), |age| {
                Some(age + MIN_SPAN.max(age / 4)).filter(|&age| age < MAX_AGE)
            });
            self.spans = ages.map(|age| (now - age, 0)).collect();
            self.spans.reverse();
        }
        let is_split = self.spans.last().is_some_and(|(start, _)| now - start >= MIN_SPAN);
        self.spans.extend(is_split.then_some((now, 0)));
        let mut parts = Vec::from_iter(
            (0..self.spans.len())
                .filter(|_| index.fields.has_timestamp)
                .map(|span| self.range(span)),
        );
        parts.push(match index.fields.has_timestamp {
            true => json!({"bool": {"must_not": {"exists": {"field": "timestamp"}}}}),
            false => json!({"match_all": {}}),
        });
        let reply = index.search(
            clauses,
            json!({"size": 0, "aggs": {"all": {"filters": {"filters": parts}}}}),
        )?;
        let count = |part: usize| {
            reply.aggregations["all"]["buckets"][part]["doc_count"]
                .as_u64()
                .context("the reply lacks its counts")
        };
        let mut grown = Vec::new();
        for (part, range) in parts.iter().enumerate() {
            let is_span = part + 1 < parts.len();
            // The documents of the new span were counted in the previous span until now.
            let has_lost_some = is_split && part + 2 == self.spans.len();
            let known = if is_span { &mut self.spans[part].1 } else { &mut self.unstamped };
            let (now, before) = (count(part)?, std::mem::replace(known, count(part)?));
            grown.extend((now > before || has_lost_some && now > 0).then_some(range));
        }
        self.merge(now);
        match grown.is_empty() {
            true => Ok(()),
            false if is_first_poll => index.read(clauses, sink),
            false => index.read(&[clauses, &[json!({"bool": {"should": grown}})]].concat(), sink),
        }
    }

    fn range(&self, span: usize) -> Value {
        let mut range = json!({"format": "epoch_millis"});
        if span > 0 {
            range["gte"] = self.spans[span].0.into();
        }
        if let Some((end, _)) = self.spans.get(span + 1) {
            range["lt"] = (*end).into();
        }
        json!({"range": {"timestamp": range}})
    }

    fn merge(&mut self, now: i64) {
        let mut span = 0;
        while let [(start, _), (_, count), (end, _), ..] = self.spans[span..] {
            if end - start <= (now - end) / 4 {
                self.spans[span].1 += count;
                self.spans.remove(span + 1);
            } else {
                span += 1;
            }
        }
    }
}
