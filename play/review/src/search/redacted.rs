//! Searches recordings as their redacted exports would show them.
//!
//! The index is not used, because the recordings that it skips could reveal redacted text.

use super::{Query, ResultSink, SearchScanner};
use crate::parallel::{Job, Worker};
use crate::redact::{Redaction, ReplayItem, Rules};
use anyhow::Result;
use foldhash::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;
use tlog_store::assembler::Step;
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::source::{Extent, Source};

/// Redacts each recording and searches the result. `filter` must come from `Source::resolve`.
pub fn search_redacted(
    source: &Source,
    filter: &Filter,
    query: &Query,
    rules: &Rules,
    monitor: &Monitor,
    take: &mut ResultSink,
) -> Result<()> {
    let (mut open, mut worker) = (
        HashMap::<usize, Redaction>::default(),
        Worker::<SearchScanner>::new(query.clone(), monitor.clone()),
    );
    let read = source.assemble(filter, Extent::ToEnd, monitor, &mut |step| {
        monitor.report_step(&step);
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
            redacted.replay(monitor, &mut |item| match item {
                ReplayItem::Message(message) => run(Job::Message(index, message, 0)),
                ReplayItem::Gap(_) => run(Job::Gap(index)),
            })?;
            run(Job::End(recording))?;
        }
        Ok(Flow::Continue)
    });
    super::report_coverage(source, &read?, Default::default(), query.subject, monitor);
    Ok(())
}
