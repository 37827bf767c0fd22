//! `tlog search`.

use crate::args::{AuditArgs, FilterArgs, SourceArgs};
use crate::reporter::{Outcome, Reporter};
use crate::stdio::{Stdout, say, stdout, uses_color};
use anyhow::{Result, anyhow};
use regex::Regex;
use std::io::{BufWriter, Write};
use tlog_review::search::{FoundLine, Query, SearchResult, Subject, Take, search, search_activity};
use tlog_shared::config::Config;
use tlog_shared::json::json_line;
use tlog_shared::text::printable;
use tlog_store::assembler::Recording;
use tlog_store::filter::Filter;
use tlog_store::monitor::Monitor;
use tlog_store::source::{Found, Source};
use tlog_store::time;

#[derive(clap::Args)]
pub struct Args {
    /// A regular expression, matched against each line as the user saw it
    pattern: String,
    /// Match capitals and small letters alike
    #[arg(short, long)]
    ignore_case: bool,
    /// Take the pattern as plain text
    #[arg(short = 'F', long)]
    fixed_strings: bool,
    /// Show this many lines before and after each hit
    #[arg(short = 'C', long, value_name = "N", default_value_t = 0)]
    context: u16,
    /// Search what was typed
    #[arg(long, group = "subject")]
    input: bool,
    /// Search the command that each recording was started with, as in `ssh host COMMAND`
    #[arg(long, group = "subject")]
    command: bool,
    /// Search what the audit log says was run, changed and connected to
    #[arg(long, group = "subject")]
    activity: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    audit: AuditArgs,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    filter: FilterArgs,
}

impl Args {
    pub fn run(self, config: &Config, reporter: &Reporter) -> Result<Outcome> {
        let (query, monitor) = (self.query()?, reporter.monitor());
        let (mut source, filter) =
            (self.source.open(config, &monitor)?, Filter::from(self.filter.clone()));
        reporter.access.detail("pattern", &self.pattern);
        let highlighted = Some(&query.pattern).filter(|_| uses_color());
        let mut printer =
            Printer { out: stdout()?, json: self.json, highlighted, has_printed: false };
        let mut print = |results| printer.print(results);
        let searched = match self.activity {
            true => self.search_log(&mut source, &filter, &query.pattern, &monitor, &mut print)?,
            false => search(&mut source, &filter, &query, &monitor, &mut print)?,
        };
        let recordings = match searched {
            Ok(recordings) => recordings,
            Err(miss) => return reporter.explain(miss),
        };
        let is_in_command =
            |recording: &Recording| query.pattern.is_match(&recording.facts.command);
        if !printer.has_printed && recordings.iter().any(is_in_command) {
            say(
                "the pattern matches a command that a recording was started with; --command shows it",
            );
        }
        Ok(Outcome::of(printer.has_printed))
    }

    fn query(&self) -> Result<Query> {
        let pattern = tlog_terminal::lines::hits::pattern(
            &self.pattern,
            self.ignore_case,
            self.fixed_strings,
        );
        let pattern = pattern.map_err(|error| {
            let cause = error.to_string().lines().last().unwrap_or_default().replace("error: ", "");
            anyhow!("the pattern is no regular expression: {cause}; -F takes it as plain text")
        })?;
        let subject = match (self.input, self.command) {
            (true, _) => Subject::Input,
            (_, true) => Subject::Command,
            _ => Subject::Screen,
        };
        Ok(Query { pattern, subject, context: self.context.into() })
    }

    fn search_log(
        &self,
        source: &mut Source,
        filter: &Filter,
        pattern: &Regex,
        monitor: &Monitor,
        take: &mut Take,
    ) -> Result<Found<Vec<Recording>>> {
        let listed = match source.settle(filter, monitor)? {
            Ok(settled) => tlog_review::list::list(source, &settled, monitor)?,
            Err(miss) => Err(miss),
        };
        if let Ok(recordings) = &listed {
            search_activity(
                &self.audit.open(source.journal_folder()),
                recordings,
                pattern,
                monitor,
                take,
            )?;
        }
        Ok(listed)
    }
}

struct Printer<'a> {
    out: BufWriter<Stdout>,
    json: bool,
    /// The pattern, where there is colour.
    highlighted: Option<&'a Regex>,
    has_printed: bool,
}

#[derive(serde::Serialize)]
struct Json<'a> {
    rec: &'a str,
    host: &'a str,
    user: &'a str,
    time: Option<String>,
    position: String,
    pos: u64,
    line: &'a str,
    /// False for a line of context.
    r#match: bool,
    /// Only where a user sent the recording to the journal, and not a recorder that they cannot control.
    #[serde(skip_serializing_if = "Option::is_none")]
    sent_by_uid: Option<u32>,
}

impl Printer<'_> {
    fn print(&mut self, results: Vec<SearchResult>) -> Result<()> {
        self.has_printed = true;
        for result in &results {
            match result {
                SearchResult::Hit(line) | SearchResult::Context(line) => {
                    self.line(line, matches!(result, SearchResult::Hit(_)))?
                }
                SearchResult::Break if self.json => {}
                SearchResult::Break => self.out.write_all(b"--\n")?,
            }
        }
        Ok(self.out.flush()?)
    }

    fn line(&mut self, found: &FoundLine, is_hit: bool) -> std::io::Result<()> {
        let (recording, pos, line) = (&found.recording, found.pos, &*found.text);
        let (time, position) = (recording.time_at(pos), time::exact_position(pos, found.within));
        let (host, user) = (&*recording.identity.host, &*recording.identity.user);
        // That it is a look-alike may show only later in the source, so the sender is always named.
        let sender = recording.sender.as_ref().filter(|sender| !sender.is_trusted());
        if self.json {
            let (rec, time) = (&*recording.id, time.and_then(time::rfc3339));
            return json_line(
                &mut self.out,
                &Json {
                    rec,
                    host,
                    user,
                    time,
                    position,
                    pos,
                    line,
                    r#match: is_hit,
                    sent_by_uid: sender.map(|sender| sender.uid),
                },
            );
        }
        let sent =
            sender.map_or(String::new(), |sender| format!(" (sent by {})", sender.describe()));
        let who = format!("{}  {user}@{host}{sent}", recording.short_id());
        let (who, time) = (printable(&who), time::wall_clock(time));
        let line = line.split('\t').map(printable).collect::<Vec<_>>().join("\t");
        let mark = if is_hit { ':' } else { '-' };
        let Some(pattern) = self.highlighted else {
            return writeln!(self.out, "{who}  {time}  {position}{mark} {line}");
        };
        let line =
            pattern.replace_all(&line, if is_hit { "\x1b[1;31m${0}\x1b[0m" } else { "${0}" });
        writeln!(self.out, "\x1b[35m{who}\x1b[0m  {time}  \x1b[32m{position}\x1b[0m{mark} {line}")
    }
}
