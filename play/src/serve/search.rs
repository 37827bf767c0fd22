//! `/api/search`: the newest recordings first, and no more of them than a page takes.

use super::job::Job;
use super::params::Params;
use super::recordings::{Cursor, Selection};
use super::reply::Failure;
use anyhow::ensure;
use regex::{Regex, RegexBuilder};
use serde_json::{Value, json};
use std::collections::{BTreeMap, HashMap};
use std::time::Duration;
use tlog_review::page::badges;
use tlog_review::search::{self, FoundLine, Query, SearchResult, Subject, search_redacted};
use tlog_store::assembler::{Key, Recording};
use tlog_store::source::Source;

/// How many recordings are searched at once: few at first, in case those fill the page.
const ROUNDS: [usize; 3] = [64, 1024, 16_384];
/// Each of these is held whole until its end, which tlog's recordings do not mark.
const REDACTED_ROUND: usize = 256;
/// After this long a page is given as it is, with a cursor.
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

/// The first results, by recording and then by their number in it; with whether each is a hit.
#[derive(Default)]
struct Page {
    results: BTreeMap<(usize, u64), (FoundLine, bool)>,
    size: usize,
    /// The first result that has no room.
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

pub fn pattern(text: &str, is_fixed: bool, ignores_case: bool) -> Result<Regex, Failure> {
    let text = if is_fixed { regex::escape(text) } else { text.into() };
    // In the text, where the index sees it.
    let text = if ignores_case { format!("(?i){text}") } else { text };
    RegexBuilder::new(&text).size_limit(MAX_COMPILED).build().map_err(|error| {
        let cause = error.to_string().lines().last().unwrap_or_default().replace("error: ", "");
        Failure::bad(format!("the pattern cannot be used as a regular expression: {cause}"))
    })
}

fn query(params: &Params) -> Result<Query, Failure> {
    let pattern =
        pattern(params.required("q")?, params.flag("fixed")?, params.flag("ignore_case")?)?;
    let context = params.number("context", MAX_CONTEXT)?.unwrap_or(0) as usize;
    let max_hits = params.number("max_count", u64::MAX)?.unwrap_or(u64::MAX);
    let subject = params.choice("in", &SUBJECTS)?.unwrap_or(Subject::All);
    Ok(Query { before: context, after: context, max_hits, ..Query::new(pattern, subject) })
}

pub fn search(job: &mut Job) -> Result<Value, Failure> {
    let (mut query, mut source) = (query(&job.params)?, job.server.archive.source());
    source.pass_over_locked();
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
    for round in ROUNDS.into_iter().chain(std::iter::repeat(ROUNDS[2])) {
        let round =
            if job.server.archive.rules.is_some() { round.min(REDACTED_ROUND) } else { round };
        let some = &recordings[searched..recordings.len().min(searched + round)];
        if some.is_empty()
            || search.page.next.is_some()
            || searched > 0 && job.began.elapsed() > PAGE_TIME
        {
            break;
        }
        match search.round(some, searched) {
            Ok(()) => searched += some.len(),
            // The rounds before it stand.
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
        "items": Vec::from_iter(page.results.values().map(|(line, is_hit)| crate::json::found(line, *is_hit))),
        "recordings": Vec::from_iter(with_hits.into_iter().map(about)),
        "matches": Vec::from_iter(page.results.values().map(matched)),
        "cursor": next.map(|(place, given)| Cursor::spell(recordings[place], given)),
        "unsearched": next.map_or(0, |(place, _)| recordings.len() - place),
        "partial": job.notes.is_partial(),
        "warnings": job.notes.warnings(),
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
    /// The recordings that were read, as they are at their end.
    whole: HashMap<Key, Recording>,
}

impl Search<'_> {
    /// `first` is the place of the first of them among all.
    fn round(&mut self, recordings: &[&Recording], first: usize) -> Result<(), Failure> {
        let (archive, monitor) = (&self.job.server.archive, &self.job.monitor);
        let filter =
            archive.only(&Vec::from_iter(recordings.iter().map(|&recording| recording.clone())));
        let mut counts: HashMap<Key, (usize, u64)> =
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
        let searched = match &archive.rules {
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
