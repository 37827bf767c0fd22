//! The recordings that are open, each shared by all who watch it.

use super::archive::{Archive, Name};
use super::reply::Failure;
use super::view::View;
use crate::seeking::seek_cache::Phase;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const MAX_OPEN: usize = 16;
/// A page asks at least every second while a recording is being read, and otherwise only as it plays.
const WORKING_LIFE: Duration = Duration::from_secs(4);
const RESTING_LIFE: Duration = Duration::from_secs(60);
/// Watching is logged this often, and not for each piece.
const LOG_INTERVAL: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Views(Mutex<Vec<Open>>);

struct Open {
    name: Name,
    view: Arc<View>,
    used: Instant,
    /// When each viewer was last logged.
    logged: HashMap<String, Instant>,
}

impl Drop for Open {
    fn drop(&mut self) {
        self.view.switch.stop();
    }
}

impl Views {
    fn all(&self) -> MutexGuard<'_, Vec<Open>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn open(&self, archive: &Arc<Archive>, name: &Name) -> Result<Arc<View>, Failure> {
        let mut all = self.all();
        if let Some(open) = all.iter_mut().find(|open| open.name == *name) {
            open.used = Instant::now();
            return Ok(Arc::clone(&open.view));
        }
        if all.len() >= MAX_OPEN {
            all.sort_by_key(|open| open.used);
            let is_spare = |open: &Open| open.view.cache.contents().phase == Phase::Complete;
            let spare = all.iter().position(is_spare).ok_or_else(Failure::busy)?;
            all.remove(spare);
        }
        let view = View::start(archive, name)?;
        all.push(Open {
            name: name.clone(),
            view: Arc::clone(&view),
            used: Instant::now(),
            logged: HashMap::new(),
        });
        Ok(view)
    }

    /// The next request reads it anew.
    pub fn close_if(&self, name: &Name, is_due: impl Fn(&View) -> bool) {
        self.all().retain(|open| open.name != *name || !is_due(&open.view));
    }

    pub fn close_idle(&self) {
        self.all().retain(|open| {
            let is_resting = open.view.cache.contents().phase == Phase::Complete;
            open.used.elapsed() < if is_resting { RESTING_LIFE } else { WORKING_LIFE }
        });
    }

    pub fn is_logged(&self, name: &Name, viewer: &str) -> bool {
        let logged = self
            .all()
            .iter()
            .find(|open| open.name == *name)
            .and_then(|open| open.logged.get(viewer).copied());
        logged.is_some_and(|logged| logged.elapsed() < LOG_INTERVAL)
    }

    pub fn forget_logged(&self, name: &Name, viewer: &str) {
        if let Some(open) = self.all().iter_mut().find(|open| open.name == *name) {
            open.logged.remove(viewer);
        }
    }

    pub fn note_logged(&self, name: &Name, viewer: &str) {
        if let Some(open) = self.all().iter_mut().find(|open| open.name == *name) {
            open.logged.retain(|_, logged| logged.elapsed() < LOG_INTERVAL);
            open.logged.insert(viewer.into(), Instant::now());
        }
    }
}
