//! Searches what the audit log says that the recordings' processes did.

use super::{Query, Report};
use crate::activity::{AuditLog, scan, start_of};
use crate::assembler::Recording;
use crate::output::{stdout, warn};
use crate::progress::Progress;
use anyhow::Result;
use std::io::Write;

/// Prints the hits, and says whether there was one.
pub fn search_activity(log: &AuditLog, recordings: &[Recording], query: &Query) -> Result<bool> {
    let (usable, others): (Vec<_>, Vec<_>) =
        recordings.iter().cloned().partition(|recording| start_of(recording, log).is_ok());
    if let Some(Err(why)) = others.first().map(|recording| start_of(recording, log)) {
        if usable.is_empty() {
            return Err(why);
        }
        warn(format!("{} of the recordings are not searched; the first: {why}", others.len()));
    }
    let (mut out, mut text, mut has_hits) = (stdout()?, Vec::new(), false);
    scan(log, &usable, &Progress::with_bar(|| log.size()), &mut |recording, event| {
        let line = event.is_notable().then(|| event.describe());
        // Quotes that only the display adds must not hide a match.
        let is_exec = event.action == crate::activity::event::Action::Exec;
        if let Some(line) = line.filter(|line| {
            query.pattern.is_match(line)
                || is_exec && query.pattern.is_match(&event.process.argv.join(" "))
        }) {
            crate::access::note(&recording.id, 0);
            text.clear();
            Report { query, recording, out: &mut text }.line(event.pos, &line, true);
            out.write_all(&text)?;
            has_hits = true;
        }
        Ok(())
    })?;
    out.flush()?;
    Ok(has_hits)
}
