//! `tlog export`.

use crate::args::{AuditArgs, FilterArgs, SourceArgs, one_of};
use crate::output_file::OutputFile;
use crate::reporter::{Outcome, Reporter};
use anyhow::{Result, ensure};
use std::path::PathBuf;
use tlog_review::export::{Bound, FORMATS, Format, Request, export};
use tlog_shared::config::Config;

#[derive(clap::Args)]
pub struct Args {
    /// The format [default: by the extension of -o, else text]
    #[arg(long, value_parser = one_of(FORMATS))]
    format: Option<Format>,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Begin here: a position such as 1:30, or a date and time
    #[arg(long, value_name = "TIME")]
    from: Option<Bound>,
    /// End here
    #[arg(long, value_name = "TIME")]
    to: Option<Bound>,
    /// In text, put the time before each line
    #[arg(long)]
    timestamps: bool,
    /// In text, show each full-screen program as one line
    #[arg(long)]
    fold: bool,
    /// Copy the messages with their encryption and seal, which takes no identity
    #[arg(long)]
    as_stored: bool,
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
        let open = if self.as_stored { SourceArgs::open_as_stored } else { SourceArgs::open };
        let mut source = open(&self.source, config, &monitor)?;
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
        match export(&mut source, &self.filter.into(), &request, &monitor, &mut out)? {
            Ok(_) => out.complete().and(Ok(Outcome::Done)),
            Err(miss) => reporter.explain(miss),
        }
    }
}
