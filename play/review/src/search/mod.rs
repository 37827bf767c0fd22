//! Searches recordings for lines.

mod activity;
mod redacted;
mod scan;
mod secrets;
mod sieve;
mod start;

pub use activity::{search_activity, search_activity_for_secrets};
pub use redacted::search_redacted;
pub(crate) use scan::Scan;
pub use secrets::search_secrets;
pub(crate) use sieve::EMULATOR;
pub use sieve::sieve_for_nothing;
pub(crate) use start::is_piped_to_shell;

use crate::parallel::scan_all;
use anyhow::Result;
use regex::Regex;
use std::sync::Arc;
use tlog_shared::note::FileOperation;
use tlog_store::assembler::{Recording, look_alike_warning};
use tlog_store::coverage::{Reason, RuledOut};
use tlog_store::filter::Filter;
use tlog_store::monitor::Monitor;
use tlog_store::source::{Extent, Found, Sought, Source, Visitor};

/// What a search looks at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Subject {
    Screen,
    Input,
    Command,
    /// The commands that were entered.
    Entered,
    /// The screen, the starting command and a shell's piped input.
    All,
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
    /// Where the line is from. It is never `All`.
    pub subject: Subject,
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
    let pattern = Some(query.pattern.as_str()).filter(|pattern| !pattern.is_empty());
    let sought = Sought { pattern, sieve: sieve::of(query) };
    let settled = if is_open_ended {
        Ok(asked.clone())
    } else {
        source.settle_for(asked, &sought, monitor)?
    };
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
    let read = |visit: &mut Visitor| match query.extent {
        Extent::ToEnd => source.assemble_matching(&filter, &sought, monitor, visit),
        Extent::Follow => source.assemble(&filter, Extent::Follow, monitor, visit),
    };
    let recordings = scan_all::<Scan, _>(query, query.extent, monitor, read, take)?;
    let ruled_out = match query.extent {
        Extent::ToEnd => {
            let scope = if asked.last || asked.rec.is_some() { &filter } else { asked };
            source.count_ruled_out(scope, &sought, &recordings, monitor)?
        }
        Extent::Follow => RuledOut::default(),
    };
    if recordings.is_empty() && ruled_out.recordings == 0 {
        return Ok(Err(source.nothing_matches(asked)));
    }
    report_coverage(source, &recordings, ruled_out, query.subject, monitor);
    Ok(Ok(recordings))
}

/// Counts the recordings that were searched, and names those that do not hold the subject.
fn report_coverage(
    source: &Source,
    recordings: &[Recording],
    ruled_out: RuledOut,
    subject: Subject,
    monitor: &Monitor,
) {
    recordings.iter().filter_map(look_alike_warning).for_each(|warning| monitor.warn(warning));
    monitor.cover(recordings, source.checks());
    let (reason, unnamed) = match subject {
        Subject::Input => (Reason::NoInput, ruled_out.without_input),
        Subject::Screen => (Reason::NoOutput, ruled_out.with_only_input),
        Subject::All => (
            Reason::NoOutput,
            ruled_out.with_only_input.saturating_sub(ruled_out.with_only_shell_input),
        ),
        Subject::Command | Subject::Entered => (Reason::NoOutput, 0),
    };
    if let Some(log) = monitor.coverage() {
        log.update(|coverage| {
            coverage.add_ruled_out(&ruled_out);
            coverage.leave_out_unnamed(reason, unnamed);
        });
    }
    let lacking = recordings.iter().filter(|recording| lacks(recording, subject));
    let with_input = lacking.clone().filter(|recording| recording.has_input).count() + unnamed;
    let ids = Vec::from_iter(lacking.map(|recording| recording.id.clone()));
    let (count, total) = (ids.len() + unnamed, recordings.len() + ruled_out.recordings);
    monitor.note_left_out(reason, ids);
    match reason {
        _ if count == 0 => {}
        Reason::NoInput => monitor.warn(format!(
            "no input was recorded in {count} of {total} recordings, so what was typed there is not known; `log.input` records it"
        )),
        _ if with_input == 0 => {}
        _ => monitor.warn(format!("only input was recorded in {with_input} of {total} recordings; --input searches it")),
    }
}

/// Whether the recording cannot answer a search of this subject.
fn lacks(recording: &Recording, subject: Subject) -> bool {
    // A command without a terminal often prints nothing. On a terminal, output was probably left out.
    let lacks_output =
        !recording.has_output && (recording.has_input || recording.facts.pty.is_some());
    match subject {
        Subject::Input => !recording.has_input,
        Subject::Screen => lacks_output,
        Subject::All => lacks_output && !is_piped_to_shell(recording),
        Subject::Command | Subject::Entered => false,
    }
}
