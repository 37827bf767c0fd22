//! Compares a source with what the catalog has stored about it.

use super::description::{CachedRecording, Description};
use super::file_map::FileMap;
use super::folders::{FolderId, FolderListing};
use super::mapped_part::{MappedFile, MappedPart, OpenPart};
use super::rows::{Row, Rows};
use super::stored_file::StoredFile;
use super::{CatalogData, FileId, GroupId, digest, group_of_item};
use crate::entry::{Item, Sink};
use crate::monitor::Monitor;
use crate::reader::files::Files;
use crate::reader::journal::DESCRIPTION;
use crate::reader::journal::entries::read_merged;
use crate::source::Source;
use anyhow::{Context, Result, ensure};
use foldhash::{HashMap, HashSet};
use std::path::Path;

/// A source's files and groups at one moment, with the descriptions that are still valid.
pub struct Snapshot {
    pub(super) parts: Vec<MappedPart>,
    pub(super) groups: Vec<Group>,
    /// The index of each group in `groups`.
    index_by_id: HashMap<GroupId, usize>,
    descriptions: Rows,
}

/// The order in which a read without the index would meet the groups: by part, then by the
/// journal's time, then by position.
pub(super) type Order = (usize, u64, usize);

/// All the messages that have the same `rec`.
pub(super) struct Group {
    pub id: GroupId,
    pub fingerprint: u64,
    pub order: Order,
    /// The first file that has its messages: the part's index, and the file's index in that part.
    first_file: (usize, usize),
    pub is_uncacheable: bool,
    /// None if there is none, or if it is out of date.
    pub description: Option<Row>,
}

impl Snapshot {
    /// Maps the files that are new or have changed. It fails for a pipe or a cluster, and for a
    /// source that cannot be read.
    pub fn of(source: &Source, contents: CatalogData, monitor: &Monitor) -> Result<Snapshot> {
        Snapshot::while_loading(source, || Some(contents), monitor)
    }

    /// Like `of`, but it loads the catalog while it opens the journal's files.
    pub(crate) fn while_loading(
        source: &Source,
        load: impl FnOnce() -> Option<CatalogData> + Send,
        monitor: &Monitor,
    ) -> Result<Snapshot> {
        ensure!(source.can_be_indexed(), "a pipe or a server cannot be indexed");
        let (parts, contents) = std::thread::scope(|scope| {
            let contents = scope.spawn(load);
            let parts = source.parts.iter().map(|part| OpenPart::of(part, monitor));
            (parts.collect::<Result<Vec<_>>>(), contents.join().ok().flatten())
        });
        let contents = contents.context("the catalog cannot be read")?;
        let parts = parts?.into_iter().map(|part| MappedPart::of(part, &contents, monitor));
        let (parts, count) = (parts.collect::<Result<_>>()?, contents.descriptions.keys().len());
        let mut snapshot = Snapshot {
            parts,
            groups: Vec::with_capacity(count),
            index_by_id: HashMap::with_capacity_and_hasher(count, Default::default()),
            descriptions: contents.descriptions,
        };
        snapshot.collect_groups();
        snapshot.drop_outdated_descriptions();
        Ok(snapshot)
    }

    fn collect_groups(&mut self) {
        for (index, part) in self.parts.iter().enumerate() {
            for (in_part, MappedFile { stored, map, .. }) in part.files.iter().enumerate() {
                for (id, positions_hash, realtime) in map.groups() {
                    let order = (index, realtime, self.groups.len());
                    let place = *self.index_by_id.entry(id).or_insert_with(|| {
                        self.groups.push(Group {
                            id,
                            fingerprint: 0,
                            order,
                            first_file: (index, in_part),
                            is_uncacheable: false,
                            description: self.descriptions.find(id),
                        });
                        self.groups.len() - 1
                    });
                    let group = &mut self.groups[place];
                    group.fingerprint =
                        group.fingerprint.wrapping_add(digest((positions_hash, stored.summary)));
                    group.order = group.order.min(order);
                    group.is_uncacheable |= map.is_uncacheable;
                }
            }
        }
    }

    fn drop_outdated_descriptions(&mut self) {
        // A loss is reported with the name of its file, and rotation may have changed that name.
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
        for MappedFile { stored, map, .. } in self.parts.iter().flat_map(|part| &part.files) {
            for (id, ..) in map.groups() {
                if let Some(names) = unseen_names.get_mut(&id) {
                    names.retain(|name| !Path::new(name).starts_with(&stored.path));
                }
            }
        }
        for (id, _) in unseen_names.iter().filter(|(_, names)| !names.is_empty()) {
            self.groups[self.index_by_id[id]].description = None;
        }
    }

    pub(super) fn group(&self, id: GroupId) -> Option<&Group> {
        self.index_by_id.get(&id).map(|&place| &self.groups[place])
    }

    pub(super) fn first_file(&self, group: &Group) -> &StoredFile {
        &self.parts[group.first_file.0].files[group.first_file.1].stored
    }

    pub(super) fn known(&self, group: &Group) -> Option<CachedRecording<'_>> {
        self.descriptions.unpack::<Description>(group.description.as_ref()?)?.known
    }

    /// Each file's map, and whether it is new to the catalog.
    pub fn maps(&self) -> impl Iterator<Item = (FileId, &FileMap, bool)> {
        let all = self.parts.iter().flat_map(|part| &part.files);
        all.filter(|one| !one.map.is_uncacheable).map(|one| (one.stored.id, &*one.map, one.is_new))
    }

    /// Each folder whose listing can be cached. The listing is given if it is new to the catalog.
    pub fn listings(&self) -> impl Iterator<Item = (FolderId, Option<&FolderListing<'_>>)> {
        let all = self.parts.iter().flat_map(|part| &part.folders);
        all.map(|(id, new)| (*id, new.as_deref()))
    }

    /// The files that hold a message, or damage.
    pub(crate) fn files_with_messages(&self) -> impl Iterator<Item = &Path> {
        let all = self.parts.iter().flat_map(|part| &part.files);
        all.filter(|one| one.map.groups().next().is_some()).map(|one| &*one.stored.path)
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
        is_to_be_read: &mut dyn FnMut(&StoredFile) -> bool,
        monitor: &Monitor,
        sink: &mut Sink,
    ) -> Result<()> {
        let sink = &mut |item: Item| {
            if groups.contains(&group_of_item(&item)) { sink(item) } else { Ok(()) }
        };
        for part in self.parts.iter().filter(|_| !groups.is_empty()) {
            let files =
                Files { paths: &part.named, saved: &[], enter: &|_| true, progress: monitor };
            let (mut pass, mut entries) = (files.pass(), Vec::new());
            for MappedFile { stored, map, .. } in &part.files {
                let positions = map.positions(|group| groups.contains(&group));
                match &stored.journal {
                    _ if positions.is_empty() || monitor.is_stopped() || !is_to_be_read(stored) => {
                    }
                    Some(file) => entries.push((&**file, positions)),
                    None => map.read_blocks(stored, &positions, &mut pass, monitor, sink)?,
                }
            }
            read_merged(entries, monitor, sink)?;
        }
        Ok(())
    }
}
