//! Reads the groups that have no description, and gives them one.

use super::description::{Description, Known, Loss, MAX_LOSSES};
use super::survey::Survey;
use super::{GroupId, group_of};
use crate::assembler::{Assembler, Kind, Recording, Step};
use crate::filter::Filter;
use crate::hints::wrong_in_summary;
use crate::monitor::{Monitor, StopSwitch};
use crate::source::Visitor;
use crate::source::summaries::{Folder, look_at};
use anyhow::{Result, ensure};
use foldhash::{HashMap, HashSet};
use std::path::Path;

#[derive(Default)]
struct Findings<'a> {
    recordings: Vec<Recording>,
    losses: Vec<Loss>,
    is_irregular: bool,
    /// Of each volume that it is in: the folder, if that is a segment.
    folders: HashSet<Option<&'a Path>>,
}

impl Survey {
    /// The groups that have no description, in the order of the source.
    pub fn undescribed(&self) -> Vec<GroupId> {
        let mut groups: Vec<_> = (self.groups.iter())
            .filter(|group| group.description.is_none() && !group.is_unsteady)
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
        let mut found: HashMap<GroupId, Findings> =
            groups.iter().map(|id| (*id, Findings::default())).collect();
        let (wanted, switch) = (found.keys().copied().collect(), StopSwitch::default());
        let (monitor, mut assembler) = (&monitor.until(&switch), Assembler::default());
        let mut see = |step: Step| {
            if let Step::Problem(recording, problem) = &step {
                let rec = match &problem.kind {
                    Kind::Damaged(damage) => damage.rec.as_deref(),
                    _ => recording.map(|recording| &*recording.identity.rec),
                };
                let findings = found.entry(group_of(rec.unwrap_or_default())).or_default();
                match Loss::of(problem).filter(|_| findings.losses.len() < MAX_LOSSES) {
                    Some(loss) => findings.losses.push(loss),
                    None => findings.is_irregular = true,
                }
            }
            visit(step).map(|flow| switch.obey(flow))
        };
        self.read(&wanted, &mut |_| true, monitor, &mut |item| assembler.push(item, &mut see))?;
        for mut recording in assembler.finish(&mut see)? {
            let findings = found.entry(group_of(&recording.identity.rec)).or_default();
            // The index holds no verdict. A recording that fails is read, and reported, each time.
            if recording.has_failed_seal() {
                monitor.seal_failed(&recording);
                findings.is_irregular = true;
            }
            recording.checked = None;
            findings.recordings.push(recording);
        }
        ensure!(!monitor.is_stopped(), "the reading was stopped");
        for charted in self.shelves.iter().flat_map(|shelf| &shelf.volumes) {
            for (id, ..) in charted.chart.groups() {
                if let Some(findings) = found.get_mut(&id) {
                    findings
                        .folders
                        .insert(charted.volume.summary.map(|_| charted.volume.folder()));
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

impl Findings<'_> {
    fn known(mut self) -> Option<Known<'static>> {
        let recording = self.recordings.pop().filter(|only| !only.identity.rec.is_empty())?;
        let folder = self.folders.iter().find_map(|folder| *folder);
        let summarised = match folder.map(|folder| look_at(folder, &Filter::default())) {
            Some(Folder::Known(summarised)) => Some((summarised.length, summarised.status())),
            _ => None,
        };
        // Without the catalog its summary would have a say, which must then be the same.
        let is_misdescribed = |folder| {
            self.folders.len() > 1
                || wrong_in_summary(folder, &recording).is_some()
                || summarised.is_some_and(|said| said != (recording.length, recording.status()))
        };
        if self.is_irregular || !self.recordings.is_empty() || folder.is_some_and(is_misdescribed) {
            return None;
        }
        Known::new(&recording, self.losses)
    }
}
