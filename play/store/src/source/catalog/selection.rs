//! Reads the groups that a plan needs, and takes the others from their descriptions.

use super::description::Loss;
use super::snapshot::{Group, Snapshot};
use super::stored_file::StoredFile;
use super::{GroupId, group_of};
use crate::assembler::{Recording, Step, StepSink};
use crate::entry::Sink;
use crate::filter::Filter;
use crate::monitor::Monitor;
use crate::source::merge::add_listed;
use crate::source::plan::IndexUse;
use crate::source::summaries::{FolderState, check_summary};
use anyhow::Result;
use foldhash::{HashMap, HashSet};

/// The wanted recordings whose messages were not read.
#[derive(Default)]
pub(crate) struct Skipped<'a> {
    known: Vec<Recording>,
    /// One for each of `known`.
    groups: Vec<&'a Group>,
    /// The losses of the recordings that have any, by index in `known`.
    losses: Vec<(usize, Vec<Loss>)>,
    summarised: Vec<Recording>,
}

impl Snapshot {
    /// `without_match` has the groups that a search may skip, if their fingerprint is still the same.
    pub(in crate::source) fn read_needed(
        &self,
        filter: &Filter,
        index_use: IndexUse,
        without_match: &HashMap<GroupId, u64>,
        monitor: &Monitor,
        sink: &mut Sink,
    ) -> Result<Skipped<'_>> {
        let (mut skipped, to_be_read) = self.select(filter, index_use, without_match);
        let mut last_checked = None;
        let mut is_to_be_read = |stored: &StoredFile| match &last_checked {
            _ if stored.summary.is_none() => true,
            Some((folder, verdict)) if folder == stored.folder() => *verdict,
            _ => {
                let verdict = match (check_summary(stored.folder(), filter), index_use) {
                    (FolderState::Unwanted, _) => false,
                    (FolderState::Known(recording), IndexUse::List) => {
                        skipped.summarised.push(*recording);
                        false
                    }
                    _ => true,
                };
                last_checked = Some((stored.folder().to_owned(), verdict));
                verdict
            }
        };
        self.read(&to_be_read, &mut is_to_be_read, monitor, sink)?;
        Ok(skipped)
    }

    /// Splits the groups that the filter admits into those to skip and those to read.
    fn select(
        &self,
        filter: &Filter,
        index_use: IndexUse,
        without_match: &HashMap<GroupId, u64>,
    ) -> (Skipped<'_>, HashSet<GroupId>) {
        let (mut skipped, mut to_be_read) = (Skipped::default(), HashSet::default());
        let mut groups = Vec::from_iter(&self.groups);
        groups.sort_unstable_by_key(|group| group.order);
        skipped.known.reserve(groups.len());
        for group in groups {
            let known = self.known(group);
            if known.as_ref().is_some_and(|known| !filter.admits_rec(&known.rec)) {
                continue;
            }
            let Some((recording, known)) = known.and_then(|one| Some((one.recording()?, one)))
            else {
                to_be_read.insert(group.id);
                continue;
            };
            if !filter.admits(&recording.identity) || !filter.admits_recording(&recording) {
                continue;
            }
            let can_skip = match index_use {
                IndexUse::List => true,
                IndexUse::Locate => false,
                IndexUse::SkipWithout(_) => {
                    without_match.get(&group.id) == Some(&group.fingerprint)
                }
            };
            if !can_skip {
                to_be_read.insert(group.id);
                continue;
            }
            if !known.losses.is_empty() {
                skipped.losses.push((skipped.known.len(), known.losses));
            }
            skipped.known.push(recording);
            skipped.groups.push(group);
        }
        (skipped, to_be_read)
    }

    /// Adds the skipped recordings to those that were read, and reports their losses as a read
    /// would.
    pub(in crate::source) fn add_skipped(
        &self,
        mut read: Vec<Recording>,
        Skipped { mut known, groups, losses, summarised }: Skipped,
        index_use: IndexUse,
        visit: &mut StepSink,
    ) -> Result<Vec<Recording>> {
        let (is_listing, first_summarised) = (index_use == IndexUse::List, read.len());
        add_listed(&mut read, summarised);
        for (index, recording) in (read.len()..).zip(&mut known) {
            recording.index = index;
        }
        for (place, losses) in losses {
            if !is_listing || !self.is_summarised(groups[place]) {
                let mut problems = losses.iter().map(Loss::problem);
                problems.try_for_each(|one| visit(Step::Problem(Some(&known[place]), one)))?;
            }
        }
        let first_known = read.len();
        known.splice(..0, read);
        if !is_listing {
            return Ok(known);
        }
        let mut starts = HashMap::with_capacity_and_hasher(known.len(), Default::default());
        known.iter().for_each(|recording| *starts.entry(recording.start).or_insert(0) += 1);
        let mut recordings = Vec::from_iter(&mut known);
        // The order must be the same as without the index. There, recordings that come from a
        // summary are last among those with the same start time.
        recordings.sort_by_cached_key(|recording| {
            let (group, is_last) = match recording.index.checked_sub(first_known) {
                Some(place) => (
                    Some(groups[place]),
                    starts[&recording.start] > 1 && self.is_summarised(groups[place]),
                ),
                None => (
                    self.group(group_of(&recording.identity.rec)),
                    recording.index >= first_summarised,
                ),
            };
            (is_last, group.map(|group| group.order))
        });
        recordings.into_iter().enumerate().for_each(|(index, recording)| recording.index = index);
        Ok(known)
    }

    /// Whether a listing without a catalog would take it from its summary.
    fn is_summarised(&self, group: &Group) -> bool {
        let stored = self.first_file(group);
        stored.summary.is_some()
            && matches!(check_summary(stored.folder(), &Filter::default()), FolderState::Known(_))
    }
}
