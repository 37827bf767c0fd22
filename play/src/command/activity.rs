//! `tlog activity`: prints the audit log's events for one recording.

use crate::args::{AuditArgs, FilterArgs, KeyArgs, SourceArgs};
use crate::output_file::OutputFile;
use crate::reporter::{Outcome, Reporter};
use crate::stdio::{inform, uses_color};
use anyhow::{Result, ensure};
use std::path::PathBuf;
use tlog_activity::export::{FORMATS, Format};
use tlog_activity::scan;
use tlog_shared::config::Config;
use tlog_store::source::{IfEncrypted, ReadOneOptions};

/// The arguments of `tlog activity`.
#[derive(clap::Args)]
pub struct Args {
    /// The output format [default: chosen by the extension of -o, otherwise tree]
    #[arg(long, value_parser = crate::args::one_of(FORMATS))]
    format: Option<Format>,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Write to this file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Show every system call, including calls that only read and calls that failed
    #[arg(long)]
    all: bool,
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
        let format = self
            .format
            .or(self.json.then_some(Format::Json))
            .unwrap_or(Format::for_file(self.output.as_deref()));
        let mut source = self.source.open(config, &monitor)?;
        source.options.if_encrypted = IfEncrypted::Include;
        self.keys.apply(&mut source, config, reporter)?;
        let log = self.audit.open(source.journal_folder());
        let mut out = OutputFile::open(self.output.as_deref(), |file| {
            source.includes(file) || log.includes(file)
        })?;
        ensure!(
            format != Format::Sysflow || !out.is_terminal,
            "a SysFlow file is binary; name one with -o"
        );
        let filter = self.filter.filter();
        let recording = match source.read_one(
            &filter,
            ReadOneOptions::WHOLE,
            &monitor,
            &mut monitor.problems_only(),
        )? {
            Ok(recording) => recording,
            Err(miss) => return reporter.outcome_of_miss(miss),
        };
        monitor.cover([&recording], source.checks());
        reporter.access.add_recording(&recording.id, recording.size);
        let mut writer = format.begin(&recording, self.all, out.is_terminal && uses_color());
        let count = scan(&log, std::slice::from_ref(&recording), &monitor, &mut |_, event| {
            if format.takes(&event, self.all) { writer.write(&event, &mut out) } else { Ok(()) }
        })?;
        if count == 0 {
            inform(format!(
                "the audit log has nothing of audit session {} on that host at that time",
                recording.identity.session
            ));
            return Ok(Outcome::Unsuccessful);
        }
        writer.finish(&mut out)?;
        out.complete().and(Ok(Outcome::Success))
    }
}
