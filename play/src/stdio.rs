//! Writes to standard output and standard error for all commands.

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::fd::AsFd;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use tlog_shared::access_log::{Level, diagnostic};
use tlog_shared::text::printable;

/// Warnings are buffered here while the full-screen player owns the terminal.
static BUFFERED: Mutex<Option<Vec<String>>> = Mutex::new(None);
static IS_PIPE_BROKEN: AtomicBool = AtomicBool::new(false);
const MAX_BUFFERED: usize = 20;

pub fn program_name() -> &'static str {
    let called = std::env::args_os().next().unwrap_or_default();
    if called.as_encoded_bytes().ends_with(b"tlog-play") { "tlog-play" } else { "tlog" }
}

/// Prints a warning on standard error, and logs it.
pub fn warn(message: impl std::fmt::Display) {
    diagnostic(Level::Warning, &message.to_string());
    print(format!("warning: {message}"));
}

/// Prints an informational message on standard error, and logs it.
pub fn inform(message: impl std::fmt::Display) {
    diagnostic(Level::Notice, &message.to_string());
    print(message);
}

/// Prints one line on standard error without logging it.
pub fn print(message: impl std::fmt::Display) {
    let line = format!("{}: {}\n", program_name(), printable(&message.to_string()));
    match BUFFERED.lock().as_deref_mut() {
        Ok(Some(buffered)) => buffered
            .extend((buffered.len() < MAX_BUFFERED && !buffered.contains(&line)).then_some(line)),
        _ => drop(crate::progress_bar::with_bar_hidden(|| io::stderr().write_all(line.as_bytes()))),
    }
}

/// Turns buffering of warnings on or off, and prints any that were buffered.
pub fn buffer_warnings(enable: bool) {
    let buffered = BUFFERED
        .lock()
        .ok()
        .and_then(|mut buffered| std::mem::replace(&mut *buffered, enable.then(Vec::new)));
    let _ = io::stderr().write_all(buffered.unwrap_or_default().concat().as_bytes());
}

/// Whether a write to standard output has found the pipe closed.
pub fn is_pipe_broken() -> bool {
    IS_PIPE_BROKEN.load(Relaxed)
}

pub fn uses_color() -> bool {
    io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// This is standard output without the standard library's flush at every newline.
pub struct Stdout {
    file: File,
    is_terminal: bool,
}

pub fn stdout() -> io::Result<BufWriter<Stdout>> {
    let file = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    Ok(BufWriter::with_capacity(64 << 10, Stdout { is_terminal: file.is_terminal(), file }))
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = match self.is_terminal {
            true => crate::progress_bar::with_bar_hidden(|| self.file.write(bytes)),
            false => self.file.write(bytes),
        };
        written.map_err(|error| {
            IS_PIPE_BROKEN.fetch_or(error.kind() == io::ErrorKind::BrokenPipe, Relaxed);
            io::Error::new(error.kind(), format!("cannot write to standard output: {error}"))
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Flushes `out`, and fails if the pipe is closed, even if nothing was written. This ends commands
/// that run with `--follow`.
pub fn flush_and_check_pipe(out: &mut impl Write) -> io::Result<()> {
    out.flush()?;
    if has_reader() {
        return Ok(());
    }
    IS_PIPE_BROKEN.store(true, Relaxed);
    Err(io::ErrorKind::BrokenPipe.into())
}

/// Returns false if standard output is a closed pipe. This lets `tlog tail | head` exit without
/// waiting for another message.
pub fn has_reader() -> bool {
    poll(&mut [PollFd::new(std::io::stdout().as_fd(), PollFlags::empty())], PollTimeout::ZERO)
        != Ok(1)
}
