//! Finds the recordings that a search must read, without listing all the others.
//!
//! The candidates are the recordings whose screen text matches, and those whose screen text is
//! incomplete. To find the second kind, the server sums some fields of the messages in a range of
//! recording IDs. It also sums the totals that the screen text has for that range. If the sums
//! agree, the range is complete. Otherwise the range is split and checked again.

use super::Elasticsearch;
use super::listing::{clauses_in_time, each_page, each_page_of, stats, time_bound};
use super::screen_text::{TextPrefilter, TextQuery};
use super::search::{Batch, IndexGroup};
use super::totals::{TextIndex, sums};
use anyhow::{Context, Result};
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};

/// A range with at most this many recordings is not split.
const SMALL_RANGE: f64 = 16.0;
/// Servers take 1,024 clauses in a query, and 1,024 filters in an aggregation.
const RANGES_AT_ONCE: usize = 256;
const MAX_SPLITS: usize = 32;
/// The server adds in floating point, which is exact only below this.
const LARGEST_EXACT_SUM: f64 = 9e15;

/// A range of recording IDs that includes `from` and excludes `to`. The first range excludes the
/// empty ID.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct IdRange {
    from: Option<String>,
    to: Option<String>,
}

/// The sums over the messages in one range.
#[derive(Default)]
struct MessageSums {
    messages: f64,
    ids: f64,
    positions: f64,
    /// The number of messages that have a size. rsyslog stores none.
    with_size: f64,
    size: f64,
    first_messages: f64,
    /// The lowest and the highest ID among the first messages, in each index.
    ends: BTreeSet<String>,
}

impl IdRange {
    fn clause(&self, field: &str) -> Value {
        let mut range = self.from.as_ref().map_or(json!({"gt": ""}), |from| json!({"gte": from}));
        if let Some(to) = &self.to {
            range["lt"] = to.as_str().into();
        }
        json!({"range": {field: range}})
    }

    /// Splits the range at the first character in which `lowest` and `highest` differ.
    fn split(&self, lowest: &str, highest: &str) -> Vec<IdRange> {
        let shared = lowest.chars().zip(highest.chars()).take_while(|(low, high)| low == high);
        let prefix: String = shared.map(|(character, _)| character).collect();
        let [low, high] = [lowest, highest].map(|id| id[prefix.len()..].chars().next());
        let between =
            ('0'..='z').filter(|&c| c.is_ascii_alphanumeric() && low < Some(c) && Some(c) < high);
        // Capitals sort between digits and small letters, but hexadecimal IDs have none.
        let has_capitals = [low, high].iter().flatten().any(char::is_ascii_uppercase);
        let between = between.filter(|c| has_capitals || !c.is_ascii_uppercase());
        let cuts = Vec::from_iter(between.chain(high).map(|cut| Some(format!("{prefix}{cut}"))));
        let starts = [self.from.clone()].into_iter().chain(cuts.clone());
        let ends = cuts.into_iter().chain([self.to.clone()]);
        starts.zip(ends).map(|(from, to)| IdRange { from, to }).collect()
    }
}

fn any_of(ranges: &[IdRange], field: &str) -> Value {
    json!({"bool": {"should": Vec::from_iter(ranges.iter().map(|range| range.clause(field)))}})
}

/// Builds a request that runs the aggregation `each` for every range.
fn by_range(ranges: &[IdRange], field: &str, each: Value) -> Value {
    let filters = Vec::from_iter(ranges.iter().map(|range| range.clause(field)));
    json!({"size": 0, "aggs": {"all": {"filters": {"filters": filters}, "aggs": each}}})
}

fn buckets(mut aggregations: Value, expected: usize) -> Result<Vec<Value>> {
    let buckets = aggregations["all"]["buckets"].as_array_mut().map(std::mem::take);
    buckets.filter(|all| all.len() == expected).context("the reply lacks its sums")
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(0.0)
}

/// Returns the IDs of the candidates, or None if the mapping does not let the server compute the
/// sums.
pub fn find(
    cluster: &Elasticsearch,
    batch: &Batch,
    prefilter: &TextPrefilter,
) -> Result<Option<BTreeSet<String>>> {
    if !batch
        .indices
        .iter()
        .all(|index| index.fields.has_numbers && index.fields.required.contains(&"pos"))
    {
        return Ok(None);
    }
    let mut text = TextIndex::new(cluster, prefilter.emulator);
    text.clauses.extend(batch.recs.map(|recs| json!({"terms": {"recording": recs}})));
    // For a recording that crosses this bound the sums differ, so it becomes a candidate.
    text.clauses.extend(time_bound(cluster.filter).map(|(side, seconds)| {
        json!({"range": {"@timestamp": {side: seconds * 1000, "format": "epoch_millis"}}})
    }));
    let mut found = BTreeSet::new();
    let take = &mut |buckets: BTreeMap<String, Value>| {
        found.extend(buckets.into_keys());
        Ok(())
    };
    for ranges in incomplete_ranges(&batch.indices, &text)?.chunks(RANGES_AT_ONCE) {
        for index in &batch.indices {
            let mut clauses = clauses_in_time(index, cluster.filter);
            clauses.push(any_of(ranges, &index.fields.rec));
            each_page(index, &clauses, None, take)?;
        }
    }
    // Search last, so that all the text that was counted is also searched.
    let wanted = [match &prefilter.wanted {
        TextQuery::Text(query) => query.clone(),
        TextQuery::Command => json!({"range": {"totals.commands": {"gt": 0}}}),
    }];
    each_page_of(&|body| text.search(&wanted, body), "recording", None, cluster.monitor, take)?;
    Ok(Some(found))
}

/// Returns small ranges that contain every recording whose screen text is incomplete.
fn incomplete_ranges(indices: &[IndexGroup], text: &TextIndex) -> Result<Vec<IdRange>> {
    let (mut open, mut unconfirmed) = (vec![IdRange::default()], Vec::new());
    for _ in 0..MAX_SPLITS {
        for ranges in std::mem::take(&mut open).chunks(RANGES_AT_ONCE) {
            let stored = message_sums(indices, text, ranges)?;
            for ((range, stored), claimed) in
                ranges.iter().zip(stored).zip(text_sums(text, ranges)?)
            {
                let has_text = number(&claimed["totals"]["doc_count"]) > 0.0;
                match stored.ends.first().zip(stored.ends.last()) {
                    _ if stored.messages == 0.0 || stored.agree_with(&claimed) => {}
                    Some((lowest, highest))
                        if has_text && lowest < highest && stored.first_messages > SMALL_RANGE =>
                    {
                        open.extend(range.split(lowest, highest))
                    }
                    _ => unconfirmed.push(range.clone()),
                }
            }
        }
    }
    Ok([unconfirmed, open].concat())
}

fn message_sums(
    indices: &[IndexGroup],
    text: &TextIndex,
    ranges: &[IdRange],
) -> Result<Vec<MessageSums>> {
    let mut all = Vec::from_iter(ranges.iter().map(|_| MessageSums::default()));
    for index in indices {
        let rec = &index.fields.rec;
        let end = |order| json!({"terms": {"field": rec, "size": 1, "order": {"_key": order}}});
        let each = json!({
            "ids": stats("id"), "positions": stats("pos"), "sizes": stats("shipped_size"),
            "first": {"filter": {"term": {"id": 1}}, "aggs": {"lowest": end("asc"), "highest": end("desc")}},
        });
        let mut clauses = clauses_in_time(index, text.cluster.filter);
        clauses.push(any_of(ranges, rec));
        let reply = index.search(&clauses, by_range(ranges, rec, each))?;
        for (sums, bucket) in all.iter_mut().zip(buckets(reply.aggregations, ranges.len())?) {
            sums.messages += bucket["doc_count"].as_f64().context("the reply lacks its counts")?;
            sums.ids += number(&bucket["ids"]["sum"]);
            sums.positions += number(&bucket["positions"]["sum"]);
            sums.with_size += number(&bucket["sizes"]["count"]);
            sums.size += number(&bucket["sizes"]["sum"]);
            sums.first_messages += number(&bucket["first"]["doc_count"]);
            let ends =
                ["lowest", "highest"].map(|end| bucket["first"][end]["buckets"][0]["key"].as_str());
            sums.ends.extend(ends.into_iter().flatten().map(String::from));
        }
    }
    Ok(all)
}

fn text_sums(text: &TextIndex, ranges: &[IdRange]) -> Result<Vec<Value>> {
    let totals = sums(&["messages", "ids", "positions", "size", "parts"]);
    // Totals count only if they are searchable. In an older mapping they are not.
    let each = json!({
        "totals": {"filter": {"exists": {"field": "totals.messages"}}, "aggs": totals},
        "stored_parts": {"filter": {"term": {"kind": "text"}}},
    });
    let reply = text.search(&[any_of(ranges, "recording")], by_range(ranges, "recording", each))?;
    buckets(reply.aggregations, ranges.len())
}

impl MessageSums {
    fn agree_with(&self, text: &Value) -> bool {
        let is = |name: &str, sum: f64| {
            sum < LARGEST_EXACT_SUM && text["totals"][name]["value"].as_f64() == Some(sum)
        };
        is("messages", self.messages)
            && is("ids", self.ids)
            && is("positions", self.positions)
            && is("parts", number(&text["stored_parts"]["doc_count"]))
            && (self.with_size == 0.0 || is("size", self.size))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_of_a_range_cover_it_and_separate_its_two_ends() {
        let whole = IdRange { from: Some("a".into()), to: None };
        for (lowest, highest, count) in
            [("ab0-1", "abf-2", 16), ("ab", "ab-1", 2), ("aZ", "aa", 2), ("aé", "a日", 2)]
        {
            let parts = whole.split(lowest, highest);
            assert_eq!(parts.len(), count, "{parts:?}");
            assert_eq!((&parts[0].from, &parts[count - 1].to), (&whole.from, &whole.to));
            assert!(
                parts.windows(2).all(|two| two[0].to == two[1].from && two[0].from < two[1].from)
            );
            assert!(
                parts[0].to.as_deref() > Some(lowest)
                    && parts[count - 1].from.as_deref() <= Some(highest)
            );
        }
    }
}
