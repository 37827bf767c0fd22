//! The two recorders: [`command`] is `tlog-rec`, and [`session`] is the login shell
//! `tlog-rec-session`. The second one is installed setuid, so all `unsafe` code and every change
//! of user ID is kept in the module `sys`.
//!
//! Both programs build a `Job` and run it. The data then takes this path:
//!
//! ```text
//! user <-> Relay <-> program
//!            |
//!         Recorder -> Delivery -> Writer
//! ```
//!
//! - The **caller** is the user who started the recorder. The **program** is what is recorded.
//! - The **terminal** is the caller's own. The **pty** is the one that the program gets instead.
//! - The **relay** copies bytes between the two, or between pipes if there is no terminal. It
//!   records each byte before it passes the byte on.
//! - The **recorder** filters the bytes, masks passwords, and encodes the rest as JSON
//!   **messages**.
//! - The **delivery** gives the messages to a **writer** (journal, syslog, file or segments), and
//!   handles the writer's failures.
//!
//! # Example
//!
//! The whole `main` function of `tlog-rec` is one call:
//!
//! ```no_run
//! fn main() -> std::process::ExitCode {
//!     tlog_rec::command::main()
//! }
//! ```
//!
//! An SFTP login is recorded as a list of file operations, which [`sftp::Sftp`] extracts:
//!
//! ```
//! let mut sftp = tlog_rec::sftp::Sftp::default();
//! // Each packet has a length, a type, and then its fields.
//! sftp.read_requests(b"\0\0\0\x05\x01\0\0\0\x03"); // INIT, version 3
//! sftp.read_replies(b"\0\0\0\x05\x02\0\0\0\x03"); // VERSION 3
//! sftp.read_requests(b"\0\0\0\x0e\x0d\0\0\0\x01\0\0\0\x05a.txt"); // REMOVE, request 1
//! sftp.read_replies(b"\0\0\0\x09\x65\0\0\0\x01\0\0\0\0"); // STATUS of request 1: OK
//! assert_eq!(sftp.operations[0].to_string(), r#"sftp remove "a.txt": ok"#);
//! ```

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

/// Prints one line on standard error, and adds it to the access log. Write errors are ignored.
fn report(level: Level, program: &str, message: impl std::fmt::Display) {
    let message = format!("{message:#}");
    let _ = std::io::stderr().write_all(format!("{program}: {}\n", printable(&message)).as_bytes());
    diagnostic(level, &message);
}

/// Reports a skipped test. It writes past the test harness's capture, so that the line is seen.
#[cfg(test)]
fn report_skipped_test(need: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr().write_all(format!("SKIPPED {test}: needs {need}\n").as_bytes()).unwrap();
}
