//! Lists recordings by aggregation on the server, without fetching their messages.

use super::document;
use super::search::Index;
use crate::assembler::Recording;
use crate::entry::{Item, Sink, SourceName};
use crate::filter::Filter;
use anyhow::Result;
use serde_json::{Value, json};
use std::collections::HashMap;
use tlog_shared::Decoder;

const PAGE: usize = 500;
/// Seconds. A message may end well after its `time`, which dynamic mapping also rounds to minutes.
const TIME_SLACK: u64 = 3600;

/// Gives the sound recordings. Any whose numbers do not add up is read into `sink` instead, so that
/// the assembler can say what is wrong with it.
pub fn list(
    index: &Index,
    clauses: &[Value],
    filter: &Filter,
    sink: &mut Sink,
) -> Result<Vec<Recording>> {
    let range = match (filter.since, filter.until) {
        (Some(since), _) => Some(json!({"gte": (since / 1000).saturating_sub(TIME_SLACK)})),
        (_, until) => until.map(|until| json!({"lte": until / 1000 + TIME_SLACK})),
    };
    let undated = json!({"bool": {"must_not": {"exists": {"field": "time"}}}});
    let in_time: Vec<_> = clauses
        .iter()
        .cloned()
        .chain(
            range.map(|range| json!({"bool": {"should": [{"range": {"time": range}}, undated]}})),
        )
        .collect();
    let mut groups = json!({"size": PAGE, "sources": [{"rec": {"terms": {"field": index.rec}}}]});
    let mut sound = Vec::new();
    loop {
        let page = index
            .search(&in_time, json!({"size": 0, "aggs": {"all": {"composite": groups}}}))?
            .aggregations["all"]
            .take();
        let buckets = page["buckets"].as_array().map_or(&[][..], Vec::as_slice);
        let recs: Vec<_> = buckets
            .iter()
            .filter_map(|bucket| bucket["key"]["rec"].as_str())
            .filter(|rec| !rec.is_empty())
            .collect();
        if !recs.is_empty() {
            let mut described = describe(index, clauses, &recs)?;
            let doubtful: Vec<_> =
                recs.into_iter().filter(|rec| !described.contains_key(*rec)).collect();
            sound.extend(described.drain().map(|(_, recording)| recording));
            if !doubtful.is_empty() {
                index.read(&among(index, clauses, &doubtful), sink)?;
            }
        }
        if buckets.len() < PAGE
            || index.monitor.is_stopped()
            || groups["after"] == page["after_key"]
        {
            break;
        }
        groups["after"] = page["after_key"].clone();
    }
    index.read(&[clauses, &[index.without_rec()]].concat(), sink)?;
    sound.sort_by(|one, other| one.id.cmp(&other.id));
    Ok(sound)
}

fn among(index: &Index, clauses: &[Value], recs: &[&str]) -> Vec<Value> {
    [clauses, &[json!({"terms": {&index.rec: recs}})]].concat()
}

/// Those of `recs` that have one host, one sender, and each ID from 1 to their last just once.
fn describe(index: &Index, clauses: &[Value], recs: &[&str]) -> Result<HashMap<String, Recording>> {
    let stats = |field| json!({"stats": {"field": field}});
    let each = json!({
        "ids": stats("id"), "sizes": stats("shipped_size"), "senders": stats("sender_uid"),
        "hosts": {"terms": {"field": index.host, "size": 2}},
        "last": {"top_hits": {"size": 1, "sort": [{"id": "desc"}]}},
    });
    let body = json!({"size": 0, "aggs": {"all": {"terms": {"field": index.rec, "size": PAGE}, "aggs": each}}});
    let reply = index.search(&among(index, clauses, recs), body)?;
    let buckets = reply.aggregations["all"]["buckets"].as_array().into_iter().flatten();
    let mut sound: HashMap<_, _> = buckets
        .filter_map(from_bucket)
        .map(|recording| (recording.id.clone(), recording))
        .collect();

    let has = |field| json!({"exists": {"field": field}});
    let telling = json!({"bool": {"should": [{"term": {"id": 1}}, has("command"), has("recorder"), has("end.pos"), has("dropped.pos")]}});
    let mut clauses = among(index, clauses, &sound.keys().map(String::as_str).collect::<Vec<_>>());
    clauses.push(telling);
    index.read(&clauses, &mut |item| {
        if let Item::Entry(entry) = item
            && let Some(recording) = sound.get_mut(&entry.message.identity.rec)
        {
            recording.facts.add(&entry.message.extras);
            if entry.message.id == 1 {
                recording.glance_at(&entry);
                recording.identity = entry.message.identity;
            }
        }
        Ok(())
    })?;
    Ok(sound)
}

fn from_bucket(bucket: &Value) -> Option<Recording> {
    let (count, ids, senders) = (bucket["doc_count"].as_f64()?, &bucket["ids"], &bucket["senders"]);
    let is = |value: &Value, expected: f64| value.as_f64() == Some(expected);
    let is_in_sequence = is(&ids["min"], 1.0)
        && is(&ids["max"], count)
        && is(&ids["sum"], count * (count + 1.0) / 2.0);
    let has_one_sender = senders["min"] == senders["max"]
        && (is(&senders["count"], 0.0) || is(&senders["count"], count));
    let source = bucket["last"]["hits"]["hits"][0]["_source"].to_string();
    let Item::Entry(last) =
        document::read(&source, SourceName::new("", "hit").at(0), &mut Decoder::default())?
    else {
        return None;
    };
    // rsyslog does not give sizes; then the size is not known.
    let size = bucket["sizes"]["sum"]
        .as_f64()
        .filter(|_| is(&bucket["sizes"]["count"], count))
        .unwrap_or(0.0) as u64;
    (is_in_sequence && has_one_sender && bucket["hosts"]["buckets"].as_array()?.len() == 1).then(
        || Recording {
            id: last.message.identity.rec.clone(),
            length: last.message.last_pos(),
            identity: last.message.identity,
            sender: last.sender,
            login_uid: last.login_uid,
            messages: count as u64,
            size,
            ..Recording::default()
        },
    )
}
