//! Reads as little of the journal as a filter allows.

use super::Journal;
use super::entry_set::{union, without};
use super::file::{JournalFile, Location};
use super::files::{JournalFiles, Selection, read_merged, read_with_journalctl};
use super::labels::{self, Labels, Sorted, Stretch};
use crate::entry::Sink;
use crate::filter::Filter;
use crate::monitor::Monitor;
use crate::parallel;
use crate::reader::Reader;
use anyhow::{Context, Result};
use foldhash::{HashMap, HashSet};

/// What a listing has passed over for its times. Where a recording turns up all the same, by a later
/// part or by a look-alike, the rest of it is needed after all.
#[derive(Default)]
pub struct PassedOver {
    look: Option<Look>,
    /// By ID: each one's file and entries.
    stretches: HashMap<String, Vec<(usize, Vec<u64>)>>,
}

/// How a listing has found the journal, which spares the reading that follows it most of its work.
pub(crate) struct Look {
    files: JournalFiles,
    labels: Labels,
    /// For each known file. None where its labels could not be made out.
    sorted: Vec<Option<Sorted>>,
}

impl PassedOver {
    pub fn read(&self, ids: &HashSet<String>, monitor: &Monitor, sink: &mut Sink) -> Result<()> {
        let files = self.look.as_ref().map_or(&[][..], |look| &look.files.known);
        let mut lists = vec![Vec::new(); files.len()];
        for (file, entries) in ids.iter().filter_map(|id| self.stretches.get(id)).flatten() {
            lists[*file].push(entries.clone());
        }
        read_merged(files.iter().zip(lists.into_iter().map(union)).collect(), None, monitor, sink)
    }

    pub(crate) fn into_look(self) -> Option<Look> {
        self.look
    }
}

impl Journal {
    /// For a listing: also what is out of time may be left out, and so may an ID that another is part of.
    pub fn read_for_listing(&self, filter: &Filter, sink: &mut Sink) -> Result<PassedOver> {
        let Some(files) = self.files(filter)? else {
            return self.read(false, sink).and(Ok(PassedOver::default()));
        };
        let is_alone = Filter { rec: None, ..filter.clone() }.admits_all();
        let has_id = |id: &&str| {
            is_alone && files.known.iter().any(|file| labels::has_id(file, id).unwrap_or(false))
        };
        let whole_ids =
            filter.settled_ids().or(filter.rec.as_deref().filter(has_id).map(|id| vec![id]));
        let wanted = Labels::of(filter, whole_ids);
        let has_times = filter.last || filter.since.or(filter.until).is_some();
        let sort = |file: &JournalFile| -> Result<(Sorted, Vec<Stretch>)> {
            let sorted = Sorted::of(file, files.signers.entries(file)?, &wanted)?;
            let dated = if has_times {
                labels::stretches(file, &sorted.fitting, filter)?
            } else {
                Vec::new()
            };
            Ok((sorted, dated))
        };
        let sorted: Vec<_> = parallel::map(&files.known, sort);
        let dated = sorted.iter().flatten().flat_map(|(_, stretches)| stretches);
        let earliest_start = if filter.last { labels::too_early_to_be_last(dated) } else { 0 };
        let mut passed = PassedOver::default();
        let kept = sorted.iter().map(|one| Some(one.as_ref().ok()?.0.clone())).collect();
        let selected = sorted.into_iter().enumerate().map(|(index, sorted)| {
            let (Sorted { unlabelled, fitting, .. }, mut stretches) = sorted?;
            stretches.retain(|stretch| stretch.is_out_of_time(filter, earliest_start));
            let in_time =
                without(fitting, &union(stretches.iter().map(|stretch| stretch.entries.clone())));
            for Stretch { rec, entries, .. } in stretches {
                passed.stretches.entry(rec).or_default().push((index, entries));
            }
            Ok(union([unlabelled, in_time]))
        });
        self.read_selected(&files, selected.collect(), None, sink)?;
        Ok(PassedOver { look: Some(Look { files, labels: wanted, sorted: kept }), ..passed })
    }

    /// Gives at least the items that `filter` admits.
    pub fn read_wanted(&self, filter: &Filter, follow: bool, sink: &mut Sink) -> Result<()> {
        // Found first, so that every file is seen to hold all that comes before it.
        let last = if follow { self.files(filter)?.as_ref().and_then(last_location) } else { None };
        let files = if follow && last.is_none() { None } else { self.files(filter)? };
        let Some(files) = files else { return self.read(follow, sink) };
        let wanted = Labels::of(filter, filter.settled_ids());
        let select = |file: &JournalFile| {
            let sorted = Sorted::of(file, files.signers.entries(file)?, &wanted)?;
            Ok(union([sorted.unlabelled, sorted.fitting]))
        };
        self.read_selected(&files, parallel::map(&files.known, select), last, sink)?;
        match last {
            Some(last) => {
                Journal { after_cursor: Some(last.cursor()), ..self.clone() }.read(true, sink)
            }
            None => Ok(()),
        }
    }

    /// As `read_wanted` to the end, of the journal as it was at `look`.
    pub(crate) fn read_after(&self, look: Look, filter: &Filter, sink: &mut Sink) -> Result<()> {
        let wanted = Labels::of(filter, filter.settled_ids());
        if filter.ignores_hints || !look.labels.cover(&wanted) {
            return self.read_wanted(filter, false, sink);
        }
        let select = |(file, sorted): (&JournalFile, Option<Sorted>)| {
            let sorted = sorted.context("damaged labels")?.with_ids(file, &wanted)?;
            Ok(union([sorted.unlabelled, sorted.fitting]))
        };
        let selected = parallel::map(look.files.known.iter().zip(look.sorted), select);
        self.read_selected(&look.files, selected, None, sink)
    }

    /// `selected` has the entries of each of the known files.
    fn read_selected(
        &self,
        files: &JournalFiles,
        selected: Vec<Result<Vec<u64>>>,
        last: Option<Location>,
        sink: &mut Sink,
    ) -> Result<()> {
        let (mut selections, mut strange) =
            (Vec::<Selection>::new(), Vec::from_iter(&files.strange));
        for (file, entries) in files.known.iter().zip(selected) {
            match entries {
                Ok(entries) => selections.push((file, entries)),
                Err(_) => strange.push(&file.path),
            }
        }
        strange.into_iter().try_for_each(|path| read_with_journalctl(path, &self.monitor, sink))?;
        read_merged(selections, last, &self.monitor, sink)
    }
}

fn last_location(files: &JournalFiles) -> Option<Location> {
    let mut last: Option<Location> = None;
    for file in &files.known {
        if let Some(&offset) = files.signers.entries(file).ok()?.last() {
            let location = file.entry(offset).ok()?.location;
            last = last.filter(|last| location.precedes(last)).or(Some(location));
        }
    }
    last.filter(|_| files.strange.is_empty())
}
