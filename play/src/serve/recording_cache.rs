//! Keeps recordings open between requests, and closes those that are no longer used.

use super::open_recording::OpenRecording;
use super::reply::HttpError;
use super::served_source::{RecordingRef, ServedSource};
use crate::seeking::seek_cache::LoadState;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const MAX_OPEN: usize = 16;
/// How long an unused recording stays open. The page polls every second while a recording is
/// loading or live, and less often afterwards.
const ACTIVE_TTL: Duration = Duration::from_secs(4);
const IDLE_TTL: Duration = Duration::from_secs(60);
/// A user who watches a recording is logged once in this interval, not for each request.
const LOG_INTERVAL: Duration = Duration::from_secs(60);

/// The recording cache holds the open recordings. Users who watch the same recording share one
/// entry.
#[derive(Default)]
pub struct RecordingCache(Mutex<Vec<CacheEntry>>);

struct CacheEntry {
    name: RecordingRef,
    opened: Arc<OpenRecording>,
    used: Instant,
    /// When each viewer was last logged.
    logged: HashMap<String, Instant>,
}

impl Drop for CacheEntry {
    fn drop(&mut self) {
        self.opened.switch.stop();
    }
}

impl RecordingCache {
    fn all(&self) -> MutexGuard<'_, Vec<CacheEntry>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn open(
        &self,
        served: &Arc<ServedSource>,
        name: &RecordingRef,
    ) -> Result<Arc<OpenRecording>, HttpError> {
        let mut all = self.all();
        if let Some(open) = all.iter_mut().find(|open| open.name == *name) {
            open.used = Instant::now();
            return Ok(Arc::clone(&open.opened));
        }
        if all.len() >= MAX_OPEN {
            all.sort_by_key(|open| open.used);
            let is_evictable =
                |open: &CacheEntry| open.opened.cache.contents().phase == LoadState::Complete;
            let evictable = all.iter().position(is_evictable).ok_or_else(HttpError::busy)?;
            all.remove(evictable);
        }
        let opened = OpenRecording::start(served, name)?;
        all.push(CacheEntry {
            name: name.clone(),
            opened: Arc::clone(&opened),
            used: Instant::now(),
            logged: HashMap::new(),
        });
        Ok(opened)
    }

    /// Closes the recording if `is_due` returns true. The next request loads it again.
    pub fn close_if(&self, name: &RecordingRef, is_due: impl Fn(&OpenRecording) -> bool) {
        self.all().retain(|open| open.name != *name || !is_due(&open.opened));
    }

    pub fn close_idle(&self) {
        self.all().retain(|open| {
            let is_idle = open.opened.cache.contents().phase == LoadState::Complete;
            open.used.elapsed() < if is_idle { IDLE_TTL } else { ACTIVE_TTL }
        });
    }

    pub fn is_logged(&self, name: &RecordingRef, viewer: &str) -> bool {
        let logged = self
            .all()
            .iter()
            .find(|open| open.name == *name)
            .and_then(|open| open.logged.get(viewer).copied());
        logged.is_some_and(|logged| logged.elapsed() < LOG_INTERVAL)
    }

    pub fn forget_logged(&self, name: &RecordingRef, viewer: &str) {
        if let Some(open) = self.all().iter_mut().find(|open| open.name == *name) {
            open.logged.remove(viewer);
        }
    }

    pub fn note_logged(&self, name: &RecordingRef, viewer: &str) {
        if let Some(open) = self.all().iter_mut().find(|open| open.name == *name) {
            open.logged.retain(|_, logged| logged.elapsed() < LOG_INTERVAL);
            open.logged.insert(viewer.into(), Instant::now());
        }
    }
}
