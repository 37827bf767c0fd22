//! The verdict on each recording of a source.

use anyhow::Result;
use std::collections::HashMap;
use tlog_store::assembler::{Recording, Step, look_alike_warning};
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::source::{Extent, Found, Source};
use tlog_store::verify::{Check, Keys, Verdict};

pub struct Verdicts {
    pub each: Vec<(Recording, Verdict)>,
    /// Places of damage that belong to no recording that could be read.
    pub strays: u64,
}

pub fn verify(
    source: &mut Source,
    asked: &Filter,
    keys: &Keys,
    monitor: &Monitor,
) -> Result<Found<Verdicts>> {
    let filter = match source.settle(asked, monitor)? {
        Ok(filter) => filter,
        Err(miss) => return Ok(Err(miss)),
    };
    let (mut checks, mut strays) = (HashMap::<usize, Check>::new(), 0);
    let recordings = source.assemble(&filter, Extent::ToEnd, monitor, &mut |step| {
        match (&step, step.recording()) {
            (_, Some(recording)) => checks.entry(recording.index).or_default().take(&step, keys),
            (Step::Problem(_, problem), None) => {
                monitor.problem(None, problem);
                // With an ID asked for, a loss to that recording shows in the recording itself.
                strays += u64::from(!step.is_users_stray() && asked.rec.is_none());
            }
            _ => {}
        }
        Ok(Flow::Continue)
    })?;
    if recordings.is_empty() {
        return Ok(Err(source.nothing_matches(asked)));
    }
    let judge = |recording: Recording| {
        monitor.has_read(&recording.id, recording.size);
        let verdict = checks.remove(&recording.index).unwrap_or_default().verdict(&recording, keys);
        match (verdict, look_alike_warning(&recording)) {
            (Verdict::Complete | Verdict::Unfinished { .. }, Some(reason)) => {
                (recording, Verdict::Bad { id: 1, reason })
            }
            (verdict, _) => (recording, verdict),
        }
    };
    Ok(Ok(Verdicts { each: recordings.into_iter().map(judge).collect(), strays }))
}
