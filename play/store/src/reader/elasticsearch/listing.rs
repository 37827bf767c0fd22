//! Lists recordings by aggregation on the server, without fetching their messages.

use super::document;
use super::search::{IndexGroup, Reply};
use crate::assembler::Recording;
use crate::entry::{Item, Sink, SourceName};
use crate::filter::Filter;
use crate::monitor::Monitor;
use anyhow::Result;
use serde_json::{Value, json};
use std::collections::{BTreeMap, HashMap, HashSet};
use tlog_shared::Decoder;

const PAGE: usize = 500;
/// In seconds. A message may end long after its `time`, and dynamic mapping rounds that field to
/// minutes.
const TIME_SLACK: u64 = 3600;

/// Returns a time bound, in seconds, that at least one message of every matching recording meets.
///
/// The bound has only one side, `gte` or `lte`, because a long recording may have no message
/// between `since` and `until`.
pub fn time_bound(filter: &Filter) -> Option<(&'static str, u64)> {
    match (filter.since, filter.until) {
        (Some(since), _) => Some(("gte", (since / 1000).saturating_sub(TIME_SLACK))),
        (_, until) => until.map(|until| ("lte", until / 1000 + TIME_SLACK)),
    }
}

/// Returns the index's clauses together with the `time_bound`.
pub fn clauses_in_time(index: &IndexGroup, filter: &Filter) -> Vec<Value> {
    let undated = json!({"bool": {"must_not": {"exists": {"field": "time"}}}});
    let in_time = time_bound(filter).filter(|_| index.fields.has_numbers).map(|(side, seconds)| {
        json!({"bool": {"should": [{"range": {"time": {side: seconds}}}, undated]}})
    });
    index.clauses.iter().cloned().chain(in_time).collect()
}

/// Returns the recordings whose counts and sums are consistent. The others are read into `sink`, so
/// that the assembler can report their problems.
pub fn list(indices: &[IndexGroup], filter: &Filter, sink: &mut Sink) -> Result<Vec<Recording>> {
    let (mut consistent, mut done) = (Vec::new(), HashSet::new());
    for index in indices {
        each_page(index, &clauses_in_time(index, filter), None, &mut |buckets| {
            let is_new = |rec: &&str| indices.len() < 2 || done.insert(rec.to_string());
            let recs: Vec<_> = buckets.keys().map(String::as_str).filter(is_new).collect();
            let shared = index.also_elsewhere(indices, &recs)?;
            let own: Vec<_> = recs
                .iter()
                .copied()
                .filter(|rec| index.fields.has_numbers && !shared.contains(*rec))
                .collect();
            let described = if own.is_empty() { HashMap::new() } else { describe(index, &own)? };
            let unconfirmed: Vec<_> =
                recs.into_iter().filter(|rec| !described.contains_key(*rec)).collect();
            consistent.extend(described.into_values());
            indices.iter().try_for_each(|index| index.read_named(&unconfirmed, sink))
        })?;
        index.read_unnamed(sink)?;
    }
    consistent.sort_by(|one, other| one.id.cmp(&other.id));
    Ok(consistent)
}

/// Passes one bucket per recording ID to `take`, a page at a time. `each` is the aggregation inside
/// each bucket.
pub fn each_page(
    index: &IndexGroup,
    clauses: &[Value],
    each: Option<Value>,
    take: &mut dyn FnMut(BTreeMap<String, Value>) -> Result<()>,
) -> Result<()> {
    each_page_of(&|body| index.search(clauses, body), &index.fields.rec, each, index.monitor, take)
}

/// Like `each_page`, for any search. `field` is the field that has the recording ID.
pub fn each_page_of(
    search: &dyn Fn(Value) -> Result<Reply>,
    field: &str,
    each: Option<Value>,
    monitor: &Monitor,
    take: &mut dyn FnMut(BTreeMap<String, Value>) -> Result<()>,
) -> Result<()> {
    let mut groups =
        json!({"composite": {"size": PAGE, "sources": [{"rec": {"terms": {"field": field}}}]}});
    if let Some(each) = each {
        groups["aggs"] = each;
    }
    loop {
        let mut page =
            search(json!({"size": 0, "aggs": {"all": groups}}))?.aggregations["all"].take();
        let buckets = page["buckets"].as_array_mut().map(std::mem::take).unwrap_or_default();
        let is_last = buckets.len() < PAGE || groups["composite"]["after"] == page["after_key"];
        let named = |bucket: Value| {
            Some((bucket["key"]["rec"].as_str().filter(|rec| !rec.is_empty())?.to_owned(), bucket))
        };
        let buckets: BTreeMap<_, _> = buckets.into_iter().filter_map(named).collect();
        if !buckets.is_empty() {
            take(buckets)?;
        }
        if is_last || monitor.is_stopped() {
            return Ok(());
        }
        groups["composite"]["after"] = page["after_key"].take();
    }
}

pub fn stats(field: &str) -> Value {
    json!({"stats": {"field": field}})
}

/// Returns the bucket's document count, if its `ids` run from 1 to that count without gaps or
/// repeats.
pub fn is_in_sequence(bucket: &Value) -> Option<u64> {
    let (count, ids) = (bucket["doc_count"].as_f64()?, &bucket["ids"]);
    let expected = [("min", 1.0), ("max", count), ("sum", count * (count + 1.0) / 2.0)];
    expected.iter().all(|(name, value)| ids[name].as_f64() == Some(*value)).then_some(count as u64)
}

/// Describes those of `recs` that have one host, one sender, and no gaps or repeats.
fn describe(index: &IndexGroup, recs: &[&str]) -> Result<HashMap<String, Recording>> {
    let each = json!({
        "ids": stats("id"), "sizes": stats("shipped_size"), "senders": stats("sender_uid"),
        "hosts": {"terms": {"field": index.fields.host, "size": 2}},
        "last": {"top_hits": {"size": 1, "sort": [{"id": "desc"}]}},
    });
    let body = json!({"size": 0, "aggs": {"all": {"terms": {"field": index.fields.rec, "size": PAGE}, "aggs": each}}});
    let reply = index.search(&index.among(recs), body)?;
    let buckets = reply.aggregations["all"]["buckets"].as_array().into_iter().flatten();
    let mut consistent: HashMap<_, _> = buckets
        .filter_map(from_bucket)
        .map(|recording| (recording.id.clone(), recording))
        .collect();

    let has = |field| json!({"exists": {"field": field}});
    let has_facts = json!({"bool": {"should": [{"term": {"id": 1}}, has("command"), has("original_command"), has("executed_command"), has("recorder"), has("end.pos"), has("dropped.pos")]}});
    let mut clauses = index.among(&consistent.keys().map(String::as_str).collect::<Vec<_>>());
    clauses.push(has_facts);
    index.read(&clauses, &mut |item| {
        if let Item::Entry(entry) = item
            && let Some(recording) = consistent.get_mut(&entry.message.identity.rec)
        {
            recording.facts.add(&entry.message.extras);
            if entry.message.id == 1 {
                recording.note_start_and_login(&entry);
                recording.identity = entry.message.identity;
            }
        }
        Ok(())
    })?;
    Ok(consistent)
}

fn from_bucket(bucket: &Value) -> Option<Recording> {
    let (count, senders) = (is_in_sequence(bucket)? as f64, &bucket["senders"]);
    let is = |value: &Value, expected: f64| value.as_f64() == Some(expected);
    let has_one_sender = senders["min"] == senders["max"]
        && (is(&senders["count"], 0.0) || is(&senders["count"], count));
    let source = bucket["last"]["hits"]["hits"][0]["_source"].to_string();
    let Item::Entry(last) =
        document::read(&source, SourceName::new("", "hit").at(0), &mut Decoder::default())?
    else {
        return None;
    };
    // rsyslog stores no sizes. The size is then unknown.
    let size = bucket["sizes"]["sum"]
        .as_f64()
        .filter(|_| is(&bucket["sizes"]["count"], count))
        .unwrap_or(0.0) as u64;
    (has_one_sender && bucket["hosts"]["buckets"].as_array()?.len() == 1).then(|| Recording {
        id: last.message.identity.rec.clone(),
        length: last.message.last_pos(),
        identity: last.message.identity,
        sender: last.sender,
        login_uid: last.login_uid,
        messages: count as u64,
        size,
        ..Recording::default()
    })
}
