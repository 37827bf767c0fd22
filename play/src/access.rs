//! This process's one line in the access log: gathered as the command runs, written as it ends.

use crate::stdio::{program_name, warn};
use anyhow::Result;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Instant;
use tlog_shared::access_log::{self, Level, Request};
use tlog_store::keyring::Keyring;
use tlog_store::monitor::Exchange;
use tlog_store::sender::user_name;

const RECORDINGS_NAMED: usize = 10;

/// Does nothing until `begin` has opened a log.
#[derive(Clone, Default)]
pub struct AccessLine(Arc<Mutex<Option<Access>>>);

struct Access {
    kind: String,
    began: Instant,
    recordings: BTreeSet<String>,
    bytes: u64,
    details: Vec<(&'static str, String)>,
}

impl AccessLine {
    /// Fails if a log cannot be opened: what is to be logged is not done unlogged.
    pub fn begin<'a>(
        &self,
        kind: &str,
        destinations: impl IntoIterator<Item = &'a str>,
    ) -> Result<()> {
        for destination in destinations {
            if destination == "syslog" {
                hide_arguments(kind);
            }
            access_log::open(program_name(), destination)?;
        }
        if !access_log::is_open() {
            return Ok(());
        }
        if let Ok(mut access) = self.0.lock() {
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
            let mut signals =
                signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM])?;
            let line = self.clone();
            std::thread::spawn(move || {
                signals.forever().try_for_each(|signal| line.die_of(signal))
            });
        }
        Ok(())
    }

    fn with(&self, change: impl FnOnce(&mut Access)) {
        if let Ok(Some(access)) = self.0.lock().as_deref_mut() {
            change(access);
        }
    }

    /// So many bytes of this recording have been read or removed.
    pub fn note(&self, id: &str, bytes: u64) {
        self.with(|access| {
            if !access.recordings.contains(id) {
                access.recordings.insert(id.into());
            }
            access.bytes += bytes;
        });
    }

    pub fn detail(&self, name: &'static str, value: impl std::fmt::Display) {
        self.with(|access| access.details.push((name, value.to_string())));
    }

    pub fn end(&self, status: u8) -> std::io::Result<()> {
        let Some(Access { kind, began, recordings, bytes, mut details }) =
            self.0.lock().ok().and_then(|mut access| access.take())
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
            details
                .extend([("recordings", recordings.len().to_string()), ("first", names.join(","))]);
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
    pub fn die_of(&self, signal: i32) -> std::io::Result<()> {
        if signal != signal_hook::consts::SIGTSTP {
            let _ = self.end(128 + signal as u8);
        }
        signal_hook::low_level::emulate_default_handler(signal)
    }
}

/// The journal would have them beside a line that withholds them.
fn hide_arguments(kind: &str) {
    let has_subcommand = std::env::args_os().nth(1).is_some_and(|word| word == kind);
    if let Err(error) = tlog_shared::arguments::hide_after(1 + usize::from(has_subcommand)) {
        warn(error);
    }
}

/// With its outcome, a pattern would tell what an encrypted recording holds.
pub fn loggable<'a>(pattern: &'a str, keyring: &Keyring) -> &'a str {
    if keyring.is_empty() { pattern } else { "[withheld]" }
}

pub fn this_user() -> String {
    let uid = nix::unistd::getuid().as_raw();
    user_name(uid).unwrap_or(uid.to_string())
}

/// A line of its own for a request to a server.
pub fn log_request(exchange: &Exchange) -> std::io::Result<()> {
    let request = Request {
        kind: exchange.method,
        code: exchange.status.into(),
        duration: exchange.duration,
        bytes: exchange.reply_size as u64,
        user: &this_user(),
        remote: exchange.server.into(),
        details: vec![("path", format!("/{}", exchange.path))],
        ..Request::default()
    };
    let level = if (200..300).contains(&exchange.status) { Level::Info } else { Level::Warning };
    access_log::out(level, &request)
}
