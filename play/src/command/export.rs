//! `tlog export`: converts one recording to another format.

use crate::args::{AuditArgs, FilterArgs, KeyArgs, RedactArgs, SourceArgs, one_of};
use crate::output_file::OutputFile;
use crate::reporter::{Outcome, Reporter};
use crate::stdio::inform;
use anyhow::{Result, ensure};
use std::path::PathBuf;
use tlog_review::bound::Span;
use tlog_review::export::{Bound, FORMATS, Format, Request, export, export_redacted};
use tlog_review::redact::SecretCounts;
use tlog_shared::config::Config;

/// The arguments of `tlog export`.
#[derive(clap::Args)]
pub struct Args {
    /// The output format [default: chosen by the extension of -o, otherwise text]
    #[arg(long, value_parser = one_of(FORMATS))]
    format: Option<Format>,
    /// Write to this file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Start the export at this position, such as 1:30, or at this date and time
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    from: Option<Bound>,
    /// End the export at this position, or at this date and time
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    to: Option<Bound>,
    /// In the text format, print the time before each line
    #[arg(long)]
    timestamps: bool,
    /// In the text format, replace the output of each full-screen program with one line
    #[arg(long)]
    fold: bool,
    /// Copy the messages as they are stored, with their encryption and seal; this needs no
    /// --identity
    #[arg(long, conflicts_with_all = ["redact", "redact_pattern", "redact_span"])]
    as_stored: bool,
    #[command(flatten)]
    redaction: RedactArgs,
    /// Also hide everything in this time range, such as 1:30-2:00; can be repeated
    #[arg(long, value_name = "FROM-TO", allow_hyphen_values = true, help_heading = "Redaction")]
    redact_span: Vec<Span>,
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
    pub fn run(self, config: &Config, reporter: &Reporter) -> Result<Outcome> {
        let monitor = reporter.monitor();
        let format = self.format.or(self.as_stored.then_some(Format::Tlog));
        let format = format.map_or_else(|| Format::for_file(self.output.as_deref()), Ok)?;
        ensure!(format == Format::Tlog || !self.as_stored, "--as-stored is for --format tlog");
        reporter.access.detail("format", format!("{format:?}").to_lowercase());
        reporter.access.detail("output", self.output.clone().unwrap_or_default().display());
        let rules = self.redaction.rules(&self.redact_span)?;
        if rules.is_some() {
            reporter.access.detail("redacted", 1);
        }
        let open = if self.as_stored { SourceArgs::open_as_stored } else { SourceArgs::open };
        let mut source = open(&self.source, config, &monitor)?;
        self.keys.apply(&mut source, config, reporter)?;
        let filter = self.filter.filter();
        let log = self.audit.open(source.journal_folder());
        let mut out = OutputFile::open(self.output.as_deref(), |file| {
            source.includes(file) || log.includes(file)
        })?;
        let request = Request {
            format,
            from: self.from,
            to: self.to,
            timestamps: self.timestamps,
            folds: self.fold,
            is_for_terminal: out.is_terminal,
            audit_log: &log,
        };
        let exported = match &rules {
            Some(rules) => {
                export_redacted(&mut source, &filter, &request, rules, &monitor, &mut out)?
                    .map(Some)
            }
            None => export(&mut source, &filter, &request, &monitor, &mut out)?.map(|_| None),
        };
        let tally = match exported {
            Ok(tally) => tally,
            Err(miss) => return reporter.outcome_of_miss(miss),
        };
        out.complete()?;
        if let Some(tally) = tally {
            inform(redaction_summary(&tally, self.redact_span.len()));
        }
        Ok(Outcome::Success)
    }
}

fn redaction_summary(tally: &SecretCounts, spans: usize) -> String {
    let spans = (spans > 0).then(|| format!("{spans} × span of time"));
    let counts =
        Vec::from_iter(tally.iter().map(|(kind, count)| format!("{count} × {kind}")).chain(spans));
    match counts.is_empty() {
        true => "the export is marked as redacted, but no pattern found a secret".into(),
        false => format!("the export is redacted: {}", counts.join(", ")),
    }
}
