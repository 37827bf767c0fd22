//! Keeps what was costly to find out for a moment, so that a command that lists and then reads need not
//! look at every file twice.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

const LIFE: Duration = Duration::from_millis(250);

pub struct Recent<T>(Mutex<Option<(Instant, Arc<T>)>>);

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Recent(Mutex::default())
    }
}

impl<T> Recent<T> {
    pub fn get_or_find(&self, fits: impl FnOnce(&T) -> bool, find: impl FnOnce() -> T) -> Arc<T> {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        kept.take_if(|(found, value)| found.elapsed() > LIFE || !fits(value));
        let (_, value) = kept.get_or_insert_with(|| {
            let value = find().into();
            (Instant::now(), value)
        });
        Arc::clone(value)
    }

    pub fn last(&self) -> Option<Arc<T>> {
        self.0.lock().ok()?.as_ref().map(|(_, value)| Arc::clone(value))
    }
}
