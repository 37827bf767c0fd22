//! Builds and runs searches for any mapping, and pages through their results.

use super::mapping::Fields;
use super::{Client, Elasticsearch, Failure, document, reason};
use crate::entry::{Sink, SourceName};
use crate::filter::{Filter, without_domain};
use crate::monitor::Monitor;
use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use std::collections::HashSet;
use tlog_shared::Decoder;

const PAGE: usize = 1000;
/// The most IDs that are named in one query.
pub const MAX_TERMS: usize = 10_000;

/// The server's reply to a search.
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

impl Reply {
    pub fn sources(&self) -> impl Iterator<Item = &str> {
        self.hits.hits.iter().map(|hit| hit.source.get())
    }
}

/// Runs one search. A partial result is an error, because it would look like a recording with gaps.
pub fn search(client: &Client, target: &str, clauses: &[Value], mut body: Value) -> Result<Reply> {
    body["query"] = json!({"bool": {"filter": clauses}});
    body["track_total_hits"] = false.into();
    let (path, body) = (format!("{target}/_search"), body.to_string());
    let attempt = || {
        let reply: Reply =
            serde_json::from_slice(&client.attempt("POST", &path, body.as_bytes())?)
                .context("the reply is no search result")?;
        let failed = reply.shards["failed"].as_u64().unwrap_or(0);
        let cause = || reason(&reply.shards["failures"][0]["reason"]);
        if failed > 0 {
            let reason = format!("{failed} shards failed, so the result is partial: {}", cause());
            return Err(Failure::Refused { status: 503, reason });
        }
        if reply.timed_out {
            let reason = "the search timed out, so the result is partial".into();
            return Err(Failure::Refused { status: 504, reason });
        }
        Ok(reply)
    };
    client
        .retrying(attempt)
        .map_err(|failure| failure.context(format!("cannot search {}", client.url())))
}

/// A group of indices with the same mapping, and the query clauses for them.
pub struct IndexGroup<'a> {
    pub client: &'a Client,
    pub monitor: &'a Monitor,
    target: String,
    pub fields: Fields,
    /// User input appears in these only as JSON strings, never as query syntax.
    pub clauses: Vec<Value>,
}

fn lacks(field: &str) -> Value {
    json!({"bool": {"must_not": {"exists": {"field": field}}}})
}

/// Also matches documents in which the field is not indexed. The client filters those itself.
fn or_unknown(field: &str, clause: Value) -> Value {
    json!({"bool": {"should": [clause, lacks(field)]}})
}

fn containing(field: &str, part: &str) -> Value {
    let literal = part.replace('\\', "\\\\").replace('*', "\\*").replace('?', "\\?");
    json!({"wildcard": {field: {"value": format!("*{literal}*")}}})
}

/// Returns the clauses for the filter's user, host and session, given the names of those fields.
pub fn identity_clauses(filter: &Filter, [user, host, session]: [&str; 3]) -> Vec<Value> {
    let of_user = filter.user.as_ref().map(|name| match filter.has_similar_users {
        true => {
            let mut clause = containing(user, without_domain(name));
            clause["wildcard"][user]["case_insensitive"] = true.into();
            clause
        }
        false => json!({"term": {user: name}}),
    });
    let begins_with = |name| json!({"prefix": {host: {"value": name, "case_insensitive": true}}});
    let of_session = filter.session.map(|id| json!({"term": {session: id}}));
    let clauses =
        [(user, of_user), (host, filter.host.as_ref().map(begins_with)), (session, of_session)];
    clauses.into_iter().filter_map(|(field, clause)| Some(or_unknown(field, clause?))).collect()
}

/// A subset of the requested recordings that is small enough for one query.
pub struct Batch<'a> {
    /// None if the filter names no IDs.
    pub recs: Option<&'a [&'a str]>,
    pub indices: Vec<IndexGroup<'a>>,
}

impl<'a> Batch<'a> {
    /// Splits `recs` into batches. There is one batch if `recs` is None. The first batch includes
    /// the recordings that have no ID.
    pub fn all(
        cluster: &Elasticsearch<'a>,
        targets: &[(String, Fields)],
        recs: Option<&'a [&'a str]>,
    ) -> Vec<Batch<'a>> {
        let Elasticsearch { client, monitor, filter, query } = *cluster;
        let chunks = match recs {
            Some(recs) if !recs.is_empty() => recs.chunks(MAX_TERMS).map(Some).collect(),
            _ => vec![recs],
        };
        let batch = |(number, recs)| {
            let open = |(target, fields): (String, Fields)| {
                let mut index = IndexGroup { client, monitor, target, fields, clauses: Vec::new() };
                index.clauses = index.clauses_for(filter, recs, number == 0);
                index.clauses.extend(query.map(|query| json!({"query_string": {"query": query}})));
                index
            };
            Batch { recs, indices: targets.iter().cloned().map(open).collect() }
        };
        chunks.into_iter().enumerate().map(batch).collect()
    }
}

impl IndexGroup<'_> {
    pub fn target(&self) -> &str {
        &self.target
    }

    fn clauses_for(&self, filter: &Filter, recs: Option<&[&str]>, has_unnamed: bool) -> Vec<Value> {
        let Fields { rec, host, user, session, required, .. } = &self.fields;
        let mut clauses =
            Vec::from_iter(required.iter().map(|field| json!({"exists": {"field": field}})));
        clauses.extend(identity_clauses(filter, [user, host, session]));
        let named = match recs {
            Some(recs) => Some(json!({"terms": {rec: recs}})),
            None => filter.rec.as_ref().map(|part| containing(rec, part)),
        };
        clauses.extend(named.map(|named| match has_unnamed {
            true => json!({"bool": {"should": [named, self.without_rec()]}}),
            false => named,
        }));
        clauses
    }

    /// Returns a clause that matches the messages of format versions without `rec`.
    fn without_rec(&self) -> Value {
        or_unknown(&self.fields.rec, json!({"term": {&self.fields.rec: ""}}))
    }

    pub fn among(&self, recs: &[&str]) -> Vec<Value> {
        [&self.clauses[..], &[json!({"terms": {&self.fields.rec: recs}})]].concat()
    }

    pub fn search(&self, clauses: &[Value], body: Value) -> Result<Reply> {
        search(self.client, &self.target, clauses, body)
    }

    /// Returns those of `recs` that also have messages in another group of `all`.
    pub fn also_elsewhere(&self, all: &[IndexGroup], recs: &[&str]) -> Result<HashSet<String>> {
        let mut found = HashSet::new();
        for other in all.iter().filter(|other| other.target != self.target && !recs.is_empty()) {
            let body = json!({"size": 0, "aggs": {"all": {"terms": {"field": other.fields.rec, "size": recs.len()}}}});
            let reply = other.search(&other.among(recs), body)?;
            let buckets = reply.aggregations["all"]["buckets"].as_array().into_iter().flatten();
            found.extend(buckets.filter_map(|bucket| bucket["key"].as_str().map(String::from)));
        }
        Ok(found)
    }

    pub fn read_named(&self, recs: &[&str], sink: &mut Sink) -> Result<()> {
        if recs.is_empty() { Ok(()) } else { self.read(&self.among(recs), sink) }
    }

    pub fn read_unnamed(&self, sink: &mut Sink) -> Result<()> {
        self.read(&[&self.clauses[..], &[self.without_rec()]].concat(), sink)
    }

    /// Reads every matching document into `sink`, sorted by recording and message ID.
    pub fn read(&self, clauses: &[Value], sink: &mut Sink) -> Result<()> {
        let by = |field: &str, kind| json!({field: {"order": "asc", "unmapped_type": kind}});
        let sort = [
            by(&self.fields.rec, "keyword"),
            by(&self.fields.host, "keyword"),
            by(&self.fields.session, "long"),
            by(&self.fields.id, "long"),
        ];
        let mut body = json!({"size": PAGE, "sort": sort});
        let (source, mut decoder, mut count) =
            (SourceName::new(self.client.url(), "hit"), Decoder::default(), 0);
        loop {
            let mut hits = self.search(clauses, body.clone())?.hits.hits;
            let is_full = hits.len() >= PAGE;
            // Copies of a message have the same sort key, and `search_after` would skip those that
            // do not fit on this page. So leave all hits with the last key to the next page.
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
