//! This process's one line in the access log: gathered as the command runs, written as it ends.

use crate::assembler::Recording;
use crate::output::program_name;
use crate::reader::Entry;
use crate::source::user_name;
use anyhow::Result;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use std::collections::BTreeSet;
use std::sync::Mutex;
use std::time::Instant;
use tlog_shared::access_log::{self, Level, Request};

const RECORDINGS_NAMED: usize = 10;

static ACCESS: Mutex<Option<Access>> = Mutex::new(None);

struct Access {
    kind: String,
    began: Instant,
    recordings: BTreeSet<String>,
    bytes: u64,
    details: Vec<(&'static str, String)>,
}

/// Fails if a log cannot be opened: what is to be logged is not done unlogged.
pub fn begin<'a>(kind: &str, destinations: impl IntoIterator<Item = &'a str>) -> Result<()> {
    destinations
        .into_iter()
        .try_for_each(|destination| access_log::open(program_name(), destination))?;
    if !access_log::is_open() {
        return Ok(());
    }
    if let Ok(mut access) = ACCESS.lock() {
        *access = Some(Access {
            kind: kind.into(),
            began: Instant::now(),
            recordings: BTreeSet::new(),
            bytes: 0,
            details: Vec::new(),
        });
    }
    // The player has a terminal to put back first, and calls `die_of` itself.
    if kind != "play" {
        let mut signals = signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM])?;
        std::thread::spawn(move || signals.forever().try_for_each(die_of));
    }
    Ok(())
}

fn with(change: impl FnOnce(&mut Access)) {
    if let Ok(Some(access)) = ACCESS.lock().as_deref_mut() {
        change(access);
    }
}

pub fn note_read(recording: &Recording, entry: &Entry) {
    note(&recording.id, entry.raw.len() as u64 + 1);
}

/// So many bytes of this recording have been read or removed.
pub fn note(id: &str, bytes: u64) {
    with(|access| {
        if !access.recordings.contains(id) {
            access.recordings.insert(id.into());
        }
        access.bytes += bytes;
    });
}

pub fn detail(name: &'static str, value: impl std::fmt::Display) {
    with(|access| access.details.push((name, value.to_string())));
}

pub fn this_user() -> String {
    let uid = nix::unistd::getuid().as_raw();
    user_name(uid).unwrap_or(uid.to_string())
}

pub fn end(status: u8) -> std::io::Result<()> {
    let Some(Access { kind, began, recordings, bytes, mut details }) =
        ACCESS.lock().ok().and_then(|mut access| access.take())
    else {
        return Ok(());
    };
    // Under sudo this is the person; the kernel keeps it, and it cannot be changed.
    let login = std::fs::read_to_string("/proc/self/loginuid")
        .ok()
        .and_then(|uid| user_name(uid.trim().parse().ok()?));
    details.extend(login.map(|name| ("login", name)));
    let names: Vec<_> = recordings.iter().take(RECORDINGS_NAMED).map(String::as_str).collect();
    if names.len() > 1 {
        details.extend([("recordings", recordings.len().to_string()), ("first", names.join(","))]);
    }
    let rec = if let [only] = names[..] { only } else { "" };
    let (user, duration) = (&this_user(), began.elapsed());
    let request = Request {
        kind: &kind,
        code: status.into(),
        duration,
        bytes,
        user,
        rec,
        details,
        ..Request::over_ssh()
    };
    access_log::access(if status == 2 { Level::Error } else { Level::Info }, &request)
}

/// Lets a signal take its course; one that ends the process is logged first.
pub fn die_of(signal: i32) -> std::io::Result<()> {
    if signal != signal_hook::consts::SIGTSTP {
        let _ = end(128 + signal as u8);
    }
    signal_hook::low_level::emulate_default_handler(signal)
}
