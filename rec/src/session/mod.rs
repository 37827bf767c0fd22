//! `tlog-rec-session`: the login shell that records the real one.

mod nesting;
mod policy;
mod script;
mod shell;
mod transfer;
mod utmp;
mod words;

use crate::command::{fail, given_args, trailing_args};
use crate::job::{Exit, Job};
use crate::omission::Omission;
use crate::recorder::Facts;
use crate::sys::identity::Rights;
use crate::sys::process::InheritedSignals;
use crate::terminal::{Terminal, Wanted};
use anyhow::{Context, Result};
use clap::{Arg, ArgAction, ArgMatches};
use policy::Policy;
use shell::{Invocation, Shell};
use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;
use tlog_shared::config::{Layer, tlog_style_command, tlog_style_matches_from};

const NAME: &str = "tlog-rec-session";

pub fn definition() -> clap::Command {
    let switch = |long, short, help| {
        Arg::new(long).long(long).short(short).help(help).action(ArgAction::SetTrue)
    };
    tlog_style_command(NAME)
        .about("Start a shell and record its terminal; made to be a login shell")
        .arg(switch("login", 'l', "Start a login shell"))
        .arg(switch("interactive", 'i', "Start an interactive shell"))
        .arg(switch("command", 'c', "Have the shell run the first argument as commands"))
        .arg(trailing_args().help("A script, or with -c a command string, and its arguments"))
        .after_help(
            "Settings come from /etc/tlog/tlog-rec-session.conf, the file that \
             TLOG_REC_SESSION_CONF_FILE names and the text of TLOG_REC_SESSION_CONF_TEXT, each over \
             the one before. TLOG_REC_SESSION_SHELL chooses the shell, and so does a link to this \
             program with a name such as tlog-rec-session-shell-bin-zsh.",
        )
}

pub fn main() -> ExitCode {
    let rights = match Rights::lower() {
        Ok(rights) => rights,
        Err(error) => {
            return fail(NAME, anyhow::Error::new(error).context("cannot lower privileges"));
        }
    };
    let matches = match tlog_style_matches_from(definition(), arguments()) {
        Ok(matches) => matches,
        Err(status) => return status,
    };
    run(&matches, rights).map_or_else(|error| fail(NAME, error), Exit::carry_out)
}

/// sshd and su hand over the user's command as `-c COMMAND`. It is never an option of ours.
fn arguments() -> Vec<OsString> {
    let mut args: Vec<_> = std::env::args_os().collect();
    if matches!(&args[..], [_, option, _] if option == "-c") {
        args.insert(2, "--".into());
    }
    args
}

fn run(matches: &ArgMatches, mut rights: Rights) -> Result<Exit> {
    let Policy { mut config, is_as_administered, is_exempt } = Policy::load(&mut rights)?;
    let invocation = Invocation::new(matches, given_args(matches));
    if let Some(shell) = invocation.chosen_shell() {
        config.set("shell", shell, Layer::Environment);
    }
    if matches.get_flag("configuration") {
        let _ = std::io::stdout()
            .write_all(config.to_json(&invocation.switches(), &invocation.args).as_bytes());
        return Ok(Exit::Code(0));
    }
    let shell = Shell::new(&config)?;
    let program = invocation.program(&shell.path)?;
    let registry = nesting::Registry::open(&rights);
    if registry.as_ref().is_some_and(nesting::Registry::covers_this_process) {
        rights.become_caller()?;
        InheritedSignals::set_aside()?.restore();
        program.exec(NAME);
    }
    if is_exempt {
        policy::leave_a_way_in(&mut config, &rights);
    }

    let exclusive = config.flag("lockdown") && rights.is_setuid();
    let terminal = Terminal::find(Wanted { or_controlling: true, exclusive })?;
    if let Some(terminal) =
        terminal.as_ref().filter(|terminal| terminal.is_standard.contains(&true))
    {
        let _ = nix::unistd::write(
            &terminal.writer,
            config.text("notice").unwrap_or_default().as_bytes(),
        );
    }
    let may_omit_payload = !config.flag("log.transfers") && terminal.is_none() && shell.is_ordinary;
    let transfer = invocation
        .command_string()
        .filter(|_| may_omit_payload)
        .and_then(|command| transfer::recognise(command, &program.environment));
    // Only a recording made as the administrator wants it can stand in for one inside it.
    let registry = registry.filter(|_| is_as_administered && transfer.is_none());
    if config.flag("log.shell_input") && invocation.reads_commands() {
        config.set("log.piped_input", true, Layer::System);
    }
    let facts = Facts {
        begins_with_password: invocation.command_string().is_some_and(script::reads_password),
        command: invocation.recorded_command(&shell),
        shell: shell.is_chosen_by_login.then_some(shell.whole_path),
        omission: transfer.map(Omission::of_payload).unwrap_or_default(),
        ..Facts::default()
    };
    let job = Job { name: NAME, config, rights, program, facts, terminal, is_login: true };
    job.run(|plumbing| {
        let entry = plumbing.pty.as_ref().and_then(|pty| utmp::Entry::add(pty, rights));
        (entry, registry.inspect(|registry| registry.claim(plumbing)))
    })
    .context("the session must be recorded, so it ends here")
}
