//! The recorders. `command` is `tlog-rec`; `session` is `tlog-rec-session`.

mod access;
mod child;
mod child_io;
pub mod command;
mod delivery;
mod filter;
mod job;
mod mask;
mod rate_limit;
mod recorder;
mod relay;
mod runtime_files;
pub mod session;
mod session_leader;
mod settings;
pub mod sftp;
mod sha256;
#[allow(unsafe_code)]
mod sys;
mod system_info;
mod terminal;
mod writer;

use std::io::Write;
use tlog_shared::access_log::{Level, diagnostic};
use tlog_shared::text::printable;

fn warn(program: &str, message: impl std::fmt::Display) {
    report(Level::Warning, program, message);
}

/// Prints one line on standard error. Never fails: a closed stream is the user's business.
fn report(level: Level, program: &str, message: impl std::fmt::Display) {
    let message = format!("{message:#}");
    let _ = std::io::stderr().write_all(format!("{program}: {}\n", printable(&message)).as_bytes());
    diagnostic(level, &message);
}
