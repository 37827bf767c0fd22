//! `tlog`: the review commands.

mod export;
mod list;
mod play;
mod search;
mod tail;

use crate::output::{is_closed_pipe, program_name};
use crate::source::ChoiceError;
use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use std::io::Write;
use std::process::ExitCode;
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
}

pub fn definition() -> clap::Command {
    Tlog::command()
}

pub fn main() -> ExitCode {
    let outcome = match Tlog::parse().command {
        Command::List(args) => args.run(),
        Command::Play(args) => args.run(),
        Command::Search(args) => args.run(),
        Command::Export(args) => args.run(),
        Command::Tail(args) => args.run(),
    };
    report(outcome).into()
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

/// Prints the error, if there is one, and gives the exit status.
pub(crate) fn report(outcome: Result<()>) -> u8 {
    let Err(error) = outcome else { return 0 };
    let (text, status) = match error.downcast_ref::<ChoiceError>() {
        _ if is_closed_pipe(&error) => return 0,
        _ if error.is::<Negative>() => return 1,
        Some(ChoiceError::NothingMatches) => (error.to_string(), 1),
        Some(several) => (several.to_string(), 2),
        None => (printable(&format!("{error:#}")).into_owned(), 2),
    };
    let _ = writeln!(std::io::stderr(), "{}: {text}", program_name());
    status
}
