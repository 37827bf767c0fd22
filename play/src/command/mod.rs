//! The command line of `tlog`. Each subcommand has its own file, with an `Args::run`.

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

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::command::*;

use crate::help;
use crate::reporter::{Outcome, Reporter};
use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use std::process::ExitCode;

/// Find, play, search, export and verify terminal recordings
#[derive(Parser)]
#[command(
    name = "tlog",
    version,
    after_help = help::TLOG
)]
struct Tlog {
    #[command(subcommand)]
    command: Command,
    /// Also log this command to this file, or to syslog if FILE is "syslog"; the log set in
    /// tlog-play.conf is still written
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
    #[command(after_help = help::LIST)]
    List(list::Args),
    /// Play a recording
    #[command(after_help = help::PLAY)]
    Play(play::Args),
    /// Search recordings for text, as it appeared on the screen
    #[command(after_help = help::SEARCH)]
    Search(search::Args),
    /// List the commands that users entered
    #[command(after_help = help::COMMANDS)]
    Commands(commands::Args),
    /// Start a web server for listing, searching and playing recordings
    #[command(after_help = help::SERVE)]
    Serve(Box<serve::Args>),
    /// Build or update the index that makes listing and searching faster
    #[command(after_help = help::INDEX)]
    Index(index::Args),
    /// Convert a recording to another format
    #[command(after_help = help::EXPORT)]
    Export(export::Args),
    /// Print messages as they arrive, one per line
    #[command(after_help = help::TAIL)]
    Tail(tail::Args),
    /// Show the programs, file changes and connections of a recording, from the audit log
    #[command(after_help = help::ACTIVITY)]
    Activity(activity::Args),
    /// Check that recordings are complete and, with --key, that nobody changed them
    #[command(after_help = help::VERIFY)]
    Verify(verify::Args),
    /// Create a key pair for seals or for encryption
    #[command(after_help = help::KEYGEN)]
    Keygen(keygen::Args),
    /// Remove old recordings from a folder of segments
    #[command(after_help = help::PRUNE)]
    Prune(prune::Args),
    /// Send messages to Elasticsearch or OpenSearch
    #[command(after_help = help::SHIP)]
    Ship(ship::Args),
    /// Check that this host records logins, and suggest fixes
    #[command(after_help = help::DOCTOR)]
    Doctor(doctor::Args),
}

/// Returns the argument parser of `tlog`.
pub fn definition() -> clap::Command {
    Tlog::command()
}

/// Runs `tlog` with the arguments of this process, and returns its exit status.
pub fn main() -> ExitCode {
    let matches = definition().get_matches();
    let tlog = Tlog::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let reporter = Reporter::default();
    reporter.finish(run(tlog, matches.subcommand_name().unwrap_or_default(), &reporter)).into()
}

fn run(tlog: Tlog, name: &str, reporter: &Reporter) -> Result<Outcome> {
    crate::core_dumps::disable()?;
    let config = match crate::settings::system_config() {
        // The doctor must still run with a broken configuration, so that it can report the error.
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
