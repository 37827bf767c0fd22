//! Writes the start and the end of a recording to the access log. A failure to write them is only a
//! warning, so it never stops a login.

use crate::warn;
use crate::writer::WriterContext;
use std::time::Instant;
use tlog_shared::Identity;
use tlog_shared::access_log::{self, Level, Request};
use tlog_shared::encryption;

/// The writer of one recording's `record_start` and `record_end` lines.
pub struct AccessLogger<'a> {
    program: &'static str,
    identity: &'a Identity,
    command: String,
    began: Instant,
}

impl<'a> AccessLogger<'a> {
    /// Opens the access log. Call this only after `Privileges::become_recorder`, because an `open`
    /// call that hangs leaves a thread behind.
    pub fn open(program: &'static str, context: &WriterContext<'a>, command: &str) -> Self {
        let open = |destination: &str| {
            if destination != "syslog" {
                context.require_absolute("access_log", destination)?;
            }
            anyhow::Ok(access_log::open(program, destination)?)
        };
        if let Some(Err(error)) = context.config.text("access_log").map(open) {
            warn(program, error);
        }
        AccessLogger {
            program,
            identity: context.identity,
            command: match encryption::is_configured(context.config) {
                true => "[encrypted]".into(),
                false => format!("{command:.400}"),
            },
            began: Instant::now(),
        }
    }

    /// Logs the start. `code` is 0 if the recording has begun.
    pub fn start(&self, code: u64) {
        let details =
            vec![("session", self.identity.session.to_string()), ("command", self.command.clone())];
        self.write(
            code == 0,
            Request { kind: "record_start", code, details, ..Request::over_ssh() },
        );
    }

    /// Logs the end. The logged code is the program's exit status, or 1 if the recording failed.
    pub fn end(&self, status: Option<u64>, is_written: bool, bytes: u64) {
        // A program that outlives a hang-up has no status; the recorder then dies of SIGHUP.
        let code = if is_written { status.unwrap_or(129) } else { 1 };
        self.write(is_written, Request { kind: "record_end", code, bytes, ..Request::over_ssh() });
    }

    fn write(&self, is_success: bool, request: Request) {
        let (user, rec, duration) = (&self.identity.user, &self.identity.rec, self.began.elapsed());
        let level = if is_success { Level::Info } else { Level::Error };
        if let Err(error) = access_log::access(level, &Request { user, rec, duration, ..request }) {
            warn(self.program, error);
        }
    }
}
