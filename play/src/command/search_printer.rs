//! Prints search results as lines, recording IDs or counts.

use crate::stdio::{Stdout, flush_and_check_pipe};
use anyhow::Result;
use regex::Regex;
use serde_json::json;
use std::collections::BTreeMap;
use std::io::{BufWriter, Write};
use std::sync::Arc;
use tlog_review::search::{FoundLine, SearchResult, Subject};
use tlog_shared::json::json_line;
use tlog_shared::text::printable;
use tlog_store::assembler::Recording;
use tlog_store::time;

/// The output mode selects what is printed: matching lines, IDs (`-l`) or counts (`-c`).
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutputMode {
    Lines,
    Ids,
    Counts,
}

/// A printer writes search results to standard output as they arrive.
pub struct Printer<'a> {
    pub out: BufWriter<Stdout>,
    pub json: bool,
    pub mode: OutputMode,
    /// The pattern to highlight, or `None` if colour is off.
    pub highlighted: Option<&'a Regex>,
    /// Whether to label hits in the starting command and in piped input.
    pub labels_subject: bool,
    /// The number of hits in each recording that has any.
    pub counts: BTreeMap<usize, (Arc<Recording>, u64)>,
}

impl Printer<'_> {
    pub fn print(&mut self, results: Vec<SearchResult>) -> Result<()> {
        for result in &results {
            if let SearchResult::Hit(FoundLine { recording, .. }) = result {
                let (known, count) =
                    self.counts.entry(recording.index).or_insert((Arc::clone(recording), 0));
                (*known, *count) = (Arc::clone(recording), *count + 1);
                if self.mode == OutputMode::Ids && *count == 1 {
                    self.recording(recording, None)?;
                }
            }
            match result {
                _ if self.mode != OutputMode::Lines => {}
                SearchResult::Hit(line) | SearchResult::Context(line) => {
                    self.line(line, matches!(result, SearchResult::Hit(_)))?
                }
                SearchResult::Break if self.json => {}
                SearchResult::Break => self.out.write_all(b"--\n")?,
            }
        }
        Ok(flush_and_check_pipe(&mut self.out)?)
    }

    /// Prints the counts, if they were requested. Returns true if there was any hit.
    pub fn finish(mut self) -> Result<bool> {
        let counts = std::mem::take(&mut self.counts);
        if self.mode == OutputMode::Counts {
            counts
                .values()
                .try_for_each(|(recording, count)| self.recording(recording, Some(*count)))?;
        }
        self.out.flush()?;
        Ok(!counts.is_empty())
    }

    fn recording(&mut self, recording: &Recording, count: Option<u64>) -> std::io::Result<()> {
        let (rec, identity) = (&recording.id, &recording.identity);
        match (self.json, count) {
            (true, _) => json_line(
                &mut self.out,
                &json!({"rec": rec, "host": identity.host, "user": identity.user, "count": count, "seal_failed": recording.has_failed_seal()}),
            ),
            (false, Some(count)) => writeln!(self.out, "{}:{count}", printable(rec)),
            (false, None) => writeln!(self.out, "{}", printable(rec)),
        }
    }

    fn line(&mut self, found: &FoundLine, is_hit: bool) -> std::io::Result<()> {
        if self.json {
            return json_line(&mut self.out, &crate::json::search_line(found, is_hit));
        }
        let (recording, pos, line) = (&found.recording, found.pos, &*found.text);
        let (time, position) = (recording.time_at(pos), time::exact_position(pos, found.within));
        let who = row_prefix(recording);
        let (who, time) = (printable(&who), time::wall_clock(time));
        let line = line.split('\t').map(printable).collect::<Vec<_>>().join("\t");
        let label = match found.subject {
            Subject::Command if self.labels_subject => Some("command"),
            Subject::Input if self.labels_subject => Some("input"),
            _ => found.secret.as_deref(),
        };
        let (label, line) = match label {
            Some(label) if line.is_empty() => (format!("[{label}]"), line),
            Some(label) => (format!("[{label}] "), line),
            None => (String::new(), line),
        };
        let mark = if is_hit { ':' } else { '-' };
        let Some(pattern) = self.highlighted else {
            return writeln!(self.out, "{who}  {time}  {position}{mark} {label}{line}");
        };
        let line =
            pattern.replace_all(&line, if is_hit { "\x1b[1;31m${0}\x1b[0m" } else { "${0}" });
        writeln!(
            self.out,
            "\x1b[35m{who}\x1b[0m  {time}  \x1b[32m{position}\x1b[0m{mark} {label}{line}"
        )
    }
}

/// Returns the start of an output row: the recording's ID, user and host, and any warnings about
/// it.
pub fn row_prefix(recording: &Recording) -> String {
    // Always name an untrusted sender, because a look-alike may only be detected later in the
    // source.
    let sender = recording.sender.as_ref().filter(|sender| !sender.is_trusted());
    let sent = sender.map_or(String::new(), |sender| format!(" (sent by {})", sender.describe()));
    let seal = if recording.has_failed_seal() { " (SEAL FAILED)" } else { "" };
    let (user, host) = (&recording.identity.user, &recording.identity.host);
    format!("{}  {user}@{host}{sent}{seal}", recording.short_id())
}
