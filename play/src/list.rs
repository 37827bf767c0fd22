//! Which recordings a source holds.

use crate::assembler::Recording;
use crate::monitor::Monitor;
use crate::source::{Filter, Found, Source, look_alike_warning};
use anyhow::Result;

/// Oldest first.
pub fn list(source: &Source, filter: &Filter, monitor: &Monitor) -> Result<Found<Vec<Recording>>> {
    let recordings = source.list(filter, monitor, &mut monitor.problems_only())?;
    for warning in recordings.iter().filter_map(look_alike_warning) {
        monitor.warn(warning);
    }
    Ok(if recordings.is_empty() { Err(source.nothing_matches(filter)) } else { Ok(recordings) })
}
