//! A cache that tells which recordings a source holds, and in which a pattern cannot match.

mod database;
mod literals;
mod location;
mod signature;
mod signing;
mod update;

pub use update::{Updated, update};

use anyhow::Result;
use database::{Database, Table};
use foldhash::{HashMap, HashSet};
use literals::Condition;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use tlog_store::source::Source;
use tlog_store::source::catalog::{Catalog, Contents, GroupId};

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

fn contents(database: &Database) -> Result<Contents> {
    let mut contents = Contents::default();
    database.each(Table::Charts, &mut |volume, body| {
        contents.charts.insert(volume, postcard::from_bytes(body)?);
        Ok(())
    })?;
    database.each(Table::Descriptions, &mut |group, body| {
        contents.descriptions.insert(group, postcard::from_bytes(body)?);
        Ok(())
    })?;
    Ok(contents)
}

impl Catalog for Index {
    fn contents(&self) -> Option<Contents> {
        Database::for_reading(&self.0).and_then(|database| contents(&database)).ok()
    }

    fn without_match(&self, pattern: &str, groups: &HashMap<GroupId, u64>) -> HashSet<GroupId> {
        let (condition, mut ruled_out) = (Condition::of(pattern), HashSet::default());
        if condition.is_always_met() || groups.is_empty() {
            return ruled_out;
        }
        // How many of each group's signatures, from its first on, have been seen to fail.
        let mut failed = HashMap::<GroupId, u32>::default();
        let mut test = |group, body: &[u8]| {
            let (heading, signature): (Heading, _) = postcard::take_from_bytes(body)?;
            let count = failed.entry(group).or_default();
            if groups.get(&group) == Some(&heading.fingerprint)
                && heading.number == *count
                && !condition.may_be_met(signature)
            {
                *count += 1;
                ruled_out.extend(heading.completes.then_some(group));
            }
            Ok(())
        };
        // What is not reached for damage is read.
        let _ = Database::for_reading(&self.0)
            .and_then(|database| database.each(Table::Signatures, &mut test));
        ruled_out
    }
}
