//! How much of a source has been read, and a bar for it.

use indicatif::{ProgressBar, ProgressStyle};
use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Quick work shows no bar.
const DELAY: Duration = Duration::from_millis(500);

static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

#[derive(Default)]
pub struct Progress {
    done: AtomicU64,
    total: u64,
    /// When a bar is to appear, if one is wanted.
    bar_from: Option<Instant>,
    /// Set to stop a reading whose result is no longer wanted.
    pub is_cancelled: Arc<AtomicBool>,
}

impl Progress {
    pub fn silent(total: u64, is_cancelled: Arc<AtomicBool>) -> Progress {
        Progress { done: AtomicU64::new(0), total, bar_from: None, is_cancelled }
    }

    /// `total` is asked for only where a bar can be shown. Zero means that it is not known.
    pub fn with_bar(total: impl FnOnce() -> u64) -> Progress {
        let mut progress = Progress::default();
        if std::io::stderr().is_terminal() {
            (progress.total, progress.bar_from) = (total(), Some(Instant::now() + DELAY));
        }
        progress
    }

    pub fn check_cancelled(&self) -> anyhow::Result<()> {
        if self.is_cancelled.load(Relaxed) { Err(Stop.into()) } else { Ok(()) }
    }

    pub fn advance(&self, bytes: u64) {
        let done = self.done.fetch_add(bytes, Relaxed) + bytes;
        if self.bar_from.is_some_and(|from| Instant::now() >= from)
            && let Ok(mut bar) = BAR.lock()
        {
            bar.get_or_insert_with(|| self.new_bar()).set_position(done);
        }
    }

    pub fn percent(&self) -> Option<u64> {
        (self.done.load(Relaxed) * 100).checked_div(self.total).map(|percent| percent.min(99))
    }

    fn new_bar(&self) -> ProgressBar {
        let template = match self.total {
            0 => "{spinner} {bytes} read",
            _ => "{wide_bar} {bytes} of {total_bytes}, {eta} left",
        };
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        ProgressBar::new(self.total).with_style(style)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.bar_from.is_some()
            && let Some(bar) = BAR.lock().ok().and_then(|mut bar| bar.take())
        {
            bar.finish_and_clear();
        }
    }
}

/// Takes the bar off the terminal while `print` runs.
pub fn beside_bar<T>(print: impl FnOnce() -> T) -> T {
    match BAR.lock().ok().and_then(|bar| bar.clone()) {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

/// Ends the reading from within; no fault.
#[derive(Debug)]
pub struct Stop;

impl std::fmt::Display for Stop {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("stopped")
    }
}

impl std::error::Error for Stop {}
