//! Runs work on another thread, so that the caller can wait with a timeout. This is for work that
//! can hang, such as a write to a stopped daemon or a failed disk.

use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};
use std::time::Duration;

type Work = Box<dyn FnOnce() + Send>;

/// A background thread that runs tasks in order.
///
/// The thread starts with the first task. When this value is dropped, the thread finishes the
/// queued tasks and exits.
#[derive(Default)]
pub struct Worker(Option<Sender<Work>>);

/// A handle to the result of work that was given to a [`Worker`].
pub struct Task<T>(Receiver<T>);

impl Worker {
    /// Queues `work`. If no thread can be started, runs it on the calling thread.
    pub fn start<T: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Task<T> {
        let (result, task) = sync_channel(1);
        let work: Work = Box::new(move || drop(result.send(work())));
        let queue = self.0.get_or_insert_with(|| {
            let (queue, receiver) = channel::<Work>();
            let serve = move || receiver.iter().for_each(|work| work());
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
    /// Waits up to `limit` for the result. Returns `None` if the work has not finished.
    pub fn wait(&self, limit: Duration) -> Option<T> {
        self.0.recv_timeout(limit).ok()
    }
}

/// The error for a destination that has accepted no data for the time `waited`.
pub fn timed_out(waited: Duration) -> std::io::Error {
    let cause = format!("it has taken nothing for {} seconds", waited.as_secs());
    std::io::Error::new(std::io::ErrorKind::TimedOut, cause)
}
