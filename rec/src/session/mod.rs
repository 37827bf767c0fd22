//! `tlog-rec-session`: the login shell that records the real one.

mod account;
mod launch;
mod nesting;
mod policy;
mod programs;
mod restarts;
mod self_test;
mod servers;
mod shell;
mod shell_input;
mod shell_parser;
mod transfer;
mod utmp;

use crate::command::{fail, trailing_args};
use crate::job::{Exit, Job};
use crate::rate_limit::UserRateLimit;
use crate::settings::Settings;
use crate::sys::identity::Privileges;
use crate::terminal::{Terminal, TerminalOptions};
use anyhow::{Context, Result, ensure};
use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches};
use launch::Launch;
use nesting::StreamRegistry;
use policy::Policy;
use shell::{Invocation, Shell};
use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;
use tlog_shared::config::{Config, Layer, tlog_style_command, tlog_style_matches_from};

const NAME: &str = "tlog-rec-session";

const AFTER_HELP: &str = "\
Settings are read in this order: /etc/tlog/tlog-rec-session.conf, the file named by \
TLOG_REC_SESSION_CONF_FILE, and the text in TLOG_REC_SESSION_CONF_TEXT. A later setting overrides \
an earlier one. To choose the shell, set TLOG_REC_SESSION_SHELL, or start this program through a \
link with a name such as tlog-rec-session-shell-bin-zsh. Options that are not listed here are \
passed to the shell.

Examples:
  # Record every login of the user ann. Run this as root.
  usermod -s /usr/bin/tlog-rec-session ann

  # Start a recorded login shell.
  tlog-rec-session -l

  # Run and record one command, as sshd does.
  tlog-rec-session -c 'ls /etc'

  # Check that recordings can be written.
  tlog-rec-session --self-test

  # Show the settings that are in effect.
  tlog-rec-session --configuration";

/// Returns the command-line definition of `tlog-rec-session`.
pub fn definition() -> clap::Command {
    let switch = |long, short, help| {
        Arg::new(long).long(long).short(short).help(help).action(ArgAction::SetTrue)
    };
    tlog_style_command(NAME)
        .about("Start a shell and record its terminal; meant to be a user's login shell")
        .arg(switch("login", 'l', "Start the shell as a login shell"))
        .arg(switch("interactive", 'i', "Start the shell as an interactive shell"))
        .arg(switch("command", 'c', "Run the first argument as a shell command"))
        .arg(
            Arg::new("self-test")
                .long("self-test")
                .action(ArgAction::SetTrue)
                .help("Write an empty recording to test the writer, and print its ID"),
        )
        .arg(trailing_args().help("A script and its arguments; with -c, a command string instead"))
        .after_help(AFTER_HELP)
}

/// Runs `tlog-rec-session`.
pub fn main() -> ExitCode {
    let privileges = match Privileges::lower() {
        Ok(privileges) => privileges,
        Err(error) => {
            return fail(NAME, anyhow::Error::new(error).context("cannot lower privileges"));
        }
    };
    let mut args: Vec<_> = std::env::args_os().collect();
    // sshd and su hand over the user's command as `-c COMMAND`. It is never an option of ours.
    if matches!(&args[..], [_, option, _] if option == "-c") {
        args.insert(2, "--".into());
    }
    let has_shell_options = has_shell_options(&args);
    if has_shell_options {
        args.insert(1, "--".into());
    }
    let matches = match tlog_style_matches_from(definition(), args) {
        Ok(matches) => matches,
        Err(status) => return status,
    };
    let invocation = Invocation::new(&matches, has_shell_options);
    run(&matches, &invocation, privileges)
        .map_or_else(|error| fail(NAME, error), Exit::exit_process)
}

/// Whether the arguments contain options for the shell. Shells have `-h` and `-v` too, so the
/// recorder takes those only as the single argument.
fn has_shell_options(args: &[OsString]) -> bool {
    let is_ours = |arg: &OsString| {
        args.len() == 2 && arg.len() == 2 || arg.as_encoded_bytes().starts_with(b"--")
    };
    definition().try_get_matches_from(args).is_err_and(|error| match error.kind() {
        ErrorKind::DisplayHelp | ErrorKind::DisplayVersion => !is_ours(&args[1]),
        _ => true,
    })
}

fn run(matches: &ArgMatches, invocation: &Invocation, mut privileges: Privileges) -> Result<Exit> {
    let mut policy = Policy::load(&mut privileges, invocation.chosen_shell())?;
    if matches.get_flag("configuration") {
        let settings = policy.config.to_json(&invocation.switches(), &invocation.args);
        let _ = std::io::stdout().write_all(settings.as_bytes());
        return Ok(Exit::Code(0));
    }
    if matches.get_flag("self-test") {
        let shell = policy.config.text("shell").unwrap_or_default();
        ensure!(!policy.is_rescue, "the configuration cannot be loaded");
        ensure!(shell::can_start(shell), "the shell \"{shell}\" cannot be started");
        if !policy.is_exempt {
            wait_for_rate_limit(&policy.config, &privileges, 0)?;
        }
        let _ = writeln!(std::io::stdout(), "{}", self_test::write(policy.config, &privileges)?);
        return Ok(Exit::Code(0));
    }
    if policy.is_exempt {
        policy::ensure_a_shell(&mut policy.config);
    }
    let shell = Shell::new(&policy.config)?;
    let exclusive = policy.config.flag("lockdown") && privileges.is_setuid();
    let is_interactive = invocation.args.is_empty();
    let terminal =
        Terminal::find(TerminalOptions { or_controlling: true, exclusive, is_interactive })?;
    let launch = Launch::new(invocation, &shell, &policy.config, terminal.is_some())?;
    let registry = StreamRegistry::open(&privileges);
    if registry.as_ref().is_some_and(StreamRegistry::covers_this_process) {
        return launch.program.exec_as_caller(NAME, privileges);
    }
    record(policy, privileges, launch, terminal, registry)
        .context("the session must be recorded, so it ends here")
}

fn record(
    policy: Policy,
    privileges: Privileges,
    launch: Launch,
    terminal: Option<Terminal>,
    registry: Option<StreamRegistry>,
) -> Result<Exit> {
    let Policy { mut config, uses_system_config, is_exempt, .. } = policy;
    let Launch { program, mut setup } = launch;
    if is_exempt {
        policy::prevent_lockout(&mut config, &privileges);
    }
    if setup.has_shell_input {
        config.set("log.piped_input", true, Layer::System);
    }
    if uses_system_config && !is_exempt {
        setup.user_limit = wait_for_rate_limit(&config, &privileges, setup.command.len())?;
    }
    if let Some(terminal) =
        terminal.as_ref().filter(|terminal| terminal.is_standard.contains(&true))
    {
        let _ = nix::unistd::write(
            &terminal.writer,
            config.text("notice").unwrap_or_default().as_bytes(),
        );
    }
    // A nested recording may be skipped only if this one is complete and uses the system's
    // settings.
    let is_whole = uses_system_config && setup.filter.keeps_everything();
    let registry = registry.filter(|_| is_whole);
    let wants_utmp = config.flag("utmp");
    let may_go_unrecorded = is_exempt && privileges.caller().is_root();
    let job = Job {
        name: NAME,
        config,
        privileges,
        program,
        setup,
        terminal,
        is_login: true,
        may_go_unrecorded,
    };
    job.run(|child_io| {
        if let Some(registry) = &registry {
            registry.claim(child_io);
        }
        child_io
            .pty
            .as_ref()
            .filter(|_| wants_utmp)
            .and_then(|pty| utmp::Entry::add(pty, privileges))
    })
}

/// If the rate limit delays, waits until the user's shared limit allows a new recording.
fn wait_for_rate_limit(
    config: &Config,
    privileges: &Privileges,
    command_size: usize,
) -> Result<Option<UserRateLimit>> {
    const FIRST_MESSAGE: usize = 300;
    let mut limit =
        Settings::limit(config)?.and_then(|limit| UserRateLimit::open(&limit, privileges));
    if let Some(limit) = &mut limit {
        limit.admit(FIRST_MESSAGE + command_size).context("cannot keep to the rate limit")?;
    }
    Ok(limit)
}
