//! Brings an index up to date. Each row is valid on its own, so an update can be interrupted at any
//! point.

use super::bloom_scanner::{BloomChunk, BloomScanner};
use super::database::{Database, Table};
use super::{BloomHeader, contents, location};
use crate::parallel::scan_all;
use anyhow::{Context, Result, ensure};
use foldhash::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use tlog_store::monitor::{Monitor, Progress};
use tlog_store::source::catalog::{CatalogData, GroupId, Snapshot};
use tlog_store::source::{Extent, Source};

/// Limits memory: reading takes some kilobytes for each recording.
const RECORDINGS_AT_ONCE: usize = 2000;

/// A report of what an update of the index did.
pub struct UpdateStats {
    pub path: PathBuf,
    pub recordings: usize,
    /// How many of the recordings were new or had changed.
    pub read: usize,
    /// The size of the index file in bytes.
    pub size: u64,
}

/// Creates or updates the index of `source` in `folder`. The first pass finds where the recordings
/// are stored. The second pass reads the new and changed ones.
pub fn update(folder: &Path, source: &Source, monitor: &Monitor) -> Result<UpdateStats> {
    ensure!(source.can_be_indexed(), "only files, folders and the journal can be indexed");
    let path = location::own_file(folder, source);
    let cannot_write = || format!("cannot write the index {}", path.display());
    let _lock = location::lock_folder(folder).with_context(cannot_write)?;
    let recreate = || location::make_empty(&path).and_then(|()| open(&path));
    let (mut database, old, with_bloom) =
        open(&path).or_else(|_| recreate()).with_context(cannot_write)?;
    let mut gone: HashSet<_> = old.charts.keys().collect();
    let mut gone_folders: HashSet<_> = old.listings.keys().collect();
    let described: HashSet<_> = old.descriptions.keys().collect();
    let counter = Arc::new(ByteCounter(monitor.clone(), AtomicU64::new(0)));
    let snapshot = {
        let _pass = monitor.begin_pass(|| source.size().filter(|_| gone.is_empty()).unwrap_or(0));
        Snapshot::of(source, old, &Monitor { progress: Some(counter.clone()), ..monitor.clone() })?
    };
    let mut store_maps = || {
        for &group in described.union(&with_bloom).filter(|&&group| !snapshot.is_described(group)) {
            database.remove(Table::Descriptions, group)?;
            database.remove(Table::BloomFilters, group)?;
        }
        for (file_id, map, has_changed) in snapshot.maps() {
            gone.remove(&file_id);
            if has_changed {
                database.put(Table::FileMaps, file_id, postcard::to_stdvec(map)?)?;
            }
        }
        for (folder, changed) in snapshot.listings() {
            gone_folders.remove(&folder);
            if let Some(listing) = changed {
                database.put(Table::Listings, folder, postcard::to_stdvec(listing)?)?;
            }
        }
        gone_folders.iter().try_for_each(|&folder| database.remove(Table::Listings, folder))?;
        gone.iter().try_for_each(|&file_id| database.remove(Table::FileMaps, file_id))?;
        database.commit()
    };
    store_maps().with_context(cannot_write)?;
    let _pass = monitor.begin_pass(|| counter.1.load(Relaxed));
    let undescribed = snapshot.undescribed();
    for groups in undescribed.chunks(RECORDINGS_AT_ONCE) {
        add(groups, &snapshot, &mut database, monitor, &cannot_write)?;
    }
    Ok(UpdateStats {
        size: path.metadata()?.len(),
        path,
        recordings: snapshot.group_count(),
        read: undescribed.len(),
    })
}

/// Reads these groups of recordings, and stores their Bloom filters and descriptions.
fn add(
    groups: &[GroupId],
    snapshot: &Snapshot,
    database: &mut Database,
    monitor: &Monitor,
    cannot_write: &dyn Fn() -> String,
) -> Result<()> {
    let mut store_chunk = |BloomChunk { group, number, covers_recording, bloom }| {
        let header = BloomHeader {
            fingerprint: snapshot.fingerprint(group).unwrap_or(0),
            number,
            covers_recording,
        };
        database.put(Table::BloomFilters, group, [postcard::to_stdvec(&header)?, bloom].concat())
    };
    let descriptions = scan_all::<BloomScanner, _>(
        &(),
        Extent::ToEnd,
        monitor,
        |visit| snapshot.describe(groups, monitor, visit),
        &mut |chunks| chunks.into_iter().try_for_each(&mut store_chunk).with_context(cannot_write),
    )?;
    let mut store_descriptions = || {
        for (group, description) in &descriptions {
            if !description.replaces_reading() {
                database.remove(Table::BloomFilters, *group)?;
            }
            database.put(Table::Descriptions, *group, postcard::to_stdvec(description)?)?;
        }
        database.commit()
    };
    store_descriptions().with_context(cannot_write)
}

/// Also returns the index's contents, and the groups that have Bloom filters. Fails if the index
/// must be rebuilt.
fn open(path: &Path) -> Result<(Database, CatalogData, HashSet<GroupId>)> {
    ensure!(location::is_private(path), "its file system does not keep it to its owner");
    let (database, mut with_bloom) = (Database::for_writing(path)?, HashSet::default());
    database.check_integrity()?;
    database.each(Table::BloomFilters, &mut |group, _| {
        with_bloom.insert(group);
        Ok(())
    })?;
    contents(path).map(|contents| (database, contents, with_bloom))
}

/// Counts the bytes of the first pass, to give the second pass's progress bar its length.
struct ByteCounter(Monitor, AtomicU64);

impl Progress for ByteCounter {
    fn advance(&self, bytes: u64) {
        self.1.fetch_add(bytes, Relaxed);
        self.0.advance(bytes as usize);
    }
}
