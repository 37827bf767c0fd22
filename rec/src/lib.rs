//! The recorders. `command` is `tlog-rec`; `session` is `tlog-rec-session`.

mod child;
pub mod command;
mod delivery;
mod job;
mod limit;
mod mask;
mod origin;
mod plumbing;
mod recorder;
mod relay;
pub mod session;
mod settings;
#[allow(unsafe_code)]
mod sys;
mod terminal;
mod writer;

use std::io::Write;

/// Prints one line on standard error. Never fails: a closed stream is the user's business.
fn tell(program: &str, message: impl std::fmt::Display) {
    let line = format!("{program}: {}\n", tlog_shared::text::printable(&format!("{message:#}")));
    let _ = std::io::stderr().write_all(line.as_bytes());
}
