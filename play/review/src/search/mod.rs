//! Searches recordings for lines that match a pattern.
//!
//! [`search`] takes these steps:
//!
//! 1. **Choose the recordings.** `Source` (in `tlog_store::source`) applies the filter, and skips
//!    the recordings that an index rules out. The local index uses Bloom filters
//!    (`index/bloom.rs`). A cluster gets a query from `search/prefilter.rs`.
//! 2. **Read them.** `Source` reads the messages, and its assembler puts each recording's messages
//!    in order.
//! 3. **Distribute them.** `scan_all` in `parallel/mod.rs` sends each message as a `Job` to a
//!    worker thread. The worker (`parallel/worker.rs`) keeps one `SearchScanner` for each
//!    recording.
//! 4. **Turn messages into lines.** `SearchScanner` in `search/scan.rs` splits a message into
//!    events (`timeline.rs`), and feeds them to the terminal emulator (`tlog_terminal::screen`).
//! 5. **Match the lines.** The emulator passes each line to `LineMatcher`, also in
//!    `search/scan.rs`, which queues the hits and their context.
//! 6. **Return the results.** `scan_all` passes them to the caller's [`ResultSink`], in the
//!    source's order.
//! 7. **Report coverage.** `report_coverage` in this file tells the monitor what was searched and
//!    what could not be.
//!
//! The indexes of step 1 are built earlier, from the lines that `all_lines.rs` extracts.
//!
//! The other searches are [`search_redacted`], [`search_secrets`], and [`search_activity`] for the
//! audit log.

mod activity;
mod prefilter;
mod redacted;
mod scan;
mod secrets;
mod start;

pub use activity::{search_activity, search_activity_for_secrets};
pub use prefilter::match_nothing_prefilter;
pub use redacted::search_redacted;
pub(crate) use scan::SearchScanner;
pub use secrets::search_secrets;
pub(crate) use start::is_piped_to_shell;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::search::*;

use crate::parallel::scan_all;
use anyhow::Result;
use regex::Regex;
use std::sync::Arc;
use tlog_shared::note::FileOperation;
use tlog_store::assembler::{Recording, look_alike_warning};
use tlog_store::coverage::{Reason, RuledOut};
use tlog_store::filter::Filter;
use tlog_store::monitor::Monitor;
use tlog_store::source::{Extent, Lookup, SearchTerms, Source, Visitor};

/// The kind of text that a search looks at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Subject {
    /// The text as it was shown on the screen.
    Screen,
    /// The lines that were typed.
    Input,
    /// The command that the recording was started with.
    Command,
    /// The commands that were entered.
    Entered,
    /// The screen, the starting command and a shell's piped input.
    All,
}

/// A pattern to search for, with the search's options.
#[derive(Clone)]
pub struct Query {
    pub pattern: Regex,
    pub subject: Subject,
    /// Lines of context before each hit.
    pub before: usize,
    /// Lines of context after each hit.
    pub after: usize,
    /// The most hits to return from each recording.
    pub max_hits: u64,
    /// Whether to stop at the end of the source, or to follow it.
    pub extent: Extent,
}

impl Query {
    pub fn new(pattern: Regex, subject: Subject) -> Query {
        Query { pattern, subject, before: 0, after: 0, max_hits: u64::MAX, extent: Extent::ToEnd }
    }
}

/// One item of a search's output.
pub enum SearchResult {
    Hit(FoundLine),
    Context(FoundLine),
    /// Lines are left out here, between two hits with their context.
    Break,
}

/// A line that a search returns, with its recording and position.
pub struct FoundLine {
    pub recording: Arc<Recording>,
    /// Milliseconds since the start of the recording.
    pub pos: u64,
    /// Bytes into that millisecond. It is set only if the line has left the screen by the end of
    /// the millisecond.
    pub within: Option<u64>,
    pub text: String,
    /// For a command: false if the text is only a guess.
    pub is_certain: bool,
    /// The kind of the secret that is masked in it.
    pub secret: Option<String>,
    /// For a command that is a file transfer: the operation.
    pub file: Option<Box<FileOperation>>,
    /// Where the line is from. It is never `All`.
    pub subject: Subject,
}

/// A callback that receives results in batches, in the source's order. While following, a batch may
/// be empty.
pub type ResultSink<'a> = dyn FnMut(Vec<SearchResult>) -> Result<()> + 'a;

/// Searches the recordings that match `asked`, and passes the results to `take`. Returns the
/// selected recordings, including those that the local index let it skip.
pub fn search(
    source: &mut Source,
    asked: &Filter,
    query: &Query,
    monitor: &Monitor,
    take: &mut ResultSink,
) -> Result<Lookup<Vec<Recording>>> {
    // While following, recordings that have not begun yet are wanted too.
    let is_open_ended = query.extent == Extent::Follow && !asked.last;
    let pattern = Some(query.pattern.as_str()).filter(|pattern| !pattern.is_empty());
    let terms = SearchTerms { pattern, sieve: prefilter::for_query(query) };
    let settled = if is_open_ended {
        Ok(asked.clone())
    } else {
        source.resolve_for_search(asked, &terms, monitor)?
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
        Extent::ToEnd => source.assemble_matching(&filter, &terms, monitor, visit),
        Extent::Follow => source.assemble(&filter, Extent::Follow, monitor, visit),
    };
    let recordings = scan_all::<SearchScanner, _>(query, query.extent, monitor, read, take)?;
    let ruled_out = match query.extent {
        Extent::ToEnd => {
            let scope = if asked.last || asked.rec.is_some() { &filter } else { asked };
            source.count_skipped_by_cluster(scope, &terms, &recordings, monitor)?
        }
        Extent::Follow => RuledOut::default(),
    };
    if recordings.is_empty() && ruled_out.recordings == 0 {
        return Ok(Err(source.nothing_matches(asked)));
    }
    report_coverage(source, &recordings, ruled_out, query.subject, monitor);
    Ok(Ok(recordings))
}

/// Reports which recordings were searched, and warns about those in which the subject was not
/// recorded.
fn report_coverage(
    source: &Source,
    recordings: &[Recording],
    ruled_out: RuledOut,
    subject: Subject,
    monitor: &Monitor,
) {
    recordings.iter().filter_map(look_alike_warning).for_each(|warning| monitor.warn(warning));
    monitor.cover(recordings, source.checks());
    let (reason, count_without_ids) = match subject {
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
            coverage.leave_out_unnamed(reason, count_without_ids);
        });
    }
    let lacking = recordings.iter().filter(|recording| lacks(recording, subject));
    let with_input =
        lacking.clone().filter(|recording| recording.has_input).count() + count_without_ids;
    let ids = Vec::from_iter(lacking.map(|recording| recording.id.clone()));
    let (count, total) = (ids.len() + count_without_ids, recordings.len() + ruled_out.recordings);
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

/// Whether the subject was not recorded in this recording.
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
