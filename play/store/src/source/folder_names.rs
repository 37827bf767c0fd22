//! Uses the names `USER/DATE/TIME-ID` of a store of segments, to leave even the summaries unopened.

use super::layout::{Layout, Spot};
use super::recent::Recent;
use super::summaries::{Folder, look_at};
use crate::assembler::{Recording, UNNAMED};
use crate::entry::{Item, Sink};
use crate::filter::Filter;
use crate::hints::{NAME_ERROR, named_start, recording_named};
use crate::reader::files::Files;
use crate::reader::walk::Found;
use anyhow::Result;
use foldhash::HashSet;
use std::cell::Cell;
use std::path::Path;
use tlog_shared::text::path_component;

struct Names<'a> {
    filter: &'a Filter,
    ids: Option<HashSet<String>>,
}

/// Reads the files that may be wanted. With `describes`, it gives the recordings that their summaries
/// describe instead of reading them.
pub fn read_wanted(
    files: &Files,
    recent: &Recent<Layout>,
    filter: &Filter,
    describes: bool,
    sink: &mut Sink,
) -> Result<Vec<Recording>> {
    let ids = filter.settled_ids().filter(|ids| !ids.iter().any(|id| id.starts_with(UNNAMED)));
    let names = Names { filter, ids: ids.map(|ids| ids.into_iter().map(path_component).collect()) };
    let (mut described, has_found) = (Vec::new(), Cell::new(false));
    let mut enter = |folder: &Path| match look_at(folder, filter) {
        Folder::Unwanted => false,
        Folder::Known(recording) if describes => {
            has_found.set(true);
            described.push(*recording);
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
        return files.read_within(&mut enter, sink).and(Ok(described));
    }
    let user = filter.user.clone().filter(|_| !filter.has_similar_users);
    let fits = |layout: &Layout| layout.paths == files.paths && layout.user == user;
    let layout = recent.get_or_find(fits, || Layout::of(files.paths, &user));
    let is_for_last = describes && filter.last && filter.rec.is_none();
    let earliest = if is_for_last { layout.too_early_to_be_last(filter) } else { 0 };
    let is_early =
        |folder| earliest > 0 && named_start(folder).is_some_and(|start| start < earliest);
    let (mut pass, mut ruled_out) = (files.pass(), Vec::new());
    for spot in &layout.spots {
        match spot {
            Spot::Named(path) => pass.read(Found::Named(path.clone()), sink)?,
            Spot::InFolder(path) => pass.read(Found::InFolder(path.clone()), sink)?,
            Spot::LinkToFolder(path) => pass.read(Found::link_to_folder(path.clone()), sink)?,
            Spot::Folder(folder) if !names.rule_out(folder) && !is_early(folder) => {
                pass.read_folder(folder, &mut enter, sink)?
            }
            Spot::Folder(folder) | Spot::OtherUsers(folder) => ruled_out.push(folder),
        }
    }
    // A name is only a hint, and no ground for saying that something is not there.
    if !has_found.get() {
        ruled_out.into_iter().try_for_each(|folder| pass.read_folder(folder, &mut enter, sink))?;
    }
    Ok(described)
}

impl Names<'_> {
    fn rule_out(&self, folder: &Path) -> bool {
        let Filter { rec, until, .. } = self.filter;
        let Some((_, id)) = recording_named(folder) else {
            return false;
        };
        let is_spelled_alike = |part: &&String| path_component(part) == **part;
        self.ids.as_ref().is_some_and(|ids| !ids.contains(id))
            || rec.as_ref().filter(is_spelled_alike).is_some_and(|part| !id.contains(part))
            || until.is_some_and(|until| {
                named_start(folder).is_some_and(|start| start > until + NAME_ERROR)
            })
    }
}
