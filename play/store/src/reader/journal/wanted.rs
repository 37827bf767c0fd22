//! Reads as little of the journal as a filter allows.

use super::Journal;
use super::entries::read_merged;
use super::entry_set::{union, without};
use super::file::JournalFile;
use super::files::JournalFiles;
use super::labels::{self, Labels, Sorted, Stretch};
use crate::entry::Sink;
use crate::filter::Filter;
use crate::monitor::Monitor;
use crate::parallel;
use crate::reader::Reader;
use anyhow::Result;
use foldhash::{HashMap, HashSet};

/// The entries that a listing skipped because of their times.
///
/// They must still be read if their recording is found anyway, through a later part or a
/// look-alike.
#[derive(Default)]
pub struct PassedOver {
    look: Option<Look>,
    /// For each recording ID, the index of each file and the entries in it.
    stretches: HashMap<String, Vec<(usize, Vec<u64>)>>,
}

/// The open files and classified entries from a listing. The read that follows reuses them.
pub(crate) struct Look {
    files: JournalFiles,
    labels: Labels,
    /// One element for each known file.
    sorted: Vec<Sorted>,
}

impl PassedOver {
    pub fn read(&self, ids: &HashSet<String>, monitor: &Monitor, sink: &mut Sink) -> Result<()> {
        let files = self.look.as_ref().map_or(&[][..], |look| &look.files.known);
        let mut lists = vec![Vec::new(); files.len()];
        for (file, entries) in ids.iter().filter_map(|id| self.stretches.get(id)).flatten() {
            lists[*file].push(entries.clone());
        }
        read_merged(files.iter().zip(lists.into_iter().map(union)).collect(), monitor, sink)
    }

    pub(crate) fn into_look(self) -> Option<Look> {
        self.look
    }
}

impl Journal {
    /// Reads the entries that a listing needs. It may skip recordings outside the filter's period.
    /// If `rec` is a whole ID, it may also skip longer IDs that contain it.
    pub fn read_for_listing(&self, filter: &Filter, sink: &mut Sink) -> Result<PassedOver> {
        if !self.can_use_labels(filter) {
            return self.read(false, sink).and(Ok(PassedOver::default()));
        }
        let files = self.files()?;
        let is_alone = Filter { rec: None, ..filter.clone() }.admits_all();
        let has_id = |id: &&str| {
            is_alone && files.known.iter().any(|file| labels::has_id(file, id).unwrap_or(false))
        };
        let whole_ids =
            filter.settled_ids().or(filter.rec.as_deref().filter(has_id).map(|id| vec![id]));
        let wanted = Labels::of(filter, whole_ids);
        let has_times = filter.last || filter.since.or(filter.until).is_some();
        let sort = |file: &JournalFile| {
            let sorted = Sorted::of(file, files.selector.entries(file), &wanted);
            let dated = match has_times && !sorted.fitting.is_empty() {
                true => labels::stretches(file, &sorted.fitting, filter).unwrap_or_default(),
                false => Vec::new(),
            };
            (sorted, dated)
        };
        let sorted: Vec<_> = parallel::map(&files.known, sort);
        let dated = sorted.iter().flat_map(|(_, stretches)| stretches);
        let earliest_start = if filter.last { labels::too_early_to_be_last(dated) } else { 0 };
        let mut passed = PassedOver::default();
        let kept = sorted.iter().map(|(sorted, _)| sorted.clone()).collect();
        let selected = sorted.into_iter().enumerate().map(|(index, sorted)| {
            let (Sorted { unlabelled, fitting, .. }, mut stretches) = sorted;
            stretches.retain(|stretch| stretch.is_out_of_time(filter, earliest_start));
            let in_time =
                without(fitting, &union(stretches.iter().map(|stretch| stretch.entries.clone())));
            for Stretch { rec, entries, .. } in stretches {
                passed.stretches.entry(rec).or_default().push((index, entries));
            }
            union([unlabelled, in_time])
        });
        self.read_selected(&files, selected.collect(), sink)?;
        Ok(PassedOver { look: Some(Look { files, labels: wanted, sorted: kept }), ..passed })
    }

    /// Reads the items that `filter` admits, and possibly others.
    pub fn read_wanted(&self, filter: &Filter, follow: bool, sink: &mut Sink) -> Result<()> {
        if !self.can_use_labels(filter) {
            return self.read(follow, sink);
        }
        let (files, wanted) = (self.files()?, Labels::of(filter, filter.settled_ids()));
        let select = |file: &JournalFile| {
            let sorted = Sorted::of(file, files.selector.entries(file), &wanted);
            union([sorted.unlabelled, sorted.fitting])
        };
        self.read_selected(&files, parallel::map(&files.known, select), sink)?;
        if follow { self.follow_from_end(files, sink) } else { Ok(()) }
    }

    fn can_use_labels(&self, filter: &Filter) -> bool {
        !filter.ignores_hints && self.is_whole()
    }

    /// Like `read_wanted` without following, but reuses the snapshot from a listing.
    pub(crate) fn read_after(&self, look: Look, filter: &Filter, sink: &mut Sink) -> Result<()> {
        let wanted = Labels::of(filter, filter.settled_ids());
        if filter.ignores_hints || !look.labels.cover(&wanted) {
            return self.read_wanted(filter, false, sink);
        }
        let select = |(file, sorted): (&JournalFile, Sorted)| {
            let sorted = sorted.with_ids(file, &wanted);
            union([sorted.unlabelled, sorted.fitting])
        };
        let selected = parallel::map(look.files.known.iter().zip(look.sorted), select);
        self.read_selected(&look.files, selected, sink)
    }

    /// `selected` has the entries of each of the known files.
    fn read_selected(
        &self,
        files: &JournalFiles,
        selected: Vec<Vec<u64>>,
        sink: &mut Sink,
    ) -> Result<()> {
        self.read_irregular(files, sink)?;
        read_merged(files.known.iter().zip(selected).collect(), &self.monitor, sink)
    }
}
