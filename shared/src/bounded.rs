//! Waits for a limited time for work that may hang, as a write to a stopped daemon or a dead disk.

use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};
use std::time::Duration;

type Work = Box<dyn FnOnce() + Send>;

/// A thread that starts with its first work, and ends after its last once this is dropped.
#[derive(Default)]
pub struct Helper(Option<Sender<Work>>);

pub struct Task<T>(Receiver<T>);

impl Helper {
    /// Where no thread can be had, the work is done here and now.
    pub fn start<T: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Task<T> {
        let (result, task) = sync_channel(1);
        let work: Work = Box::new(move || drop(result.send(work())));
        let queue = self.0.get_or_insert_with(|| {
            let (queue, works) = channel::<Work>();
            let serve = move || works.iter().for_each(|work| work());
            let _ = std::thread::Builder::new().stack_size(256 << 10).spawn(serve);
            queue
        });
        if let Err(unsent) = queue.send(work) {
            self.0 = None;
            (unsent.0)();
        }
        Task(task)
    }
}

impl<T> Task<T> {
    /// None while it is not done.
    pub fn wait(&self, limit: Duration) -> Option<T> {
        self.0.recv_timeout(limit).ok()
    }
}

pub fn no_answer(waited: Duration) -> std::io::Error {
    let cause = format!("it has taken nothing for {} seconds", waited.as_secs());
    std::io::Error::new(std::io::ErrorKind::TimedOut, cause)
}
