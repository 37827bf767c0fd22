//! Holds a source as it is now against a catalog's contents.

use super::chart::Chart;
use super::description::{Description, Known};
use super::folders::{FolderId, Listing};
use super::rows::{Row, Rows};
use super::shelf::{Charted, Opened, Shelf};
use super::volume::Volume;
use super::{Contents, GroupId, VolumeId, digest, group_of_item};
use crate::entry::{Item, Sink};
use crate::monitor::Monitor;
use crate::reader::files::Files;
use crate::reader::journal::DESCRIPTION;
use crate::reader::journal::entries::read_merged;
use crate::source::Source;
use anyhow::{Context, Result, ensure};
use foldhash::{HashMap, HashSet};
use std::path::Path;

pub struct Survey {
    pub(super) shelves: Vec<Shelf>,
    pub(super) groups: Vec<Group>,
    /// Of each group in `groups`.
    places: HashMap<GroupId, usize>,
    descriptions: Rows,
}

/// Where a reading would meet a group first: the shelf, the journal's time, and a count.
pub(super) type Order = (usize, u64, usize);

pub(super) struct Group {
    pub id: GroupId,
    pub fingerprint: u64,
    pub order: Order,
    /// A volume that it is in: the shelf, and the place on that.
    home: (usize, usize),
    pub is_unsteady: bool,
    /// One that still holds.
    pub description: Option<Row>,
}

impl Survey {
    /// Charts what is new. It fails for a source that has no volumes, or one that cannot be read.
    pub fn of(source: &Source, contents: Contents, monitor: &Monitor) -> Result<Survey> {
        Survey::while_loading(source, || Some(contents), monitor)
    }

    /// The same, but the contents are loaded while the journal's files are opened.
    pub(crate) fn while_loading(
        source: &Source,
        load: impl FnOnce() -> Option<Contents> + Send,
        monitor: &Monitor,
    ) -> Result<Survey> {
        ensure!(source.has_only_stored_parts(), "a pipe or a server cannot be indexed");
        let (parts, contents) = std::thread::scope(|scope| {
            let contents = scope.spawn(load);
            let parts = source.parts.iter().map(|part| Opened::of(part, monitor));
            (parts.collect::<Result<Vec<_>>>(), contents.join().ok().flatten())
        });
        let contents = contents.context("the catalog cannot be read")?;
        let shelves = parts?.into_iter().map(|part| Shelf::of(part, &contents, monitor));
        let (shelves, count) =
            (shelves.collect::<Result<_>>()?, contents.descriptions.keys().len());
        let mut survey = Survey {
            shelves,
            groups: Vec::with_capacity(count),
            places: HashMap::with_capacity_and_hasher(count, Default::default()),
            descriptions: contents.descriptions,
        };
        survey.gather_groups();
        survey.drop_outdated_descriptions();
        Ok(survey)
    }

    fn gather_groups(&mut self) {
        for (index, shelf) in self.shelves.iter().enumerate() {
            for (on_shelf, Charted { volume, chart, .. }) in shelf.volumes.iter().enumerate() {
                for (id, places, realtime) in chart.groups() {
                    let order = (index, realtime, self.groups.len());
                    let place = *self.places.entry(id).or_insert_with(|| {
                        self.groups.push(Group {
                            id,
                            fingerprint: 0,
                            order,
                            home: (index, on_shelf),
                            is_unsteady: false,
                            description: self.descriptions.find(id),
                        });
                        self.groups.len() - 1
                    });
                    let group = &mut self.groups[place];
                    group.fingerprint =
                        group.fingerprint.wrapping_add(digest((places, volume.summary)));
                    group.order = group.order.min(order);
                    group.is_unsteady |= chart.is_unsteady;
                }
            }
        }
    }

    fn drop_outdated_descriptions(&mut self) {
        // A loss is told with the name of its file, which may be another by now.
        let mut unseen_names = HashMap::<GroupId, Vec<String>>::default();
        for group in &mut self.groups {
            let old = group.description.as_ref().and_then(|row| self.descriptions.unpack(row));
            match old {
                Some(Description { fingerprint, known }) if fingerprint == group.fingerprint => {
                    let losses = known.into_iter().flat_map(|known| known.losses);
                    for loss in losses.filter(|loss| loss.source != DESCRIPTION) {
                        unseen_names.entry(group.id).or_default().push(loss.source);
                    }
                }
                _ => group.description = None,
            }
        }
        if unseen_names.is_empty() {
            return;
        }
        for Charted { volume, chart, .. } in self.shelves.iter().flat_map(|shelf| &shelf.volumes) {
            for (id, ..) in chart.groups() {
                if let Some(names) = unseen_names.get_mut(&id) {
                    names.retain(|name| !Path::new(name).starts_with(&volume.path));
                }
            }
        }
        for (id, _) in unseen_names.iter().filter(|(_, names)| !names.is_empty()) {
            self.groups[self.places[id]].description = None;
        }
    }

    pub(super) fn group(&self, id: GroupId) -> Option<&Group> {
        self.places.get(&id).map(|&place| &self.groups[place])
    }

    pub(super) fn home(&self, group: &Group) -> &Volume {
        &self.shelves[group.home.0].volumes[group.home.1].volume
    }

    pub(super) fn known(&self, group: &Group) -> Option<Known<'_>> {
        self.descriptions.unpack::<Description>(group.description.as_ref()?)?.known
    }

    /// Each volume's chart, and whether the catalog has yet to get it.
    pub fn charts(&self) -> impl Iterator<Item = (VolumeId, &Chart, bool)> {
        let all = self.shelves.iter().flat_map(|shelf| &shelf.volumes);
        all.filter(|one| !one.chart.is_unsteady)
            .map(|one| (one.volume.id, &*one.chart, one.is_news))
    }

    /// Each folder whose listing is worth keeping, with that listing if the catalog has yet to get it.
    pub fn listings(&self) -> impl Iterator<Item = (FolderId, Option<&Listing<'_>>)> {
        let all = self.shelves.iter().flat_map(|shelf| &shelf.folders);
        all.map(|(id, news)| (*id, news.as_deref()))
    }

    /// The files that hold a message, or damage.
    pub(crate) fn files_with_messages(&self) -> impl Iterator<Item = &Path> {
        let all = self.shelves.iter().flat_map(|shelf| &shelf.volumes);
        all.filter(|one| one.chart.groups().next().is_some()).map(|one| &*one.volume.path)
    }

    pub fn is_described(&self, group: GroupId) -> bool {
        self.group(group).is_some_and(|group| group.description.is_some())
    }

    pub fn fingerprint(&self, group: GroupId) -> Option<u64> {
        self.group(group).map(|group| group.fingerprint)
    }

    pub fn group_count(&self) -> usize {
        self.groups.len()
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
            read_merged(entries, monitor, sink)?;
        }
        Ok(())
    }
}
