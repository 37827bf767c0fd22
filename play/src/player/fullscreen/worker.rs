//! Runs work on a background thread, and asks the player to redraw as it progresses.

use super::console::Event;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};
use tlog_store::monitor::{Flow, StopSwitch};

/// A busy worker requests a redraw at most this often.
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);

/// A worker is a handle to a background thread. Dropping it tells the thread to stop.
pub struct Worker {
    switch: StopSwitch,
    thread: std::thread::Thread,
}

/// The worker context is what the background thread uses to talk to the player.
pub struct WorkerContext {
    /// Pass this to each read that must stop when the worker is dropped.
    pub switch: StopSwitch,
    events: Sender<Event>,
    last_redraw: Option<Instant>,
    needs_redraw: bool,
}

impl Worker {
    pub fn start(
        events: &Sender<Event>,
        work: impl FnOnce(&mut WorkerContext) + Send + 'static,
    ) -> Worker {
        let switch = StopSwitch::default();
        let mut context = WorkerContext {
            switch: switch.clone(),
            events: events.clone(),
            last_redraw: None,
            needs_redraw: false,
        };
        let thread = std::thread::spawn(move || {
            work(&mut context);
            let _ = context.events.send(Event::Redraw);
        });
        Worker { switch, thread: thread.thread().clone() }
    }

    /// Wakes the thread from `WorkerContext::park`.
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

impl WorkerContext {
    /// Reports progress, and returns whether the work should continue.
    pub fn report(&mut self, has_changed: bool) -> Flow {
        self.needs_redraw |= has_changed;
        if self.needs_redraw
            && self.last_redraw.is_none_or(|last| last.elapsed() >= REDRAW_INTERVAL)
        {
            self.request_redraw();
        }
        self.switch.flow()
    }

    /// Sleeps until `Worker::wake`.
    pub fn park(&mut self) -> Flow {
        if self.needs_redraw {
            self.request_redraw();
        }
        std::thread::park();
        self.report(false)
    }

    fn request_redraw(&mut self) {
        (self.last_redraw, self.needs_redraw) = (Some(Instant::now()), false);
        let _ = self.events.send(Event::Redraw);
    }
}
