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
    let mut paths = paths.to_vec();
    sort_rotations(&mut paths);
    for path in paths {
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
        true => folder.read_dir().and_then(Iterator::collect::<io::Result<Vec<_>>>),
        false => Err(io::Error::other("folders nest deeper than 32 levels")),
    };
    let entries = match listing {
        Ok(entries) => entries,
        Err(error) => return visit(Found::Unreadable(folder.into(), error)),
    };
    let is_hidden =
        |entry: &std::fs::DirEntry| entry.file_name().as_encoded_bytes().starts_with(b".");
    let mut paths: Vec<_> =
        entries.iter().filter(|entry| !is_hidden(entry)).map(|e| e.path()).collect();
    drop(entries);
    paths.sort();
    sort_rotations(&mut paths);
    for path in paths {
        let Ok(metadata) = path.symlink_metadata() else { continue };
        // A link to a folder could loop, and one to a file beside it would be read twice.
        let leads_away = || path.read_link().is_ok_and(|target| target.components().count() > 1);
        if metadata.is_dir() {
            walk_folder(&path, depth + 1, enter, visit)?;
        } else if metadata.is_file() || leads_away() && path.is_file() {
            visit(Found::InFolder(path))?;
        }
    }
    Ok(())
}

/// Puts `a.log.2.gz` before `a.log.1` before `a.log`. Any order is read right; this one is fast.
fn sort_rotations(paths: &mut [PathBuf]) {
    let mut first_seen = std::collections::HashMap::new();
    let mut keyed: Vec<_> = paths
        .iter_mut()
        .map(|path| {
            let (stem, age) = rotation(&path.to_string_lossy());
            let next = first_seen.len();
            ((*first_seen.entry(stem).or_insert(next), age), std::mem::take(path))
        })
        .collect();
    keyed.sort_by_key(|(key, _)| *key);
    paths.iter_mut().zip(keyed).for_each(|(slot, (_, path))| *slot = path);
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
        let mut paths =
            ["b", "b-20260102", "b-20260101.gz", "a", "a.1", "a.10.gz", "a.2"].map(Into::into);
        super::sort_rotations(&mut paths);
        let expected = ["b-20260101.gz", "b-20260102", "b", "a.10.gz", "a.2", "a.1", "a"];
        assert_eq!(paths, expected.map(std::path::PathBuf::from));
    }
}
