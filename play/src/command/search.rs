//! `tlog search`.

use super::Negative;
use crate::args::AuditArgs;
use crate::args::{FilterArgs, SourceArgs};
use crate::output::{say, uses_color};
use crate::search::{Query, Subject, search, search_activity};
use crate::source::{Filter, Warnings};
use anyhow::{Result, anyhow};
use tlog_shared::config::Config;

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
    pub fn run(self, config: &Config) -> Result<()> {
        let asked = Filter::from(self.filter.clone());
        let pattern =
            crate::text::hits::pattern(&self.pattern, self.ignore_case, self.fixed_strings)
                .map_err(|error| {
                    let cause =
                        error.to_string().lines().last().unwrap_or_default().replace("error: ", "");
                    anyhow!(
                        "the pattern is no regular expression: {cause}; -F takes it as plain text"
                    )
                })?;
        let subject = match (self.input, self.command) {
            (true, _) => Subject::Input,
            (_, true) => Subject::Command,
            _ => Subject::Screen,
        };
        let query = Query {
            pattern,
            subject,
            context: self.context.into(),
            json: self.json,
            is_colored: uses_color(),
        };
        let (mut source, mut warnings) = (self.source.open(config)?, Warnings::default());
        crate::access::detail("pattern", &self.pattern);
        let filter = source.settle(&asked)?;
        let (recordings, has_hits) = if self.activity {
            let recordings = source.list(&filter, &source.progress_bar(), &mut |step| {
                warnings.see(&step);
                Ok(())
            })?;
            let log = self.audit.open(source.journal_folder());
            let has_hits = !recordings.is_empty() && search_activity(&log, &recordings, &query)?;
            (recordings, has_hits)
        } else {
            search(&source, &filter, &query, &mut warnings)?
        };
        if recordings.is_empty() {
            return Err(warnings.explain(source.nothing_matches(&asked)));
        }
        if !has_hits
            && recordings.iter().any(|recording| query.pattern.is_match(&recording.facts.command))
        {
            say(
                "the pattern matches a command that a recording was started with; --command shows it",
            );
        }
        if has_hits { Ok(()) } else { Err(Negative.into()) }
    }
}
