//! Searches what the audit log says that the recordings' processes did.

use super::{FoundLine, SearchResult, Take};
use anyhow::Result;
use regex::Regex;
use std::sync::Arc;
use tlog_activity::event::Action;
use tlog_activity::{AuditLog, scan, start_of};
use tlog_store::assembler::Recording;
use tlog_store::monitor::Monitor;

pub fn search_activity(
    log: &AuditLog,
    recordings: &[Recording],
    pattern: &Regex,
    monitor: &Monitor,
    take: &mut Take,
) -> Result<()> {
    let (usable, others): (Vec<_>, Vec<_>) =
        recordings.iter().cloned().partition(|recording| start_of(recording, log).is_ok());
    if let Some(Err(why)) = others.first().map(|recording| start_of(recording, log)) {
        if usable.is_empty() {
            return Err(why);
        }
        monitor
            .warn(format!("{} of the recordings are not searched; the first: {why}", others.len()));
    }
    scan(log, &usable, monitor, &mut |recording, event| {
        // Quotes that only the display adds must not hide a match.
        let is_match = |text: &String| {
            pattern.is_match(text)
                || event.action == Action::Exec && pattern.is_match(&event.process.argv.join(" "))
        };
        let Some(text) = event.is_notable().then(|| event.describe()).filter(is_match) else {
            return Ok(());
        };
        monitor.has_read(&recording.id, 0);
        take(vec![SearchResult::Hit(FoundLine {
            recording: Arc::new(recording.clone()),
            pos: event.pos,
            within: None,
            is_certain: true,
            text,
        })])
    })
    .map(drop)
}
