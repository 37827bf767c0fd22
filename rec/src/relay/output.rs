//! Relays one of the program's output streams to the terminal, or to the recorder's own stream.

use super::leftover::{self, Leftover};
use super::spin_wait::SpinWait;
use super::state::{RelayState, wait, write_all};
use super::terminal_sharing;
use crate::sys::descriptor::{StdStream, bytes_available, disconnect};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tlog_shared::Stream;

const READ_SIZE: usize = 64 << 10;
/// After the program has ended, at most this much is read. It is more than a pty or the largest
/// pipe holds, so any further output comes from a background job.
const PTY_DRAIN_LIMIT: usize = 128 << 10;
const PIPE_DRAIN_LIMIT: usize = 1 << 20;
/// Time for the jobs that die with the program to close its pipes.
const CLOSE_GRACE: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Destination {
    Terminal,
    Stream(StdStream),
}

/// One output stream of the program, which a thread reads, records and passes on.
pub struct OutputPump {
    source: Arc<OwnedFd>,
    destination: Destination,
    /// Held from a read until its bytes are recorded, so that they are recorded in order.
    read_lock: Mutex<()>,
    pub is_running: AtomicBool,
    /// The pump has passed on all that it has read.
    is_waiting: AtomicBool,
    /// The pump has stopped, but a background job can still write to the pipe.
    pub is_held_open: AtomicBool,
}

impl OutputPump {
    pub fn all(shared: &RelayState) -> Vec<Arc<OutputPump>> {
        let child_io = &shared.child_io;
        let terminal =
            child_io.pty.as_ref().map(|pty| (Arc::clone(&pty.master), Destination::Terminal));
        let pipes = StdStream::OUTPUTS.into_iter().filter_map(|stream| {
            Some((child_io.pipes[stream].clone()?, Destination::Stream(stream)))
        });
        let new = |(source, destination)| {
            let (is_running, is_held_open) = (true.into(), false.into());
            let (read_lock, is_waiting) = (Mutex::new(()), false.into());
            Arc::new(OutputPump {
                source,
                destination,
                read_lock,
                is_running,
                is_waiting,
                is_held_open,
            })
        };
        terminal.into_iter().chain(pipes).map(new).collect()
    }

    /// Whether this pump writes the data of that standard stream.
    pub fn carries(&self, stream: StdStream, shared: &RelayState) -> bool {
        let is_merged = stream == StdStream::Error && shared.child_io.merges_error;
        self.destination == Destination::Stream(if is_merged { StdStream::Output } else { stream })
    }

    /// Whether all that the program has written so far has been passed on.
    pub fn is_idle(&self) -> bool {
        !self.is_running.load(SeqCst)
            || bytes_available(&self.source) == 0 && self.is_waiting.load(SeqCst)
    }

    fn is_pipe(&self) -> bool {
        self.destination != Destination::Terminal
    }

    pub fn run(&self, shared: &RelayState) {
        let is_open = self.pump(shared);
        if self.is_pipe() && !is_open {
            self.close(shared);
        }
        self.is_held_open.store(is_open && self.is_pipe(), SeqCst);
        self.is_running.store(false, SeqCst);
        shared.wake_supervisor.set();
    }

    /// Passes the end of the stream on in both directions.
    fn close(&self, shared: &RelayState) {
        disconnect(&self.source);
        // With a failure to report, standard error is still needed.
        if shared.recorder().has_failed() || shared.output_error.get().is_some() {
            return;
        }
        if self.carries(StdStream::Output, shared) {
            disconnect(StdStream::Output.fd());
        }
        if self.carries(StdStream::Error, shared) {
            self.close_error(shared);
        }
    }

    /// Closes standard error, unless the program is ending. Then it is needed to report a failure
    /// of the last write.
    fn close_error(&self, shared: &RelayState) {
        wait(&mut [shared.draining.polled()], Some(CLOSE_GRACE * 5));
        if !shared.draining.is_set() {
            disconnect(StdStream::Error.fd());
        }
    }

    /// Copies until the source ends or the relay stops. Returns true if the source is still open.
    fn pump(&self, shared: &RelayState) -> bool {
        let paced_size = shared.recorder().paced_read_size();
        let mut buffer = vec![0; paced_size.map_or(READ_SIZE, |size| size.min(READ_SIZE))];
        let mut left_to_drain = if self.is_pipe() { PIPE_DRAIN_LIMIT } else { PTY_DRAIN_LIMIT };
        let (mut grace_end, mut spin_wait) = (None, SpinWait::default());
        while left_to_drain > 0 {
            self.wait_for_rate_limit(shared);
            // Check this before the read. Only an empty read after the program's end means that all
            // is read.
            let is_draining = shared.draining.is_set();
            let mut readable =
                [PollFd::new(self.source.as_fd(), PollFlags::POLLIN), shared.draining.polled()];
            match self.read_and_record(shared, &mut buffer) {
                Err(Errno::EAGAIN | Errno::EINTR) if !is_draining => {
                    self.is_waiting.store(true, SeqCst);
                    wait(&mut readable, None);
                    self.is_waiting.store(false, SeqCst);
                }
                Err(Errno::EAGAIN) if !self.is_pipe() => break,
                Err(Errno::EAGAIN | Errno::EINTR) => {
                    let end = *grace_end.get_or_insert_with(|| Instant::now() + CLOSE_GRACE);
                    let Some(left) = end.checked_duration_since(Instant::now()) else { break };
                    wait(&mut readable[..1], Some(left));
                }
                Ok(0) | Err(_) => return false,
                Ok(length) => {
                    if !self.pass_on(shared, &buffer[..length]) {
                        self.record_leftover(shared);
                        return false;
                    }
                    left_to_drain =
                        left_to_drain.saturating_sub(if is_draining { length } else { 0 });
                    if !self.is_pipe() && paced_size.is_none() {
                        spin_wait.wait_for_more(&self.source, length);
                    }
                }
            }
        }
        true
    }

    fn stream(&self) -> Stream {
        if self.destination == Destination::Stream(StdStream::Error) {
            Stream::Error
        } else {
            Stream::Output
        }
    }

    /// Returns 0, as at the end of the stream, if the bytes cannot be recorded.
    fn read_and_record(&self, shared: &RelayState, buffer: &mut [u8]) -> nix::Result<usize> {
        let _guard = self.read_lock.lock();
        let mut length = nix::unistd::read(&self.source, buffer)?;
        // `show` must see a carriage return together with its newline.
        while !self.is_pipe()
            && length < buffer.len()
            && buffer[..length].ends_with(b"\r")
            && let Ok(1) = nix::unistd::read(&self.source, &mut buffer[length..=length])
        {
            length += 1;
        }
        let is_recorded =
            shared.record(|recorder| recorder.output(self.stream(), &buffer[..length]));
        Ok(if is_recorded { length } else { 0 })
    }

    /// Records the output that is still unread, without passing it on. The program cannot write
    /// after this.
    pub fn record_leftover(&self, shared: &RelayState) {
        let _guard = self.read_lock.lock();
        let Leftover { bytes, missed } = match (&shared.child_io.pty, self.destination) {
            (Some(pty), Destination::Terminal) => leftover::of_pty(pty),
            _ => leftover::of_pipe(&self.source),
        };
        let _ = shared.record(|recorder| {
            recorder.output(self.stream(), &bytes);
            recorder.count_missed_output(missed);
        });
    }

    fn wait_for_rate_limit(&self, shared: &RelayState) {
        while !(shared.draining.is_set() && shared.skip_rate_limit.load(SeqCst)) {
            let delay = shared.recorder().output_delay();
            let mut source =
                [PollFd::new(self.source.as_fd(), PollFlags::POLLIN), shared.draining.polled()];
            if delay.is_zero() {
                return;
            }
            // Sleep only if there is output to read, so that the exit is not delayed.
            self.is_waiting.store(true, SeqCst);
            wait(&mut source, None);
            self.is_waiting.store(false, SeqCst);
            if !source[0].revents().is_some_and(|events| events.contains(PollFlags::POLLIN)) {
                return;
            }
            std::thread::sleep(delay.min(Duration::from_millis(50)));
        }
    }

    fn pass_on(&self, shared: &RelayState, bytes: &[u8]) -> bool {
        // A password prompt must not appear before the echo is off.
        terminal_sharing::follow_modes(shared);
        let Destination::Stream(stream) = self.destination else {
            return self.show(shared, bytes);
        };
        match write_all(stream.fd(), bytes) {
            Ok(()) => return true,
            // The program's pipe is closed next, so it gets SIGPIPE as it would without the
            // recorder.
            Err(Errno::EPIPE | Errno::ECONNRESET) => {}
            Err(error) => {
                let _ = shared.output_error.set(format!(
                    "cannot write to {}: {}",
                    stream.name(),
                    error.desc()
                ));
            }
        }
        false
    }

    /// Writes to the terminal. Returns true even if the terminal is lost, so that recording goes
    /// on.
    fn show(&self, shared: &RelayState, bytes: &[u8]) -> bool {
        let Some(terminal) = shared.child_io.terminal() else { return false };
        let _guard = (!terminal.is_dedicated()).then(|| shared.terminal_lock.lock());
        let bytes = &*shared.echo.remove_from(bytes);
        let written = if terminal.adds_returns() {
            let (mut bare, mut start) = (Vec::with_capacity(bytes.len()), 0);
            for end in memchr::memmem::find_iter(bytes, b"\r\n").chain([bytes.len()]) {
                bare.extend_from_slice(&bytes[start..end]);
                start = end + 1;
            }
            write_all(terminal.writer.as_fd(), &bare)
        } else {
            write_all(terminal.writer.as_fd(), bytes)
        };
        if written == Err(Errno::EIO) {
            shared.lose_terminal();
        }
        true
    }
}
