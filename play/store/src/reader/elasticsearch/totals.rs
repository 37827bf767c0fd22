//! The totals in a recording's last screen text document. The server can sum them over many
//! recordings.

use super::Elasticsearch;
use super::screen_text::{TextManifest, index_for};
use super::search::{MAX_TERMS, Reply, identity_clauses, search};
use crate::assembler::{Recording, Status};
use crate::coverage::RuledOut;
use anyhow::Result;
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::HashSet;

/// The numbers that one recording adds to the sums. A flag is stored as 0 or 1.
#[derive(Serialize)]
pub struct Totals {
    /// Milliseconds since the Epoch.
    start: Option<u64>,
    messages: u64,
    /// The sum of the messages' `id`. `positions` is the sum of their `pos`.
    ids: u64,
    positions: u64,
    size: u64,
    parts: u64,
    commands: u64,
    sealed: u8,
    unfinished: u8,
    redacted: u8,
    without_input: u8,
    with_only_input: u8,
    with_only_shell_input: u8,
}

impl Totals {
    /// `positions` is the sum of `pos` over the recording's messages.
    pub fn new(
        recording: &Recording,
        manifest: &TextManifest,
        positions: u64,
        has_shell_input: bool,
    ) -> Totals {
        let &TextManifest { messages, size, parts, commands, has_input, has_output } = manifest;
        Totals {
            start: recording.start,
            messages,
            ids: messages * (messages + 1) / 2,
            positions: positions.min(i64::MAX as u64),
            size,
            parts,
            commands,
            sealed: recording.facts.is_sealed.into(),
            unfinished: (recording.status() == Status::Unfinished).into(),
            redacted: recording.facts.redacted.is_some().into(),
            without_input: (!has_input).into(),
            with_only_input: (has_input && !has_output).into(),
            with_only_shell_input: (has_shell_input && has_input && !has_output).into(),
        }
    }
}

/// Builds an aggregation that sums each of these totals under its own name.
pub fn sums(names: &[&str]) -> Value {
    let sum = |name: &&str| (name.to_string(), json!({"sum": {"field": format!("totals.{name}")}}));
    Value::Object(names.iter().map(sum).collect())
}

/// The screen text index, limited to the filter's user, host and session.
pub struct TextIndex<'a> {
    pub cluster: &'a Elasticsearch<'a>,
    pub clauses: Vec<Value>,
}

impl<'a> TextIndex<'a> {
    pub fn new(cluster: &'a Elasticsearch<'a>, emulator: &str) -> TextIndex<'a> {
        let mut clauses = identity_clauses(cluster.filter, ["user", "host", "session"]);
        clauses.push(json!({"term": {"emulator": emulator}}));
        TextIndex { cluster, clauses }
    }

    pub fn search(&self, more_clauses: &[Value], body: Value) -> Result<Reply> {
        let client = self.cluster.client;
        search(client, &index_for(&client.index), &[&self.clauses, more_clauses].concat(), body)
    }
}

/// Counts the recordings that the filter admits and whose screen text is complete, except for
/// `known`.
pub fn count_others(
    cluster: &Elasticsearch,
    emulator: &str,
    known: &[Recording],
) -> Result<RuledOut> {
    const NAMES: [&str; 6] = [
        "sealed",
        "unfinished",
        "redacted",
        "without_input",
        "with_only_input",
        "with_only_shell_input",
    ];
    let (mut text, filter) = (TextIndex::new(cluster, emulator), cluster.filter);
    let host = |name: &String| {
        let named = |kind: &str, value: String| json!({kind: {"host": {"value": value, "case_insensitive": true}}});
        json!({"bool": {"should": [named("term", name.clone()), named("prefix", format!("{name}."))]}})
    };
    let exact = [
        Some(json!({"exists": {"field": "totals.messages"}})),
        filter
            .since
            .map(|time| json!({"range": {"@timestamp": {"gte": time, "format": "epoch_millis"}}})),
        filter.since.or(filter.until).map(|_| json!({"exists": {"field": "totals.start"}})),
        filter.until.map(|time| json!({"range": {"totals.start": {"lte": time}}})),
        filter.host.as_ref().map(host),
        filter.login.as_ref().map(|name| json!({"term": {"login_user": name}})),
        filter.sender.map(|uid| json!({"term": {"sender_uid": uid}})),
    ];
    text.clauses.extend(exact.into_iter().flatten());
    let mut numbers = [0.0; NAMES.len() + 1];
    let mut add = |recs: Option<&[&str]>, sign: f64| -> Result<()> {
        let clause =
            recs.map_or(json!({"match_all": {}}), |recs| json!({"terms": {"recording": recs}}));
        let body = json!({"size": 0, "aggs": {"all": {"filter": clause, "aggs": sums(&NAMES)}}});
        let all = text.search(&[clause], body)?.aggregations["all"].take();
        let found = NAMES.iter().map(|name| &all[name]["value"]).chain([&all["doc_count"]]);
        numbers
            .iter_mut()
            .zip(found)
            .for_each(|(sum, one)| *sum += sign * one.as_f64().unwrap_or(0.0));
        Ok(())
    };
    let known: HashSet<_> = known.iter().map(|recording| recording.id.as_str()).collect();
    if let Some(mut recs) = cluster.recs() {
        recs.retain(|rec| !known.contains(rec));
        recs.chunks(MAX_TERMS).try_for_each(|some| add(Some(some), 1.0))?;
    } else {
        add(None, 1.0)?;
        Vec::from_iter(known).chunks(MAX_TERMS).try_for_each(|some| add(Some(some), -1.0))?;
    }
    let [
        sealed,
        unfinished,
        redacted,
        without_input,
        with_only_input,
        with_only_shell_input,
        recordings,
    ] = numbers.map(|number| number as usize);
    Ok(RuledOut {
        recordings,
        sealed,
        unfinished,
        redacted,
        without_input,
        with_only_input,
        with_only_shell_input,
    })
}
