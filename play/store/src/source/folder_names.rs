//! Uses the names `USER/DATE/TIME-ID` of a store of segments, to leave even the summaries unopened.

use super::summaries::{Folder, look_at};
use crate::assembler::{Recording, UNNAMED};
use crate::entry::{Item, Sink};
use crate::filter::Filter;
use crate::hints::{NAME_ERROR, named_start, recording_named};
use crate::reader::files::Files;
use anyhow::Result;
use foldhash::HashSet;
use std::cell::Cell;
use std::path::{Path, PathBuf};
use tlog_shared::summary::Summary;
use tlog_shared::text::path_component;

struct Names<'a> {
    filter: &'a Filter,
    ids: Option<HashSet<String>>,
}

/// Reads the files that may be wanted. With `describes`, it gives the recordings that their summaries
/// describe instead of reading them.
pub fn read_wanted(
    files: &Files,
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
    let (mut ruled_out, mut dated) = (Vec::new(), Vec::new());
    let wants_last = describes && filter.last && filter.rec.is_none() && !filter.ignores_hints;
    let mut enter_by_name = |folder: &Path| {
        if !filter.ignores_hints && names.rule_out(folder) {
            ruled_out.push(folder.to_owned());
            return false;
        }
        let start = wants_last.then(|| named_start(folder)).flatten();
        dated.extend(start.map(|start| (start, folder.to_owned())));
        start.is_none() && enter(folder)
    };
    files.read_under(files.paths, &mut enter_by_name, sink)?;
    files.read_under(&may_be_last(dated, filter), &mut enter, sink)?;
    // A name is only a hint, and no ground for saying that something is not there.
    if !has_found.get() {
        files.read_under(&ruled_out, &mut enter, sink)?;
    }
    Ok(described)
}

impl Names<'_> {
    fn rule_out(&self, folder: &Path) -> bool {
        let Filter { rec, user, until, .. } = self.filter;
        let Some((_, id)) = recording_named(folder) else {
            return user.as_ref().is_some_and(|user| is_anothers(folder, user));
        };
        let is_spelled_alike = |part: &&String| path_component(part) == **part;
        self.ids.as_ref().is_some_and(|ids| !ids.contains(id))
            || rec.as_ref().filter(is_spelled_alike).is_some_and(|part| !id.contains(part))
            || until.is_some_and(|until| {
                named_start(folder).is_some_and(|start| start > until + NAME_ERROR)
            })
    }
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

/// All but those that were named well before one that is surely wanted.
fn may_be_last(dated: Vec<(u64, PathBuf)>, filter: &Filter) -> Vec<PathBuf> {
    let mut by_time: Vec<_> = dated.iter().collect();
    by_time.sort();
    let is_wanted = |folder| matches!(look_at(folder, filter), Folder::Known(recording) if !filter.hides(&recording));
    let latest =
        by_time.into_iter().rfind(|(_, folder)| is_wanted(folder)).map_or(0, |(start, _)| *start);
    dated
        .into_iter()
        .filter(|(start, _)| start + 2 * NAME_ERROR >= latest)
        .map(|(_, folder)| folder)
        .collect()
}
