//! Reads a source: as it is stored, as recordings, or as a list of them.

use super::catalog::{GroupId, Need, Survey};
use super::described::add_described;
use super::empty_files::NamedFiles;
use super::locked::{LeftOut, WhenLocked};
use super::similar_users::SimilarUsers;
use super::summaries::{Folder, look_at};
use super::{Found, Part, Source, Visitor, configured, folder_names};
use crate::assembler::{Assembler, Recording, SealCheck, Secrecy, Step};
use crate::coverage::{Reason, RuledOut};
use crate::entry::{Item, Sink};
use crate::filter::Filter;
use crate::monitor::{Flow, Monitor, StopSwitch};
use crate::reader::Reader;
use crate::reader::elasticsearch::seen::Sieve;
use crate::reader::elasticsearch::{Client, Elasticsearch};
use crate::reader::files::Files;
use crate::reader::journal::{Journal, PassedOver};
use anyhow::{Result, ensure};
use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    ToEnd,
    /// And on, as more comes. Only a source's first part is followed.
    Follow,
}

/// What a search is after, in the terms of those who can tell where it is not.
pub struct Sought<'a> {
    /// For the catalog: a pattern that a line matches.
    pub pattern: Option<&'a str>,
    /// For a cluster.
    pub sieve: Option<Sieve>,
}

/// How much of a recording is wanted.
#[derive(Clone, Copy)]
enum Depth<'a> {
    Messages(Extent),
    /// To the end, also where it cannot be decrypted.
    Stored,
    /// To the end, but only where it may be.
    Sought(&'a Sought<'a>),
    /// Where a store can describe a recording, that will do.
    Description,
}

impl Source {
    /// The items that `filter` does not rule out, as they are stored.
    pub fn read(
        &self,
        filter: &Filter,
        extent: Extent,
        monitor: &Monitor,
        take: &mut dyn FnMut(Item) -> Result<Flow>,
    ) -> Result<()> {
        let switch = StopSwitch::default();
        let mut sink = |item| take(item).map(|flow| switch.obey(flow));
        let (depth, monitor) = (Depth::Messages(extent), &monitor.until(&switch));
        self.read_parts(filter, depth, monitor, &mut admitted(filter, monitor, &mut sink)).map(drop)
    }

    /// Visits the recordings that `filter` admits from their beginning, and returns them.
    pub fn assemble(
        &self,
        filter: &Filter,
        extent: Extent,
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Vec<Recording>> {
        self.gather(filter, Depth::Messages(extent), monitor, visit)
    }

    /// As `assemble`, but those that are known not to hold what is sought are returned unvisited.
    pub fn assemble_matching(
        &self,
        filter: &Filter,
        sought: &Sought,
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Vec<Recording>> {
        self.gather(filter, Depth::Sought(sought), monitor, visit)
    }

    /// The wanted recordings, oldest first. Those that their store describes are not visited.
    pub fn list(
        &self,
        filter: &Filter,
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Vec<Recording>> {
        let recordings = self.gather(filter, Depth::Description, monitor, visit)?;
        let undated = recordings.iter().filter(|recording| recording.start.is_none());
        let undated = Vec::from_iter(undated.map(|recording| recording.id.clone()));
        if !undated.is_empty() && filter.since.or(filter.until).is_some() {
            let warning = format!(
                "--since and --until leave out the recordings that have no date, of which there are {}",
                undated.len()
            );
            monitor.leave_out(Reason::Undated, undated, warning);
        }
        Ok(filter.select(recordings))
    }

    /// Reads those that are encrypted and were only described, since only the key gives their commands.
    pub fn try_identities(&self, listed: &mut [Recording], monitor: &Monitor) -> Result<()> {
        let is_due = |one: &&mut Recording| one.is_locked() && one.secrecy == Secrecy::Untried;
        let due: Vec<_> = listed.iter_mut().filter(is_due).collect();
        if due.is_empty() || self.keyring.is_empty() {
            return Ok(());
        }
        let filter =
            Filter::default().narrowed_to(&Vec::from_iter(due.iter().map(|one| (**one).clone())));
        let read = self.gather(&filter, Depth::Stored, monitor, &mut |_| Ok(Flow::Continue))?;
        let mut read: HashMap<_, _> = read.into_iter().map(|one| (one.key(), one)).collect();
        for recording in due {
            if let Some(opened) = read.remove(&recording.key()) {
                *recording = Recording { index: recording.index, ..opened };
            }
        }
        Ok(())
    }

    fn gather(
        &self,
        filter: &Filter,
        depth: Depth,
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Vec<Recording>> {
        let mut similar = SimilarUsers::new(filter);
        let recordings = self.gather_noting(filter, depth, monitor, visit, &mut similar)?;
        // A cluster's text may have ruled out all the recordings of a user who does exist.
        let is_narrowed = filter.among.is_some()
            || matches!(depth, Depth::Sought(_)) && self.cluster_with_text(filter).is_some();
        if recordings.is_empty() && !is_narrowed {
            self.suggest_users(similar, monitor)?;
        }
        Ok(recordings)
    }

    fn suggest_users(&self, mut similar: SimilarUsers, monitor: &Monitor) -> Result<()> {
        let Some(wider) = similar.wider_filter().filter(|_| !monitor.is_stopped()) else {
            return Ok(());
        };
        // A pipe cannot be read again, but nothing in it was skipped.
        if self.is_rereadable() {
            let (quiet, skip) = (monitor.without_notices(), &mut |_: Step| Ok(Flow::Continue));
            let others =
                self.gather_noting(&wider, Depth::Description, &quiet, skip, &mut similar)?;
            wider.select(others).iter().for_each(|recording| similar.see_recording(recording));
        }
        similar.tell(monitor);
        Ok(())
    }

    fn gather_noting(
        &self,
        filter: &Filter,
        depth: Depth,
        monitor: &Monitor,
        visit: &mut Visitor,
        similar: &mut SimilarUsers,
    ) -> Result<Vec<Recording>> {
        let switch = StopSwitch::default();
        let monitor = monitor.until(&switch);
        let mut verdicts = Vec::<Option<bool>>::new();
        let wants_content = self.when_locked != WhenLocked::Give
            && !matches!(depth, Depth::Description | Depth::Stored);
        let mut left_out =
            wants_content.then(|| LeftOut::new(&self.keyring, &monitor, self.when_locked));
        let mut failed = foldhash::HashSet::default();
        let mut visit = |step: Step| {
            let is_wanted = step.recording().is_none_or(|recording| {
                verdicts.resize(verdicts.len().max(recording.index + 1), None);
                *verdicts[recording.index].get_or_insert_with(|| filter.admits_recording(recording))
            });
            if let Some(recording) = step.recording()
                && is_wanted
                && recording.has_failed_seal()
                && failed.insert(recording.index)
            {
                monitor.seal_failed(recording);
            }
            if is_wanted
                && !monitor.is_stopped()
                && left_out.as_mut().map_or(Ok(true), |left| left.admits(&step))?
            {
                switch.obey(visit(step)?);
            }
            Ok(())
        };
        let seal_check = match depth {
            Depth::Messages(_) => SealCheck::Full,
            Depth::Sought(_) => SealCheck::LastSignature,
            Depth::Stored | Depth::Description => SealCheck::Off,
        };
        let mut assembler = Assembler::knowing(filter.only.clone().unwrap_or_default())
            .decrypting(&self.keyring)
            .checking(seal_check, &self.keys);
        let mut push = |item| assembler.push(item, &mut visit);
        let (survey, without_match) = self.consult_catalog(filter, depth, &monitor);
        let need = match depth {
            Depth::Messages(_) | Depth::Stored => Need::Messages,
            Depth::Sought(_) => Need::MessagesExcept(&without_match),
            Depth::Description => Need::Description,
        };
        let mut recordings = match &*survey {
            Some(survey) => {
                let _pass = monitor.begin_pass(|| 0);
                let mut named = NamedFiles::of(self, filter);
                survey.files_with_messages().for_each(|path| named.see_file(path));
                named.report_the_rest(&monitor);
                let unread = survey.read_needed(
                    filter,
                    need,
                    &monitor,
                    &mut admitted(filter, &monitor, &mut push),
                )?;
                survey.complete(assembler.finish(&mut visit)?, unread, need, &mut visit)?
            }
            None => {
                let (mut admit, mut named) =
                    (admitted(filter, &monitor, &mut push), NamedFiles::of(self, filter));
                let described = self.read_parts(filter, depth, &monitor, &mut |item| {
                    named.see(&item);
                    similar.see(&item);
                    admit(item)
                })?;
                drop(admit);
                if !described.is_empty() {
                    named.forget_folders();
                }
                named.report_the_rest(&monitor);
                let mut recordings = assembler.finish(&mut visit)?;
                add_described(&mut recordings, described);
                recordings
            }
        };
        recordings
            .retain(|recording| filter.admits_recording(recording) && !filter.hides(recording));
        if let Some(left_out) = left_out {
            left_out.finish(&mut recordings)?;
        }
        Ok(recordings)
    }

    /// The cluster, if that is the whole source and its text may be used. Another part could hold
    /// more of a recording than its text was made from.
    fn cluster_with_text(&self, filter: &Filter) -> Option<&Client> {
        let [Part::Elasticsearch(client, None)] = &self.parts[..] else { return None };
        (self.heeds_text && !filter.ignores_hints).then_some(client)
    }

    /// As `settle`, but the filter may leave out recordings that are known not to hold what is sought.
    pub fn settle_for(
        &mut self,
        asked: &Filter,
        sought: &Sought,
        monitor: &Monitor,
    ) -> Result<Found<Filter>> {
        // What these two mean depends on all the recordings.
        let can_narrow = asked.needs_overview() && !asked.last && asked.rec.is_none();
        let among = match (self.cluster_with_text(asked), &sought.sieve) {
            (Some(client), Some(sieve)) if can_narrow => {
                Elasticsearch { client, query: None, filter: asked, monitor }.candidates(sieve)?
            }
            _ => None,
        };
        self.settle(&Filter { among, ..asked.clone() }, monitor)
    }

    /// Counts the recordings that `filter` admits, and that a search has ruled out without
    /// returning them among `returned`.
    pub fn count_ruled_out(
        &self,
        filter: &Filter,
        sought: &Sought,
        returned: &[Recording],
        monitor: &Monitor,
    ) -> Result<RuledOut> {
        let Some(client) = self.cluster_with_text(filter) else { return Ok(RuledOut::default()) };
        let cluster = Elasticsearch { client, query: None, filter, monitor };
        let counted = sought.sieve.as_ref().map(|sieve| cluster.count_others(sieve, returned));
        let ruled_out = counted.transpose()?.unwrap_or_default();
        if ruled_out.recordings == 0 && returned.is_empty() {
            self.suggest_users(SimilarUsers::new(filter), monitor)?;
        }
        Ok(ruled_out)
    }

    fn consult_catalog(
        &self,
        filter: &Filter,
        depth: Depth,
        monitor: &Monitor,
    ) -> (Arc<Option<Survey>>, foldhash::HashMap<GroupId, u64>) {
        match (&self.catalog, depth) {
            _ if filter.ignores_hints || matches!(depth, Depth::Messages(Extent::Follow)) => {
                Default::default()
            }
            (Some(catalog), Depth::Sought(Sought { pattern: Some(pattern), .. })) => {
                std::thread::scope(|scope| {
                    let sieve = scope.spawn(|| catalog.without_match(pattern));
                    (self.survey(monitor), sieve.join().unwrap_or_default())
                })
            }
            _ => (self.survey(monitor), Default::default()),
        }
    }

    /// None where the catalog is of no use. Whatever is wrong with the source, a reading will tell.
    fn survey(&self, monitor: &Monitor) -> Arc<Option<Survey>> {
        let survey = || {
            let (catalog, _pass) = (self.catalog.as_ref()?, monitor.begin_pass(|| 0));
            Survey::while_loading(self, || catalog.contents(), monitor).ok()
        };
        self.survey.get_or_find(Option::is_some, survey)
    }

    /// Gives the recordings that were described instead of being read.
    fn read_parts(
        &self,
        filter: &Filter,
        depth: Depth,
        monitor: &Monitor,
        sink: &mut Sink,
    ) -> Result<Vec<Recording>> {
        let mut left = Unread::default();
        if matches!(depth, Depth::Messages(Extent::Follow)) {
            let Some((first, others)) = self.parts.split_first() else { return Ok(Vec::new()) };
            for part in others {
                self.read_part(
                    part,
                    filter,
                    Depth::Messages(Extent::ToEnd),
                    monitor,
                    &mut left,
                    sink,
                )?;
            }
            return self
                .read_part(first, filter, depth, monitor, &mut left, sink)
                .and(Ok(Vec::new()));
        }
        let (_pass, mut met) =
            (monitor.begin_pass(|| self.size_to_read(filter)), foldhash::HashSet::default());
        for part in &self.parts {
            self.read_part(part, filter, depth, monitor, &mut left, &mut |item| {
                let rec = match &item {
                    Item::Entry(entry) => Some(&entry.message.identity.rec),
                    Item::Damaged(_, damage) => damage.rec.as_ref(),
                    Item::CaughtUp => None,
                };
                if let Some(rec) =
                    rec.filter(|rec| matches!(depth, Depth::Description) && !met.contains(*rec))
                {
                    met.insert(rec.clone());
                }
                sink(item)
            })?;
        }
        met.extend(left.described.iter().map(|recording| recording.id.clone()));
        left.passed_over.iter().try_for_each(|passed| passed.read(&met, monitor, sink))?;
        if let Ok([only]) = <[_; 1]>::try_from(left.passed_over)
            && let Some(look) = only.into_look()
        {
            self.journal_look.keep(look);
        }
        Ok(left.described)
    }

    fn read_part(
        &self,
        part: &Part,
        filter: &Filter,
        depth: Depth,
        monitor: &Monitor,
        left: &mut Unread,
        sink: &mut Sink,
    ) -> Result<()> {
        let (follow, describes) =
            (matches!(depth, Depth::Messages(Extent::Follow)), matches!(depth, Depth::Description));
        let paths = match part {
            Part::Files(paths) => paths,
            Part::Fallback(pattern) => &configured::readable_fallback(pattern, monitor),
            Part::Journal(journal) => {
                let journal = Journal { monitor: monitor.clone(), ..journal.clone() };
                return match self.journal_look.take() {
                    _ if describes => journal
                        .read_for_listing(filter, sink)
                        .map(|passed| left.passed_over.push(passed)),
                    Some(look) if !follow => journal.read_after(look, filter, sink),
                    _ => journal.read_wanted(filter, follow, sink),
                };
            }
            Part::Elasticsearch(client, query) => {
                let index = Elasticsearch { client, query: query.as_deref(), filter, monitor };
                let sifts = self.cluster_with_text(filter).is_some();
                let described = match depth {
                    Depth::Description => index.list(sink)?,
                    Depth::Sought(Sought { sieve: Some(sieve), .. }) if sifts => {
                        index.read_candidates(sieve, sink)?
                    }
                    _ => return index.read(follow, sink),
                };
                // The server's filter lets more through than ours.
                left.described
                    .extend(described.into_iter().filter(|one| filter.admits(&one.identity)));
                return Ok(());
            }
        };
        ensure!(
            paths.iter().filter(|path| *path == "-").count() < 2,
            "standard input is named twice"
        );
        let enter = |folder: &Path| !matches!(look_at(folder, filter), Folder::Unwanted);
        let files = Files { paths, saved: &self.saved, enter: &enter, progress: monitor };
        match follow {
            true => files.read(true, sink),
            false => folder_names::read_wanted(&files, &self.layout, filter, describes, sink)
                .map(|found| left.described.extend(found)),
        }
    }
}

#[derive(Default)]
struct Unread {
    described: Vec<Recording>,
    passed_over: Vec<PassedOver>,
}

/// Passes on the items that `filter` does not rule out.
fn admitted(filter: &Filter, monitor: &Monitor, sink: &mut Sink) -> impl FnMut(Item) -> Result<()> {
    move |item| {
        let is_wanted = match &item {
            Item::Entry(entry) => filter.admits(&entry.message.identity),
            Item::Damaged(_, damage) => {
                damage.rec.as_ref().is_none_or(|rec| filter.admits_rec(rec))
            }
            Item::CaughtUp => true,
        };
        if is_wanted && !monitor.is_stopped() { sink(item) } else { Ok(()) }
    }
}
