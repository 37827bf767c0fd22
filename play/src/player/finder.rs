//! Searches a cache in the background.

use super::console::Event;
use super::worker::{Link, Worker};
use crate::seeking::histogram::Histogram;
use crate::seeking::playhead::Playhead;
use crate::seeking::seek_cache::{Phase, SeekCache, Target};
use anyhow::Result;
use regex::Regex;
use std::collections::BTreeSet;
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use tlog_store::monitor::Flow;
use tlog_terminal::lines::hits::{Hit, Hits, pattern};
use tlog_terminal::screen::{Line, Stamp, Watcher};

const MAX_HITS: usize = 500_000;
const STRIDE: u64 = 256 << 10;

#[derive(Default)]
pub struct Found {
    pub hits: BTreeSet<Stamp>,
    pub histogram: Histogram,
    /// The hits on the last screen, which may yet change while the recording is live.
    provisional: Vec<Stamp>,
    /// The search has reached the end of what there is.
    pub is_done: bool,
}

pub struct Finder {
    pub text: String,
    pub pattern: Regex,
    found: Arc<Mutex<Found>>,
    pub worker: Worker,
}

impl Finder {
    /// Case counts only if `text` has a capital. What is no regular expression is taken literally.
    pub fn start(text: &str, cache: Arc<SeekCache>, events: &Sender<Event>) -> Result<Finder> {
        let ignore_case = !text.contains(char::is_uppercase);
        let pattern =
            pattern(text, ignore_case, false).or_else(|_| pattern(text, ignore_case, true))?;
        let found = Arc::<Mutex<Found>>::default();
        let mut scan = Scan { pattern: pattern.clone(), hits: Hits::default(), new: Vec::new() };
        let shared = Arc::clone(&found);
        let worker = Worker::start(events, move |link| {
            let _ = scan.run(cache, &shared, link);
            lock(&shared).is_done = true;
        });
        Ok(Finder { text: text.into(), pattern, found, worker })
    }

    pub fn found(&self) -> MutexGuard<'_, Found> {
        lock(&self.found)
    }
}

fn lock(found: &Mutex<Found>) -> MutexGuard<'_, Found> {
    found.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Scan {
    pattern: Regex,
    hits: Hits,
    new: Vec<Stamp>,
}

impl Scan {
    fn run(&mut self, cache: Arc<SeekCache>, shared: &Mutex<Found>, link: &mut Link) -> Result<()> {
        let mut playhead = Playhead::new(Arc::clone(&cache))?;
        loop {
            let (before, is_loading) = (playhead.now, cache.contents().phase == Phase::Loading);
            playhead.play_to(Target::Offset(before.offset + STRIDE), self)?;
            let is_at_end = playhead.next_pos()?.is_none();
            let provisional = if is_at_end { self.on_last_screen(&playhead) } else { Vec::new() };
            let mut found = lock(shared);
            let has_news = playhead.now != before || found.is_done != (is_at_end && !is_loading);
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
            if link.report(has_news) == Flow::Stop || is_at_end && link.rest() == Flow::Stop {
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
        self.hits.see(&self.pattern, line, &mut |hit: Hit| self.new.push(hit.at));
    }
}
