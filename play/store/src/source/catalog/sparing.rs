//! Answers from descriptions where they will do, and reads the rest.

use super::description::Loss;
use super::survey::{Group, Survey};
use super::volume::Volume;
use super::{GroupId, group_of};
use crate::assembler::{Recording, Step, Visit};
use crate::entry::Sink;
use crate::filter::Filter;
use crate::monitor::Monitor;
use crate::source::described::add_described;
use crate::source::summaries::{Folder, look_at};
use anyhow::Result;
use foldhash::{HashMap, HashSet};

/// How much of a wanted recording is needed.
#[derive(Clone, Copy)]
pub(crate) enum Need<'a> {
    Description,
    Messages,
    /// The messages, but for these groups while they have these fingerprints.
    MessagesExcept(&'a HashMap<GroupId, u64>),
}

/// What a reading has left to descriptions.
#[derive(Default)]
pub(crate) struct Unread<'a> {
    known: Vec<Recording>,
    /// One for each of `known`.
    groups: Vec<&'a Group>,
    /// Of those that have any, by their place in `known`.
    losses: Vec<(usize, Vec<Loss>)>,
    summarised: Vec<Recording>,
}

impl Survey {
    pub(crate) fn read_needed(
        &self,
        filter: &Filter,
        need: Need,
        monitor: &Monitor,
        sink: &mut Sink,
    ) -> Result<Unread<'_>> {
        let (mut unread, to_be_read) = self.sort_out(filter, need);
        let mut last_look = None;
        let mut is_to_be_read = |volume: &Volume| match &last_look {
            _ if volume.summary.is_none() => true,
            Some((folder, verdict)) if folder == volume.folder() => *verdict,
            _ => {
                let verdict = match (look_at(volume.folder(), filter), need) {
                    (Folder::Unwanted, _) => false,
                    (Folder::Known(recording), Need::Description) => {
                        unread.summarised.push(*recording);
                        false
                    }
                    _ => true,
                };
                last_look = Some((volume.folder().to_owned(), verdict));
                verdict
            }
        };
        self.read(&to_be_read, &mut is_to_be_read, monitor, sink)?;
        Ok(unread)
    }

    /// Of the groups that may be wanted, those that need no reading and those that do.
    fn sort_out(&self, filter: &Filter, need: Need) -> (Unread<'_>, HashSet<GroupId>) {
        let (mut unread, mut to_be_read) = (Unread::default(), HashSet::default());
        let mut groups = Vec::from_iter(&self.groups);
        groups.sort_unstable_by_key(|group| group.order);
        unread.known.reserve(groups.len());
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
            let is_spared = match need {
                Need::Description => true,
                Need::Messages => false,
                Need::MessagesExcept(spared) => spared.get(&group.id) == Some(&group.fingerprint),
            };
            if !is_spared {
                to_be_read.insert(group.id);
                continue;
            }
            if !known.losses.is_empty() {
                unread.losses.push((unread.known.len(), known.losses));
            }
            unread.known.push(recording);
            unread.groups.push(group);
        }
        (unread, to_be_read)
    }

    /// Adds what was left unread to the recordings that were read, and tells of its losses as a reading
    /// would have.
    pub(crate) fn complete(
        &self,
        mut read: Vec<Recording>,
        Unread { mut known, groups, losses, summarised }: Unread,
        need: Need,
        visit: &mut Visit,
    ) -> Result<Vec<Recording>> {
        let (is_listing, first_summarised) = (matches!(need, Need::Description), read.len());
        add_described(&mut read, summarised);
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
        // A listing without a catalog meets those last that it takes from their summaries, which shows
        // only among those that began at once.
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
        let volume = self.home(group);
        volume.summary.is_some()
            && matches!(look_at(volume.folder(), &Filter::default()), Folder::Known(_))
    }
}
