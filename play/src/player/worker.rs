//! Work in the background, which tells the player of its progress and stops when it is dropped.

use super::console::Event;
use crate::progress::{Progress, Stop};
use anyhow::{Result, bail};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

/// Steady progress redraws the screen this often.
const NEWS_INTERVAL: Duration = Duration::from_millis(100);

pub struct Worker {
    is_cancelled: Arc<AtomicBool>,
    /// Of a reading that has to stop too.
    is_reading_cancelled: Arc<AtomicBool>,
    thread: std::thread::Thread,
}

/// The worker's end.
pub struct Link {
    is_cancelled: Arc<AtomicBool>,
    events: Sender<Event>,
    last_news: Option<Instant>,
    has_unsent_news: bool,
}

impl Worker {
    pub fn start(events: &Sender<Event>, work: impl FnOnce(&mut Link) + Send + 'static) -> Worker {
        let is_cancelled = Arc::new(AtomicBool::new(false));
        let mut link = Link {
            is_cancelled: Arc::clone(&is_cancelled),
            events: events.clone(),
            last_news: None,
            has_unsent_news: false,
        };
        let thread = std::thread::spawn(move || {
            work(&mut link);
            let _ = link.events.send(Event::News);
        });
        Worker {
            is_cancelled,
            is_reading_cancelled: Arc::default(),
            thread: thread.thread().clone(),
        }
    }

    pub fn cancelling(mut self, reading: &Progress) -> Worker {
        self.is_reading_cancelled = Arc::clone(&reading.is_cancelled);
        self
    }

    /// Ends a `Link::rest`.
    pub fn wake(&self) {
        self.thread.unpark();
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.is_cancelled.store(true, Relaxed);
        self.is_reading_cancelled.store(true, Relaxed);
        self.wake();
    }
}

impl Link {
    /// Fails with `Stop` once the work is no longer wanted.
    pub fn report(&mut self, has_news: bool) -> Result<()> {
        if self.is_cancelled.load(Relaxed) {
            bail!(Stop);
        }
        self.has_unsent_news |= has_news;
        if self.has_unsent_news && self.last_news.is_none_or(|last| last.elapsed() >= NEWS_INTERVAL)
        {
            self.send_news();
        }
        Ok(())
    }

    /// For a reading that is to stop with the work.
    pub fn progress(&self) -> Progress {
        Progress::silent(0, Arc::clone(&self.is_cancelled))
    }

    /// Sleeps until `Worker::wake`.
    pub fn rest(&mut self) -> Result<()> {
        if self.has_unsent_news {
            self.send_news();
        }
        std::thread::park();
        self.report(false)
    }

    fn send_news(&mut self) {
        (self.last_news, self.has_unsent_news) = (Some(Instant::now()), false);
        let _ = self.events.send(Event::News);
    }
}
