//! Searches of an index, whatever its mapping, paged to their end.

use super::{Client, Failure, document, reason};
use crate::entry::{Sink, SourceName};
use crate::filter::Filter;
use crate::monitor::Monitor;
use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tlog_shared::Decoder;

const PAGE: usize = 1000;
/// The most IDs that are named in one query; more are filtered here instead.
const MAX_TERMS: usize = 10_000;

#[derive(Deserialize)]
pub struct Reply {
    #[serde(default)]
    timed_out: bool,
    #[serde(default, rename = "_shards")]
    shards: Value,
    hits: Hits,
    #[serde(default)]
    pub aggregations: Value,
}

#[derive(Deserialize)]
struct Hits {
    hits: Vec<Hit>,
}

#[derive(Deserialize)]
struct Hit {
    #[serde(rename = "_source")]
    source: Box<RawValue>,
    #[serde(default)]
    sort: Value,
}

pub struct Index<'a> {
    pub client: &'a Client,
    pub monitor: &'a Monitor,
    /// The fields that hold these names whole.
    pub rec: String,
    pub host: String,
    user: String,
}

impl<'a> Index<'a> {
    /// Dynamic mapping makes a name a text with a `keyword` subfield; other mappings, a keyword.
    pub fn open(client: &'a Client, monitor: &'a Monitor) -> Result<Index<'a>> {
        let reply = client.request(
            "GET",
            &format!("{}/_field_caps?fields=rec*,host*,user*", client.index),
            &[],
        )?;
        let reply: Value = serde_json::from_slice(&reply)
            .with_context(|| format!("{} is no Elasticsearch index", client.url()))?;
        let whole = |name: &str| {
            let candidates = [format!("{name}.keyword"), name.into(), format!("{name}.raw")];
            let is_keyword = |field: &&String| reply["fields"][field].get("keyword").is_some();
            candidates.iter().find(is_keyword).unwrap_or(&candidates[0]).clone()
        };
        Ok(Index { client, monitor, rec: whole("rec"), host: whole("host"), user: whole("user") })
    }

    /// The filter as query clauses. Values are JSON strings, never part of a query's syntax.
    pub fn clauses(&self, filter: &Filter) -> Vec<Value> {
        let mut clauses = Vec::new();
        clauses.extend(filter.user.as_ref().map(|user| json!({"term": {&self.user: user}})));
        clauses.extend(filter.host.as_ref().map(
            |host| json!({"prefix": {&self.host: {"value": host, "case_insensitive": true}}}),
        ));
        clauses.extend(filter.session.map(|session| json!({"term": {"session": session}})));
        let chosen = filter.only.as_ref().filter(|only| only.len() <= MAX_TERMS);
        let named = match (chosen, &filter.rec) {
            (Some(only), _) => Some(
                json!({"terms": {&self.rec: only.keys().map(|key| &key.id).collect::<Vec<_>>()}}),
            ),
            (_, Some(part)) => {
                let literal = part.replace('\\', "\\\\").replace('*', "\\*").replace('?', "\\?");
                Some(json!({"wildcard": {&self.rec: {"value": format!("*{literal}*")}}}))
            }
            _ => None,
        };
        clauses.extend(named.map(|named| json!({"bool": {"should": [named, self.without_rec()]}})));
        clauses
    }

    /// The messages of format versions that had no `rec`.
    pub fn without_rec(&self) -> Value {
        json!({"bool": {"should": [{"term": {&self.rec: ""}}, {"bool": {"must_not": {"exists": {"field": &self.rec}}}}]}})
    }

    /// An answer from only part of the index would pass for a recording with gaps, so it is a failure.
    pub fn search(&self, clauses: &[Value], mut body: Value) -> Result<Reply> {
        body["query"] = json!({"bool": {"filter": clauses}});
        body["track_total_hits"] = false.into();
        let (path, body) = (format!("{}/_search", self.client.index), body.to_string());
        let attempt = || {
            let reply: Reply =
                serde_json::from_slice(&self.client.attempt("POST", &path, body.as_bytes())?)
                    .context("the reply is no search result")?;
            let failed = reply.shards["failed"].as_u64().unwrap_or(0);
            let cause = || reason(&reply.shards["failures"][0]["reason"]);
            if failed > 0 {
                let reason =
                    format!("{failed} shards failed, so the result is partial: {}", cause());
                return Err(Failure::Refused { status: 503, reason });
            }
            if reply.timed_out {
                let reason = "the search timed out, so the result is partial".into();
                return Err(Failure::Refused { status: 504, reason });
            }
            Ok(reply)
        };
        self.client
            .retrying(attempt)
            .map_err(|failure| failure.context(format!("cannot search {}", self.client.url())))
    }

    /// Gives every matching document, recording by recording and in order.
    pub fn read(&self, clauses: &[Value], sink: &mut Sink) -> Result<()> {
        let by = |field: &str, kind| json!({field: {"order": "asc", "unmapped_type": kind}});
        let sort = [
            by(&self.rec, "keyword"),
            by(&self.host, "keyword"),
            by("session", "long"),
            by("id", "long"),
        ];
        let mut body = json!({"size": PAGE, "sort": sort});
        let (source, mut decoder, mut count) =
            (SourceName::new(self.client.url(), "hit"), Decoder::default(), 0);
        loop {
            let mut hits = self.search(clauses, body.clone())?.hits.hits;
            let is_full = hits.len() >= PAGE;
            // Copies of a message sort alike. `search_after` would skip those that a page's end cuts
            // off, so the next page takes up all that sort as the last one does.
            if let Some(last) = hits.last().map(|hit| hit.sort.clone()).filter(|_| is_full) {
                hits.truncate(hits.iter().position(|hit| hit.sort == last).unwrap_or(0));
                let before = hits.last().with_context(|| {
                    format!(
                        "{}: over {PAGE} documents claim to be the message {last}",
                        self.client.url()
                    )
                })?;
                ensure!(
                    body["search_after"] != before.sort,
                    "{} gives the same page again",
                    self.client.url()
                );
                body["search_after"] = before.sort.clone();
            }
            for hit in hits {
                count += 1;
                document::read(hit.source.get(), source.at(count), &mut decoder)
                    .map_or(Ok(()), &mut *sink)?;
            }
            if !is_full || self.monitor.is_stopped() {
                return Ok(());
            }
        }
    }
}
