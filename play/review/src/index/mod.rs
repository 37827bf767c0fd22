//! The local index: a cache that lists a source's recordings, and lets a search skip those that
//! cannot match.
//!
//! It holds Bloom filters of each recording's text. [`update`] builds it, and [`attach`] makes a
//! source use it.

mod bloom;
mod bloom_scanner;
mod database;
mod location;
mod update;

pub use update::{UpdateStats, update};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::index::*;

use anyhow::{Context, Result};
use bloom::BloomQuery;
use database::{Database, Table};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use tlog_store::source::Source;
use tlog_store::source::catalog::{Catalog, CatalogData, GroupId, Rows};

/// The path of an index file. It answers a source's questions as a `Catalog`.
struct Index(PathBuf);

/// The data that precedes a Bloom filter in its row.
#[derive(Serialize, Deserialize)]
struct BloomHeader {
    /// Identifies the state of the stored recording from which the filter was built.
    fingerprint: u64,
    /// The filter's place among the recording's filters, from 0.
    number: u32,
    /// This filter and the earlier ones cover the whole recording.
    covers_recording: bool,
}

/// Makes `source` use its index in `folder`. Returns false if there is no usable index.
pub fn attach(folder: &Path, source: &mut Source) -> bool {
    let is_usable =
        |path: &PathBuf| location::is_private(path) && Database::for_reading(path).is_ok();
    let found = location::useful_files(folder, source).into_iter().find(is_usable);
    found
        .filter(|_| source.can_be_indexed())
        .map(|path| source.use_catalog(Box::new(Index(path))))
        .is_some()
}

/// Whether `folder` has an index for exactly this source.
pub fn exists(folder: &Path, source: &Source) -> bool {
    location::own_file(folder, source).exists()
}

fn load(path: &Path, table: Table) -> Result<Rows> {
    let database = Database::for_reading(path)?;
    let mut rows = Rows::with_capacity(database.count(table)?);
    database.each(table, &mut |key, body| {
        rows.insert(key, body);
        Ok(())
    })?;
    Ok(rows)
}

fn contents(path: &Path) -> Result<CatalogData> {
    let tables = [Table::Listings, Table::Descriptions, Table::FileMaps];
    let mut loaded = tlog_store::parallel::map(tables, |table| load(path, table)).into_iter();
    let mut next = || loaded.next().context("a table is missing")?;
    Ok(CatalogData { listings: next()?, descriptions: next()?, charts: next()? })
}

impl Catalog for Index {
    fn contents(&self) -> Option<CatalogData> {
        contents(&self.0).ok()
    }

    fn without_match(&self, pattern: &str) -> HashMap<GroupId, u64> {
        let mut ruled_out = HashMap::default();
        let Some(query) = BloomQuery::of(pattern) else { return ruled_out };
        // For each recording, how many of its filters in a row, from the first, have ruled out a
        // match.
        let mut excluding_filters = HashMap::<(GroupId, u64), u32>::default();
        let mut test = |group, body: &[u8]| {
            let (BloomHeader { fingerprint, number, covers_recording }, bloom) =
                postcard::take_from_bytes(body)?;
            if excluding_filters.remove(&(group, fingerprint)).unwrap_or(0) == number
                && !query.may_match(bloom)
            {
                match covers_recording {
                    true => _ = ruled_out.insert(group, fingerprint),
                    false => _ = excluding_filters.insert((group, fingerprint), number + 1),
                }
            }
            Ok(())
        };
        // An error is harmless: a recording that is not ruled out is read.
        let _ = Database::for_reading(&self.0)
            .and_then(|database| database.each(Table::BloomFilters, &mut test));
        ruled_out
    }
}
