//! Decides what a login runs, and how it is recorded.

use super::shell::{Invocation, SHELL_VARIABLE, Shell};
use super::{restarts, servers, shell_input, transfer};
use crate::child::Program;
use crate::filter::{Filter, Omission};
use crate::recorder::RecordingSetup;
use anyhow::Result;
use std::ffi::OsString;
use tlog_shared::config::Config;

const INSTALLED: &str = "/usr/bin/tlog-rec-session";
/// Set by sshd when it runs a forced command in place of the client's.
const ORIGINAL_COMMAND: &str = "SSH_ORIGINAL_COMMAND";

/// The program to run, together with the setup of its recording.
pub struct Launch {
    pub program: Program,
    pub setup: RecordingSetup,
}

impl Launch {
    pub fn new(
        invocation: &Invocation,
        shell: &Shell,
        config: &Config,
        has_terminal: bool,
    ) -> Result<Launch> {
        let mut program = invocation.program(&shell.path)?;
        program.set_variable(restarts::RECORDED_VARIABLE, "1");
        let mut setup = RecordingSetup {
            command: invocation.recorded_command(shell),
            shell: shell.is_chosen_by_login.then(|| shell.absolute_path.clone()),
            ..RecordingSetup::default()
        };
        let command = invocation.command_string();
        if invocation.args.is_empty() {
            restarts::break_loop(&mut program, shell.is_restricted())?;
            if program.path != *shell.path {
                setup.command = program.path.to_string_lossy().into();
            }
        } else if let Some(original) = program.variable(ORIGINAL_COMMAND) {
            setup.original_command = String::from_utf8_lossy(original).into();
        }

        // A forced command usually runs the original one, so both count.
        let shell_args = texts(&program.args[1..]);
        let original = Some(setup.original_command.clone()).filter(|line| !line.is_empty());
        let lines = || shell_args.iter().chain(&original).map(String::as_str);
        let is_transfer = |line: &str| transfer::recognise(line, &program.environment).is_some();
        let reads_commands = !command.is_some_and(is_transfer)
            && shell_input::may_be_read_by_shell(&shell_args)
            || original.clone().is_some_and(|line| {
                !is_transfer(&line) && shell_input::may_be_read_by_shell(&["-c".into(), line])
            });
        setup.has_shell_input = reads_commands && config.flag("log.shell_input");
        setup.begins_with_password = lines().any(shell_input::begins_with_password);
        if !has_terminal && !reads_commands {
            let command = command.filter(|_| shell.is_ordinary);
            setup.filter = filter(command, original.as_deref(), &program, config);
        }

        let recorder = this_program();
        if lines().any(servers::names_mosh_server) {
            setup.filter.omit(Omission::mosh_key());
        }
        let starts_server = lines().any(|line| servers::may_start_server(line, has_terminal));
        if starts_server || config.flag("nested_terminals") {
            program.set_variable("SHELL", &recorder);
            if shell.is_chosen_by_login {
                program.set_variable(SHELL_VARIABLE, &shell.path);
            }
        }
        let for_mosh = |line| servers::mosh_line(&recorder, line, shell.is_restricted());
        if let Some(changed) = command.and_then(for_mosh) {
            program.args.pop();
            program.args.push(changed.clone().into());
            setup.executed_command = changed;
        }
        Ok(Launch { program, setup })
    }
}

/// Chooses the filter for a login that has no terminal, and in which no shell reads the input.
fn filter(
    command: Option<&str>,
    original: Option<&str>,
    program: &Program,
    config: &Config,
) -> Filter {
    let mut filter = Filter::with_bulk_limit(config.integer("log.bulk_limit").unwrap_or(0));
    let Some(command) = command else { return filter };
    let is_sftp = |line| transfer::is_sftp_server(line, &program.environment);
    if config.flag("log.file_operations") && (is_sftp(command) || original.is_some_and(is_sftp)) {
        filter.list_file_operations();
    } else if !config.flag("log.transfers")
        && let Some(transfer) = transfer::recognise(command, &program.environment)
    {
        filter.omit(Omission::of_payload(transfer));
    }
    filter
}

fn texts(args: &[OsString]) -> Vec<String> {
    args.iter().map(|arg| arg.to_string_lossy().into_owned()).collect()
}

fn this_program() -> String {
    let path = std::env::current_exe().ok().filter(|path| path.exists());
    path.and_then(|path| path.into_os_string().into_string().ok()).unwrap_or(INSTALLED.into())
}
