//! What a login runs, and what its recording says of that.

use super::shell::{Invocation, SHELL_VARIABLE, Shell};
use super::{restarts, script, servers, transfer};
use crate::child::Program;
use crate::omission::{MoshKey, Omission};
use crate::recorder::Facts;
use anyhow::Result;
use tlog_shared::config::Config;

const INSTALLED: &str = "/usr/bin/tlog-rec-session";

pub struct Launch {
    pub program: Program,
    pub facts: Facts,
    /// Standard input is where the shell's commands come from.
    pub reads_commands: bool,
}

impl Launch {
    pub fn new(
        invocation: &Invocation,
        shell: &Shell,
        config: &Config,
        has_terminal: bool,
    ) -> Result<Launch> {
        let command = invocation.command_string();
        let mut program = invocation.program(&shell.path)?;
        program.set_variable(restarts::RECORDED_VARIABLE, "1");
        if invocation.args.is_empty() {
            restarts::break_loop(&mut program);
        }
        let mut facts = Facts {
            command: invocation.recorded_command(shell),
            shell: shell.is_chosen_by_login.then(|| shell.whole_path.clone()),
            begins_with_password: command.is_some_and(script::reads_password),
            ..Facts::default()
        };
        let may_omit_payload = !config.flag("log.transfers") && !has_terminal && shell.is_ordinary;
        if let Some(command) = command.filter(|_| may_omit_payload)
            && let Some(transfer) = transfer::recognise(command, &program.environment)
        {
            facts.omission = Omission::of_payload(transfer);
        }

        let recorder = this_program();
        let served = command.and_then(|line| servers::route_through(&recorder, line, has_terminal));
        if shell.is_chosen_by_login && (served.is_some() || config.flag("nested_terminals")) {
            program.set_variable(SHELL_VARIABLE, &shell.path);
        }
        if config.flag("nested_terminals") {
            program.set_variable("SHELL", &recorder);
        }
        if let Some(served) = served {
            program.args.pop();
            program.args.push(served.line.into());
            if served.shows_mosh_key {
                facts.omission = Omission::MoshKey(MoshKey::default());
            }
        }
        Ok(Launch { program, facts, reads_commands: reads_commands(invocation) })
    }
}

fn reads_commands(invocation: &Invocation) -> bool {
    match invocation.args.first() {
        Some(command) if invocation.is_command => {
            script::reads_commands(&command.to_string_lossy())
        }
        script => script.is_none_or(|path| path == "/dev/stdin" || path == "-"),
    }
}

fn this_program() -> String {
    let path = std::env::current_exe().ok().filter(|path| path.exists());
    path.and_then(|path| path.into_os_string().into_string().ok()).unwrap_or(INSTALLED.into())
}
