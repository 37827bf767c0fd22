//! Work in the background, which tells the player of its progress and stops when it is dropped.

use super::console::Event;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};
use tlog_store::monitor::{Flow, StopSwitch};

/// Steady progress redraws the screen this often.
const NEWS_INTERVAL: Duration = Duration::from_millis(100);

pub struct Worker {
    switch: StopSwitch,
    thread: std::thread::Thread,
}

/// The worker's end.
pub struct Link {
    /// For the readings that are to stop with the work.
    pub switch: StopSwitch,
    events: Sender<Event>,
    last_news: Option<Instant>,
    has_unsent_news: bool,
}

impl Worker {
    pub fn start(events: &Sender<Event>, work: impl FnOnce(&mut Link) + Send + 'static) -> Worker {
        let switch = StopSwitch::default();
        let mut link = Link {
            switch: switch.clone(),
            events: events.clone(),
            last_news: None,
            has_unsent_news: false,
        };
        let thread = std::thread::spawn(move || {
            work(&mut link);
            let _ = link.events.send(Event::News);
        });
        Worker { switch, thread: thread.thread().clone() }
    }

    /// Ends a `Link::rest`.
    pub fn wake(&self) {
        self.thread.unpark();
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.switch.stop();
        self.wake();
    }
}

impl Link {
    /// Says whether the work is still wanted.
    pub fn report(&mut self, has_news: bool) -> Flow {
        self.has_unsent_news |= has_news;
        if self.has_unsent_news && self.last_news.is_none_or(|last| last.elapsed() >= NEWS_INTERVAL)
        {
            self.send_news();
        }
        self.switch.flow()
    }

    /// Sleeps until `Worker::wake`.
    pub fn rest(&mut self) -> Flow {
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
