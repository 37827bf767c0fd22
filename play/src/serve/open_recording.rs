//! Loads a recording into a seek cache in the background, while users watch it in the browser.

use super::job::Diagnostics;
use super::reply::HttpError;
use super::served_source::{RecordingRef, ServedSource};
use crate::seeking::builder::CacheBuilder;
use crate::seeking::seek_cache::{LoadState, SeekCache};
use anyhow::Result;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use tlog_activity::export::indented;
use tlog_activity::{AuditLog, Event, scan};
use tlog_review::redact::{Redaction, ReplayItem, Rules};
use tlog_store::assembler::{Recording, Status, Step};
use tlog_store::entry::{Entry, SourceName};
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor, StopSwitch};
use tlog_store::source::{Extent, IfEncrypted, Source, ensure_not_outranked};

const MAX_EVENTS: usize = 50_000;
const FOLLOW_CHECK: Duration = Duration::from_millis(100);

/// The activity is the position and text of each audit event, or an error message.
pub type Activity = Result<Vec<(u64, String)>, String>;

/// An open recording is a seek cache and the state of the thread that fills it.
pub struct OpenRecording {
    pub cache: Arc<SeekCache>,
    pub diagnostics: Arc<Diagnostics>,
    pub switch: StopSwitch,
    pub failure: OnceLock<HttpError>,
    /// The recording's length, if a listing provided it.
    pub listed_length: OnceLock<u64>,
    /// Set only with redaction, which must read the audit events before it can show anything.
    pub activity: OnceLock<Activity>,
    pub wants_to_follow: AtomicBool,
}

impl OpenRecording {
    pub fn start(served: &Arc<ServedSource>, name: &RecordingRef) -> Result<Arc<OpenRecording>> {
        let (switch, failure, listed_length, activity, wants_to_follow) = Default::default();
        let opened = Arc::new(OpenRecording {
            cache: SeekCache::new(0)?.into(),
            diagnostics: Diagnostics::of_one_recording().into(),
            switch,
            failure,
            listed_length,
            activity,
            wants_to_follow,
        });
        let (loader, served, name) = (Arc::clone(&opened), Arc::clone(served), name.clone());
        std::thread::Builder::new().spawn(move || {
            if let Err(failure) = loader.read(&served, &name) {
                let _ = loader.failure.set(failure);
            }
            loader.cache.contents().phase = LoadState::Complete;
        })?;
        Ok(opened)
    }

    pub fn is_loading(&self) -> bool {
        self.cache.contents().phase == LoadState::Loading
    }

    pub fn has_begun(&self) -> bool {
        self.cache.contents().recording.messages > 0
    }

    fn read(&self, served: &ServedSource, name: &RecordingRef) -> Result<(), HttpError> {
        let (mut source, monitor) = (served.source(), &self.diagnostics.monitor(&self.switch));
        source.options.if_encrypted = IfEncrypted::Warn;
        let mut loader = Loader {
            opened: self,
            builder: CacheBuilder::new(&self.cache)?,
            monitor,
            first: None,
            last_id: 0,
        };
        if let Some(filter) = served.without_listing(name).filter(|_| served.rules.is_none()) {
            loader.read(&source, &filter, Extent::ToEnd, &|one| {
                name.matches_exactly(one) && !one.facts.is_self_test
            })?;
        }
        if loader.last_id == 0 {
            let (recording, filter) = served.locate(&source, name, monitor)?;
            let _ = self.listed_length.set(recording.length);
            match &served.rules {
                Some(rules) => self.read_redacted(&source, &filter, rules, served, monitor)?,
                None => loader.read(&source, &filter, Extent::ToEnd, &|_| true)?,
            }
            if !self.has_begun() {
                let locked = HttpError::locked(source.keyring());
                return Err(if recording.facts.is_encrypted {
                    locked
                } else {
                    HttpError::no_recording()
                });
            }
        }
        let recording = self.cache.contents().recording.clone();
        if can_follow(&recording, served) {
            while !recording.is_live()
                && !self.wants_to_follow.load(Relaxed)
                && !monitor.is_stopped()
            {
                self.cache.contents().phase = LoadState::Complete;
                std::thread::sleep(FOLLOW_CHECK);
            }
            self.cache.contents().phase = LoadState::Live;
            loader.first = None;
            loader.read(&served.source(), &served.only(&[recording]), Extent::Follow, &|_| true)?;
        }
        Ok(())
    }

    fn read_redacted(
        &self,
        source: &Source,
        filter: &Filter,
        rules: &Rules,
        served: &ServedSource,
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
        let events = notable_events(&served.audit_log, original, monitor);
        let redacted =
            redaction.finish(original, events.as_deref().unwrap_or_default(), monitor)?;
        let _ = self.activity.set(events.map(|_| lines_of(&redacted.activity)));
        let (recording, place) = (&redacted.recording, SourceName::new("", "message").at(0));
        let mut builder = CacheBuilder::new(&self.cache)?;
        redacted.replay(monitor, &mut |kept| match kept {
            ReplayItem::Gap(what) => builder.add_gap(0, what),
            ReplayItem::Message(message) => builder
                .take(&Step::Message(recording, Entry::new(message, &[], place.clone())))
                .map(drop),
        })?;
        builder.take(&Step::Finished(recording)).map(drop)
    }
}

/// Returns true if the recording may still grow and can be followed. Redaction prevents following,
/// because a secret is only recognized once it is complete.
pub fn can_follow(recording: &Recording, served: &ServedSource) -> bool {
    let may_go_on = recording.facts.end.is_none()
        && (recording.status() != Status::Complete || recording.is_live());
    may_go_on && served.rules.is_none()
}

struct Loader<'a> {
    opened: &'a OpenRecording,
    builder: CacheBuilder<'a>,
    monitor: &'a Monitor,
    first: Option<Recording>,
    /// The ID of the last message loaded. The next read continues after it.
    last_id: u64,
}

impl Loader<'_> {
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
                Step::Problem(None, _)
                    if step.is_damage_elsewhere() && !step.is_damage_sent_by_user() =>
                {
                    self.monitor.report_step(&step);
                    return Ok(Flow::Continue);
                }
                Step::Problem(None, _) if self.first.is_none() || step.is_damage_sent_by_user() => {
                    return Ok(Flow::Continue);
                }
                Step::Problem(..) | Step::Finished(_) if !has_caught_up => {
                    return Ok(Flow::Continue);
                }
                _ => {}
            }
            self.builder.take(&step)?;
            let has_ended = matches!(step, Step::Finished(_)) && extent == Extent::Follow;
            Ok(if has_ended { Flow::Stop } else { Flow::Continue })
        })?;
        // Use the final state of the recording, because a look-alike may appear after its last
        // message.
        if let Some(whole) = read
            .into_iter()
            .find(|one| self.first.as_ref().is_some_and(|first| first.index == one.index))
        {
            self.opened.cache.contents().recording = whole;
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
