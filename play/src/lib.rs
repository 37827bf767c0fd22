//! The programs `tlog` and `tlog-play`: command line, players, web server, doctor and shipper.
//!
//! The lower crates read recordings and compute results. Only this crate parses arguments, prints,
//! writes the access log and chooses the exit status. [`command`] is the entry point of `tlog`, and
//! [`player_cli`] is the entry point of `tlog-play`.
//!
//! # Main terms
//!
//! - A **source** is where recordings are read from: files, the journal or Elasticsearch. A
//!   **filter** selects recordings in it. The module `args` builds both from the flags.
//! - The **reporter** receives warnings and progress from the lower crates. When a command ends, the
//!   reporter turns the command's **outcome** into an exit status.
//! - There are two **players**. The inline player writes the recorded output to standard output.
//!   The full-screen player emulates a terminal, so it can also seek backwards and search.
//! - The **seek cache** is a temporary copy of one recording with regular snapshots of the screen.
//!   The full-screen player and the web server (`serve`) both play from it.
//!
//! To follow a command through the code, start at `Args::run` in its file under `command/`.
//!
//! # Example
//!
//! The argument parsers are public, so that manual pages and completions can be generated from them.
//!
//! ```
//! let arguments = ["tlog", "list", "--user", "ann"];
//! let matches = tlog_play::command::definition().try_get_matches_from(arguments)?;
//! let (name, list) = matches.subcommand().unwrap();
//! assert_eq!(name, "list");
//! assert_eq!(list.get_one::<String>("user").unwrap(), "ann");
//! # Ok::<(), clap::Error>(())
//! ```

mod access;
mod args;
pub mod command;
mod compat;
mod core_dumps;
mod doctor;
mod help;
mod identities;
mod index;
mod json;
mod output_file;
mod player;
pub mod player_cli;
mod progress_bar;
mod reporter;
mod seeking;
mod serve;
mod settings;
mod ship;
mod stdio;
mod xdg;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::root::*;
