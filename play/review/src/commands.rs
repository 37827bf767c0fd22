//! Lists the commands of many recordings, and confirms them with the audit log.

use crate::search::{FoundLine, Query, SearchResult, Subject, search};
use anyhow::Result;
use foldhash::HashMap;
use regex::Regex;
use tlog_activity::event::Action;
use tlog_activity::{AuditLog, scan, start_of};
use tlog_store::assembler::Recording;
use tlog_store::filter::Filter;
use tlog_store::monitor::Monitor;
use tlog_store::source::{Extent, Lookup, Source};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::commands::*;

/// Milliseconds by which the audit clock may lag: a program can seem to start before its command.
pub const AUDIT_TICK: u64 = 10;
/// How many earlier commands may have started a program. Commands can be typed ahead.
const NEAR: usize = 4;

/// A command that was entered in a recording, and the program that it started.
pub struct ListedCommand {
    pub line: FoundLine,
    /// `None` if no audit log covers the recording. `Some(None)` if the log shows no program for
    /// this command. Otherwise the command line of the first program that it started.
    pub ran: Option<Option<String>>,
}

/// Passes the commands to `take`, in batches. Returns the recordings that were read.
pub fn commands(
    source: &mut Source,
    filter: &Filter,
    extent: Extent,
    log: &AuditLog,
    monitor: &Monitor,
    take: &mut dyn FnMut(Vec<ListedCommand>) -> Result<()>,
) -> Result<Lookup<Vec<Recording>>> {
    let query = Query { extent, ..Query::new(Regex::new("")?, Subject::Entered) };
    let (uses_log, mut held) =
        (extent == Extent::ToEnd && (log.is_asked_for || log.is_readable()), Vec::new());
    let found = search(source, filter, &query, monitor, &mut |results| {
        for result in results {
            let SearchResult::Hit(line) = result else { continue };
            held.push(ListedCommand { line, ran: None });
        }
        if uses_log { Ok(()) } else { take(std::mem::take(&mut held)) }
    })?;
    if let Some(recordings) = found.as_ref().ok().filter(|_| uses_log) {
        match confirm(&mut held, recordings, log, monitor) {
            Err(error) if !log.is_asked_for => {
                monitor.warn(format!("the audit log is left out: {error:#}"))
            }
            confirmed => confirmed?,
        }
    }
    take(held).and(Ok(found))
}

/// Sets `ran` of each command from the audit log.
fn confirm(
    listed: &mut [ListedCommand],
    recordings: &[Recording],
    log: &AuditLog,
    monitor: &Monitor,
) -> Result<()> {
    let usable: Vec<_> =
        recordings.iter().filter(|recording| start_of(recording, log).is_ok()).cloned().collect();
    if usable.is_empty() {
        return recordings
            .iter()
            .filter(|_| log.is_asked_for)
            .try_for_each(|recording| start_of(recording, log).map(drop));
    }
    let mut by_recording = HashMap::<usize, Vec<&mut ListedCommand>>::default();
    for command in listed {
        by_recording.entry(command.line.recording.index).or_default().push(command);
    }
    scan(log, &usable, monitor, &mut |recording, event| {
        let Some(commands) = by_recording.get_mut(&recording.index) else { return Ok(()) };
        if commands[0].ran.is_none() {
            commands.iter_mut().for_each(|command| command.ran = Some(None));
        }
        let program =
            event.process.argv.first().filter(|_| event.action == Action::Exec && event.is_success);
        let Some(program) = program.map(|path| base_name(path)) else { return Ok(()) };
        let end = commands.partition_point(|command| command.line.pos <= event.pos + AUDIT_TICK);
        let names_it = |command: &&mut &mut ListedCommand| {
            let mut words = command.line.text.split([' ', ';', '|', '&', '(', '`']);
            command.ran == Some(None) && words.any(|word| base_name(word) == program)
        };
        // Pasted commands have the same time. They are tried in their order.
        let newest = commands[..end].last().map(|command| command.line.pos);
        let start = commands[..end]
            .partition_point(|command| Some(command.line.pos) < newest)
            .min(end.saturating_sub(1));
        let (earlier, latest) = commands[..end].split_at_mut(start);
        let has_arguments = |command: &&mut &mut ListedCommand| {
            command.line.text.contains(&event.process.argv.join(" "))
        };
        let earlier = earlier.iter_mut().rev().take(NEAR).filter(has_arguments);
        if let Some(command) = latest.iter_mut().take(256).chain(earlier).find(names_it) {
            command.ran = Some(Some(event.process.command_line()));
        }
        Ok(())
    })
    .map(drop)
}

fn base_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}
