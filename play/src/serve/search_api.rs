//! `/api/search`: searches the newest recordings first, and stops when a page is full.

use super::job::Job;
use super::list_api::{Cursor, Selection};
use super::params::Params;
use super::reply::HttpError;
use anyhow::ensure;
use regex::{Regex, RegexBuilder};
use serde_json::{Value, json};
use std::collections::{BTreeMap, HashMap};
use std::time::Duration;
use tlog_review::page::badges;
use tlog_review::search::{self, FoundLine, Query, SearchResult, Subject, search_redacted};
use tlog_store::assembler::{Recording, RecordingKey};
use tlog_store::source::{IfEncrypted, Source};

/// The number of recordings in each batch. The first batch is small, because it may already fill
/// the page.
const BATCH_SIZES: [usize; 3] = [64, 1024, 16_384];
/// With redaction, each recording is buffered until its end. The original tlog marks no end, so
/// batches must be small.
const REDACTED_BATCH_SIZE: usize = 256;
/// After this time, a partly filled page is returned with a cursor.
const PAGE_TIME: Duration = Duration::from_secs(3);
const MAX_COMPILED: usize = 2 << 20;
const MAX_CONTEXT: u64 = 10;
/// A page ends after this many bytes of lines.
const MAX_PAGE_SIZE: usize = 4 << 20;
const SUBJECTS: [(&str, Subject); 4] = [
    ("all", Subject::All),
    ("screen", Subject::Screen),
    ("commands", Subject::Entered),
    ("keys", Subject::Input),
];

/// One page of results. The key is the recording's index and the result's number in that recording.
/// The flag is true for a hit and false for context.
#[derive(Default)]
struct Page {
    results: BTreeMap<(usize, u64), (FoundLine, bool)>,
    size: usize,
    /// The key of the first result that did not fit.
    next: Option<(usize, u64)>,
}

impl Page {
    fn add(&mut self, place: (usize, u64), line: FoundLine, is_hit: bool, limit: usize) {
        if self.next.is_some_and(|next| next < place) {
            return;
        }
        self.size += line.text.len();
        self.results.insert(place, (line, is_hit));
        while (self.results.len() > limit || self.size > MAX_PAGE_SIZE && self.results.len() > 1)
            && let Some((place, (line, _))) = self.results.pop_last()
        {
            (self.size, self.next) = (self.size - line.text.len(), Some(place));
        }
    }
}

pub fn pattern(text: &str, is_fixed: bool, ignores_case: bool) -> Result<Regex, HttpError> {
    let text = if is_fixed { regex::escape(text) } else { text.into() };
    // Put the flag in the pattern text, because the index only sees that text.
    let text = if ignores_case { format!("(?i){text}") } else { text };
    RegexBuilder::new(&text).size_limit(MAX_COMPILED).build().map_err(|error| {
        let cause = error.to_string().lines().last().unwrap_or_default().replace("error: ", "");
        HttpError::bad(format!("the pattern cannot be used as a regular expression: {cause}"))
    })
}

fn query(params: &Params) -> Result<Query, HttpError> {
    let pattern =
        pattern(params.required("q")?, params.flag("fixed")?, params.flag("ignore_case")?)?;
    let context = params.number("context", MAX_CONTEXT)?.unwrap_or(0) as usize;
    let max_hits = params.number("max_count", u64::MAX)?.unwrap_or(u64::MAX);
    let subject = params.choice("in", &SUBJECTS)?.unwrap_or(Subject::All);
    Ok(Query { before: context, after: context, max_hits, ..Query::new(pattern, subject) })
}

pub fn search(job: &mut Job) -> Result<Value, HttpError> {
    let (mut query, mut source) = (query(&job.params)?, job.server.served.source());
    source.options.if_encrypted = IfEncrypted::Warn;
    let selection = Selection::of(job, &source)?;
    let recordings = Vec::from_iter(selection.rest());
    let is_resumed =
        |cursor: &&Cursor| recordings.first().is_some_and(|first| cursor.compare(first).is_eq());
    let given = selection.cursor.as_ref().filter(is_resumed).map_or(0, |cursor| cursor.given);
    query.max_hits = query.max_hits.min(given.saturating_add(selection.limit as u64 + 1));
    let mut search = Search {
        job,
        source,
        query,
        given,
        limit: selection.limit,
        page: Page::default(),
        whole: HashMap::new(),
    };
    let mut searched = 0;
    for batch_size in BATCH_SIZES.into_iter().chain(std::iter::repeat(BATCH_SIZES[2])) {
        let batch_size = if job.server.served.rules.is_some() {
            batch_size.min(REDACTED_BATCH_SIZE)
        } else {
            batch_size
        };
        let batch = &recordings[searched..recordings.len().min(searched + batch_size)];
        if batch.is_empty()
            || search.page.next.is_some()
            || searched > 0 && job.began.elapsed() > PAGE_TIME
        {
            break;
        }
        match search.search_batch(batch, searched) {
            Ok(()) => searched += batch.len(),
            // On a timeout, keep the results of the earlier batches.
            Err(_) if job.monitor.is_stopped() && searched > 0 => {
                search.page.results.split_off(&(searched, 0));
                search.page.next = None;
                break;
            }
            Err(failure) => return Err(failure),
        }
    }
    let Search { page, query, whole, .. } = search;
    let mut with_hits = Vec::from_iter(page.results.values().map(|(line, _)| &*line.recording));
    with_hits.dedup_by_key(|recording| recording.key());
    let about = |begun: &Recording| {
        let integrity = whole.get(&begun.key()).unwrap_or(begun).integrity();
        let sender = begun.sender.as_ref().filter(|sender| !sender.is_trusted());
        json!({
            "rec": begun.id, "host": begun.identity.host, "sent_by_uid": sender.map(|sender| sender.uid),
            "badges": badges(&integrity), "integrity": integrity,
        })
    };
    let next = page.next.or((searched < recordings.len()).then_some((searched, 0)));
    let matched = |(line, is_hit): &(FoundLine, bool)| {
        query.pattern.find(&line.text).filter(|_| *is_hit).map(|found| found.as_str().to_owned())
    };
    Ok(json!({
        "items": Vec::from_iter(page.results.values().map(|(line, is_hit)| crate::json::search_line(line, *is_hit))),
        "recordings": Vec::from_iter(with_hits.into_iter().map(about)),
        "matches": Vec::from_iter(page.results.values().map(matched)),
        "cursor": next.map(|(place, given)| Cursor::encode(recordings[place], given)),
        "unsearched": next.map_or(0, |(place, _)| recordings.len() - place),
        "partial": job.diagnostics.is_partial(),
        "warnings": job.diagnostics.warnings(),
    }))
}

struct Search<'a> {
    job: &'a Job,
    source: Source,
    query: Query,
    /// How many results of the first recording were on earlier pages.
    given: u64,
    limit: usize,
    page: Page,
    /// The final state of each recording that was read.
    whole: HashMap<RecordingKey, Recording>,
}

impl Search<'_> {
    /// Searches one batch. `first` is the index of its first recording in the whole selection.
    fn search_batch(&mut self, recordings: &[&Recording], first: usize) -> Result<(), HttpError> {
        let (served, monitor) = (&self.job.server.served, &self.job.monitor);
        let filter =
            served.only(&Vec::from_iter(recordings.iter().map(|&recording| recording.clone())));
        let mut counts: HashMap<RecordingKey, (usize, u64)> =
            recordings.iter().zip(first..).map(|(one, place)| (one.key(), (place, 0))).collect();
        let take = &mut |results: Vec<SearchResult>| {
            ensure!(!monitor.is_stopped(), "stopped");
            for result in results {
                let is_hit = matches!(result, SearchResult::Hit(_));
                let (SearchResult::Hit(line) | SearchResult::Context(line)) = result else {
                    continue;
                };
                let Some((place, count)) = counts.get_mut(&line.recording.key()) else { continue };
                if (*place, *count) >= (0, self.given) {
                    self.page.add((*place, *count), line, is_hit, self.limit);
                }
                *count += 1;
            }
            Ok(())
        };
        let searched = match &served.rules {
            Some(rules) => {
                search_redacted(&self.source, &filter, &self.query, rules, monitor, take)
                    .map(|()| Vec::new())
            }
            None => search::search(&mut self.source, &filter, &self.query, monitor, take)
                .map(Result::unwrap_or_default),
        };
        self.job.ensure_running()?;
        let read = searched?.into_iter().filter(|recording| recording.checked.is_some());
        self.whole.extend(read.map(|recording| (recording.key(), recording)));
        Ok(())
    }
}
