//! `tlog list`.

use crate::args::{FilterArgs, SourceArgs};
use crate::reporter::{Outcome, Reporter};
use crate::stdio::{stdout, uses_color};
use anyhow::Result;
use serde_json::{Value, json};
use std::collections::HashMap;
use std::io::Write;
use tlog_review::list::{is_interactive, list};
use tlog_shared::config::Config;
use tlog_shared::json::json_line;
use tlog_shared::text::printable;
use tlog_store::assembler::{Recording, Status, is_look_alike};
use tlog_store::filter::Filter;
use tlog_store::source::Miss;
use tlog_store::time;
use unicode_width::UnicodeWidthStr;

/// Longer commands are whole in `--json` only.
const COMMAND_SHOWN: usize = 60;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Order {
    Start,
    Length,
    Size,
    User,
    Host,
}

#[derive(clap::Args)]
pub struct Args {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Only shells on a terminal
    #[arg(long)]
    interactive: bool,
    /// Only the others, such as `ssh host COMMAND`
    #[arg(long, conflicts_with = "interactive")]
    batch: bool,
    /// The order, from the least up
    #[arg(long, value_name = "KEY", default_value = "start")]
    sort: Order,
    /// From the greatest down
    #[arg(short, long)]
    reverse: bool,
    /// Only the first so many, in that order
    #[arg(short = 'n', long, value_name = "N")]
    limit: Option<usize>,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    filter: FilterArgs,
}

impl Args {
    pub fn run(self, config: &Config, reporter: &Reporter) -> Result<Outcome> {
        let monitor = reporter.monitor();
        let source = self.source.open(config, &monitor)?;
        let asked = Filter::from(self.filter.clone());
        let keeps_to_a_kind = self.interactive || self.batch;
        let mut recordings = match list(
            &source,
            &Filter { last: asked.last && !keeps_to_a_kind, ..asked.clone() },
            &monitor,
        )? {
            Ok(recordings) => recordings,
            Err(miss) => return reporter.explain(miss),
        };
        let count = recordings.len();
        if keeps_to_a_kind {
            recordings.retain(|recording| is_interactive(recording) == self.interactive);
            // Only now can the last of its kind be told.
            recordings = asked.select(recordings);
        }
        if recordings.is_empty() {
            return Ok(Outcome::Missed(Miss::NoMatch));
        }
        self.arrange(&mut recordings);
        let mut out = stdout()?;
        match self.json {
            true => recordings
                .iter()
                .try_for_each(|recording| json_line(&mut out, &as_json(recording)))?,
            false => write_table(&mut out, &recordings)?,
        }
        out.flush()?;
        self.source.advise(&source, count, reporter);
        Ok(Outcome::Done)
    }

    /// They come oldest first, and stay so among equals.
    fn arrange(&self, recordings: &mut Vec<Recording>) {
        recordings.sort_by(|one, other| match self.sort {
            Order::Start => one.start.cmp(&other.start),
            Order::Length => one.length.cmp(&other.length),
            Order::Size => one.size.cmp(&other.size),
            Order::User => one.identity.user.cmp(&other.identity.user),
            Order::Host => one.identity.host.cmp(&other.identity.host),
        });
        if self.reverse {
            recordings.reverse();
        }
        recordings.truncate(self.limit.unwrap_or(usize::MAX));
    }
}

fn as_json(recording: &Recording) -> Value {
    let identity = &recording.identity;
    json!({
        "rec": recording.id,
        "host": identity.host,
        "user": identity.user,
        "login_user": recording.login_user(),
        "run_as": recording.facts.run_as,
    "term": identity.term,
        "session": identity.session,
        "start": recording.start.and_then(time::rfc3339),
        "length": recording.length as f64 / 1000.0,
        "size": Some(recording.size).filter(|&size| size > 0),
        "messages": recording.messages,
        "command": Some(&recording.facts.command).filter(|command| !command.is_empty()),
        "shell": recording.facts.shell,
        "remote": recording.facts.remote,
        "tty": recording.facts.tty,
        "exit_status": recording.facts.end.and_then(|end| end.status),
        "status": recording.status(),
        "live": recording.is_live(),
        "has_end_marker": recording.has_end_marker(),
        "missing_messages": recording.missing,
        "dropped_bytes": recording.facts.dropped,
        "sealed": recording.facts.is_sealed,
        "sender_uid": recording.sender.as_ref().map(|sender| sender.uid),
        "look_alike": is_look_alike(recording),
    })
}

fn write_table(out: &mut impl Write, recordings: &[Recording]) -> Result<()> {
    // A short ID that two boots or hosts share is given in full.
    let mut owners = HashMap::new();
    let mut is_shared = HashMap::new();
    for recording in recordings {
        let first = *owners.entry(recording.short_id()).or_insert(&recording.id);
        *is_shared.entry(recording.short_id()).or_insert(false) |= *first != recording.id;
    }
    let row = |recording| cells(recording, is_shared[recording.short_id()]);
    let header = [
        "ID", "USER", "LOGIN", "HOST", "START", "LENGTH", "SIZE", "EXIT", "STATUS", "SENDER",
        "COMMAND",
    ]
    .map(String::from);
    let mut widths = header.each_ref().map(|title| title.len());
    for cells in recordings.iter().map(row) {
        widths
            .iter_mut()
            .zip(cells)
            .for_each(|(width, cell)| *width = cell.width().clamp(*width, 70.max(*width)));
    }
    let has_senders = recordings.iter().any(|recording| recording.sender.is_some());
    let has_other_logins = recordings.iter().any(|recording| recording.other_login().is_some());
    let is_shown = |title: &str| match title {
        "SENDER" => has_senders,
        "LOGIN" => has_other_logins,
        _ => true,
    };
    let is_colored = uses_color();
    let mut write_row = |cells: [String; 11], color: Option<&str>| {
        let mut line = String::new();
        for (index, cell) in cells.iter().enumerate().filter(|(index, _)| is_shown(&header[*index]))
        {
            let padding = " ".repeat(widths[index].saturating_sub(cell.width()));
            let is_number = matches!(&*header[index], "LENGTH" | "SIZE" | "EXIT");
            line += &if is_number {
                format!("{padding}{cell}  ")
            } else {
                format!("{cell}{padding}  ")
            };
        }
        match color.filter(|_| is_colored) {
            Some(color) => writeln!(out, "\x1b[{color}m{}\x1b[0m", line.trim_end()),
            None => writeln!(out, "{}", line.trim_end()),
        }
    };
    write_row(header.clone(), Some("1"))?;
    for recording in recordings {
        let is_bad = is_look_alike(recording)
            || matches!(recording.status(), Status::Gaps | Status::Conflict);
        write_row(row(recording), is_bad.then_some("31"))?;
    }
    Ok(())
}

fn cells(recording: &Recording, needs_whole_id: bool) -> [String; 11] {
    let (identity, command) = (&recording.identity, &recording.facts.command);
    let cut = if command.chars().nth(COMMAND_SHOWN).is_some() { "…" } else { "" };
    let look_alike = if is_look_alike(recording) { " LOOK-ALIKE" } else { "" };
    [
        if needs_whole_id { recording.id.clone() } else { recording.short_id().into() },
        identity.user.clone(),
        recording.login_user().unwrap_or_default(),
        identity.host.clone(),
        time::wall_clock(recording.start),
        time::length(recording.length),
        if recording.size > 0 { size(recording.size) } else { String::new() },
        recording
            .facts
            .end
            .and_then(|end| end.status)
            .map(|status| status.to_string())
            .unwrap_or_default(),
        recording.status_label(),
        recording
            .sender
            .as_ref()
            .map_or(look_alike.trim().into(), |sender| sender.describe() + look_alike),
        format!("{command:.COMMAND_SHOWN$}{cut}"),
    ]
    .map(|cell| if cell.is_empty() { "-".into() } else { printable(&cell).into_owned() })
}

pub fn size(bytes: u64) -> String {
    match (bytes.max(1).ilog2() / 10).min(4) {
        0 => format!("{bytes}B"),
        power => format!(
            "{:.1}{}",
            bytes as f64 / f64::from(1u32 << 10).powi(power as i32),
            ["K", "M", "G", "T"][power as usize - 1]
        ),
    }
}
