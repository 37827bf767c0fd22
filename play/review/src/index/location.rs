//! Chooses the file for a source's index, and keeps that file private.

use anyhow::{Context, Result, ensure};
use nix::unistd::geteuid;
use std::collections::BTreeSet;
use std::fs::{DirBuilder, File};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use tlog_shared::hash::stable_hash;
use tlog_store::reader::walk::unrotated;
use tlog_store::source::{Part, Source};

/// Makes a path independent of the working folder.
fn canonical(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or(path.into())
}

fn file_for(folder: &Path, names: impl IntoIterator<Item = String>) -> PathBuf {
    let names = Vec::from_iter(BTreeSet::from_iter(names));
    folder.join(format!("{:016x}.sqlite", stable_hash(names.join("\0").as_bytes())))
}

/// A name for the path that stays the same when a log file is rotated.
fn name_of(path: &Path) -> String {
    if path.is_dir() { path.display().to_string() } else { unrotated(path) }
}

/// The index file for exactly this source.
pub fn own_file(folder: &Path, source: &Source) -> PathBuf {
    let names = |part: &Part| match part {
        Part::Files(paths) => paths.iter().map(|path| name_of(&canonical(path))).collect(),
        Part::Journal(journal) => {
            vec![format!("{:?}", (journal.folder.as_deref().map(canonical), &journal.namespace))]
        }
        Part::Fallback(_) | Part::Elasticsearch(..) => Vec::new(),
    };
    file_for(folder, source.parts.iter().flat_map(names))
}

/// The index files that may cover the source: its own, and then those of its parent folders.
pub fn useful_files(folder: &Path, source: &Source) -> Vec<PathBuf> {
    let first = source.paths().next().map(|path| canonical(path)).unwrap_or_default();
    let around = first.ancestors().skip(1).map(|above| file_for(folder, [name_of(above)]));
    [own_file(folder, source)].into_iter().chain(around).collect()
}

/// Whether only this user can access the file. A user who can write to an index can hide hits, and
/// one who can read it learns about the recordings.
pub fn is_private(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|file| {
        file.is_file() && file.uid() == geteuid().as_raw() && file.mode() & 0o077 == 0
    })
}

/// Creates the folder and waits for its lock. The lock is held until the returned file is dropped.
pub fn lock_folder(folder: &Path) -> Result<File> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    let lock = File::open(folder)?;
    let found = lock.metadata()?;
    let is_sticky = found.mode() & 0o1000 != 0;
    ensure!(
        [0, geteuid().as_raw()].contains(&found.uid()) && (found.mode() & 0o002 == 0 || is_sticky),
        "another user can write to that folder"
    );
    lock.lock()?;
    Ok(lock)
}

pub fn make_empty(path: &Path) -> Result<()> {
    for old in [path, &path.with_extension("sqlite-journal")] {
        if old.symlink_metadata().is_ok() {
            std::fs::remove_file(old)
                .with_context(|| format!("cannot remove {}", old.display()))?;
        }
    }
    Ok(File::options().write(true).create_new(true).mode(0o600).open(path).map(drop)?)
}
