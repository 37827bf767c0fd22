//! One recording that somebody is watching, read into a seek cache in the background.

use super::archive::{Archive, Name};
use super::job::Notes;
use super::reply::Failure;
use crate::seeking::indexer::Indexer;
use crate::seeking::seek_cache::{Phase, SeekCache};
use anyhow::Result;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use tlog_activity::export::indented;
use tlog_activity::{AuditLog, Event, scan};
use tlog_review::redact::{Kept, Redaction, Rules};
use tlog_store::assembler::{Recording, Status, Step};
use tlog_store::entry::{Entry, SourceName};
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor, StopSwitch};
use tlog_store::source::{Extent, Source, ensure_not_outranked};

const MAX_EVENTS: usize = 50_000;
const FOLLOW_CHECK: Duration = Duration::from_millis(100);

/// Each line with its position, or why there are none.
pub type Activity = Result<Vec<(u64, String)>, String>;

pub struct View {
    pub cache: Arc<SeekCache>,
    pub notes: Arc<Notes>,
    pub switch: StopSwitch,
    pub failure: OnceLock<Failure>,
    /// Its length, where a listing has told it.
    pub listed_length: OnceLock<u64>,
    /// Of a redacted one, which has to know its activity before it can show anything.
    pub activity: OnceLock<Activity>,
    pub wants_to_follow: AtomicBool,
}

impl View {
    pub fn start(archive: &Arc<Archive>, name: &Name) -> Result<Arc<View>> {
        let (switch, failure, listed_length, activity, wants_to_follow) = Default::default();
        let view = Arc::new(View {
            cache: SeekCache::new(0)?.into(),
            notes: Notes::of_one_recording().into(),
            switch,
            failure,
            listed_length,
            activity,
            wants_to_follow,
        });
        let (reading, archive, name) = (Arc::clone(&view), Arc::clone(archive), name.clone());
        std::thread::Builder::new().spawn(move || {
            if let Err(failure) = reading.read(&archive, &name) {
                let _ = reading.failure.set(failure);
            }
            reading.cache.contents().phase = Phase::Complete;
        })?;
        Ok(view)
    }

    pub fn is_loading(&self) -> bool {
        self.cache.contents().phase == Phase::Loading
    }

    pub fn has_begun(&self) -> bool {
        self.cache.contents().recording.messages > 0
    }

    fn read(&self, archive: &Archive, name: &Name) -> Result<(), Failure> {
        let (mut source, monitor) = (archive.source(), &self.notes.monitor(&self.switch));
        source.pass_over_locked();
        let mut reading = Reading {
            view: self,
            indexer: Indexer::new(&self.cache)?,
            monitor,
            first: None,
            last_id: 0,
        };
        if let Some(filter) = archive.without_listing(name).filter(|_| archive.rules.is_none()) {
            reading.read(&source, &filter, Extent::ToEnd, &|one| {
                name.is_surely(one) && !one.facts.is_self_test
            })?;
        }
        if reading.last_id == 0 {
            let (recording, filter) = archive.locate(&source, name, monitor)?;
            let _ = self.listed_length.set(recording.length);
            match &archive.rules {
                Some(rules) => self.read_redacted(&source, &filter, rules, archive, monitor)?,
                None => reading.read(&source, &filter, Extent::ToEnd, &|_| true)?,
            }
            if !self.has_begun() {
                let locked = Failure::locked(source.keyring());
                return Err(if recording.facts.is_encrypted {
                    locked
                } else {
                    Failure::no_recording()
                });
            }
        }
        let recording = self.cache.contents().recording.clone();
        if can_follow(&recording, archive) {
            while !recording.is_live()
                && !self.wants_to_follow.load(Relaxed)
                && !monitor.is_stopped()
            {
                self.cache.contents().phase = Phase::Complete;
                std::thread::sleep(FOLLOW_CHECK);
            }
            self.cache.contents().phase = Phase::Live;
            reading.first = None;
            reading.read(
                &archive.source(),
                &archive.only(&[recording]),
                Extent::Follow,
                &|_| true,
            )?;
        }
        Ok(())
    }

    fn read_redacted(
        &self,
        source: &Source,
        filter: &Filter,
        rules: &Rules,
        archive: &Archive,
        monitor: &Monitor,
    ) -> Result<()> {
        let mut redaction = None;
        let read = source.assemble(filter, Extent::ToEnd, monitor, &mut |step| {
            if let (None, Some(recording)) = (&redaction, step.recording()) {
                redaction = Some(Redaction::begin(rules, recording)?);
            }
            if let Some(redaction) = redaction.as_mut().filter(|_| !step.is_damage_elsewhere()) {
                redaction.take(&step)?;
            }
            Ok(Flow::Continue)
        })?;
        let (Some(original), Some(redaction)) = (read.first(), redaction) else { return Ok(()) };
        let events = notable_events(&archive.audit_log, original, monitor);
        let redacted =
            redaction.finish(original, events.as_deref().unwrap_or_default(), monitor)?;
        let _ = self.activity.set(events.map(|_| lines_of(&redacted.activity)));
        let (recording, place) = (&redacted.recording, SourceName::new("", "message").at(0));
        let mut indexer = Indexer::new(&self.cache)?;
        redacted.replay(monitor, &mut |kept| match kept {
            Kept::Gap(what) => indexer.add_gap(0, what),
            Kept::Message(message) => indexer
                .take(&Step::Message(recording, Entry::new(message, &[], place.clone())))
                .map(drop),
        })?;
        indexer.take(&Step::Finished(recording)).map(drop)
    }
}

/// A secret is known only once it is whole, so what is redacted is not shown as it comes.
pub fn can_follow(recording: &Recording, archive: &Archive) -> bool {
    let may_go_on = recording.facts.end.is_none()
        && (recording.status() != Status::Complete || recording.is_live());
    may_go_on && archive.rules.is_none()
}

struct Reading<'a> {
    view: &'a View,
    indexer: Indexer<'a>,
    monitor: &'a Monitor,
    first: Option<Recording>,
    /// A later reading goes on after this message.
    last_id: u64,
}

impl Reading<'_> {
    fn read(
        &mut self,
        source: &Source,
        filter: &Filter,
        extent: Extent,
        is_wanted: &dyn Fn(&Recording) -> bool,
    ) -> Result<()> {
        let known_to = self.last_id;
        let mut has_caught_up = known_to == 0;
        let read = source.assemble(filter, extent, self.monitor, &mut |step| {
            if let Some(recording) = step.recording() {
                self.first =
                    self.first.take().or_else(|| is_wanted(recording).then(|| recording.clone()));
                let Some(first) = &self.first else { return Ok(Flow::Continue) };
                if first.index != recording.index {
                    return ensure_not_outranked(first, recording).and(Ok(Flow::Continue));
                }
            }
            match &step {
                Step::Message(_, entry) if entry.message.id <= known_to => {
                    has_caught_up = entry.message.id == known_to;
                    return Ok(Flow::Continue);
                }
                Step::Message(_, entry) => (self.last_id, has_caught_up) = (entry.message.id, true),
                Step::Problem(None, _) if step.is_damage_elsewhere() && !step.is_users_stray() => {
                    self.monitor.see(&step);
                    return Ok(Flow::Continue);
                }
                Step::Problem(None, _) if self.first.is_none() || step.is_users_stray() => {
                    return Ok(Flow::Continue);
                }
                Step::Problem(..) | Step::Finished(_) if !has_caught_up => {
                    return Ok(Flow::Continue);
                }
                _ => {}
            }
            self.indexer.take(&step)?;
            let has_ended = matches!(step, Step::Finished(_)) && extent == Extent::Follow;
            Ok(if has_ended { Flow::Stop } else { Flow::Continue })
        })?;
        // A look-alike may have come after its end.
        if let Some(whole) = read
            .into_iter()
            .find(|one| self.first.as_ref().is_some_and(|first| first.index == one.index))
        {
            self.view.cache.contents().recording = whole;
        }
        Ok(())
    }
}

pub fn notable_events(
    log: &AuditLog,
    recording: &Recording,
    monitor: &Monitor,
) -> Result<Vec<Event>, String> {
    let mut events = Vec::new();
    let scanned = scan(log, std::slice::from_ref(recording), monitor, &mut |_, event| {
        events.extend((event.is_notable() && events.len() <= MAX_EVENTS).then_some(event));
        Ok(())
    });
    scanned.map(|_| events).map_err(|error| format!("{error:#}"))
}

pub fn lines_of(events: &[Event]) -> Vec<(u64, String)> {
    let line = |(count, event): (usize, &Event)| match count {
        MAX_EVENTS => Some((event.pos, "(and more, which tlog activity shows)".into())),
        _ => Some((
            event.pos,
            format!("{:.1000}", tlog_shared::text::printable(&indented(event, false)?)),
        )),
    };
    let mut lines = Vec::from_iter(events.iter().enumerate().filter_map(line));
    lines.sort_by_key(|(pos, _)| *pos);
    lines
}
