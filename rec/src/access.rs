//! A recording's two lines in the access log. A failure to write them stops no login.

use crate::tell;
use crate::writer::Target;
use std::time::Instant;
use tlog_shared::Identity;
use tlog_shared::access_log::{self, Level, Request};
use tlog_shared::encryption;

pub struct AccessLines<'a> {
    program: &'static str,
    identity: &'a Identity,
    command: String,
    began: Instant,
}

impl<'a> AccessLines<'a> {
    /// Call this with the recorder's rights for good: an opening that hangs leaves a thread behind.
    pub fn open(program: &'static str, target: &Target<'a>, command: &str) -> Self {
        let open = |destination: &str| {
            if destination != "syslog" {
                target.require_absolute("access_log", destination)?;
            }
            anyhow::Ok(access_log::open(program, destination)?)
        };
        if let Some(Err(error)) = target.config.text("access_log").map(open) {
            tell(program, error);
        }
        AccessLines {
            program,
            identity: target.identity,
            command: match encryption::is_wanted(target.config) {
                true => "[encrypted]".into(),
                false => format!("{command:.400}"),
            },
            began: Instant::now(),
        }
    }

    /// The code is 0 if the recording has begun.
    pub fn start(&self, code: u64) {
        let details =
            vec![("session", self.identity.session.to_string()), ("command", self.command.clone())];
        self.write(
            code == 0,
            Request { kind: "record_start", code, details, ..Request::over_ssh() },
        );
    }

    /// The code is the program's exit status, or 1 if the recording failed.
    pub fn end(&self, status: Option<u64>, is_written: bool, bytes: u64) {
        // A program that outlives a hang-up has no status; the recorder then dies of SIGHUP.
        let code = if is_written { status.unwrap_or(129) } else { 1 };
        self.write(is_written, Request { kind: "record_end", code, bytes, ..Request::over_ssh() });
    }

    fn write(&self, is_good: bool, request: Request) {
        let (user, rec, duration) = (&self.identity.user, &self.identity.rec, self.began.elapsed());
        let level = if is_good { Level::Info } else { Level::Error };
        if let Err(error) = access_log::access(level, &Request { user, rec, duration, ..request }) {
            tell(self.program, error);
        }
    }
}
