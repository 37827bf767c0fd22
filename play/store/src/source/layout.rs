//! Finds the folders of recordings in a store of segments, without looking into them.

use super::summaries::{FolderState, check_summary};
use crate::filter::Filter;
use crate::hints::{NAME_ERROR, named_start, recording_named};
use crate::reader::walk::{Child, WalkEntry, by_rotation, children, walk};
use std::cell::RefCell;
use std::convert::Infallible;
use std::path::{Path, PathBuf};
use tlog_shared::summary::{SUMMARY_FILE, Summary};
use tlog_shared::text::path_component;

/// The files and recording folders under some paths.
pub struct Layout {
    pub paths: Vec<PathBuf>,
    pub user: Option<String>,
    pub entries: Vec<LayoutEntry>,
}

/// One file or folder in a [`Layout`].
pub enum LayoutEntry {
    Named(PathBuf),
    InFolder(PathBuf),
    /// A folder that has not been listed.
    Folder(PathBuf),
    OtherUsers(PathBuf),
    LinkToFolder(PathBuf),
}

impl Layout {
    pub fn of(paths: &[PathBuf], user: &Option<String>) -> Layout {
        let mut trees = Vec::new();
        for path in by_rotation(paths.to_vec(), |path| path) {
            match children(&path) {
                _ if path == Path::new("-") || !path.is_dir() => {
                    trees.push(LayoutEntry::Named(path))
                }
                Ok((inside, _)) if !path.join(SUMMARY_FILE).exists() => {
                    trees.extend(inside.into_iter().map(|(path, child)| match child {
                        Child::File => LayoutEntry::InFolder(path),
                        Child::Folder => LayoutEntry::Folder(path),
                        Child::LinkToFolder => LayoutEntry::LinkToFolder(path),
                    }))
                }
                _ => trees.push(LayoutEntry::Folder(path)),
            }
        }
        let inside = crate::parallel::map(&trees, |tree| match tree {
            LayoutEntry::Folder(tree) => Some(entries_in(tree, user.as_deref())),
            _ => None,
        });
        let entries = trees
            .into_iter()
            .zip(inside)
            .flat_map(|(tree, inside)| inside.unwrap_or_else(|| vec![tree]));
        Layout { paths: paths.into(), user: user.clone(), entries: entries.collect() }
    }

    /// For `--last`: a recording that starts before this time cannot be the last one.
    pub fn too_early_to_be_last<'a>(&'a self, filter: &Filter) -> u64 {
        let dated = |entry: &'a LayoutEntry| {
            if let LayoutEntry::Folder(folder) = entry {
                Some((named_start(folder)?, folder))
            } else {
                None
            }
        };
        let mut by_time: Vec<_> = self.entries.iter().filter_map(dated).collect();
        by_time.sort();
        let is_wanted = |folder| matches!(check_summary(folder, filter), FolderState::Known(recording) if !filter.hides(&recording));
        let latest = by_time.into_iter().rfind(|(_, folder)| is_wanted(folder));
        latest.map_or(0, |(start, _)| start.saturating_sub(2 * NAME_ERROR))
    }
}

fn entries_in(tree: &Path, user: Option<&str>) -> Vec<LayoutEntry> {
    let entries = RefCell::new(Vec::new());
    let mut enter = |folder: &Path| {
        let entry = match user {
            _ if recording_named(folder).is_some() => LayoutEntry::Folder(folder.into()),
            Some(user) if belongs_to_another_user(folder, user) => {
                LayoutEntry::OtherUsers(folder.into())
            }
            _ => return true,
        };
        entries.borrow_mut().push(entry);
        false
    };
    let Ok(()) = walk::<Infallible>(&[tree.into()], &mut enter, &mut |found| {
        match (found, &mut *entries.borrow_mut()) {
            // A recording's folder that was renamed. Its summary can still be used.
            (WalkEntry::InFolder(path), entries) if path.with_file_name(SUMMARY_FILE).exists() => {
                let folder = path.parent().unwrap_or(tree);
                let is_known =
                    matches!(entries.last(), Some(LayoutEntry::Folder(last)) if last == folder);
                entries.extend((!is_known).then(|| LayoutEntry::Folder(folder.into())));
            }
            (WalkEntry::Named(path) | WalkEntry::InFolder(path), entries) => {
                entries.push(LayoutEntry::InFolder(path))
            }
            (WalkEntry::Unreadable(link, _), entries) if link != tree && link.is_symlink() => {
                entries.push(LayoutEntry::LinkToFolder(link))
            }
            // The read reports the error.
            (WalkEntry::Unreadable(folder, _), entries) => {
                entries.push(LayoutEntry::Folder(folder))
            }
        }
        Ok(())
    });
    entries.into_inner()
}

/// Whether this is another user's folder. The summary of its first recording must confirm the name.
fn belongs_to_another_user(folder: &Path, user: &str) -> bool {
    let first_in = |folder: &Path| Some(folder.read_dir().ok()?.next()?.ok()?.path());
    let owner = || {
        let first = first_in(&first_in(folder)?).filter(|first| named_start(first).is_some())?;
        Some(Summary::read(&first)?.identity.user)
    };
    let is_named_for =
        |user: &str| folder.file_name().is_some_and(|name| *name == *path_component(user));
    !is_named_for(user) && owner().is_some_and(|owner| is_named_for(&owner))
}
