//! Reads as little of the journal as a filter allows.

use super::Journal;
use super::entries::read_merged;
use super::entry_set::{difference, union};
use super::file::JournalFile;
use super::files::JournalFiles;
use super::labels::{self, ClassifiedEntries, LabelFilter, RecordingSpan};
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
pub struct SkippedEntries {
    snapshot: Option<ListingSnapshot>,
    /// For each recording ID, the index of each file and the entries in it.
    spans: HashMap<String, Vec<(usize, Vec<u64>)>>,
}

/// The open files and classified entries from a listing. The read that follows reuses them.
pub(crate) struct ListingSnapshot {
    files: JournalFiles,
    labels: LabelFilter,
    /// One element for each known file.
    classified: Vec<ClassifiedEntries>,
}

impl SkippedEntries {
    pub fn read(&self, ids: &HashSet<String>, monitor: &Monitor, sink: &mut Sink) -> Result<()> {
        let files = self.snapshot.as_ref().map_or(&[][..], |snapshot| &snapshot.files.known);
        let mut lists = vec![Vec::new(); files.len()];
        for (file, entries) in ids.iter().filter_map(|id| self.spans.get(id)).flatten() {
            lists[*file].push(entries.clone());
        }
        read_merged(files.iter().zip(lists.into_iter().map(union)).collect(), monitor, sink)
    }

    pub(crate) fn into_snapshot(self) -> Option<ListingSnapshot> {
        self.snapshot
    }
}

impl Journal {
    /// Reads the entries that a listing needs. It may skip recordings outside the filter's period.
    /// If `rec` is a whole ID, it may also skip longer IDs that contain it.
    pub fn read_for_listing(&self, filter: &Filter, sink: &mut Sink) -> Result<SkippedEntries> {
        if !self.can_use_labels(filter) {
            return self.read(false, sink).and(Ok(SkippedEntries::default()));
        }
        let files = self.files()?;
        let is_alone = Filter { rec: None, ..filter.clone() }.admits_all();
        let has_id = |id: &&str| {
            is_alone && files.known.iter().any(|file| labels::has_id(file, id).unwrap_or(false))
        };
        let whole_ids =
            filter.settled_ids().or(filter.rec.as_deref().filter(has_id).map(|id| vec![id]));
        let wanted = LabelFilter::of(filter, whole_ids);
        let has_times = filter.last || filter.since.or(filter.until).is_some();
        let classify = |file: &JournalFile| {
            let classified = ClassifiedEntries::of(file, files.selector.entries(file), &wanted);
            let dated = match has_times && !classified.fitting.is_empty() {
                true => labels::spans(file, &classified.fitting, filter).unwrap_or_default(),
                false => Vec::new(),
            };
            (classified, dated)
        };
        let classified: Vec<_> = parallel::map(&files.known, classify);
        let dated = classified.iter().flat_map(|(_, spans)| spans);
        let earliest_start = if filter.last { labels::too_early_to_be_last(dated) } else { 0 };
        let mut skipped = SkippedEntries::default();
        let kept = classified.iter().map(|(classified, _)| classified.clone()).collect();
        let selected = classified.into_iter().enumerate().map(|(index, classified)| {
            let (ClassifiedEntries { unlabelled, fitting, .. }, mut spans) = classified;
            spans.retain(|span| span.is_outside_period(filter, earliest_start));
            let in_time =
                difference(fitting, &union(spans.iter().map(|span| span.entries.clone())));
            for RecordingSpan { rec, entries, .. } in spans {
                skipped.spans.entry(rec).or_default().push((index, entries));
            }
            union([unlabelled, in_time])
        });
        self.read_selected(&files, selected.collect(), sink)?;
        Ok(SkippedEntries {
            snapshot: Some(ListingSnapshot { files, labels: wanted, classified: kept }),
            ..skipped
        })
    }

    /// Reads the items that `filter` admits, and possibly others.
    pub fn read_wanted(&self, filter: &Filter, follow: bool, sink: &mut Sink) -> Result<()> {
        if !self.can_use_labels(filter) {
            return self.read(follow, sink);
        }
        let (files, wanted) = (self.files()?, LabelFilter::of(filter, filter.settled_ids()));
        let select = |file: &JournalFile| {
            let classified = ClassifiedEntries::of(file, files.selector.entries(file), &wanted);
            union([classified.unlabelled, classified.fitting])
        };
        self.read_selected(&files, parallel::map(&files.known, select), sink)?;
        if follow { self.follow_from_end(files, sink) } else { Ok(()) }
    }

    fn can_use_labels(&self, filter: &Filter) -> bool {
        !filter.ignores_hints && self.is_whole()
    }

    /// Like `read_wanted` without following, but reuses the snapshot from a listing.
    pub(crate) fn read_from_snapshot(
        &self,
        snapshot: ListingSnapshot,
        filter: &Filter,
        sink: &mut Sink,
    ) -> Result<()> {
        let wanted = LabelFilter::of(filter, filter.settled_ids());
        if filter.ignores_hints || !snapshot.labels.cover(&wanted) {
            return self.read_wanted(filter, false, sink);
        }
        let select = |(file, classified): (&JournalFile, ClassifiedEntries)| {
            let classified = classified.with_ids(file, &wanted);
            union([classified.unlabelled, classified.fitting])
        };
        let selected = parallel::map(snapshot.files.known.iter().zip(snapshot.classified), select);
        self.read_selected(&snapshot.files, selected, sink)
    }

    /// `selected` has the entries of each of the known files.
    fn read_selected(
        &self,
        files: &JournalFiles,
        selected: Vec<Vec<u64>>,
        sink: &mut Sink,
    ) -> Result<()> {
        self.read_damaged_and_unsupported(files, sink)?;
        read_merged(files.known.iter().zip(selected).collect(), &self.monitor, sink)
    }
}
