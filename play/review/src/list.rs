//! Which recordings a source holds.

use anyhow::Result;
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
