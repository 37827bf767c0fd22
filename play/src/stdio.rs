//! Standard output and standard error, as every command uses them.

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::fd::AsFd;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use tlog_shared::access_log::{Level, diagnostic};
use tlog_shared::text::printable;

/// Warnings are kept here instead of being printed while the player has the terminal.
static HELD: Mutex<Option<Vec<String>>> = Mutex::new(None);
static HAS_LOST_READER: AtomicBool = AtomicBool::new(false);
const MAX_HELD: usize = 20;

pub fn program_name() -> &'static str {
    let called = std::env::args_os().next().unwrap_or_default();
    if called.as_encoded_bytes().ends_with(b"tlog-play") { "tlog-play" } else { "tlog" }
}

pub fn warn(message: impl std::fmt::Display) {
    diagnostic(Level::Warning, &message.to_string());
    print(format!("warning: {message}"));
}

pub fn say(message: impl std::fmt::Display) {
    diagnostic(Level::Notice, &message.to_string());
    print(message);
}

/// One line on standard error, which is not logged.
pub fn print(message: impl std::fmt::Display) {
    let line = format!("{}: {}\n", program_name(), printable(&message.to_string()));
    match HELD.lock().as_deref_mut() {
        Ok(Some(held)) => {
            held.extend((held.len() < MAX_HELD && !held.contains(&line)).then_some(line))
        }
        _ => drop(crate::progress_bar::beside_bar(|| io::stderr().write_all(line.as_bytes()))),
    }
}

pub fn hold_warnings(hold: bool) {
    let held =
        HELD.lock().ok().and_then(|mut held| std::mem::replace(&mut *held, hold.then(Vec::new)));
    let _ = io::stderr().write_all(held.unwrap_or_default().concat().as_bytes());
}

/// Whether a write to standard output has found the pipe closed.
pub fn has_lost_reader() -> bool {
    HAS_LOST_READER.load(Relaxed)
}

pub fn uses_color() -> bool {
    io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Standard output without the standard library's flush at every newline.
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
            true => crate::progress_bar::beside_bar(|| self.file.write(bytes)),
            false => self.file.write(bytes),
        };
        written.map_err(|error| {
            HAS_LOST_READER.fetch_or(error.kind() == io::ErrorKind::BrokenPipe, Relaxed);
            io::Error::new(error.kind(), format!("cannot write to standard output: {error}"))
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Fails once nobody reads, also where there was nothing to write, so that a command that follows ends.
pub fn flush_while_read(out: &mut impl Write) -> io::Result<()> {
    out.flush()?;
    if has_reader() {
        return Ok(());
    }
    HAS_LOST_READER.store(true, Relaxed);
    Err(io::ErrorKind::BrokenPipe.into())
}

/// `tlog tail | head` ends without waiting for another message to fail on.
pub fn has_reader() -> bool {
    poll(&mut [PollFd::new(std::io::stdout().as_fd(), PollFlags::empty())], PollTimeout::ZERO)
        != Ok(1)
}
