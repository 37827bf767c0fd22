//! A cache that tells which recordings a source holds, and in which a pattern cannot match.

mod database;
mod location;
mod signature;
mod signing;
mod update;

pub use update::{Updated, update};

use anyhow::{Context, Result};
use database::{Database, Table};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use signature::Sieve;
use std::path::{Path, PathBuf};
use tlog_store::source::Source;
use tlog_store::source::catalog::{Catalog, Contents, GroupId, Rows};

struct Index(PathBuf);

/// What stands before a signature in its row.
#[derive(Serialize, Deserialize)]
struct Heading {
    fingerprint: u64,
    number: u32,
    completes: bool,
}

/// Has `source` use its index in `folder`. False if there is none that can be used.
pub fn attach(folder: &Path, source: &mut Source) -> bool {
    let is_usable =
        |path: &PathBuf| location::is_private(path) && Database::for_reading(path).is_ok();
    let found = location::useful_files(folder, source).into_iter().find(is_usable);
    found
        .filter(|_| source.has_only_stored_parts())
        .map(|path| source.consult(Box::new(Index(path))))
        .is_some()
}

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

fn contents(path: &Path) -> Result<Contents> {
    let tables = [Table::Listings, Table::Descriptions, Table::Charts];
    let mut loaded = tlog_store::parallel::map(tables, |table| load(path, table)).into_iter();
    let mut next = || loaded.next().context("a table is missing")?;
    Ok(Contents { listings: next()?, descriptions: next()?, charts: next()? })
}

impl Catalog for Index {
    fn contents(&self) -> Option<Contents> {
        contents(&self.0).ok()
    }

    fn without_match(&self, pattern: &str) -> HashMap<GroupId, u64> {
        let mut ruled_out = HashMap::default();
        let Some(sieve) = Sieve::of(pattern) else { return ruled_out };
        // How many of a recording's signatures, from its first on, have been seen to fail.
        let mut failed = HashMap::<(GroupId, u64), u32>::default();
        let mut test = |group, body: &[u8]| {
            let (Heading { fingerprint, number, completes }, signature) =
                postcard::take_from_bytes(body)?;
            if failed.remove(&(group, fingerprint)).unwrap_or(0) == number
                && !sieve.admits(signature)
            {
                match completes {
                    true => _ = ruled_out.insert(group, fingerprint),
                    false => _ = failed.insert((group, fingerprint), number + 1),
                }
            }
            Ok(())
        };
        // What is not reached for damage is read.
        let _ = Database::for_reading(&self.0)
            .and_then(|database| database.each(Table::Signatures, &mut test));
        ruled_out
    }
}
