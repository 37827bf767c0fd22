//! `tlog commands`: lists the commands that users entered.

use super::search_printer::row_prefix;
use crate::args::{AuditArgs, FilterArgs, KeyArgs, SourceArgs};
use crate::reporter::{Outcome, Reporter};
use crate::stdio::{flush_and_check_pipe, inform, stdout};
use anyhow::Result;
use serde_json::{Value, json};
use std::io::Write;
use tlog_review::commands::{ListedCommand, commands};
use tlog_shared::config::Config;
use tlog_shared::json::json_line;
use tlog_shared::text::printable;
use tlog_store::source::Extent;
use tlog_store::time;

/// The arguments of `tlog commands`.
#[derive(clap::Args)]
pub struct Args {
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
    /// Keep running and print new commands as they arrive; add --since now to skip earlier commands
    #[arg(short, long, conflicts_with_all = ["audit_log", "audit_journal"])]
    follow: bool,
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
        let (monitor, mut out) = (reporter.monitor(), stdout()?);
        let mut source = self.source.open(config, &monitor)?;
        self.keys.apply(&mut source, config, reporter)?;
        let log = self.audit.open(source.journal_folder());
        let (mut count, mut has_uncertain) = (0, false);
        let (filter, extent) =
            (self.filter.filter(), if self.follow { Extent::Follow } else { Extent::ToEnd });
        let found = commands(&mut source, &filter, extent, &log, &monitor, &mut |batch| {
            for listed in &batch {
                count += 1;
                has_uncertain |= !listed.line.is_certain;
                if self.json {
                    json_line(&mut out, &as_json(listed))
                } else {
                    writeln!(out, "{}", as_row(listed))
                }?;
            }
            Ok(flush_and_check_pipe(&mut out)?)
        })?;
        if has_uncertain && !self.json {
            inform("? marks what was read off the screen without proof that it was entered so");
        }
        found.map_or_else(
            |miss| reporter.outcome_of_miss(miss),
            |_| Ok(Outcome::success_if(count > 0)),
        )
    }
}

fn as_json(ListedCommand { line, ran }: &ListedCommand) -> Value {
    let recording = &line.recording;
    json!({
        "rec": recording.id,
        "host": recording.identity.host,
        "user": recording.identity.user,
        "login_user": recording.login_user(),
        "time": recording.time_at(line.pos).and_then(time::rfc3339),
        "position": time::position(line.pos),
        "pos": line.pos,
        "command": line.text,
        "certain": line.is_certain,
        "file": line.file,
        "seal_failed": recording.has_failed_seal(),
        "confirmed": ran.as_ref().map(Option::is_some),
        "ran": ran,
        "sent_by_uid": recording.sender.as_ref().filter(|sender| !sender.is_trusted()).map(|sender| sender.uid),
    })
}

fn as_row(ListedCommand { line, ran }: &ListedCommand) -> String {
    let recording = &line.recording;
    let row = format!(
        "{}  {}  {} {} {}{}",
        row_prefix(recording),
        time::wall_clock(recording.time_at(line.pos)),
        time::position(line.pos),
        if line.is_certain { ' ' } else { '?' },
        match ran {
            Some(Some(_)) => "ran  ",
            Some(None) => "-    ",
            None => "",
        },
        line.text,
    );
    printable(&row).into()
}
