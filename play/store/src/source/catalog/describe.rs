//! Reads the groups that have no description, and gives them one.

use super::description::{CachedRecording, Description, Loss, MAX_LOSSES};
use super::snapshot::Snapshot;
use super::{GroupId, group_of};
use crate::assembler::{Assembler, ProblemKind, Recording, Step};
use crate::filter::Filter;
use crate::hints::wrong_in_summary;
use crate::monitor::{Monitor, StopSwitch};
use crate::source::Visitor;
use crate::source::summaries::{FolderState, check_summary};
use anyhow::{Result, ensure};
use foldhash::{HashMap, HashSet};
use std::path::Path;

/// What a read has found out about one group.
#[derive(Default)]
struct GroupReport<'a> {
    recordings: Vec<Recording>,
    losses: Vec<Loss>,
    is_irregular: bool,
    /// For each file that has its messages: the folder, if the file is a segment.
    folders: HashSet<Option<&'a Path>>,
}

impl Snapshot {
    /// The groups that have no description, in the order of the source.
    pub fn undescribed(&self) -> Vec<GroupId> {
        let mut groups: Vec<_> = (self.groups.iter())
            .filter(|group| group.description.is_none() && !group.is_uncacheable)
            .collect();
        groups.sort_unstable_by_key(|group| group.order);
        groups.into_iter().map(|group| group.id).collect()
    }

    pub fn describe(
        &self,
        groups: &[GroupId],
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Vec<(GroupId, Description<'static>)>> {
        let mut found: HashMap<GroupId, GroupReport> =
            groups.iter().map(|id| (*id, GroupReport::default())).collect();
        let (wanted, switch) = (found.keys().copied().collect(), StopSwitch::default());
        let (monitor, mut assembler) = (&monitor.until(&switch), Assembler::default());
        let mut see = |step: Step| {
            if let Step::Problem(recording, problem) = &step {
                let rec = match &problem.kind {
                    ProblemKind::Damaged(damage) => damage.rec.as_deref(),
                    _ => recording.map(|recording| &*recording.identity.rec),
                };
                let report = found.entry(group_of(rec.unwrap_or_default())).or_default();
                match Loss::of(problem).filter(|_| report.losses.len() < MAX_LOSSES) {
                    Some(loss) => report.losses.push(loss),
                    None => report.is_irregular = true,
                }
            }
            visit(step).map(|flow| switch.obey(flow))
        };
        self.read(&wanted, &mut |_| true, monitor, &mut |item| assembler.push(item, &mut see))?;
        for mut recording in assembler.finish(&mut see)? {
            let report = found.entry(group_of(&recording.identity.rec)).or_default();
            // The index holds no verdict. A recording that fails is read, and reported, each time.
            if recording.has_failed_seal() {
                monitor.seal_failed(&recording);
                report.is_irregular = true;
            }
            recording.checked = None;
            report.recordings.push(recording);
        }
        ensure!(!monitor.is_stopped(), "the reading was stopped");
        for mapped in self.parts.iter().flat_map(|part| &part.files) {
            for (id, ..) in mapped.map.groups() {
                if let Some(report) = found.get_mut(&id) {
                    report.folders.insert(mapped.stored.summary.map(|_| mapped.stored.folder()));
                }
            }
        }
        let describe = |&id: &GroupId| {
            let known = found.remove(&id)?.known();
            Some((id, Description { fingerprint: self.fingerprint(id)?, known }))
        };
        Ok(groups.iter().filter_map(describe).collect())
    }
}

impl GroupReport<'_> {
    fn known(mut self) -> Option<CachedRecording<'static>> {
        let recording = self.recordings.pop().filter(|only| !only.identity.rec.is_empty())?;
        let folder = self.folders.iter().find_map(|folder| *folder);
        let summarised = match folder.map(|folder| check_summary(folder, &Filter::default())) {
            Some(FolderState::Known(summarised)) => Some((summarised.length, summarised.status())),
            _ => None,
        };
        // A read without the index would use the summary, so the two must agree.
        let is_misdescribed = |folder| {
            self.folders.len() > 1
                || wrong_in_summary(folder, &recording).is_some()
                || summarised.is_some_and(|said| said != (recording.length, recording.status()))
        };
        if self.is_irregular || !self.recordings.is_empty() || folder.is_some_and(is_misdescribed) {
            return None;
        }
        CachedRecording::new(&recording, self.losses)
    }
}
