//! Reads the parts of a source without an index. Each part goes to its own reader.

use super::plan::{Method, Plan};
use super::summaries::{FolderState, check_summary};
use super::{Part, Source, configured, file_selection};
use crate::assembler::Recording;
use crate::entry::{Item, Sink};
use crate::filter::Filter;
use crate::monitor::Monitor;
use crate::reader::Reader;
use crate::reader::elasticsearch::Elasticsearch;
use crate::reader::files::Files;
use crate::reader::journal::{Journal, SkippedEntries};
use anyhow::{Result, ensure};
use std::path::Path;

/// What the readers did not give as items.
#[derive(Default)]
struct NotRead {
    /// The recordings whose metadata came from a summary or a cluster.
    listed: Vec<Recording>,
    /// For each journal: the entries that a listing skipped because of their times.
    journal_entries: Vec<SkippedEntries>,
}

impl Source {
    /// Gives the items to `sink`. Returns the recordings that were listed without being read.
    pub(super) fn read_parts(
        &self,
        plan: &Plan,
        filter: &Filter,
        monitor: &Monitor,
        sink: &mut Sink,
    ) -> Result<Vec<Recording>> {
        let follows = plan.uses(|method| matches!(method, Method::Follow));
        let _pass = (!follows).then(|| monitor.begin_pass(|| self.size_to_read(filter)));
        let (mut not_read, mut listed_ids) = (NotRead::default(), foldhash::HashSet::default());
        for &(part, method) in &plan.parts {
            self.read_part(part, method, filter, monitor, &mut not_read, &mut |item| {
                let rec = match &item {
                    Item::Entry(entry) => Some(&entry.message.identity.rec),
                    Item::Damaged(_, damage) => damage.rec.as_ref(),
                    Item::CaughtUp => None,
                };
                if let (Method::List, Some(rec)) = (method, rec)
                    && !listed_ids.contains(rec)
                {
                    listed_ids.insert(rec.clone());
                }
                sink(item)
            })?;
        }
        // A recording that is in the list after all needs its skipped entries too.
        listed_ids.extend(not_read.listed.iter().map(|recording| recording.id.clone()));
        for entries in &not_read.journal_entries {
            entries.read(&listed_ids, monitor, sink)?;
        }
        if let Ok([only]) = <[_; 1]>::try_from(not_read.journal_entries)
            && let Some(listing) = only.into_snapshot()
        {
            self.journal_listing.put(listing);
        }
        Ok(not_read.listed)
    }

    fn read_part(
        &self,
        part: &Part,
        method: Method,
        filter: &Filter,
        monitor: &Monitor,
        not_read: &mut NotRead,
        sink: &mut Sink,
    ) -> Result<()> {
        let (follow, lists) = (matches!(method, Method::Follow), matches!(method, Method::List));
        let paths = match part {
            Part::Files(paths) => paths,
            Part::Fallback(pattern) => &configured::readable_fallback(pattern, monitor),
            Part::Journal(journal) => {
                let journal = Journal { monitor: monitor.clone(), ..journal.clone() };
                return match self.journal_listing.take() {
                    _ if lists => journal
                        .read_for_listing(filter, sink)
                        .map(|skipped| not_read.journal_entries.push(skipped)),
                    Some(listing) if !follow => journal.read_from_snapshot(listing, filter, sink),
                    _ => journal.read_wanted(filter, follow, sink),
                };
            }
            Part::Elasticsearch(client, query) => {
                let cluster = Elasticsearch { client, query: query.as_deref(), filter, monitor };
                let mut listed = match method {
                    Method::List => cluster.list(sink)?,
                    Method::ReadCandidates(query) => cluster.read_candidates(query, sink)?,
                    Method::Read | Method::Follow => return cluster.read(follow, sink),
                };
                // The server's filter lets more through than ours.
                listed.retain(|recording| filter.admits(&recording.identity));
                not_read.listed.extend(listed);
                return Ok(());
            }
        };
        ensure!(
            paths.iter().filter(|path| *path == "-").count() < 2,
            "standard input is named twice"
        );
        let enter = |folder: &Path| !matches!(check_summary(folder, filter), FolderState::Unwanted);
        let files = Files { paths, saved: &self.saved, enter: &enter, progress: monitor };
        match follow {
            true => files.read(true, sink),
            false => file_selection::read_wanted(&files, &self.layout, filter, lists, sink)
                .map(|listed| not_read.listed.extend(listed)),
        }
    }
}
