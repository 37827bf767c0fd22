//! Which recordings a source holds.

use anyhow::Result;
use tlog_shared::summary::is_plain_shell;
use tlog_store::assembler::{Recording, look_alike_warning};
use tlog_store::filter::Filter;
use tlog_store::monitor::Monitor;
use tlog_store::source::{Found, Source};

/// Oldest first.
pub fn list(source: &Source, filter: &Filter, monitor: &Monitor) -> Result<Found<Vec<Recording>>> {
    let recordings = source.list(filter, monitor, &mut monitor.problems_only())?;
    for warning in recordings.iter().filter_map(look_alike_warning) {
        monitor.warn(warning);
    }
    Ok(if recordings.is_empty() { Err(source.nothing_matches(filter)) } else { Ok(recordings) })
}

/// A shell on a terminal. tlog notes neither, so its recordings all count.
pub fn is_interactive(recording: &Recording) -> bool {
    let facts = &recording.facts;
    is_plain_shell(&facts.command)
        && !facts.is_encrypted_batch
        && (facts.pty.is_some() || facts.pid.is_none_or(|pid| pid == 0))
}
