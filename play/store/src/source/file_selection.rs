//! Reads a source's files and folders. Without a filter it reads them all. With one, it skips
//! folders of segments by their summaries, or by their names (`USER/DATE/TIME-ID`).

use super::layout::{Layout, LayoutEntry};
use super::short_cache::ShortCache;
use super::summaries::{FolderState, check_summary};
use crate::assembler::{Recording, UNNAMED};
use crate::entry::{Item, Sink};
use crate::filter::Filter;
use crate::hints::{NAME_ERROR, named_start, recording_named};
use crate::reader::files::Files;
use crate::reader::walk::WalkEntry;
use anyhow::Result;
use foldhash::HashSet;
use std::cell::Cell;
use std::path::Path;
use tlog_shared::text::path_component;

struct NameFilter<'a> {
    filter: &'a Filter,
    ids: Option<HashSet<String>>,
}

/// Reads the files that the filter may admit. With `lists`, a recording that has a reliable summary
/// is returned and not read.
pub fn read_wanted(
    files: &Files,
    cache: &ShortCache<Layout>,
    filter: &Filter,
    lists: bool,
    sink: &mut Sink,
) -> Result<Vec<Recording>> {
    let ids = filter.settled_ids().filter(|ids| !ids.iter().any(|id| id.starts_with(UNNAMED)));
    let names =
        NameFilter { filter, ids: ids.map(|ids| ids.into_iter().map(path_component).collect()) };
    let (mut listed, has_found) = (Vec::new(), Cell::new(false));
    let mut enter = |folder: &Path| match check_summary(folder, filter) {
        FolderState::Unwanted => false,
        FolderState::Known(recording) if lists => {
            has_found.set(true);
            listed.push(*recording);
            false
        }
        _ => true,
    };
    let sink = &mut |item: Item| {
        if matches!(&item, Item::Entry(entry) if filter.admits(&entry.message.identity)) {
            has_found.set(true);
        }
        sink(item)
    };
    if filter.ignores_hints || filter.admits_all() && !filter.last {
        return files.read_within(&mut enter, sink).and(Ok(listed));
    }
    let user = filter.user.clone().filter(|_| !filter.has_similar_users);
    let fits = |layout: &Layout| layout.paths == files.paths && layout.user == user;
    let layout = cache.get_or_compute(fits, || Layout::of(files.paths, &user));
    let is_for_last = lists && filter.last && filter.rec.is_none();
    let earliest = if is_for_last { layout.too_early_to_be_last(filter) } else { 0 };
    let is_early =
        |folder| earliest > 0 && named_start(folder).is_some_and(|start| start < earliest);
    let (mut pass, mut ruled_out) = (files.pass(), Vec::new());
    for entry in &layout.entries {
        match entry {
            LayoutEntry::Named(path) => pass.read(WalkEntry::Named(path.clone()), sink)?,
            LayoutEntry::InFolder(path) => pass.read(WalkEntry::InFolder(path.clone()), sink)?,
            LayoutEntry::LinkToFolder(path) => {
                pass.read(WalkEntry::link_to_folder(path.clone()), sink)?
            }
            LayoutEntry::Folder(folder) if !names.rule_out(folder) && !is_early(folder) => {
                pass.read_folder(folder, &mut enter, sink)?
            }
            LayoutEntry::Folder(folder) | LayoutEntry::OtherUsers(folder) => ruled_out.push(folder),
        }
    }
    // A name is only a hint. Before we say that nothing matches, we read the other folders too.
    if !has_found.get() {
        ruled_out.into_iter().try_for_each(|folder| pass.read_folder(folder, &mut enter, sink))?;
    }
    Ok(listed)
}

impl NameFilter<'_> {
    fn rule_out(&self, folder: &Path) -> bool {
        let Filter { rec, until, .. } = self.filter;
        let Some((_, id)) = recording_named(folder) else {
            return false;
        };
        let is_unescaped = |part: &&String| path_component(part) == **part;
        self.ids.as_ref().is_some_and(|ids| !ids.contains(id))
            || rec.as_ref().filter(is_unescaped).is_some_and(|part| !id.contains(part))
            || until.is_some_and(|until| {
                named_start(folder).is_some_and(|start| start > until + NAME_ERROR)
            })
    }
}
