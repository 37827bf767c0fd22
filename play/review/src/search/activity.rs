//! Searches the audit log's events for the processes of recordings.

use super::{FoundLine, ResultSink, SearchResult, Subject};
use crate::redact::Patterns;
use crate::redact::detector::{DetectedSecrets, SecretDetector};
use anyhow::Result;
use regex::Regex;
use std::collections::BTreeMap;
use std::sync::Arc;
use tlog_activity::event::Action;
use tlog_activity::{AuditLog, scan, start_of};
use tlog_store::assembler::Recording;
use tlog_store::coverage::{Checks, Reason};
use tlog_store::monitor::Monitor;

/// Passes to `take` each event whose description matches `pattern`.
pub fn search_activity(
    log: &AuditLog,
    recordings: &[Recording],
    pattern: &Regex,
    monitor: &Monitor,
    take: &mut ResultSink,
) -> Result<()> {
    let usable = usable(log, recordings, monitor)?;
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
            file: None,
            subject: Subject::Entered,
            recording: Arc::new(recording.clone()),
            pos: event.pos,
            within: None,
            is_certain: true,
            secret: None,
            text,
        })])
    })
    .map(drop)
}

/// Passes to `take` each secret in the events' descriptions, masked.
pub fn search_activity_for_secrets(
    log: &AuditLog,
    recordings: &[Recording],
    patterns: &Patterns,
    monitor: &Monitor,
    take: &mut ResultSink,
) -> Result<()> {
    let (usable, mut found) =
        (usable(log, recordings, monitor)?, BTreeMap::<usize, DetectedSecrets>::new());
    scan(log, &usable, monitor, &mut |recording, event| {
        if event.is_notable() {
            let detected = found.entry(recording.index).or_default();
            SecretDetector { detected, patterns }.text(event.pos, &event.describe());
        }
        Ok(())
    })?;
    for recording in usable {
        if let Some(detected) = found.get(&recording.index) {
            monitor.has_read(&recording.id, 0);
            take(super::secrets::hits(detected, patterns, &Arc::new(recording)))?;
        }
    }
    Ok(())
}

/// Returns the recordings that can be joined to the audit log, and warns about the others.
fn usable(log: &AuditLog, recordings: &[Recording], monitor: &Monitor) -> Result<Vec<Recording>> {
    let (usable, others): (Vec<_>, Vec<_>) =
        recordings.iter().cloned().partition(|recording| start_of(recording, log).is_ok());
    if let Some(Err(why)) = others.first().map(|recording| start_of(recording, log)) {
        if usable.is_empty() {
            return Err(why);
        }
        let warning =
            format!("{} of the recordings are not searched; the first: {why}", others.len());
        monitor.leave_out(Reason::NoAuditLog, others.into_iter().map(|one| one.id), warning);
    }
    monitor.cover(recordings, Checks::None);
    Ok(usable)
}
