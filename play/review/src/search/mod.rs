//! Searches recordings for lines.

mod activity;
mod redacted;
mod scan;
mod secrets;
mod sieve;

pub use activity::{search_activity, search_activity_for_secrets};
pub use redacted::search_redacted;
pub(crate) use scan::Scan;
pub use secrets::search_secrets;
pub(crate) use sieve::EMULATOR;
pub use sieve::sieve_for_nothing;

use crate::parallel::scan_all;
use anyhow::Result;
use regex::Regex;
use std::sync::Arc;
use tlog_shared::note::FileOperation;
use tlog_store::assembler::{Recording, look_alike_warning};
use tlog_store::filter::Filter;
use tlog_store::monitor::Monitor;
use tlog_store::source::{Extent, Found, Sought, Source, Visitor};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Screen,
    Input,
    Command,
    /// The commands that were entered.
    Entered,
}

#[derive(Clone)]
pub struct Query {
    pub pattern: Regex,
    pub subject: Subject,
    /// Lines of context.
    pub before: usize,
    pub after: usize,
    /// Of each recording.
    pub max_hits: u64,
    pub extent: Extent,
}

impl Query {
    pub fn new(pattern: Regex, subject: Subject) -> Query {
        Query { pattern, subject, before: 0, after: 0, max_hits: u64::MAX, extent: Extent::ToEnd }
    }
}

pub enum SearchResult {
    Hit(FoundLine),
    Context(FoundLine),
    /// Lines are left out here, between two hits with their context.
    Break,
}

pub struct FoundLine {
    pub recording: Arc<Recording>,
    pub pos: u64,
    /// How many bytes into that millisecond, where the line is gone by the end of it.
    pub within: Option<u64>,
    pub text: String,
    /// Of a command: the evidence leaves no doubt of it.
    pub is_certain: bool,
    /// The kind of the secret that is masked in it.
    pub secret: Option<String>,
    /// Of a command: the file operation that it is.
    pub file: Option<Box<FileOperation>>,
}

/// Takes the results, some at a time and in the order of the source. While following, a lull gives none.
pub type Take<'a> = dyn FnMut(Vec<SearchResult>) -> Result<()> + 'a;

/// Gives the recordings that were searched.
pub fn search(
    source: &mut Source,
    asked: &Filter,
    query: &Query,
    monitor: &Monitor,
    take: &mut Take,
) -> Result<Found<Vec<Recording>>> {
    // While following, recordings that have not begun yet are wanted too.
    let is_open_ended = query.extent == Extent::Follow && !asked.last;
    let settled = if is_open_ended { Ok(asked.clone()) } else { source.settle(asked, monitor)? };
    let take = &mut |mut results: Vec<SearchResult>| {
        results.retain(|result| match result {
            SearchResult::Hit(line) | SearchResult::Context(line) if is_open_ended => {
                asked.overlaps(line.recording.time_at(line.pos), 0)
            }
            _ => true,
        });
        take(results)
    };
    let filter = match settled {
        Ok(filter) => filter,
        Err(miss) => return Ok(Err(miss)),
    };
    let pattern = Some(query.pattern.as_str()).filter(|pattern| !pattern.is_empty());
    let sought = Sought { pattern, sieve: sieve::of(query) };
    let read = |visit: &mut Visitor| match query.extent {
        Extent::ToEnd => source.assemble_matching(&filter, &sought, monitor, visit),
        Extent::Follow => source.assemble(&filter, Extent::Follow, monitor, visit),
    };
    let recordings = scan_all::<Scan, _>(query, query.extent, monitor, read, take)?;
    for warning in recordings.iter().filter_map(look_alike_warning) {
        monitor.warn(warning);
    }
    let count = recordings.iter().filter(|recording| !recording.has_input).count();
    if query.subject == Subject::Input && count > 0 {
        monitor.warn(format!(
            "no input was recorded in {count} of {} recordings, so what was typed there is not known; `log.input` records it",
            recordings.len()
        ));
    }
    let count =
        recordings.iter().filter(|recording| recording.has_input && !recording.has_output).count();
    if query.subject == Subject::Screen && count > 0 {
        monitor.warn(format!(
            "only input was recorded in {count} of {} recordings; --input searches it",
            recordings.len()
        ));
    }
    Ok(if recordings.is_empty() { Err(source.nothing_matches(asked)) } else { Ok(recordings) })
}
