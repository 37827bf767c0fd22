//! `tlog search`: builds a query from the flags, runs it and prints the results.

use super::search_printer::{OutputMode, Printer};
use crate::args::{AuditArgs, FilterArgs, KeyArgs, SourceArgs};
use crate::reporter::{Outcome, Reporter};
use crate::stdio::{inform, stdout, uses_color};
use anyhow::{Context, Result, anyhow, ensure};
use regex::Regex;
use std::path::PathBuf;
use std::sync::Arc;
use tlog_activity::AuditLog;
use tlog_review::redact::Patterns;
use tlog_review::search::{
    Query, Subject, search, search_activity, search_activity_for_secrets, search_secrets,
};
use tlog_shared::config::Config;
use tlog_store::assembler::Recording;
use tlog_store::filter::Filter;
use tlog_store::monitor::Monitor;
use tlog_store::source::{Extent, Lookup, Source};

const MAX_PATTERNS_MIB: u64 = 1;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Color {
    Auto,
    Always,
    Never,
}

/// The arguments of `tlog search`.
#[derive(clap::Args)]
pub struct Args {
    /// The regular expression to find in screen lines, in the command that started the recording,
    /// and in input piped to a shell
    #[arg(required_unless_present_any = ["regexp", "patterns", "secrets"])]
    pattern: Option<String>,
    /// Search for this pattern instead of the first argument; repeat it to match any of several
    /// patterns
    #[arg(short = 'e', long, value_name = "PATTERN", allow_hyphen_values = true)]
    regexp: Vec<String>,
    /// Read patterns from this file, one per line
    #[arg(long, value_name = "FILE")]
    patterns: Vec<PathBuf>,
    /// Match whole words only
    #[arg(short, long)]
    word_regexp: bool,
    /// Ignore the difference between upper and lower case
    #[arg(short, long)]
    ignore_case: bool,
    /// Treat the pattern as plain text, not as a regular expression
    #[arg(short = 'F', long)]
    fixed_strings: bool,
    /// Show N lines before and after each match
    #[arg(short = 'C', long, value_name = "N", default_value_t = 0)]
    context: u16,
    /// Show N lines after each match
    #[arg(short = 'A', long, value_name = "N")]
    after_context: Option<u16>,
    /// Show N lines before each match
    #[arg(short = 'B', long, value_name = "N")]
    before_context: Option<u16>,
    /// Show at most N matches from each recording
    #[arg(short, long, value_name = "N", conflicts_with = "activity")]
    max_count: Option<u64>,
    /// Print only the ID of each recording that has a match
    #[arg(short = 'l', long, alias = "files-with-matches")]
    recordings_with_matches: bool,
    /// Print only the ID of each matching recording and its number of matches
    #[arg(short, long, conflicts_with = "recordings_with_matches")]
    count: bool,
    /// When to use colour
    #[arg(long, value_name = "WHEN", default_value = "auto", alias = "colour")]
    color: Color,
    /// Keep running and print new matches as they arrive; add --since now to skip earlier matches
    #[arg(short, long, conflicts_with_all = ["activity", "count"])]
    follow: bool,
    /// Search only the screen text, not the starting command or input piped to a shell
    #[arg(long, group = "subject")]
    screen: bool,
    /// Search the keys that the user typed
    #[arg(long, group = "subject")]
    input: bool,
    /// Search the command that started each recording, as in `ssh host COMMAND`
    #[arg(long, group = "subject")]
    command: bool,
    /// Search the audit log for programs, changed files and network connections
    #[arg(long, group = "subject")]
    activity: bool,
    /// Find the secrets that `tlog export --redact` would hide, and show them masked; -e and
    /// --patterns add more patterns
    #[arg(long, conflicts_with_all = [
        "screen", "input", "command", "follow", "context", "after_context", "before_context", "max_count", "word_regexp",
    ])]
    secrets: bool,
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    audit: AuditArgs,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    filter: FilterArgs,
}

impl Args {
    pub fn run(mut self, config: &Config, reporter: &Reporter) -> Result<Outcome> {
        let patterns = self.take_patterns()?;
        let (query, monitor) = (self.query(&patterns)?, reporter.monitor());
        let (mut source, filter) = (self.source.open(config, &monitor)?, self.filter.filter());
        self.keys.apply(&mut source, config, reporter)?;
        reporter.access.detail(
            "pattern",
            crate::access::pattern_for_log(&patterns.join("\n"), source.keyring()),
        );
        let secrets = self.secrets.then(|| self.secret_patterns(&patterns)).transpose()?;
        let stars = Regex::new(r"\*{4,}")?;
        let highlighted = Some(if self.secrets { &stars } else { &query.pattern })
            .filter(|_| self.color == Color::Always || self.color == Color::Auto && uses_color());
        let mode = match (self.recordings_with_matches, self.count) {
            (true, _) => OutputMode::Ids,
            (_, true) => OutputMode::Counts,
            _ => OutputMode::Lines,
        };
        let mut printer = Printer {
            out: stdout()?,
            json: self.json,
            mode,
            highlighted,
            labels_subject: query.subject == Subject::All && !self.activity,
            counts: Default::default(),
        };
        let mut print = |results| printer.print(results);
        let searched = match (self.activity, &secrets) {
            (false, None) => search(&mut source, &filter, &query, &monitor, &mut print)?,
            (false, Some(secrets)) => {
                search_secrets(&mut source, &filter, secrets, &monitor, &mut print)?
            }
            (true, _) => {
                self.search_log(&mut source, &filter, &monitor, &mut |log, recordings| {
                    match &secrets {
                        Some(secrets) => search_activity_for_secrets(
                            log, recordings, secrets, &monitor, &mut print,
                        ),
                        None => {
                            search_activity(log, recordings, &query.pattern, &monitor, &mut print)
                        }
                    }
                })?
            }
        };
        let recordings = match searched {
            Ok(recordings) => recordings,
            Err(miss) => return reporter.outcome_of_miss(miss),
        };
        let is_in_command = |recording: &Recording| {
            recording.facts.commands().any(|line| query.pattern.is_match(line))
        };
        let has_hits = printer.finish()?;
        if !has_hits && !self.secrets && recordings.iter().any(is_in_command) {
            inform(
                "the pattern matches a command that a recording was started with; --command shows it",
            );
        }
        if !self.follow && !self.secrets {
            self.source.suggest_index(&source, recordings.len(), reporter);
        }
        // The process is about to exit, and freeing many recordings is slow.
        std::mem::forget((source, recordings));
        Ok(Outcome::success_if(has_hits))
    }

    /// Collects the patterns. If flags provide them, the first argument is a source path.
    fn take_patterns(&mut self) -> Result<Vec<String>> {
        if self.regexp.is_empty() && self.patterns.is_empty() && !self.secrets {
            return Ok(self.pattern.take().into_iter().collect());
        }
        self.source.prepend_path(self.pattern.take());
        let mut patterns = self.regexp.clone();
        for path in &self.patterns {
            let place = || format!("cannot read {}", path.display());
            let bytes =
                tlog_shared::small_file::read(path, MAX_PATTERNS_MIB).with_context(place)?;
            let text =
                String::from_utf8(tlog_shared::text::file_to_utf8(&bytes)).with_context(place)?;
            // An empty pattern would match everything.
            patterns.extend(
                text.split(['\n', '\r']).filter(|line| !line.is_empty()).map(str::to_owned),
            );
        }
        ensure!(
            !patterns.is_empty() || self.patterns.is_empty(),
            "{} has no pattern",
            self.patterns[0].display()
        );
        Ok(patterns)
    }

    fn query(&self, patterns: &[String]) -> Result<Query> {
        let compile = |text: &str| {
            tlog_terminal::lines::hits::pattern(text, self.ignore_case, false).map_err(|error| {
                let cause = error.to_string().lines().last().unwrap_or_default().replace("error: ", "");
                let which = if patterns.len() > 1 { format!(" {text:.80}") } else { String::new() };
                anyhow!("the pattern{which} is no regular expression: {cause}; -F takes it as plain text")
            })
        };
        // Compile each pattern alone first. Otherwise an unbalanced `)` could close the group
        // around it.
        let group = |text: &String| match self.fixed_strings {
            true => Ok(regex::escape(text)),
            false => compile(text).map(|_| in_group(text)),
        };
        let any = patterns.iter().map(group).collect::<Result<Vec<_>>>()?.join("|");
        let pattern = compile(&if self.word_regexp {
            format!(r"\b{{start-half}}(?:{any})\b{{end-half}}")
        } else {
            any
        })?;
        let subject = match (self.input, self.command, self.screen) {
            (true, ..) => Subject::Input,
            (_, true, _) => Subject::Command,
            (.., true) => Subject::Screen,
            _ => Subject::All,
        };
        Ok(Query {
            before: self.before_context.unwrap_or(self.context).into(),
            after: self.after_context.unwrap_or(self.context).into(),
            max_hits: self.max_count.unwrap_or(u64::MAX).min(if self.recordings_with_matches {
                1
            } else {
                u64::MAX
            }),
            extent: if self.follow { Extent::Follow } else { Extent::ToEnd },
            ..Query::new(pattern, subject)
        })
    }

    fn secret_patterns(&self, given: &[String]) -> Result<Arc<Patterns>> {
        let to_regex = |text: &String| {
            let text = if self.fixed_strings { regex::escape(text) } else { text.clone() };
            if self.ignore_case { format!("(?i){text}") } else { text }
        };
        Patterns::with(&Vec::from_iter(given.iter().map(to_regex))).map(Arc::new)
    }

    fn search_log(
        &self,
        source: &mut Source,
        filter: &Filter,
        monitor: &Monitor,
        search: &mut dyn FnMut(&AuditLog, &[Recording]) -> Result<()>,
    ) -> Result<Lookup<Vec<Recording>>> {
        let listed = match source.resolve(filter, monitor)? {
            Ok(settled) => tlog_review::list::list(source, &settled, monitor)?,
            Err(miss) => Err(miss),
        };
        if let Ok(recordings) = &listed {
            search(&self.audit.open(source.journal_folder()), recordings)?;
        }
        Ok(listed)
    }
}

/// Wraps `pattern` in a group. If it ends in a `#` comment, a newline keeps the `)` out of the
/// comment.
fn in_group(pattern: &str) -> String {
    let plain = format!("(?:{pattern})");
    let ends_in_comment = pattern.contains('#') && regex::Regex::new(&plain).is_err();
    if ends_in_comment { format!("(?:{pattern}\n)") } else { plain }
}
