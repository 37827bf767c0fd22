//! The source as the player uses it: listed, previewed and indexed, all in the background.

use super::console::Event;
use super::worker::Worker;
use crate::playback::Playback;
use crate::seeking::indexer::Indexer;
use crate::seeking::seek_cache::{Phase, SeekCache};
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
struct Listing {
    recordings: BTreeMap<usize, Recording>,
    /// Set when all has been read, or the reading has failed.
    outcome: Option<Result<(), String>>,
    /// What is wrong with the source, which may be why it shows no recording.
    problems: Vec<String>,
}

pub struct Library {
    pub source: Arc<Source>,
    /// It has no progress bar, since the player has the terminal.
    pub monitor: Monitor,
    filter: Filter,
    listing: Arc<Mutex<Listing>>,
    lister: Option<Worker>,
}

impl Library {
    pub fn new(source: Source, filter: &Filter, monitor: &Monitor) -> Library {
        Library {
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
        self.lister = Some(Worker::start(events, move |link| {
            let lock = || listing.lock().unwrap_or_else(PoisonError::into_inner);
            let outcome = source.list(&filter, &monitor.until(&link.switch), &mut |step| {
                let news = match &step {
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
                let news = news.filter(|recording| !filter.hides(recording));
                lock()
                    .recordings
                    .extend(news.map(|recording| (recording.index, recording.clone())));
                Ok(link.report(news.is_some()))
            });
            let outcome = outcome.and_then(|mut all| {
                source.try_identities(&mut all, &monitor.until(&link.switch)).and(Ok(all))
            });
            let mut listing = lock();
            let outcome = outcome
                .map(|all| listing.recordings = all.into_iter().map(|r| (r.index, r)).collect());
            listing.outcome = Some(outcome.map_err(|error| format!("{error:#}")));
        }));
    }

    /// The recordings found so far, oldest first, and whether those are all.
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
        let worker = Worker::start(events, move |link| {
            let (mut screen, mut timeline) = (Screen::default(), Timeline::default());
            let read = source.assemble(
                &filter,
                Extent::ToEnd,
                &monitor.until(&link.switch),
                &mut |step| {
                    if let Step::Message(recording, entry) = &step {
                        timeline.of(recording, &entry.message, &mut |at, event| {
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

    /// With no `recording`, the first that comes.
    pub fn index(
        &self,
        recording: Option<&Recording>,
        playback: &Playback,
        events: &Sender<Event>,
    ) -> Result<(Arc<SeekCache>, Worker)> {
        let filter = recording
            .map_or(self.filter.clone(), |r| self.filter.narrowed_to(std::slice::from_ref(r)));
        let source = Arc::clone(&self.source);
        let cache = Arc::new(SeekCache::new(source.size_to_read(&filter))?);
        let (written, extent) = (Arc::clone(&cache), playback.extent());
        let monitor = Monitor { progress: Some(cache.clone()), ..self.monitor.clone() };
        let worker = Worker::start(events, move |link| {
            let mut first = None;
            let outcome = Indexer::new(&written).and_then(|mut indexer| {
                source.assemble(&filter, extent, &monitor.until(&link.switch), &mut |step| {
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
                        monitor.see(&step);
                    }
                    Ok(link.report(is_ours && indexer.take(&step)?))
                })
            });
            written.contents().phase = outcome
                .map_or_else(|error| Phase::Failed(format!("{error:#}")), |_| Phase::Complete);
        });
        Ok((cache, worker))
    }
}
