//! Writes the access log, which says who recorded or read what. It uses OpenIO's line format, and
//! `docs/access-log.md` lists the fields.

use crate::syslog::Syslog;
use crate::text::{is_unsafe, printable};
use crate::timeout::{Task, Worker, timed_out};
use nix::unistd::{Uid, geteuid, gethostname, gettid};
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

/// Longer values are truncated, so that every syslog daemon accepts the line.
const MAX_VALUE: usize = 400;
/// Opening the log or writing a line fails if it takes longer than this.
const TIMEOUT: Duration = Duration::from_secs(2);
const AUTHPRIV: u8 = 10 * 8;

static LOGS: Mutex<Vec<Log>> = Mutex::new(Vec::new());

struct Log {
    program: &'static str,
    destination: String,
    sink: Arc<Mutex<Sink>>,
    /// A write that timed out and is still running. Until it ends, other writes fail immediately.
    overdue: Option<Task<io::Result<()>>>,
}

enum Sink {
    /// The file and the user who opened it. Only that user may reopen it after a log rotation.
    File(File, Uid),
    Syslog(Syslog),
}

/// The severity of a line. The values are syslog's priority numbers.
#[derive(Clone, Copy)]
pub enum Level {
    Error = 3,
    Warning = 4,
    Notice = 5,
    Info = 6,
}

/// The fields of one line of the access log. An empty field is written as `-`.
#[derive(Default)]
pub struct Request<'a> {
    pub local: String,
    pub remote: String,
    pub kind: &'a str,
    pub code: u64,
    pub duration: Duration,
    pub bytes: u64,
    pub user: &'a str,
    pub rec: &'a str,
    pub details: Vec<(&'a str, String)>,
}

impl Request<'_> {
    /// Creates a request with the local and remote addresses from `SSH_CONNECTION`.
    pub fn over_ssh() -> Self {
        let connection = std::env::var("SSH_CONNECTION").unwrap_or_default();
        let words: Vec<_> = connection.split(' ').collect();
        let end = |at: usize| {
            Some(std::net::SocketAddr::new(
                words.get(at)?.parse().ok()?,
                words.get(at + 1)?.parse().ok()?,
            ))
        };
        let [remote, local] =
            [0, 2].map(|at| end(at).map(|address| address.to_string()).unwrap_or_default());
        Request { local, remote, ..Request::default() }
    }
}

/// Adds `destination` to the logs that later lines are written to. It is a file's path, or
/// `syslog`.
pub fn open(program: &'static str, destination: &str) -> io::Result<()> {
    let sink = match destination {
        "syslog" => Sink::Syslog(Syslog::default()),
        _ => {
            let path = destination.to_owned();
            let opened = Worker::default().start(move || append_to(&path)).wait(TIMEOUT);
            let file = opened.unwrap_or(Err(timed_out(TIMEOUT)));
            Sink::File(file.map_err(|error| failure(destination, &error))?, geteuid())
        }
    };
    if let Ok(mut logs) = LOGS.lock()
        && logs.iter().all(|log| log.destination != destination)
    {
        logs.push(Log {
            program,
            destination: destination.into(),
            sink: Arc::new(sink.into()),
            overdue: None,
        });
    }
    Ok(())
}

pub fn is_open() -> bool {
    LOGS.lock().is_ok_and(|logs| !logs.is_empty())
}

/// Logs a request that this program handled.
pub fn access(level: Level, request: &Request) -> io::Result<()> {
    write("access", level, || request_fields(request))
}

/// Logs a request that this program sent to another server.
pub fn out(level: Level, request: &Request) -> io::Result<()> {
    write("out", level, || request_fields(request))
}

/// Logs a warning or an error. A failure is ignored, because the text also goes to standard error.
pub fn diagnostic(level: Level, message: &str) {
    let _ = write("log", level, || format!("{:.1500}", printable(message)));
}

fn request_fields(request: &Request) -> String {
    let Request { local, remote, kind, code, duration, bytes, user, rec, details } = request;
    let details: Vec<_> =
        details.iter().map(|(name, value)| format!("{name}={}", field(value))).collect();
    let payload = if details.is_empty() { "-".into() } else { details.join(" ") };
    let [local, remote, kind, user, rec] = [local.as_str(), remote, kind, user, rec].map(field);
    format!(
        "{local} {remote} {kind} {code} {} {bytes} {user} {rec} {payload}",
        duration.as_micros()
    )
}

/// Percent-encodes and truncates `value`, so that it is always exactly one word.
fn field(value: &str) -> String {
    let mut word = String::new();
    for character in value.chars() {
        if word.len() >= MAX_VALUE {
            return word + "...";
        }
        if character.is_whitespace() || is_unsafe(character) || character == '%' || value == "-" {
            word.extend(character.to_string().bytes().map(|byte| format!("%{byte:02X}")));
        } else {
            word.push(character);
        }
    }
    if word.is_empty() { "-".into() } else { word }
}

fn write(domain: &str, level: Level, payload: impl Fn() -> String) -> io::Result<()> {
    let Ok(mut logs) = LOGS.lock() else { return Ok(()) };
    let name = ["ERR", "WRN", "NOT", "INF"][level as usize - Level::Error as usize];
    let (pid, thread) = (std::process::id(), gettid().as_raw());
    logs.iter_mut().try_for_each(|log| {
        let tail =
            format!("TLOG,{}[{pid}]: {pid} {thread:X} {domain} {name} {}", log.program, payload());
        log.write(level, tail).map_err(|error| failure(&log.destination, &error))
    })
}

impl Log {
    fn write(&mut self, level: Level, tail: String) -> io::Result<()> {
        if self.overdue.as_ref().is_some_and(|task| task.wait(Duration::ZERO).is_none()) {
            return Err(timed_out(TIMEOUT));
        }
        let (sink, destination) = (Arc::clone(&self.sink), self.destination.clone());
        let task = Worker::default().start(move || {
            sink.lock().unwrap_or_else(PoisonError::into_inner).write(&destination, level, &tail)
        });
        let written = task.wait(TIMEOUT);
        self.overdue = written.is_none().then_some(task);
        written.unwrap_or(Err(timed_out(TIMEOUT)))
    }
}

impl Sink {
    fn write(&mut self, destination: &str, level: Level, tail: &str) -> io::Result<()> {
        match self {
            // syslog puts the time and the host in front.
            Sink::Syslog(syslog) => {
                syslog.send(format!("<{}>{tail}", AUTHPRIV + level as u8).as_bytes())
            }
            Sink::File(file, opener) => {
                if *opener == geteuid()
                    && let Ok(current) = append_to(destination)
                {
                    *file = current;
                }
                let (now, host) = (jiff::Timestamp::now(), gethostname().unwrap_or_default());
                let (now, host) =
                    (now.strftime("%Y-%m-%dT%H:%M:%S%.6f"), field(&host.to_string_lossy()));
                file.write_all(format!("{now}+00:00 {host} {tail}\n").as_bytes())
            }
        }
    }
}

fn append_to(path: &str) -> io::Result<File> {
    File::options()
        .append(true)
        .create(true)
        .mode(0o600)
        .custom_flags(nix::libc::O_NOCTTY)
        .open(path)
}

fn failure(destination: &str, error: &io::Error) -> io::Error {
    io::Error::other(format!("cannot write to the access log {destination}: {error}"))
}
