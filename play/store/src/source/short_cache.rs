//! Caches one value for a moment. A command that lists and then reads need not look at every file
//! twice.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

const LIFETIME: Duration = Duration::from_millis(250);

/// One cached value that expires.
pub struct ShortCache<T> {
    cached: Mutex<Option<(Instant, Arc<T>)>>,
    lifetime: Duration,
}

impl<T> Default for ShortCache<T> {
    fn default() -> Self {
        ShortCache { cached: Mutex::default(), lifetime: LIFETIME }
    }
}

impl<T> ShortCache<T> {
    pub fn without_expiry() -> Self {
        ShortCache { lifetime: Duration::MAX, ..ShortCache::default() }
    }

    pub fn get_or_compute(
        &self,
        is_valid: impl FnOnce(&T) -> bool,
        compute: impl FnOnce() -> T,
    ) -> Arc<T> {
        let mut cached = self.cached.lock().unwrap_or_else(PoisonError::into_inner);
        cached
            .take_if(|(stored_at, value)| stored_at.elapsed() > self.lifetime || !is_valid(value));
        let (_, value) = cached.get_or_insert_with(|| {
            let value = compute().into();
            (Instant::now(), value)
        });
        Arc::clone(value)
    }

    pub fn put(&self, value: T) {
        *self.cached.lock().unwrap_or_else(PoisonError::into_inner) =
            Some((Instant::now(), value.into()));
    }

    pub fn take(&self) -> Option<T> {
        let (stored_at, value) = self.cached.lock().ok()?.take()?;
        Arc::into_inner(value).filter(|_| stored_at.elapsed() <= self.lifetime)
    }

    pub fn last(&self) -> Option<Arc<T>> {
        self.cached.lock().ok()?.as_ref().map(|(_, value)| Arc::clone(value))
    }
}
