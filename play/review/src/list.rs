//! Lists the recordings of a source.

use crate::verdicts::verify;
use anyhow::Result;
use std::collections::HashMap;
use tlog_shared::summary::is_plain_shell;
use tlog_store::assembler::{Recording, look_alike_warning};
use tlog_store::filter::Filter;
use tlog_store::monitor::Monitor;
use tlog_store::source::{Lookup, Source};
use tlog_store::verify::{PublicKeys, Verdict};

/// Returns the recordings that match `filter`, oldest first.
pub fn list(source: &Source, filter: &Filter, monitor: &Monitor) -> Result<Lookup<Vec<Recording>>> {
    let recordings = source.list(filter, monitor, &mut monitor.problems_only())?;
    for warning in recordings.iter().filter_map(look_alike_warning) {
        monitor.warn(warning);
    }
    Ok(if recordings.is_empty() { Err(source.nothing_matches(filter)) } else { Ok(recordings) })
}

/// Reads the listed recordings, so that their integrity has a seal verdict. True if none has failed.
pub fn check_seals(
    source: &mut Source,
    listed: &mut [Recording],
    keys: &PublicKeys,
    monitor: &Monitor,
) -> Result<bool> {
    // The listing has reported the damage in the source.
    let (filter, quiet) = (Filter::default().narrowed_to(listed), monitor.without_notices());
    let each = verify(source, &filter, keys, &quiet)?.map_or(Vec::new(), |verdicts| verdicts.each);
    let mut read: HashMap<_, _> =
        each.into_iter().map(|(one, verdict)| (one.key(), (one, verdict))).collect();
    let mut is_good = true;
    for recording in listed {
        let (id, found) = (recording.short_id().to_owned(), read.remove(&recording.key()));
        match &found {
            Some((checked, _)) if checked.has_failed_seal() => monitor.seal_failed(checked),
            Some((_, verdict @ Verdict::Bad { .. })) => {
                monitor.warn(format!("recording {id}: {verdict}"))
            }
            Some(_) => {}
            None => {
                monitor.warn(format!("recording {id} is listed, but its messages were not found"))
            }
        }
        is_good &=
            found.as_ref().is_some_and(|(_, verdict)| !matches!(verdict, Verdict::Bad { .. }));
        if let Some((checked, _)) = found {
            monitor.has_read(&checked.id, checked.size);
            *recording = Recording { index: recording.index, ..checked };
        }
    }
    Ok(is_good)
}

/// Whether the recording is of a shell on a terminal. The original tlog records neither fact, so
/// all of its recordings count as interactive.
pub fn is_interactive(recording: &Recording) -> bool {
    let facts = &recording.facts;
    is_plain_shell(&facts.command)
        && !facts.is_encrypted_batch
        && (facts.pty.is_some() || facts.pid.is_none_or(|pid| pid == 0))
}
