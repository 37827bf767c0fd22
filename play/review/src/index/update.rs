//! Brings an index up to its source. Each row holds by itself, so it may end at any point.

use super::database::{Database, Table};
use super::signing::{Piece, Signing};
use super::{Heading, contents, location};
use crate::parallel::scan_all;
use anyhow::{Context, Result, ensure};
use foldhash::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use tlog_store::monitor::{Monitor, Progress};
use tlog_store::source::catalog::{Contents, GroupId, Survey};
use tlog_store::source::{Extent, Source};

/// A reading holds some kilobytes for each recording that it has met.
const RECORDINGS_AT_ONCE: usize = 2000;

pub struct Updated {
    pub path: PathBuf,
    pub recordings: usize,
    /// How many of them were new, or had changed.
    pub read: usize,
    pub size: u64,
}

pub fn update(folder: &Path, source: &Source, monitor: &Monitor) -> Result<Updated> {
    ensure!(source.has_only_stored_parts(), "only files, folders and the journal can be indexed");
    let path = location::own_file(folder, source);
    let cannot_write = || format!("cannot write the index {}", path.display());
    let _lock = location::occupy(folder).with_context(cannot_write)?;
    let anew = || location::make_empty(&path).and_then(|()| open(&path));
    let (mut database, old, signed) = open(&path).or_else(|_| anew()).with_context(cannot_write)?;
    let mut gone: HashSet<_> = old.charts.keys().collect();
    let mut gone_folders: HashSet<_> = old.listings.keys().collect();
    let described: HashSet<_> = old.descriptions.keys().collect();
    let counter = Arc::new(Counter(monitor.clone(), AtomicU64::new(0)));
    let survey = {
        let _pass = monitor.begin_pass(|| source.size().filter(|_| gone.is_empty()).unwrap_or(0));
        Survey::of(source, old, &Monitor { progress: Some(counter.clone()), ..monitor.clone() })?
    };
    let mut store_charts = || {
        for &group in described.union(&signed).filter(|&&group| !survey.is_described(group)) {
            database.remove(Table::Descriptions, group)?;
            database.remove(Table::Signatures, group)?;
        }
        for (volume, chart, is_news) in survey.charts() {
            gone.remove(&volume);
            if is_news {
                database.put(Table::Charts, volume, postcard::to_stdvec(chart)?)?;
            }
        }
        for (folder, news) in survey.listings() {
            gone_folders.remove(&folder);
            if let Some(listing) = news {
                database.put(Table::Listings, folder, postcard::to_stdvec(listing)?)?;
            }
        }
        gone_folders.iter().try_for_each(|&folder| database.remove(Table::Listings, folder))?;
        gone.iter().try_for_each(|&volume| database.remove(Table::Charts, volume))?;
        database.commit()
    };
    store_charts().with_context(cannot_write)?;
    let _pass = monitor.begin_pass(|| counter.1.load(Relaxed));
    let undescribed = survey.undescribed();
    for groups in undescribed.chunks(RECORDINGS_AT_ONCE) {
        add(groups, &survey, &mut database, monitor, &cannot_write)?;
    }
    Ok(Updated {
        size: path.metadata()?.len(),
        path,
        recordings: survey.group_count(),
        read: undescribed.len(),
    })
}

/// Reads these groups, and stores their signatures and descriptions.
fn add(
    groups: &[GroupId],
    survey: &Survey,
    database: &mut Database,
    monitor: &Monitor,
    cannot_write: &dyn Fn() -> String,
) -> Result<()> {
    let mut store_piece = |Piece { group, number, completes, signature }| {
        let heading =
            Heading { fingerprint: survey.fingerprint(group).unwrap_or(0), number, completes };
        database.put(Table::Signatures, group, [postcard::to_stdvec(&heading)?, signature].concat())
    };
    let descriptions = scan_all::<Signing, _>(
        &(),
        Extent::ToEnd,
        monitor,
        |visit| survey.describe(groups, monitor, visit),
        &mut |pieces| pieces.into_iter().try_for_each(&mut store_piece).with_context(cannot_write),
    )?;
    let mut store_descriptions = || {
        for (group, description) in &descriptions {
            if !description.can_stand_for_a_reading() {
                database.remove(Table::Signatures, *group)?;
            }
            database.put(Table::Descriptions, *group, postcard::to_stdvec(description)?)?;
        }
        database.commit()
    };
    store_descriptions().with_context(cannot_write)
}

/// With the groups that have signatures. It fails for an index that has to be made anew.
fn open(path: &Path) -> Result<(Database, Contents, HashSet<GroupId>)> {
    ensure!(location::is_private(path), "its file system does not keep it to its owner");
    let (database, mut signed) = (Database::for_writing(path)?, HashSet::default());
    database.ensure_sound()?;
    database.each(Table::Signatures, &mut |group, _| {
        signed.insert(group);
        Ok(())
    })?;
    contents(path).map(|contents| (database, contents, signed))
}

/// Learns from the first pass how long the second will be.
struct Counter(Monitor, AtomicU64);

impl Progress for Counter {
    fn advance(&self, bytes: u64) {
        self.1.fetch_add(bytes, Relaxed);
        self.0.advance(bytes as usize);
    }
}
