//! Verifies each recording of a source. Only the messages are trusted, not names, summaries or the
//! index.

use anyhow::Result;
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use tlog_shared::summary::{Summary, is_segment, stored_size};
use tlog_store::assembler::{Problem, ProblemKind, Recording, Step, look_alike_warning};
use tlog_store::coverage::Reason;
use tlog_store::filter::Filter;
use tlog_store::hints::{wrong_in_name, wrong_in_summary};
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::source::{Extent, IfEncrypted, Lookup, Source};
use tlog_store::verify::{PublicKeys, Verdict};

/// The result of verifying a source.
pub struct Verdicts {
    pub each: Vec<(Recording, Verdict)>,
    /// The number of damaged places that belong to no readable recording. Each may have contained a
    /// whole recording.
    pub strays: u64,
}

/// The folders that hold a recording's segments. Their names and summaries must agree with the
/// messages.
#[derive(Default)]
struct Evidence {
    folders: HashSet<PathBuf>,
}

/// Reads the recordings that match `asked`, and checks their seals against `keys`.
pub fn verify(
    source: &mut Source,
    asked: &Filter,
    keys: &PublicKeys,
    monitor: &Monitor,
) -> Result<Lookup<Verdicts>> {
    source.options.if_encrypted = IfEncrypted::Include;
    source.verify_with(keys.clone());
    let filter = match source.resolve(&Filter { ignores_hints: true, ..asked.clone() }, monitor)? {
        Ok(filter) => filter,
        Err(miss) => return Ok(Err(miss)),
    };
    let (mut evidence, mut strays) = (HashMap::<usize, Evidence>::new(), 0);
    let recordings = source.assemble(&filter, Extent::ToEnd, monitor, &mut |step| {
        if let Step::Problem(
            recording @ Some(_),
            problem @ Problem { kind: ProblemKind::Damaged(_), .. },
        ) = &step
        {
            monitor.problem(*recording, problem);
        }
        match (&step, step.recording()) {
            (_, Some(recording)) => evidence.entry(recording.index).or_default().take(&step),
            (Step::Problem(_, problem), None) => {
                monitor.problem(None, problem);
                // If one ID was asked for, any loss in that recording shows in its own verdict.
                strays += u64::from(!step.is_damage_sent_by_user() && asked.rec.is_none());
            }
            _ => {}
        }
        Ok(Flow::Continue)
    })?;
    for folder in source.summarised_folders().iter().filter(|folder| has_lost_all(folder, asked)) {
        let name = folder.display().to_string();
        let warning = format!("{name} has a recording's summary, and none of its messages");
        monitor.leave_out(Reason::Unreadable, [name], warning);
        strays += 1;
    }
    if recordings.is_empty() && strays == 0 {
        return Ok(Err(source.nothing_matches(asked)));
    }
    let judge = |mut recording: Recording| {
        monitor.has_read(&recording.id, recording.size);
        let verdict =
            evidence.remove(&recording.index).unwrap_or_default().verdict(&recording, source);
        recording.checked.iter_mut().for_each(|checked| checked.verdict = verdict.clone());
        (recording, verdict)
    };
    let each = Vec::from_iter(recordings.into_iter().map(judge));
    monitor.cover(each.iter().map(|(recording, _)| recording), source.checks());
    Ok(Ok(Verdicts { each, strays }))
}

/// Whether the folder has the summary of a wanted recording, but no messages.
fn has_lost_all(folder: &Path, filter: &Filter) -> bool {
    let is_wanted = |summary: Summary| {
        filter.admits(&summary.identity)
            && filter.overlaps(Some(summary.start), summary.facts.end.map_or(0, |end| end.pos))
    };
    stored_size(folder).is_ok_and(|size| size == 0) && Summary::read(folder).is_none_or(is_wanted)
}

impl Evidence {
    fn take(&mut self, step: &Step) {
        if let Step::Message(_, entry) = step
            && let Some((folder, file)) = entry.place.source.name.rsplit_once('/')
            && is_segment(file)
            && !self.folders.contains(Path::new(folder))
        {
            self.folders.insert(folder.into());
        }
    }

    fn verdict(&self, recording: &Recording, source: &Source) -> Verdict {
        let unread = Verdict::Bad { id: 1, reason: "none of its messages was read".into() };
        let verdict = recording.checked.as_ref().map_or(unread, |checked| checked.verdict.clone());
        let is_users = |folder: &Path| {
            source.paths().any(|path| folder != path && folder.starts_with(path))
                || folder
                    .file_name()
                    .and_then(|name| name.to_str())
                    .is_some_and(tlog_store::sender::is_account)
        };
        let wrong_hint = |folder: &PathBuf| {
            let in_summary = wrong_in_summary(folder, recording).map(|what| ("summary", what));
            let (hint, what) = in_summary
                .or_else(|| Some(("name", wrong_in_name(folder, recording, is_users)?)))?;
            Some(format!(
                "the {hint} of {} disagrees with the messages, in its {what}",
                folder.display()
            ))
        };
        let reason = match verdict {
            Verdict::Bad { .. } => None,
            Verdict::Verified(_) => self.folders.iter().find_map(wrong_hint),
            _ => look_alike_warning(recording).or_else(|| self.folders.iter().find_map(wrong_hint)),
        };
        reason.map_or(verdict, |reason| Verdict::Bad { id: 1, reason })
    }
}
