//! Reads the source on background threads, to list, preview and load recordings.

use super::console::Event;
use super::worker::Worker;
use crate::player::options::PlayerOptions;
use crate::seeking::builder::CacheBuilder;
use crate::seeking::seek_cache::{LoadState, SeekCache};
use crate::stdio::warn;
use anyhow::{Result, anyhow};
use std::collections::BTreeMap;
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use tlog_review::timeline::Timeline;
use tlog_shared::text::printable;
use tlog_store::assembler::{Recording, Step};
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::source::{Extent, Source, ensure_not_outranked};
use tlog_terminal::screen::Screen;

/// The preview is the screen after this much output.
const PREVIEW_BYTES: u64 = 16 << 10;

#[derive(Default)]
struct ListProgress {
    recordings: BTreeMap<usize, Recording>,
    /// Set when the listing has finished or failed.
    outcome: Option<Result<(), String>>,
    /// Problems in the source. They may explain why no recording was found.
    problems: Vec<String>,
}

/// The source loader does all reading of the source for the full-screen player.
pub struct SourceLoader {
    pub source: Arc<Source>,
    /// This monitor shows no progress bar, because the player owns the terminal.
    pub monitor: Monitor,
    filter: Filter,
    listing: Arc<Mutex<ListProgress>>,
    lister: Option<Worker>,
}

impl SourceLoader {
    pub fn new(source: Source, filter: &Filter, monitor: &Monitor) -> SourceLoader {
        SourceLoader {
            source: Arc::new(source),
            monitor: monitor.without_progress(),
            filter: filter.clone(),
            listing: Arc::default(),
            lister: None,
        }
    }

    pub fn start_listing(&mut self, events: &Sender<Event>) {
        let (source, filter, listing) =
            (Arc::clone(&self.source), self.filter.clone(), Arc::clone(&self.listing));
        let monitor = self.monitor.clone();
        self.lister = Some(Worker::start(events, move |context| {
            let lock = || listing.lock().unwrap_or_else(PoisonError::into_inner);
            let outcome = source.list(&filter, &monitor.until(&context.switch), &mut |step| {
                let changed = match &step {
                    Step::Message(recording, _) => {
                        Some(*recording).filter(|r| r.messages % 4096 == 1)
                    }
                    Step::Problem(None, problem) => {
                        let problems = &mut lock().problems;
                        problems.extend((problems.len() < 5).then(|| problem.describe(None)));
                        None
                    }
                    other => other.recording(),
                };
                let changed = changed.filter(|recording| !filter.hides(recording));
                lock()
                    .recordings
                    .extend(changed.map(|recording| (recording.index, recording.clone())));
                Ok(context.report(changed.is_some()))
            });
            let outcome = outcome.and_then(|mut all| {
                source.try_identities(&mut all, &monitor.until(&context.switch)).and(Ok(all))
            });
            let mut listing = lock();
            let outcome = outcome
                .map(|all| listing.recordings = all.into_iter().map(|r| (r.index, r)).collect());
            listing.outcome = Some(outcome.map_err(|error| format!("{error:#}")));
        }));
    }

    /// Returns the recordings found so far, oldest first, and whether the listing has finished.
    pub fn recordings(&self) -> Result<(Vec<Recording>, bool)> {
        let listing = self.listing.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(Err(error)) = &listing.outcome {
            return Err(anyhow!("{error}"));
        }
        Ok((
            self.filter.select(listing.recordings.values().cloned().collect()),
            listing.outcome.is_some(),
        ))
    }

    pub fn count(&self) -> usize {
        self.listing.lock().map_or(0, |listing| listing.recordings.len())
    }

    pub fn warn_of_problems(&self) {
        if let Ok(listing) = self.listing.lock() {
            listing.problems.iter().for_each(warn);
        }
    }

    pub fn preview(
        &self,
        recording: &Recording,
        events: &Sender<Event>,
    ) -> (Arc<OnceLock<Screen>>, Worker) {
        let (source, filter) =
            (Arc::clone(&self.source), self.filter.narrowed_to(std::slice::from_ref(recording)));
        let result = Arc::new(OnceLock::new());
        let (slot, monitor) = (Arc::clone(&result), self.monitor.clone());
        let worker = Worker::start(events, move |context| {
            let (mut screen, mut timeline) = (Screen::default(), Timeline::default());
            let read = source.assemble(
                &filter,
                Extent::ToEnd,
                &monitor.until(&context.switch),
                &mut |step| {
                    if let Step::Message(recording, entry) = &step {
                        timeline.for_each_event(recording, &entry.message, &mut |at, event| {
                            event.apply(at, &mut screen, &mut ());
                            anyhow::Ok(())
                        })?;
                    }
                    let has_enough =
                        matches!(step, Step::Finished(_)) || timeline.now.offset >= PREVIEW_BYTES;
                    Ok(if has_enough { Flow::Stop } else { Flow::Continue })
                },
            );
            if let Err(error) = read {
                let text = format!("\r\n{}", printable(&format!("{error:#}")));
                screen.feed(timeline.now, text.as_bytes(), &mut ());
            }
            let _ = slot.set(screen);
        });
        (result, worker)
    }

    /// Starts loading `recording` into a new seek cache. With `None`, it loads the first recording
    /// in the source.
    pub fn index(
        &self,
        recording: Option<&Recording>,
        options: &PlayerOptions,
        events: &Sender<Event>,
    ) -> Result<(Arc<SeekCache>, Worker)> {
        let filter = recording
            .map_or(self.filter.clone(), |r| self.filter.narrowed_to(std::slice::from_ref(r)));
        let source = Arc::clone(&self.source);
        let cache = Arc::new(SeekCache::new(source.size_to_read(&filter))?);
        let (written, extent) = (Arc::clone(&cache), options.extent());
        let monitor = Monitor { progress: Some(cache.clone()), ..self.monitor.clone() };
        let worker = Worker::start(events, move |context| {
            let mut first = None;
            let outcome = CacheBuilder::new(&written).and_then(|mut builder| {
                source.assemble(&filter, extent, &monitor.until(&context.switch), &mut |step| {
                    let is_ours = match step.recording() {
                        Some(recording) if filter.hides(recording) => false,
                        Some(recording) => {
                            let first = first.get_or_insert_with(|| recording.clone());
                            ensure_not_outranked(first, recording)?;
                            first.index == recording.index
                        }
                        None => !step.is_damage_elsewhere(),
                    };
                    if is_ours && matches!(step, Step::Message(..)) {
                        monitor.report_step(&step);
                    }
                    Ok(context.report(is_ours && builder.take(&step)?))
                })
            });
            written.contents().phase = outcome.map_or_else(
                |error| LoadState::Failed(format!("{error:#}")),
                |_| LoadState::Complete,
            );
        });
        Ok((cache, worker))
    }
}
