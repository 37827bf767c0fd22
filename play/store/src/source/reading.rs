//! The second step of a read: carrying out a plan, and assembling the messages into recordings.

use super::catalog::{GroupId, Snapshot};
use super::empty_files::NamedFiles;
use super::encrypted::EncryptedFilter;
use super::merge::add_listed;
use super::plan::{Extent, Goal, IfEncrypted, IndexUse, Method, Plan, SearchTerms};
use super::similar_users::SimilarUsers;
use super::{Source, Visitor};
use crate::assembler::{Assembler, DecryptionState, Recording, Step};
use crate::coverage::Reason;
use crate::entry::{Item, Sink};
use crate::filter::Filter;
use crate::monitor::{Flow, Monitor, StopSwitch};
use anyhow::Result;
use std::collections::HashMap;
use std::sync::Arc;

impl Source {
    /// Gives the items that `filter` does not rule out, as they are stored. It uses no index.
    pub fn read(
        &self,
        filter: &Filter,
        extent: Extent,
        monitor: &Monitor,
        take: &mut dyn FnMut(Item) -> Result<Flow>,
    ) -> Result<()> {
        let switch = StopSwitch::default();
        let mut sink = |item| take(item).map(|flow| switch.obey(flow));
        let (plan, monitor) = (self.plan(filter, Goal::Messages(extent)), &monitor.until(&switch));
        self.read_parts(&plan, filter, monitor, &mut filtered(filter, monitor, &mut sink)).map(drop)
    }

    /// Visits the recordings that `filter` admits from their beginning, and returns them.
    pub fn assemble(
        &self,
        filter: &Filter,
        extent: Extent,
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Vec<Recording>> {
        self.run(&self.plan(filter, Goal::Messages(extent)), filter, monitor, visit)
    }

    /// Like `assemble`, but recordings that are known to have no match are returned without a visit.
    pub fn assemble_matching(
        &self,
        filter: &Filter,
        terms: &SearchTerms,
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Vec<Recording>> {
        self.run(&self.plan(filter, Goal::Search(terms)), filter, monitor, visit)
    }

    /// Returns the recordings that `filter` admits, oldest first. It visits only those whose
    /// messages it has to read.
    pub fn list(
        &self,
        filter: &Filter,
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Vec<Recording>> {
        let recordings = self.run(&self.plan(filter, Goal::Metadata), filter, monitor, visit)?;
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

    /// Reads the encrypted recordings that were only listed, because only decryption shows their commands.
    pub fn try_identities(&self, listed: &mut [Recording], monitor: &Monitor) -> Result<()> {
        let is_untried =
            |one: &&mut Recording| one.is_locked() && one.secrecy == DecryptionState::Untried;
        let untried: Vec<_> = listed.iter_mut().filter(is_untried).collect();
        if untried.is_empty() || self.keyring.is_empty() {
            return Ok(());
        }
        let wanted = Vec::from_iter(untried.iter().map(|one| (**one).clone()));
        let filter = Filter::default().narrowed_to(&wanted);
        let plan = self.plan(&filter, Goal::DecryptedMetadata);
        let read = self.run(&plan, &filter, monitor, &mut |_| Ok(Flow::Continue))?;
        let mut read: HashMap<_, _> = read.into_iter().map(|one| (one.key(), one)).collect();
        for recording in untried {
            if let Some(decrypted) = read.remove(&recording.key()) {
                *recording = Recording { index: recording.index, ..decrypted };
            }
        }
        Ok(())
    }

    /// Carries out the plan. If nothing matches, it suggests similar user names.
    fn run(
        &self,
        plan: &Plan,
        filter: &Filter,
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Vec<Recording>> {
        let mut similar = SimilarUsers::new(filter);
        let recordings = self.execute(plan, filter, monitor, visit, &mut similar)?;
        // A cluster's text may have ruled out all the recordings of a user who does exist.
        let is_narrowed = filter.among.is_some()
            || plan.uses(|method| matches!(method, Method::ReadCandidates(_)));
        if recordings.is_empty() && !is_narrowed {
            self.suggest_users(similar, monitor)?;
        }
        Ok(recordings)
    }

    pub(super) fn suggest_users(&self, mut similar: SimilarUsers, monitor: &Monitor) -> Result<()> {
        let Some(wider) = similar.wider_filter().filter(|_| !monitor.is_stopped()) else {
            return Ok(());
        };
        // A pipe cannot be read again, but the first read skipped nothing in it.
        if self.is_rereadable() {
            let (quiet, skip) = (monitor.without_notices(), &mut |_: Step| Ok(Flow::Continue));
            let plan = self.plan(&wider, Goal::Metadata);
            let others = self.execute(&plan, &wider, &quiet, skip, &mut similar)?;
            wider.select(others).iter().for_each(|recording| similar.see_recording(recording));
        }
        similar.report(monitor);
        Ok(())
    }

    /// Items flow from the parts or the index, through the filter and the assembler, to `visit`.
    fn execute(
        &self,
        plan: &Plan,
        filter: &Filter,
        monitor: &Monitor,
        visit: &mut Visitor,
        similar: &mut SimilarUsers,
    ) -> Result<Vec<Recording>> {
        let switch = StopSwitch::default();
        let monitor = &monitor.until(&switch);
        let mut steps = StepFilter::new(self, plan, filter, monitor);
        let mut visit = |step: Step| {
            if steps.admits(&step)? {
                switch.obey(visit(step)?);
            }
            Ok(())
        };
        let mut assembler =
            Assembler::with_known_collisions(filter.only.clone().unwrap_or_default())
                .decrypting(&self.keyring)
                .checking(plan.seal_check, &self.keys);
        let mut push = |item| assembler.push(item, &mut visit);
        let mut named = NamedFiles::of(self, filter);
        let (snapshot, without_match) = self.load_index(plan, monitor);
        let mut recordings = match plan.index.zip(Option::as_ref(&snapshot)) {
            Some((index_use, snapshot)) => {
                let _pass = monitor.begin_pass(|| 0);
                snapshot.files_with_messages().for_each(|path| named.see_file(path));
                named.report_the_rest(monitor);
                let skipped = snapshot.read_needed(
                    filter,
                    index_use,
                    &without_match,
                    monitor,
                    &mut filtered(filter, monitor, &mut push),
                )?;
                let read = assembler.finish(&mut visit)?;
                snapshot.add_skipped(read, skipped, index_use, &mut visit)?
            }
            None => {
                let mut sink = filtered(filter, monitor, &mut push);
                let listed = self.read_parts(plan, filter, monitor, &mut |item| {
                    named.see(&item);
                    similar.see(&item);
                    sink(item)
                })?;
                drop(sink);
                if !listed.is_empty() {
                    named.forget_folders();
                }
                named.report_the_rest(monitor);
                let mut read = assembler.finish(&mut visit)?;
                add_listed(&mut read, listed);
                read
            }
        };
        recordings
            .retain(|recording| filter.admits_recording(recording) && !filter.hides(recording));
        if let Some(encrypted) = steps.encrypted {
            encrypted.finish(&mut recordings)?;
        }
        Ok(recordings)
    }

    /// Returns the index's view of the source, and the groups that it knows to have no match.
    fn load_index(
        &self,
        plan: &Plan,
        monitor: &Monitor,
    ) -> (Arc<Option<Snapshot>>, foldhash::HashMap<GroupId, u64>) {
        let Some((catalog, index_use)) = self.catalog.as_ref().zip(plan.index) else {
            return Default::default();
        };
        // An error is not reported here: the read without the index meets it again, and reports it.
        let take_snapshot = || {
            let _pass = monitor.begin_pass(|| 0);
            Snapshot::while_loading(self, || catalog.contents(), monitor).ok()
        };
        let snapshot = || self.snapshot.get_or_compute(Option::is_some, take_snapshot);
        match index_use {
            IndexUse::SkipWithout(pattern) => std::thread::scope(|scope| {
                let without_match = scope.spawn(|| catalog.without_match(pattern));
                (snapshot(), without_match.join().unwrap_or_default())
            }),
            IndexUse::Locate | IndexUse::List => (snapshot(), Default::default()),
        }
    }
}

/// Decides which of the assembler's steps reach the caller, and reports failed seals.
struct StepFilter<'a> {
    filter: &'a Filter,
    monitor: &'a Monitor,
    /// By recording index: whether the filter admits it.
    is_admitted: Vec<Option<bool>>,
    /// The recordings whose failed seal has been reported.
    reported: foldhash::HashSet<usize>,
    encrypted: Option<EncryptedFilter<'a>>,
}

impl<'a> StepFilter<'a> {
    fn new(source: &'a Source, plan: &Plan, filter: &'a Filter, monitor: &'a Monitor) -> Self {
        let encrypted = (plan.if_encrypted != IfEncrypted::Include)
            .then(|| EncryptedFilter::new(&source.keyring, monitor, plan.if_encrypted));
        let (is_admitted, reported) = Default::default();
        StepFilter { filter, monitor, is_admitted, reported, encrypted }
    }

    fn admits(&mut self, step: &Step) -> Result<bool> {
        if let Some(recording) = step.recording() {
            self.is_admitted.resize(self.is_admitted.len().max(recording.index + 1), None);
            let decide = || self.filter.admits_recording(recording);
            if !*self.is_admitted[recording.index].get_or_insert_with(decide) {
                return Ok(false);
            }
            if recording.has_failed_seal() && self.reported.insert(recording.index) {
                self.monitor.seal_failed(recording);
            }
        }
        if self.monitor.is_stopped() {
            return Ok(false);
        }
        self.encrypted.as_mut().map_or(Ok(true), |encrypted| encrypted.admits(step))
    }
}

/// Passes on the items that `filter` does not rule out.
fn filtered(filter: &Filter, monitor: &Monitor, sink: &mut Sink) -> impl FnMut(Item) -> Result<()> {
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
