//! Finds the files under some paths, oldest rotation first.

use std::io;
use std::path::{Path, PathBuf};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::walk::*;

pub(crate) const MAX_DEPTH: usize = 32;

/// A file that a walk has found, or a path that it could not read.
pub enum WalkEntry {
    /// The user named this path, so it is read whatever its type.
    Named(PathBuf),
    /// A file inside a folder.
    InFolder(PathBuf),
    Unreadable(PathBuf, io::Error),
}

/// The type of an entry in a folder.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Child {
    File,
    Folder,
    /// It is not followed, since it could loop, or lead to the whole disk.
    LinkToFolder,
}

impl WalkEntry {
    pub(crate) fn link_to_folder(path: PathBuf) -> WalkEntry {
        WalkEntry::Unreadable(path, unfollowed_link())
    }

    /// Whether this is a link to a folder that the walk of `paths` reaches anyway.
    pub(crate) fn is_reached_from(&self, paths: &[PathBuf]) -> bool {
        matches!(self, WalkEntry::Unreadable(link, error)
            if error.kind() == io::ErrorKind::IsADirectory && leads_into(link, paths))
    }
}

pub(crate) fn unfollowed_link() -> io::Error {
    let cause = "it is a link to a folder, which is read only if it is named too";
    io::Error::new(io::ErrorKind::IsADirectory, cause)
}

pub(crate) fn leads_into(link: &Path, paths: &[PathBuf]) -> bool {
    let mut named = paths.iter().filter_map(|path| path.canonicalize().ok());
    link.canonicalize().is_ok_and(|target| named.any(|path| target.starts_with(path)))
}

/// Calls `visit` for each file under `paths`. It skips the folders for which `enter` returns false.
pub fn walk<E>(
    paths: &[PathBuf],
    enter: &mut dyn FnMut(&Path) -> bool,
    visit: &mut dyn FnMut(WalkEntry) -> Result<(), E>,
) -> Result<(), E> {
    for path in by_rotation(paths.to_vec(), |path| path) {
        match path.is_dir() && path != Path::new("-") {
            true => {
                walk_folder(&path, 0, enter, &mut |found| match found.is_reached_from(paths) {
                    true => Ok(()),
                    false => visit(found),
                })?
            }
            false => visit(WalkEntry::Named(path))?,
        }
    }
    Ok(())
}

pub(crate) fn walk_folder<E>(
    folder: &Path,
    depth: usize,
    enter: &mut dyn FnMut(&Path) -> bool,
    visit: &mut dyn FnMut(WalkEntry) -> Result<(), E>,
) -> Result<(), E> {
    if !enter(folder) {
        return Ok(());
    }
    let listing = match depth < MAX_DEPTH {
        true => children(folder),
        false => Err(io::Error::other("folders nest deeper than 32 levels")),
    };
    match listing {
        Ok((children, _)) => children.into_iter().try_for_each(|(path, child)| match child {
            Child::File => visit(WalkEntry::InFolder(path)),
            Child::Folder => walk_folder(&path, depth + 1, enter, visit),
            Child::LinkToFolder => visit(WalkEntry::link_to_folder(path)),
        }),
        Err(error) => visit(WalkEntry::Unreadable(folder.into(), error)),
    }
}

/// Returns the folder's entries in reading order, and whether any link leads out of the folder.
pub(crate) fn children(folder: &Path) -> io::Result<(Vec<(PathBuf, Child)>, bool)> {
    let (mut children, mut has_links) = (Vec::new(), false);
    for entry in folder.read_dir()? {
        let entry = entry?;
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        let Some(kind) = entry.file_type().ok().filter(|_| !is_hidden) else { continue };
        let path = entry.path();
        // A link to a file in the same folder would make us read that file twice.
        let leads_away = kind.is_symlink() && !is_link_to_neighbour(&path);
        has_links |= leads_away;
        let child = match kind {
            _ if kind.is_dir() => Child::Folder,
            _ if kind.is_file() || leads_away && path.is_file() => Child::File,
            _ if leads_away && path.is_dir() => Child::LinkToFolder,
            _ => continue,
        };
        children.push((path, child));
    }
    children.sort_by(|(one, _), (other, _)| one.as_os_str().cmp(other.as_os_str()));
    Ok((by_rotation(children, |(path, _)| path), has_links))
}

pub(crate) fn is_link_to_neighbour(path: &Path) -> bool {
    path.read_link().is_ok_and(|target| target.file_name().is_some_and(|name| target == name))
}

/// The name that a file has in common with its rotations.
pub fn unrotated(path: &Path) -> String {
    rotation(&path.to_string_lossy()).0
}

/// Sorts `a.log.2.gz` before `a.log.1` before `a.log`. Any order gives the right result, but this
/// one is fastest.
pub(crate) fn by_rotation<T>(mut items: Vec<T>, path: impl Fn(&T) -> &PathBuf) -> Vec<T> {
    let mut first_seen = foldhash::HashMap::default();
    items.sort_by_cached_key(|item| {
        let (stem, age) = rotation(&path(item).to_string_lossy());
        let next = first_seen.len();
        (*first_seen.entry(stem).or_insert(next), age)
    });
    items
}

fn rotation(path: &str) -> (String, i64) {
    let plain = path.strip_suffix(".gz").or(path.strip_suffix(".zst")).unwrap_or(path);
    let stem = plain.trim_end_matches(|character: char| character.is_ascii_digit());
    let digits = &plain[stem.len()..];
    match (digits.parse::<i64>(), stem.strip_suffix('.'), stem.strip_suffix('-')) {
        (Ok(generation), Some(stem), _) => (stem.into(), -generation),
        (Ok(date), _, Some(stem)) if digits.len() >= 8 => (stem.into(), date),
        _ => (plain.into(), i64::MAX),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn rotated_files_come_oldest_first() {
        let paths =
            ["b", "b-20260102", "b-20260101.gz", "a", "a.1", "a.10.gz", "a.2"].map(Into::into);
        let paths = super::by_rotation(paths.to_vec(), |path| path);
        let expected = ["b-20260101.gz", "b-20260102", "b", "a.10.gz", "a.2", "a.1", "a"];
        assert_eq!(paths, expected.map(std::path::PathBuf::from));
    }
}
