//! Holds a source as it is now against a catalog's contents, and reads what those cannot tell.

use super::chart::Chart;
use super::description::{Description, Known};
use super::folders::{FolderId, Listing};
use super::shelf::{Charted, Shelf};
use super::volume::Volume;
use super::{Contents, GroupId, VolumeId, digest, group_of, group_of_item};
use crate::assembler::Recording;
use crate::entry::{Item, Sink};
use crate::filter::Filter;
use crate::monitor::Monitor;
use crate::reader::files::Files;
use crate::reader::journal::DESCRIPTION;
use crate::reader::journal::files::read_merged;
use crate::source::Source;
use crate::source::summaries::{Folder, look_at};
use anyhow::{Result, ensure};
use foldhash::{HashMap, HashSet};

/// How much of a wanted recording is needed.
#[derive(Clone, Copy)]
pub(crate) enum Need<'a> {
    Description,
    Messages,
    /// The messages, but for these groups while they have these fingerprints.
    MessagesExcept(&'a HashMap<GroupId, u64>),
}

pub struct Survey {
    pub(super) shelves: Vec<Shelf>,
    pub(super) groups: HashMap<GroupId, Group>,
}

pub(super) struct Group {
    pub fingerprint: u64,
    /// Where a reading would meet it first: the shelf, the journal's time, and a count.
    pub order: (usize, u64, usize),
    pub is_unsteady: bool,
    /// One that still holds.
    pub description: Option<Box<Description>>,
}

/// What a reading has left to descriptions.
#[derive(Default)]
pub(crate) struct Unread<'a> {
    known: Vec<&'a Known>,
    pub summarised: Vec<Recording>,
}

impl Survey {
    /// Charts what is new. It fails for a source that has no volumes, or one that cannot be read.
    pub fn of(source: &Source, mut contents: Contents, monitor: &Monitor) -> Result<Survey> {
        ensure!(source.has_only_stored_parts(), "a pipe or a server cannot be indexed");
        let shelf = |part| Shelf::of(part, &contents.listings, &mut contents.charts, monitor);
        let shelves = source.parts.iter().map(shelf).collect::<Result<Vec<_>>>()?;
        let mut groups = HashMap::<GroupId, Group>::with_capacity_and_hasher(
            contents.descriptions.len(),
            Default::default(),
        );
        let mut names = HashMap::<GroupId, Vec<&Volume>>::default();
        for (index, shelf) in shelves.iter().enumerate() {
            for Charted { volume, chart, .. } in &shelf.volumes {
                for (id, places, realtime) in chart.groups() {
                    let order = (index, realtime, groups.len());
                    let group = groups.entry(id).or_insert_with(|| Group {
                        fingerprint: 0,
                        order,
                        is_unsteady: false,
                        description: contents.descriptions.remove(&id),
                    });
                    group.fingerprint =
                        group.fingerprint.wrapping_add(digest((places, volume.summary)));
                    group.order = group.order.min(order);
                    group.is_unsteady |= chart.is_unsteady;
                    if group.known().is_some_and(|known| !known.losses.is_empty()) {
                        names.entry(id).or_default().push(volume);
                    }
                }
            }
        }
        for (id, group) in &mut groups {
            // A loss is told with the name of its file, which may be another by now.
            let is_there = |name: &str| {
                name == DESCRIPTION
                    || names[id]
                        .iter()
                        .any(|volume| std::path::Path::new(name).starts_with(&volume.path))
            };
            let is_well_named = group
                .known()
                .is_none_or(|known| known.losses.iter().all(|loss| is_there(&loss.source)));
            group.description.take_if(|old| old.fingerprint != group.fingerprint || !is_well_named);
        }
        Ok(Survey { shelves, groups })
    }

    /// Each volume's chart, and whether the catalog has yet to get it.
    pub fn charts(&self) -> impl Iterator<Item = (VolumeId, &Chart, bool)> {
        let all = self.shelves.iter().flat_map(|shelf| &shelf.volumes);
        all.filter(|one| !one.chart.is_unsteady)
            .map(|one| (one.volume.id, &*one.chart, one.is_news))
    }

    /// Each folder whose listing is worth keeping, with that listing if the catalog has yet to get it.
    pub fn listings(&self) -> impl Iterator<Item = &(FolderId, Option<Listing>)> {
        self.shelves.iter().flat_map(|shelf| &shelf.folders)
    }

    pub fn is_described(&self, group: GroupId) -> bool {
        self.groups.get(&group).is_some_and(|group| group.description.is_some())
    }

    pub fn fingerprint(&self, group: GroupId) -> Option<u64> {
        self.groups.get(&group).map(|group| group.fingerprint)
    }

    pub fn group_count(&self) -> usize {
        self.groups.len()
    }

    pub(crate) fn read_needed(
        &self,
        filter: &Filter,
        need: Need,
        monitor: &Monitor,
        sink: &mut Sink,
    ) -> Result<Unread<'_>> {
        let is_wanted = |group: &Group| {
            group.known().is_none_or(|Known { recording, .. }| {
                filter.admits(&recording.identity) && filter.admits_recording(recording)
            })
        };
        let is_spared = |(id, group): &(&GroupId, &Group)| match need {
            _ if group.known().is_none() => false,
            Need::Description => true,
            Need::Messages => false,
            Need::MessagesExcept(groups) => groups.get(id) == Some(&group.fingerprint),
        };
        let wanted = self.groups.iter().filter(|(_, group)| is_wanted(group));
        let (mut unread, read): (Vec<_>, Vec<_>) = wanted.partition(is_spared);
        unread.sort_unstable_by_key(|(_, group)| group.order);
        let mut unread = Unread {
            known: unread.into_iter().filter_map(|(_, group)| group.known()).collect(),
            summarised: Vec::new(),
        };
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
        self.read(
            &read.into_iter().map(|(id, _)| *id).collect(),
            &mut is_to_be_read,
            monitor,
            sink,
        )?;
        Ok(unread)
    }

    pub(super) fn read(
        &self,
        groups: &HashSet<GroupId>,
        is_to_be_read: &mut dyn FnMut(&Volume) -> bool,
        monitor: &Monitor,
        sink: &mut Sink,
    ) -> Result<()> {
        let sink = &mut |item: Item| {
            if groups.contains(&group_of_item(&item)) { sink(item) } else { Ok(()) }
        };
        for shelf in self.shelves.iter().filter(|_| !groups.is_empty()) {
            let files =
                Files { paths: &shelf.named, saved: &[], enter: &|_| true, progress: monitor };
            let (mut pass, mut entries) = (files.pass(), Vec::new());
            for Charted { volume, chart, .. } in &shelf.volumes {
                let positions = chart.positions(|group| groups.contains(&group));
                match &volume.journal {
                    _ if positions.is_empty() || monitor.is_stopped() || !is_to_be_read(volume) => {
                    }
                    Some(file) => entries.push((&**file, positions)),
                    None => chart.read_blocks(volume, &positions, &mut pass, monitor, sink)?,
                }
            }
            read_merged(entries, None, monitor, sink)?;
        }
        Ok(())
    }

    /// Numbers the recordings as a listing without a catalog would have met them: those that are taken
    /// from their summaries last.
    pub(crate) fn renumber(
        &self,
        recordings: &mut [Recording],
        summarised: std::ops::Range<usize>,
    ) {
        recordings.sort_by_cached_key(|recording| {
            let group = self.groups.get(&group_of(&recording.identity.rec));
            let is_summarised = summarised.contains(&recording.index)
                || group.and_then(Group::known).is_some_and(|known| known.is_summarised);
            (is_summarised, group.map(|group| group.order))
        });
        recordings.iter_mut().enumerate().for_each(|(index, recording)| recording.index = index);
    }
}

impl Group {
    fn known(&self) -> Option<&Known> {
        self.description.as_ref()?.known.as_ref()
    }
}

impl Unread<'_> {
    /// Adds the recordings that the catalog knows, and tells of their losses as a reading would have.
    pub fn add_known(
        &self,
        recordings: &mut Vec<Recording>,
        need: Need,
        visit: &mut crate::assembler::Visit,
    ) -> Result<()> {
        recordings.reserve(self.known.len());
        for known in &self.known {
            let recording = Recording { index: recordings.len(), ..known.recording.clone() };
            for loss in known
                .losses
                .iter()
                .filter(|_| !known.is_summarised || !matches!(need, Need::Description))
            {
                visit(crate::assembler::Step::Problem(Some(&recording), loss.problem()))?;
            }
            recordings.push(recording);
        }
        Ok(())
    }
}
