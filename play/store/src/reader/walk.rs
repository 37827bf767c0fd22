//! Finds the files under some paths, oldest rotation first.

use std::io;
use std::path::{Path, PathBuf};

pub(crate) const MAX_DEPTH: usize = 32;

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

pub(crate) fn walk_folder<E>(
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
        Ok((children, _)) => {
            children.into_iter().try_for_each(|(path, is_folder)| match is_folder {
                true => walk_folder(&path, depth + 1, enter, visit),
                false => visit(Found::InFolder(path)),
            })
        }
        Err(error) => visit(Found::Unreadable(folder.into(), error)),
    }
}

/// What is to be read in it, and whether each is a folder; and whether any link leads out of it.
pub(crate) fn children(folder: &Path) -> io::Result<(Vec<(PathBuf, bool)>, bool)> {
    let (mut children, mut has_links) = (Vec::new(), false);
    for entry in folder.read_dir()? {
        let entry = entry?;
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        let Some(kind) = entry.file_type().ok().filter(|_| !is_hidden) else { continue };
        let path = entry.path();
        // A link to a folder could loop, and one to a file beside it would be read twice.
        let leads_away = kind.is_symlink()
            && path.read_link().is_ok_and(|target| target.components().count() > 1);
        has_links |= leads_away;
        if kind.is_dir() || kind.is_file() || leads_away && path.is_file() {
            children.push((path, kind.is_dir()));
        }
    }
    children.sort_by(|(one, _), (other, _)| one.as_os_str().cmp(other.as_os_str()));
    Ok((by_rotation(children, |(path, _)| path), has_links))
}

/// The name that a file has in common with its rotations.
pub fn unrotated(path: &Path) -> String {
    rotation(&path.to_string_lossy()).0
}

/// Puts `a.log.2.gz` before `a.log.1` before `a.log`. Any order is read right; this one is fast.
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
