//! `tlog tail`: prints messages as they arrive.

use crate::args::{FilterArgs, KeyArgs, SourceArgs};
use crate::reporter::{Outcome, Reporter};
use crate::stdio::{has_reader, stdout};
use anyhow::Result;
use std::io::Write;
use tlog_shared::Message;
use tlog_shared::config::Config;
use tlog_store::assembler::{Step, look_alike_warning};
use tlog_store::entry::UNSEALED_FIELDS;
use tlog_store::monitor::Flow;
use tlog_store::source::Extent;

/// The arguments of `tlog tail`.
#[derive(clap::Args)]
pub struct Args {
    /// Print encrypted messages without decrypting them; this needs no --identity
    #[arg(long)]
    as_stored: bool,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    filter: FilterArgs,
}

impl Args {
    pub fn run(self, config: &Config, reporter: &Reporter) -> Result<Outcome> {
        let monitor = reporter.monitor();
        let open = if self.as_stored { SourceArgs::open_as_stored } else { SourceArgs::open };
        let (mut source, asked) = (open(&self.source, config, &monitor)?, self.filter.filter());
        self.keys.apply(&mut source, config, reporter)?;
        let settled =
            if asked.last { source.resolve_to_one(&asked, &monitor)? } else { Ok(asked.clone()) };
        let filter = match settled {
            Ok(filter) => filter,
            Err(miss) => return Ok(Outcome::LookupFailed(miss)),
        };
        let (mut out, mut line, mut has_left_out_fields) = (stdout()?, Vec::new(), false);
        let is_in_time = |message: &Message| {
            asked.overlaps(message.time, message.last_pos().saturating_sub(message.pos))
        };
        let recordings = source.assemble(&filter, Extent::Follow, &monitor, &mut |step| {
            match &step {
                Step::Message(recording, entry) if is_in_time(&entry.message) => {
                    if recording.messages == 1
                        && let Some(warning) =
                            look_alike_warning(recording).or(recording.rivalry.warning.clone())
                    {
                        monitor.warn(warning);
                    }
                    monitor.report_step(&step);
                    if entry.has_unsealed_fields()
                        && !std::mem::replace(&mut has_left_out_fields, true)
                    {
                        monitor.warn(format!("{}: {UNSEALED_FIELDS}", entry.place));
                    }
                    line.clear();
                    entry.push_line(&mut line);
                    out.write_all(&line)?;
                }
                Step::Problem(..) => monitor.report_step(&step),
                Step::CaughtUp => {
                    out.flush()?;
                    return Ok(if has_reader() { Flow::Continue } else { Flow::Stop });
                }
                Step::Message(..) | Step::Finished(_) => {}
            }
            Ok(Flow::Continue)
        })?;
        out.flush()?;
        monitor.cover(&recordings, source.checks());
        Ok(Outcome::Success)
    }
}
