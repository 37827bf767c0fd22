//! Keeps what was costly to find out for a moment, so that a command that lists and then reads need not
//! look at every file twice.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

const LIFE: Duration = Duration::from_millis(250);

pub struct Recent<T> {
    kept: Mutex<Option<(Instant, Arc<T>)>>,
    life: Duration,
}

impl<T> Default for Recent<T> {
    fn default() -> Self {
        Recent { kept: Mutex::default(), life: LIFE }
    }
}

impl<T> Recent<T> {
    pub fn lasting() -> Self {
        Recent { life: Duration::MAX, ..Recent::default() }
    }

    pub fn get_or_find(&self, fits: impl FnOnce(&T) -> bool, find: impl FnOnce() -> T) -> Arc<T> {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        kept.take_if(|(found, value)| found.elapsed() > self.life || !fits(value));
        let (_, value) = kept.get_or_insert_with(|| {
            let value = find().into();
            (Instant::now(), value)
        });
        Arc::clone(value)
    }

    pub fn keep(&self, value: T) {
        *self.kept.lock().unwrap_or_else(PoisonError::into_inner) =
            Some((Instant::now(), value.into()));
    }

    pub fn take(&self) -> Option<T> {
        let (found, value) = self.kept.lock().ok()?.take()?;
        Arc::into_inner(value).filter(|_| found.elapsed() <= self.life)
    }

    pub fn last(&self) -> Option<Arc<T>> {
        self.kept.lock().ok()?.as_ref().map(|(_, value)| Arc::clone(value))
    }
}
