//! Finds the files under some paths, oldest rotation first.

use std::io;
use std::path::{Path, PathBuf};

const MAX_DEPTH: usize = 32;

pub enum Found {
    /// Named by the user, and so to be read whatever it is.
    Named(PathBuf),
    InFolder(PathBuf),
    Unreadable(PathBuf, io::Error),
}

/// `enter` is asked about each folder, and can answer false to have it passed over.
pub fn walk<E>(
    paths: &[PathBuf],
    enter: &mut dyn FnMut(&Path) -> bool,
    visit: &mut dyn FnMut(Found) -> Result<(), E>,
) -> Result<(), E> {
    for path in by_rotation(paths.to_vec(), |path| path) {
        match path.is_dir() && path != Path::new("-") {
            true => walk_folder(&path, 0, enter, visit)?,
            false => visit(Found::Named(path))?,
        }
    }
    Ok(())
}

fn walk_folder<E>(
    folder: &Path,
    depth: usize,
    enter: &mut dyn FnMut(&Path) -> bool,
    visit: &mut dyn FnMut(Found) -> Result<(), E>,
) -> Result<(), E> {
    if !enter(folder) {
        return Ok(());
    }
    let listing = match depth < MAX_DEPTH {
        true => children(folder),
        false => Err(io::Error::other("folders nest deeper than 32 levels")),
    };
    match listing {
        Ok(children) => children.into_iter().try_for_each(|child| match child.is_folder {
            true => walk_folder(&child.path, depth + 1, enter, visit),
            false => visit(Found::InFolder(child.path)),
        }),
        Err(error) => visit(Found::Unreadable(folder.into(), error)),
    }
}

struct Child {
    path: PathBuf,
    is_folder: bool,
}

fn children(folder: &Path) -> io::Result<Vec<Child>> {
    let mut children = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        let Some(kind) = entry.file_type().ok().filter(|_| !is_hidden) else { continue };
        let path = entry.path();
        // A link to a folder could loop, and one to a file beside it would be read twice.
        let leads_away = || path.read_link().is_ok_and(|target| target.components().count() > 1);
        if kind.is_dir() || kind.is_file() || leads_away() && path.is_file() {
            children.push(Child { path, is_folder: kind.is_dir() });
        }
    }
    children.sort_by(|one, other| one.path.as_os_str().cmp(other.path.as_os_str()));
    Ok(by_rotation(children, |child| &child.path))
}

/// The paths, with each folder's contents in its place: the same files, in parts that can be shared out.
pub(crate) fn subtrees(paths: &[PathBuf]) -> Vec<PathBuf> {
    let parts = |path: PathBuf| match children(&path) {
        Ok(children) => children.into_iter().map(|child| child.path).collect(),
        Err(_) => vec![path],
    };
    by_rotation(paths.to_vec(), |path| path).into_iter().flat_map(parts).collect()
}

/// The name that a file has in common with its rotations.
pub fn unrotated(path: &Path) -> String {
    rotation(&path.to_string_lossy()).0
}

/// Puts `a.log.2.gz` before `a.log.1` before `a.log`. Any order is read right; this one is fast.
fn by_rotation<T>(mut items: Vec<T>, path: impl Fn(&T) -> &PathBuf) -> Vec<T> {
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
