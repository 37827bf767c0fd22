//! The progress bar on standard error.

use indicatif::{ProgressBar, ProgressStyle};
use std::io::IsTerminal;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tlog_store::monitor::Progress;

/// The bar appears only after this delay, so fast commands show none.
const DELAY: Duration = Duration::from_millis(500);

/// The visible bar. It is global because any code that prints must hide it first.
static SHOWN: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// This progress bar counts the bytes read, and is drawn only if standard error is a terminal.
#[derive(Default)]
pub struct Bar {
    pass: Mutex<Option<Pass>>,
    /// The bytes read in all passes, even if no bar was shown.
    bytes: Arc<AtomicU64>,
}

impl Bar {
    pub fn counting(bytes: &Arc<AtomicU64>) -> Bar {
        Bar { pass: Mutex::default(), bytes: Arc::clone(bytes) }
    }
}

struct Pass {
    done: u64,
    total: u64,
    shows_from: Instant,
}

impl Progress for Bar {
    fn begin(&self, total: &dyn Fn() -> u64) {
        if std::io::stderr().is_terminal()
            && let Ok(mut pass) = self.pass.lock()
        {
            *pass = Some(Pass { done: 0, total: total(), shows_from: Instant::now() + DELAY });
        }
    }

    fn advance(&self, bytes: u64) {
        self.bytes.fetch_add(bytes, Ordering::Relaxed);
        if let Ok(Some(pass)) = self.pass.lock().as_deref_mut() {
            pass.done += bytes;
            if Instant::now() >= pass.shows_from
                && let Ok(mut bar) = SHOWN.lock()
            {
                bar.get_or_insert_with(|| new_bar(pass.total)).set_position(pass.done);
            }
        }
    }

    fn end(&self) {
        if let Ok(mut pass) = self.pass.lock() {
            *pass = None;
        }
        if let Some(bar) = SHOWN.lock().ok().and_then(|mut bar| bar.take()) {
            bar.finish_and_clear();
        }
    }
}

fn new_bar(total: u64) -> ProgressBar {
    let template = match total {
        0 => "{spinner} {bytes} read",
        _ => "{wide_bar} {bytes} of {total_bytes}, {eta} left",
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(total).with_style(style)
}

/// Takes the bar off the terminal while `print` runs.
pub fn with_bar_hidden<T>(print: impl FnOnce() -> T) -> T {
    match SHOWN.lock().ok().and_then(|bar| bar.clone()) {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}
