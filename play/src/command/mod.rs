//! `tlog`: the review commands.

mod activity;
mod commands;
mod doctor;
mod export;
mod index;
mod keygen;
mod list;
mod list_table;
mod play;
mod prune;
mod search;
mod search_printer;
mod serve;
mod ship;
mod tail;
mod verify;

use crate::reporter::{Outcome, Reporter};
use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use std::process::ExitCode;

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
    /// List the commands that were entered
    Commands(commands::Args),
    /// Serve a web page on which recordings are found, searched and played
    Serve(Box<serve::Args>),
    /// Build or update the index that makes listing and searching quick
    Index(index::Args),
    /// Write a recording in another format
    Export(export::Args),
    /// Print messages as they arrive, one a line
    Tail(tail::Args),
    /// Show what really ran, from the kernel's audit log
    Activity(activity::Args),
    /// Check that recordings are whole, and with a key that they are what the host wrote
    Verify(verify::Args),
    /// Make a key pair for seals or for encryption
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
    let reporter = Reporter::default();
    reporter.conclude(run(tlog, matches.subcommand_name().unwrap_or_default(), &reporter)).into()
}

fn run(tlog: Tlog, name: &str, reporter: &Reporter) -> Result<Outcome> {
    crate::core_dumps::forbid()?;
    let config = match crate::settings::system_config() {
        // The doctor is there to say what is broken.
        Err(_) if matches!(tlog.command, Command::Doctor(_)) => crate::settings::defaults(),
        config => config?,
    };
    reporter
        .access
        .begin(name, config.text("access_log").into_iter().chain(tlog.access_log.as_deref()))?;
    match tlog.command {
        Command::List(args) => args.run(&config, reporter),
        Command::Play(args) => args.run(config, reporter),
        Command::Search(args) => args.run(&config, reporter),
        Command::Commands(args) => args.run(&config, reporter),
        Command::Serve(args) => args.run(&config, reporter),
        Command::Index(args) => args.run(&config, reporter),
        Command::Export(args) => args.run(&config, reporter),
        Command::Tail(args) => args.run(&config, reporter),
        Command::Activity(args) => args.run(&config, reporter),
        Command::Verify(args) => args.run(&config, reporter),
        Command::Keygen(args) => args.run(),
        Command::Prune(args) => args.run(reporter),
        Command::Ship(args) => args.run(&config, reporter),
        Command::Doctor(args) => args.run(),
    }
}

/// A negative answer, for callers that want one as an error.
#[derive(Debug)]
pub struct Negative;

impl std::fmt::Display for Negative {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("the answer is no")
    }
}

impl std::error::Error for Negative {}
