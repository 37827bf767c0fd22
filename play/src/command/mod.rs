//! `tlog`: the review commands.

mod activity;
mod doctor;
mod export;
mod keygen;
mod list;
mod play;
mod prune;
mod search;
mod ship;
mod tail;
mod verify;

use crate::output::{is_closed_pipe, program_name};
use crate::source::ChoiceError;
use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use std::io::Write;
use std::process::ExitCode;
use tlog_shared::access_log::{Level, diagnostic};
use tlog_shared::text::printable;

/// Find, play, search, export and verify terminal recordings
#[derive(Parser)]
#[command(
    name = "tlog",
    version,
    after_help = "Exit status: 0 done; 1 nothing matched, or a check failed; 2 error."
)]
struct Tlog {
    #[command(subcommand)]
    command: Command,
    /// Log this command to a file, or to syslog, as well as where tlog-play.conf says
    #[arg(
        id = "log",
        long = "access-log",
        global = true,
        value_name = "FILE",
        help_heading = "Logging"
    )]
    access_log: Option<String>,
}

#[derive(Subcommand)]
enum Command {
    /// List recordings
    List(list::Args),
    /// Play a recording
    Play(play::Args),
    /// Find text as the user saw it
    Search(search::Args),
    /// Write a recording in another format
    Export(export::Args),
    /// Print messages as they arrive, one a line
    Tail(tail::Args),
    /// Show what really ran, from the kernel's audit log
    Activity(activity::Args),
    /// Check that recordings are whole, and with a key that they are what the host wrote
    Verify(verify::Args),
    /// Make a key pair for sealing
    Keygen(keygen::Args),
    /// Remove old recordings from a folder of segments
    Prune(prune::Args),
    /// Send messages to Elasticsearch or OpenSearch
    Ship(ship::Args),
    /// Check whether this host is really recording
    Doctor(doctor::Args),
}

pub fn definition() -> clap::Command {
    Tlog::command()
}

pub fn main() -> ExitCode {
    let matches = definition().get_matches();
    let tlog = Tlog::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    report(run(tlog, matches.subcommand_name().unwrap_or_default())).into()
}

fn run(tlog: Tlog, name: &str) -> Result<()> {
    let config = match crate::playback::system_config() {
        // The doctor is there to say what is broken.
        Err(_) if matches!(tlog.command, Command::Doctor(_)) => crate::playback::defaults(),
        config => config?,
    };
    crate::access::begin(
        name,
        config.text("access_log").into_iter().chain(tlog.access_log.as_deref()),
    )?;
    match tlog.command {
        Command::List(args) => args.run(&config),
        Command::Play(args) => args.run(config),
        Command::Search(args) => args.run(&config),
        Command::Export(args) => args.run(&config),
        Command::Tail(args) => args.run(&config),
        Command::Activity(args) => args.run(&config),
        Command::Verify(args) => args.run(&config),
        Command::Keygen(args) => args.run(),
        Command::Prune(args) => args.run(),
        Command::Ship(args) => args.run(&config),
        Command::Doctor(args) => args.run(),
    }
}

/// The answer is no, and all that there was to say of it has been said.
#[derive(Debug)]
pub struct Negative;

impl std::fmt::Display for Negative {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("the answer is no")
    }
}

impl std::error::Error for Negative {}

/// Prints the error, if there is one, logs the outcome, and gives the exit status.
pub(crate) fn report(outcome: Result<()>) -> u8 {
    let status = status_of(outcome);
    status.max(status_of(crate::access::end(status).map_err(Into::into)))
}

fn status_of(outcome: Result<()>) -> u8 {
    let Err(error) = outcome else { return 0 };
    let (text, status) = match error.downcast_ref::<ChoiceError>() {
        _ if is_closed_pipe(&error) => return 0,
        _ if error.is::<Negative>() => return 1,
        Some(ChoiceError::NothingMatches) => (error.to_string(), 1),
        Some(several) => (several.to_string(), 2),
        None => (printable(&format!("{error:#}")).into_owned(), 2),
    };
    let _ = writeln!(std::io::stderr(), "{}: {text}", program_name());
    diagnostic(Level::Error, &text);
    status
}
