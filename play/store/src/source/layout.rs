//! Finds the folders of recordings in a store of segments, without looking into them.

use super::summaries::{Folder, look_at};
use crate::filter::Filter;
use crate::hints::{NAME_ERROR, named_start, recording_named};
use crate::reader::walk::{Child, Found, by_rotation, children, walk};
use std::cell::RefCell;
use std::convert::Infallible;
use std::path::{Path, PathBuf};
use tlog_shared::summary::{SUMMARY_FILE, Summary};
use tlog_shared::text::path_component;

/// What some paths lead to, down to the folders of recordings.
pub struct Layout {
    pub paths: Vec<PathBuf>,
    pub user: Option<String>,
    pub spots: Vec<Spot>,
}

pub enum Spot {
    Named(PathBuf),
    InFolder(PathBuf),
    /// One that has not been looked into.
    Folder(PathBuf),
    OtherUsers(PathBuf),
    LinkToFolder(PathBuf),
}

impl Layout {
    pub fn of(paths: &[PathBuf], user: &Option<String>) -> Layout {
        let mut trees = Vec::new();
        for path in by_rotation(paths.to_vec(), |path| path) {
            match children(&path) {
                _ if path == Path::new("-") || !path.is_dir() => trees.push(Spot::Named(path)),
                Ok((inside, _)) if !path.join(SUMMARY_FILE).exists() => {
                    trees.extend(inside.into_iter().map(|(path, child)| match child {
                        Child::File => Spot::InFolder(path),
                        Child::Folder => Spot::Folder(path),
                        Child::LinkToFolder => Spot::LinkToFolder(path),
                    }))
                }
                _ => trees.push(Spot::Folder(path)),
            }
        }
        let inside = crate::parallel::map(&trees, |tree| match tree {
            Spot::Folder(tree) => Some(spots_in(tree, user.as_deref())),
            _ => None,
        });
        let spots = trees
            .into_iter()
            .zip(inside)
            .flat_map(|(tree, inside)| inside.unwrap_or_else(|| vec![tree]));
        Layout { paths: paths.into(), user: user.clone(), spots: spots.collect() }
    }

    /// A time well before that of the last folder that is surely wanted.
    pub fn too_early_to_be_last<'a>(&'a self, filter: &Filter) -> u64 {
        let dated = |spot: &'a Spot| {
            if let Spot::Folder(folder) = spot {
                Some((named_start(folder)?, folder))
            } else {
                None
            }
        };
        let mut by_time: Vec<_> = self.spots.iter().filter_map(dated).collect();
        by_time.sort();
        let is_wanted = |folder| matches!(look_at(folder, filter), Folder::Known(recording) if !filter.hides(&recording));
        let latest = by_time.into_iter().rfind(|(_, folder)| is_wanted(folder));
        latest.map_or(0, |(start, _)| start.saturating_sub(2 * NAME_ERROR))
    }
}

fn spots_in(tree: &Path, user: Option<&str>) -> Vec<Spot> {
    let spots = RefCell::new(Vec::new());
    let mut enter = |folder: &Path| {
        let spot = match user {
            _ if recording_named(folder).is_some() => Spot::Folder(folder.into()),
            Some(user) if is_anothers(folder, user) => Spot::OtherUsers(folder.into()),
            _ => return true,
        };
        spots.borrow_mut().push(spot);
        false
    };
    let Ok(()) = walk::<Infallible>(&[tree.into()], &mut enter, &mut |found| {
        match (found, &mut *spots.borrow_mut()) {
            // A recording's folder under another name, for its summary to speak of.
            (Found::InFolder(path), spots) if path.with_file_name(SUMMARY_FILE).exists() => {
                let folder = path.parent().unwrap_or(tree);
                let is_known = matches!(spots.last(), Some(Spot::Folder(last)) if last == folder);
                spots.extend((!is_known).then(|| Spot::Folder(folder.into())));
            }
            (Found::Named(path) | Found::InFolder(path), spots) => spots.push(Spot::InFolder(path)),
            (Found::Unreadable(link, _), spots) if link != tree && link.is_symlink() => {
                spots.push(Spot::LinkToFolder(link))
            }
            // Its reading will say why.
            (Found::Unreadable(folder, _), spots) => spots.push(Spot::Folder(folder)),
        }
        Ok(())
    });
    spots.into_inner()
}

/// Whether this is the folder of some other user, as its first recording bears out.
fn is_anothers(folder: &Path, user: &str) -> bool {
    let first_in = |folder: &Path| Some(folder.read_dir().ok()?.next()?.ok()?.path());
    let owner = || {
        let first = first_in(&first_in(folder)?).filter(|first| named_start(first).is_some())?;
        Some(Summary::read(&first)?.identity.user)
    };
    let is_named_for =
        |user: &str| folder.file_name().is_some_and(|name| *name == *path_component(user));
    !is_named_for(user) && owner().is_some_and(|owner| is_named_for(&owner))
}
