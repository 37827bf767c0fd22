//! `tlog-rec`: records a command or a shell.

use crate::child::Program;
use crate::job::{Exit, Job};
use crate::recorder::RecordingSetup;
use crate::sys::identity::Privileges;
use crate::sys::process::original_environment;
use crate::terminal::{Terminal, TerminalOptions};
use crate::{report, system_info, warn};
use anyhow::{Context, Result};
use clap::{Arg, ArgMatches, value_parser};
use std::ffi::OsString;
use std::io::{ErrorKind, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::process::ExitCode;
use tlog_shared::access_log::Level;
use tlog_shared::config::recorder::{REC_FILE, rec_defaults, unknown_placeholders};
use tlog_shared::config::{Config, Layer, tlog_style_command, tlog_style_matches};
use tlog_shared::text::shell_quote;

const NAME: &str = "tlog-rec";

const AFTER_HELP: &str = "\
Settings are read in this order: /etc/tlog/tlog-rec.conf, the file named by TLOG_REC_CONF_FILE, \
the text in TLOG_REC_CONF_TEXT, and the flags. A later setting overrides an earlier one. If you \
give no writer and no path, the recording goes to a new file in the current folder.

Examples:
  # Record a shell to a file. Type exit to end the recording.
  tlog-rec -o demo.log

  # Record one command. The recorder's options must come before it.
  tlog-rec -o build.log make -j4

  # Record a shell to the journal, including what is typed.
  tlog-rec --log-input -w journal

  # Record a shell as compressed segments in the folder recordings.
  tlog-rec --segments-dir recordings

  # Show the settings that are in effect.
  tlog-rec --configuration";

/// Returns the command-line definition of `tlog-rec`.
pub fn definition() -> clap::Command {
    tlog_style_command(NAME)
        .about("Record the terminal of a command or a shell")
        .args(rec_defaults().keys().iter().filter_map(|key| key.arg()))
        .arg(trailing_args().help("The command to record and its arguments [default: $SHELL]"))
        .after_help(AFTER_HELP)
}

/// Runs `tlog-rec`.
pub fn main() -> ExitCode {
    let matches = match tlog_style_matches(definition()) {
        Ok(matches) => matches,
        Err(status) => return status,
    };
    run(&matches).map_or_else(|error| fail(NAME, error), Exit::exit_process)
}

fn run(matches: &ArgMatches) -> Result<Exit> {
    // The caller chooses every setting here, so a setuid bit set by mistake must grant nothing.
    let mut privileges = Privileges::lower()?;
    privileges.become_caller()?;
    let mut config = rec_defaults();
    config.load_file(REC_FILE.as_ref(), Layer::System)?;
    config.load_environment("TLOG_REC")?;
    config.load_flags(matches);
    warn_about_settings(NAME, &config);
    let mut args = given_args(matches);
    if matches.get_flag("configuration") {
        let _ = std::io::stdout().write_all(config.to_json(&[], &args).as_bytes());
        return Ok(Exit::Code(0));
    }
    let is_interactive = args.is_empty();
    if is_interactive {
        args.push(user_shell(&privileges));
    }
    let terminal =
        Terminal::find(TerminalOptions { is_interactive, ..TerminalOptions::default() })?;
    let mut reminder = None;
    let has_no_destination =
        config.text("writer") == Some("file") && config.text("file.path").is_none();
    if has_no_destination
        && config.text("segments.dir").is_some()
        && config.layer("writer") < Layer::System
    {
        config.set("writer", "segments", Layer::CommandLine);
    } else if has_no_destination {
        let path = create_new_file(&system_info::user_name(privileges.caller()))?;
        warn(NAME, format!("recording to {path}"));
        let hint = format!("recorded; play it with: tlog-play -i {}", shell_quote(path.as_bytes()));
        reminder = terminal.is_some().then_some(hint);
        config.set("file.path", path, Layer::CommandLine);
    }
    let job = Job {
        name: NAME,
        config,
        privileges,
        setup: RecordingSetup { command: command_line(&args), ..RecordingSetup::default() },
        program: Program { path: args[0].clone(), args, environment: original_environment() },
        terminal,
        is_login: false,
        may_go_unrecorded: false,
    };
    let exit = job.run(|_| ())?;
    if let Some(hint) = reminder {
        report(Level::Info, NAME, hint);
    }
    Ok(exit)
}

fn user_shell(privileges: &Privileges) -> OsString {
    let in_account = || Some(nix::unistd::User::from_uid(privileges.caller()).ok()??.shell.into());
    let is_set = |shell: &OsString| !shell.is_empty();
    std::env::var_os("SHELL")
        .filter(is_set)
        .or_else(|| in_account().filter(is_set))
        .unwrap_or("/bin/sh".into())
}

fn create_new_file(user: &str) -> Result<String> {
    let stem = format!(
        "tlog-{}-{}",
        system_info::path_component(user),
        system_info::local_now().strftime("%Y%m%d-%H%M%S")
    );
    let mut path = format!("{stem}.log");
    for attempt in 2.. {
        match std::fs::File::options().write(true).create_new(true).mode(0o600).open(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                path = format!("{stem}-{attempt}.log")
            }
            created => {
                created
                    .with_context(|| format!("cannot create {path} here; name a file with -o"))?;
                break;
            }
        }
    }
    Ok(path)
}

/// The command and its arguments. Option parsing stops at the first of them.
pub(crate) fn trailing_args() -> Arg {
    Arg::new("args")
        .value_name("COMMAND")
        .num_args(1..)
        .trailing_var_arg(true)
        .value_parser(value_parser!(OsString))
}

pub(crate) fn given_args(matches: &ArgMatches) -> Vec<OsString> {
    matches.get_many("args").into_iter().flatten().cloned().collect()
}

pub(crate) fn command_line(args: &[OsString]) -> String {
    args.iter().map(|arg| shell_quote(arg.as_bytes())).collect::<Vec<_>>().join(" ")
}

pub(crate) fn warn_about_settings(name: &str, config: &Config) {
    for warning in config.warnings.iter().cloned().chain(unknown_placeholders(config)) {
        warn(name, warning);
    }
}

pub(crate) fn fail(name: &str, error: anyhow::Error) -> ExitCode {
    report(Level::Error, name, error);
    ExitCode::FAILURE
}
