//! Searches recordings as their redacted exports would show them.
//!
//! No index narrows it: which recordings a pattern left unread would tell of what is hidden.

use super::{Query, Scan, Take};
use crate::parallel::{Job, Worker};
use crate::redact::{Kept, Redaction, Rules};
use anyhow::Result;
use foldhash::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;
use tlog_store::assembler::Step;
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::source::{Extent, Source};

/// `filter` must be settled.
pub fn search_redacted(
    source: &Source,
    filter: &Filter,
    query: &Query,
    rules: &Rules,
    monitor: &Monitor,
    take: &mut Take,
) -> Result<()> {
    let (mut open, mut worker) = (
        HashMap::<usize, Redaction>::default(),
        Worker::<Scan>::new(query.clone(), monitor.clone()),
    );
    let read = source.assemble(filter, Extent::ToEnd, monitor, &mut |step| {
        monitor.see(&step);
        let Some(recording) = step.recording() else { return Ok(Flow::Continue) };
        let index = recording.index;
        match open.entry(index) {
            Entry::Occupied(begun) => begun.into_mut(),
            Entry::Vacant(new) => new.insert(Redaction::begin(rules, recording)?),
        }
        .take(&step)?;
        if let Some(redaction) =
            matches!(step, Step::Finished(_)).then(|| open.remove(&index)).flatten()
        {
            let redacted = redaction.finish(recording, &[], monitor)?;
            let (recording, mut run) =
                (Arc::new(redacted.recording.clone()), |job| take(worker.run(vec![job])?));
            run(Job::Begin(Arc::clone(&recording)))?;
            redacted.replay(monitor, &mut |kept| match kept {
                Kept::Message(message) => run(Job::Message(index, message, 0)),
                Kept::Gap(_) => run(Job::Gap(index)),
            })?;
            run(Job::End(recording))?;
        }
        Ok(Flow::Continue)
    });
    super::report_coverage(source, &read?, Default::default(), query.subject, monitor);
    Ok(())
}
