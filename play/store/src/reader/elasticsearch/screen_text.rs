//! Uses a cluster's index of screen text to skip the recordings that cannot match a search.
//!
//! Screen text is the text of a recording as the terminal showed it. `tlog ship` stores it in an
//! index named `seen-INDEX`.

use super::listing::{each_page, is_in_sequence, stats};
use super::mapping::Capabilities;
use super::search::{IndexGroup, search};
use super::{Client, document};
use crate::assembler::{Recording, is_look_alike};
use crate::entry::Sink;
use anyhow::Result;
use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tlog_shared::Identity;
use tlog_shared::summary::Facts;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::screen_text::*;

/// The field that the server splits into n-grams of four characters.
const GRAMS: &str = "text.grams";

/// Returns the name of the screen text index. It has a prefix, so that a pattern such as `tlog*`
/// does not match it.
pub fn index_for(messages: &str) -> String {
    messages.split(',').map(|name| format!("seen-{name}")).collect::<Vec<_>>().join(",")
}

/// The counts that show whether a recording's screen text is complete: the messages that it was
/// made from, and its own documents.
#[derive(Serialize, Deserialize)]
pub struct TextManifest {
    pub messages: u64,
    /// The total size of the messages in bytes, as `shipped_size` counts it.
    pub size: u64,
    /// The number of text documents.
    pub parts: u64,
    pub commands: u64,
    pub has_input: bool,
    pub has_output: bool,
}

/// The last document of a recording's screen text.
#[derive(Deserialize)]
struct EndDocument {
    recording: String,
    host: String,
    user: String,
    session: u64,
    receipt: TextManifest,
    facts: Facts,
}

/// The condition that a recording's screen text must meet for the recording to be read.
pub enum TextQuery {
    /// This query matches one of the recording's text documents.
    Text(Value),
    /// The recording has at least one command.
    Command,
}

/// A test on screen text that rules out recordings before their messages are fetched.
pub struct TextPrefilter {
    /// The version of the terminal emulator. Text from any other version is ignored.
    pub emulator: &'static str,
    pub wanted: TextQuery,
}

/// Whether the screen text index exists, is readable, and has our mapping.
pub fn is_usable(client: &Client) -> Result<bool> {
    let path = Capabilities::path(&index_for(&client.index), &format!("{GRAMS},recording"));
    let reply = client.request_unless(&[400, 401, 403, 404], "GET", &path, &[])?.ok();
    let Some(known) = reply.as_deref().and_then(Capabilities::parse) else { return Ok(false) };
    let is_ours = |index: &&str| {
        known.type_of(GRAMS, index) == Some("text")
            && known.type_of("recording", index) == Some("keyword")
    };
    Ok(!known.indices().is_empty() && known.indices().iter().all(is_ours))
}

/// Returns the recordings whose screen text is complete and does not match. Reads all others into
/// `sink`.
pub fn read_wanted(
    indices: &[IndexGroup],
    prefilter: &TextPrefilter,
    sink: &mut Sink,
) -> Result<Vec<Recording>> {
    let (mut skipped, mut done) = (Vec::new(), HashSet::default());
    for index in indices {
        let each = json!({"ids": stats(&index.fields.id), "sizes": {"sum": {"field": "shipped_size"}}, "senders": stats("sender_uid")});
        let each = Some(each).filter(|_| index.fields.has_numbers);
        each_page(index, &index.clauses, each, &mut |mut buckets| {
            buckets.retain(|rec, _| indices.len() < 2 || done.insert(rec.clone()));
            let recs: Vec<&str> = buckets.keys().map(String::as_str).collect();
            let shared = index.also_elsewhere(indices, &recs)?;
            let mut found = ruled_out(index, &buckets, prefilter)?;
            found.retain(|rec, _| !shared.contains(rec));
            let rest: Vec<_> = recs.into_iter().filter(|rec| !found.contains_key(*rec)).collect();
            skipped.extend(found.into_values());
            indices.iter().try_for_each(|index| index.read_named(&rest, sink))
        })?;
        index.read_unnamed(sink)?;
    }
    Ok(skipped)
}

fn ruled_out(
    index: &IndexGroup,
    messages: &std::collections::BTreeMap<String, Value>,
    prefilter: &TextPrefilter,
) -> Result<HashMap<String, Recording>> {
    let (client, recs) = (index.client, Vec::from_iter(messages.keys()));
    let ask = |clause: Value, body: Value| {
        search(
            client,
            &index_for(&client.index),
            &[
                json!({"terms": {"recording": recs}}),
                json!({"term": {"emulator": prefilter.emulator}}),
                clause,
            ],
            body,
        )
    };
    let by_recording = |each: Value| json!({"size": 0, "aggs": {"all": {"terms": {"field": "recording", "size": recs.len().max(1)}, "aggs": each}}});
    let buckets = |mut reply: Value| {
        let buckets = std::mem::take(reply["all"]["buckets"].as_array_mut()?).into_iter();
        buckets
            .map(|bucket| Some((bucket["key"].as_str()?.to_owned(), bucket)))
            .collect::<Option<HashMap<_, _>>>()
    };
    // The order of these requests ensures that everything that is counted has also been searched.
    let body = json!({"size": 4 * recs.len(), "_source": ["recording", "host", "user", "session", "sender_uid", "sender_machine", "receipt", "facts"]});
    let ends = ask(json!({"term": {"kind": "end"}}), body)?;
    let parts =
        ask(json!({"term": {"kind": "text"}}), by_recording(json!({"ids": stats("part")})))?;
    let hits = match &prefilter.wanted {
        TextQuery::Text(query) => {
            buckets(ask(query.clone(), by_recording(json!({})))?.aggregations)
        }
        TextQuery::Command => Some(HashMap::default()),
    };
    let Some((parts, hits)) = buckets(parts.aggregations).zip(hits) else {
        return Ok(HashMap::default());
    };
    let describe = |source: &str| {
        let EndDocument { recording: rec, host, user, session, receipt, facts } =
            serde_json::from_str(source).ok()?;
        let stored = messages.get(&rec)?;
        let is_whole = is_in_sequence(stored) == Some(receipt.messages)
            && stored["sizes"]["value"]
                .as_f64()
                .is_none_or(|size| size == 0.0 || size == receipt.size as f64)
            && parts.get(&rec).map_or(Some(0), is_in_sequence) == Some(receipt.parts);
        let is_wanted = hits.contains_key(&rec)
            || matches!(prefilter.wanted, TextQuery::Command) && receipt.commands > 0;
        let recording = Recording {
            id: rec.clone(),
            identity: Identity { rec, host, user, session, term: String::new() }.into(),
            sender: document::sender_of(source),
            messages: receipt.messages,
            facts,
            has_input: receipt.has_input,
            has_output: receipt.has_output,
            ..Recording::default()
        };
        let uid = recording.sender.as_ref().map(|sender| f64::from(sender.uid));
        let has_one_sender =
            ["min", "max"].iter().all(|end| stored["senders"][end].as_f64() == uid);
        (is_whole && has_one_sender && !is_wanted && !is_look_alike(&recording))
            .then_some(recording)
    };
    Ok(ends
        .sources()
        .filter_map(describe)
        .map(|recording| (recording.id.clone(), recording))
        .collect())
}
