//! Searches the recording in the seek cache on a background thread.

use super::console::Event;
use super::worker::{Worker, WorkerContext};
use crate::seeking::histogram::Histogram;
use crate::seeking::playhead::Playhead;
use crate::seeking::seek_cache::{LoadState, SeekCache, SeekTarget};
use anyhow::Result;
use regex::Regex;
use std::collections::BTreeSet;
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use tlog_store::monitor::Flow;
use tlog_terminal::lines::hits::{Hit, HitFinder, pattern};
use tlog_terminal::screen::{Line, Stamp, Watcher};

const MAX_HITS: usize = 500_000;
const STRIDE: u64 = 256 << 10;

/// The search state holds the hits that have been found so far.
#[derive(Default)]
pub struct SearchState {
    pub hits: BTreeSet<Stamp>,
    pub histogram: Histogram,
    /// Hits on the last screen. They can still change if the recording is live.
    provisional: Vec<Stamp>,
    /// Whether the search has reached the end of the available data.
    pub is_done: bool,
}

/// A searcher is one running search. Dropping it stops the search.
pub struct Searcher {
    pub text: String,
    pub pattern: Regex,
    found: Arc<Mutex<SearchState>>,
    pub worker: Worker,
}

impl Searcher {
    /// Starts a search. It is case-sensitive only if `text` has an upper-case letter. An invalid
    /// regular expression is treated as plain text.
    pub fn start(text: &str, cache: Arc<SeekCache>, events: &Sender<Event>) -> Result<Searcher> {
        let ignore_case = !text.contains(char::is_uppercase);
        let pattern =
            pattern(text, ignore_case, false).or_else(|_| pattern(text, ignore_case, true))?;
        let found = Arc::<Mutex<SearchState>>::default();
        let mut scan =
            Scan { pattern: pattern.clone(), hits: HitFinder::default(), new: Vec::new() };
        let shared = Arc::clone(&found);
        let worker = Worker::start(events, move |context| {
            let _ = scan.run(cache, &shared, context);
            lock(&shared).is_done = true;
        });
        Ok(Searcher { text: text.into(), pattern, found, worker })
    }

    pub fn state(&self) -> MutexGuard<'_, SearchState> {
        lock(&self.found)
    }
}

fn lock(found: &Mutex<SearchState>) -> MutexGuard<'_, SearchState> {
    found.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Scan {
    pattern: Regex,
    hits: HitFinder,
    new: Vec<Stamp>,
}

impl Scan {
    fn run(
        &mut self,
        cache: Arc<SeekCache>,
        shared: &Mutex<SearchState>,
        context: &mut WorkerContext,
    ) -> Result<()> {
        let mut playhead = Playhead::new(Arc::clone(&cache))?;
        loop {
            let (before, is_loading) = (playhead.now, cache.contents().phase == LoadState::Loading);
            playhead.play_to(SeekTarget::Offset(before.offset + STRIDE), self)?;
            let is_at_end = playhead.next_pos()?.is_none();
            let provisional = if is_at_end { self.on_last_screen(&playhead) } else { Vec::new() };
            let mut found = lock(shared);
            let has_changed = playhead.now != before || found.is_done != (is_at_end && !is_loading);
            for at in std::mem::take(&mut found.provisional) {
                found.hits.remove(&at);
            }
            for at in self.new.drain(..) {
                found.histogram.add(at.pos, 1);
                if found.hits.len() < MAX_HITS {
                    found.hits.insert(at);
                }
            }
            for at in provisional {
                found.histogram.add(at.pos, 1);
                if found.hits.insert(at) {
                    found.provisional.push(at);
                }
            }
            found.is_done = is_at_end && !is_loading;
            drop(found);
            if context.report(has_changed) == Flow::Stop
                || is_at_end && context.park() == Flow::Stop
            {
                return Ok(());
            }
        }
    }

    fn on_last_screen(&self, playhead: &Playhead) -> Vec<Stamp> {
        let mut scan =
            Scan { pattern: self.pattern.clone(), hits: self.hits.clone(), new: Vec::new() };
        playhead.frame.screen.clone().finish(&mut scan);
        scan.new.extend(scan.hits.finish().map(|hit| hit.at));
        scan.new
    }
}

impl Watcher for Scan {
    fn line(&mut self, line: &Line) {
        self.hits.search_line(&self.pattern, line, &mut |hit: Hit| self.new.push(hit.at));
    }
}
