//! Writes this process's entry in the access log.
//!
//! The entry is collected while the command runs, and written when it ends.

use crate::stdio::{program_name, warn};
use anyhow::Result;
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Instant;
use tlog_shared::access_log::{self, Level, Request};
use tlog_store::keyring::Keyring;
use tlog_store::monitor::RequestReport;
use tlog_store::sender::user_name;

const MAX_LOGGED_IDS: usize = 10;

/// A shared handle to the access log entry of this process. It does nothing until `begin` has
/// opened a log.
#[derive(Clone, Default)]
pub struct AccessLogEntry(Arc<Mutex<Option<Fields>>>);

/// The values collected for the entry so far.
struct Fields {
    kind: String,
    began: Instant,
    recordings: BTreeSet<String>,
    bytes: u64,
    details: Vec<(&'static str, String)>,
}

impl AccessLogEntry {
    /// Opens the logs and starts the entry. Fails if a log cannot be opened, so that no command
    /// runs without being logged.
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
            *access = Some(Fields {
                kind: kind.into(),
                began: Instant::now(),
                recordings: BTreeSet::new(),
                bytes: 0,
                details: Vec::new(),
            });
        }
        // The player must restore the terminal first, so it calls `log_and_raise` itself.
        if kind != "play" {
            let mut signals =
                signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM])?;
            let line = self.clone();
            std::thread::spawn(move || {
                signals.forever().try_for_each(|signal| line.log_and_raise(signal))
            });
        }
        Ok(())
    }

    fn with(&self, change: impl FnOnce(&mut Fields)) {
        if let Ok(Some(access)) = self.0.lock().as_deref_mut() {
            change(access);
        }
    }

    /// Notes that `bytes` bytes of the recording `id` were read or removed.
    pub fn add_recording(&self, id: &str, bytes: u64) {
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
        let Some(Fields { kind, began, recordings, bytes, mut details }) =
            self.0.lock().ok().and_then(|mut access| access.take())
        else {
            return Ok(());
        };
        // The login UID names the real person, even under sudo. The user cannot change it.
        let login = std::fs::read_to_string("/proc/self/loginuid")
            .ok()
            .and_then(|uid| user_name(uid.trim().parse().ok()?));
        details.extend(login.map(|name| ("login", name)));
        let names: Vec<_> = recordings.iter().take(MAX_LOGGED_IDS).map(String::as_str).collect();
        if names.len() > 1 {
            details
                .extend([("recordings", recordings.len().to_string()), ("first", names.join(","))]);
        }
        let rec = if let [only] = names[..] { only } else { "" };
        let (user, duration) = (&current_user(), began.elapsed());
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

    /// Runs the signal's default action. If that ends the process, the entry is written first.
    pub fn log_and_raise(&self, signal: i32) -> std::io::Result<()> {
        if signal != signal_hook::consts::SIGTSTP {
            let _ = self.end(128 + signal as u8);
        }
        signal_hook::low_level::emulate_default_handler(signal)
    }
}

/// Hides this process's arguments. Otherwise journald would store them, including a pattern that
/// the log entry withholds.
fn hide_arguments(kind: &str) {
    let has_subcommand = std::env::args_os().nth(1).is_some_and(|word| word == kind);
    if let Err(error) = tlog_shared::arguments::hide_after(1 + usize::from(has_subcommand)) {
        warn(error);
    }
}

/// Withholds the pattern if decryption keys are loaded. The pattern and the exit status together
/// would reveal what an encrypted recording contains.
pub fn pattern_for_log<'a>(pattern: &'a str, keyring: &Keyring) -> &'a str {
    if keyring.is_empty() { pattern } else { "[withheld]" }
}

pub fn current_user() -> String {
    let uid = nix::unistd::getuid().as_raw();
    user_name(uid).unwrap_or(uid.to_string())
}

/// Writes a separate log entry for one request to Elasticsearch.
pub fn log_request(exchange: &RequestReport) -> std::io::Result<()> {
    let request = Request {
        kind: exchange.method,
        code: exchange.status.into(),
        duration: exchange.duration,
        bytes: exchange.reply_size as u64,
        user: &current_user(),
        remote: exchange.server.into(),
        details: vec![("path", format!("/{}", exchange.path))],
        ..Request::default()
    };
    let level = if (200..300).contains(&exchange.status) { Level::Info } else { Level::Warning };
    access_log::out(level, &request)
}
