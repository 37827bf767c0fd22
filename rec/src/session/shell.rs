//! Builds the real shell's command line from the recorder's own.

use super::programs::{SHELL_NAMES, base_name, is_unrestricted_shell, locate};
use crate::child::Program;
use crate::command::{command_line, given_args};
use crate::sys::process::original_environment;
use anyhow::{Context, Result, ensure};
use clap::ArgMatches;
use nix::unistd::{AccessFlags, access};
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use tlog_shared::config::{Config, Layer};

pub const SHELL_VARIABLE: &str = "TLOG_REC_SESSION_SHELL";

/// The real shell of a login.
pub struct Shell {
    pub path: String,
    /// The absolute form of `path`.
    pub absolute_path: String,
    /// The shell does not come from the system's configuration, but from the account or the
    /// environment.
    pub is_chosen_by_login: bool,
    /// The administrator's choice, or one of the system's own shells.
    pub is_ordinary: bool,
}

impl Shell {
    pub fn new(config: &Config) -> Result<Shell> {
        let path = config.text("shell").context("\"shell\" is empty")?.to_owned();
        let absolute_path =
            locate(&path).map_or(path.clone(), |whole| whole.to_string_lossy().into());
        let is_chosen_by_login = config.layer("shell") > Layer::System;
        let is_listed = || {
            std::fs::read_to_string("/etc/shells")
                .is_ok_and(|all| all.lines().any(|line| line == absolute_path))
        };
        let is_ordinary = !is_chosen_by_login
            || SHELL_NAMES.contains(&base_name(&path))
                && is_listed()
                && std::fs::metadata(&absolute_path).is_ok_and(|file| file.uid() == 0);
        Ok(Shell { path, absolute_path, is_chosen_by_login, is_ordinary })
    }

    /// A program that is not a known unrestricted shell counts as restricted.
    pub fn is_restricted(&self) -> bool {
        !is_unrestricted_shell(&self.path)
    }
}

/// The name and arguments with which this program was called.
pub struct Invocation {
    /// Our own name, without its folder.
    name: String,
    is_login: bool,
    is_interactive: bool,
    is_command: bool,
    /// `args` begins with options that only the shell knows.
    has_shell_options: bool,
    pub args: Vec<OsString>,
}

impl Invocation {
    pub fn new(matches: &ArgMatches, has_shell_options: bool) -> Invocation {
        let called = std::env::args_os().next().unwrap_or_default().to_string_lossy().into_owned();
        Invocation {
            name: base_name(&called).to_owned(),
            is_login: matches.get_flag("login") || called.starts_with('-'),
            is_interactive: matches.get_flag("interactive"),
            is_command: matches.get_flag("command"),
            has_shell_options,
            args: given_args(matches),
        }
    }

    pub fn switches(&self) -> Vec<&'static str> {
        let all = [
            ("login", self.is_login),
            ("interactive", self.is_interactive),
            ("command", self.is_command),
        ];
        all.into_iter().filter_map(|(name, is_given)| is_given.then_some(name)).collect()
    }

    /// Returns the shell in our own name, or else the one that SSSD asks for. SSSD passes on the
    /// account's shell, which may be this program or a link to it that names a shell.
    pub fn chosen_shell(&self) -> Option<String> {
        if let Some(shell) = shell_in_name(&self.name) {
            return Some(shell);
        }
        let asked = std::env::var(SHELL_VARIABLE).ok().filter(|shell| !shell.is_empty())?;
        if is_recorder(&asked) { shell_in_name(base_name(&asked)) } else { Some(asked) }
    }

    /// Returns the string after `-c`, if there are no other arguments.
    pub fn command_string(&self) -> Option<&str> {
        match &self.args[..] {
            [command] if self.is_command => command.to_str(),
            _ => None,
        }
    }

    /// Returns the command to store. If the shell is not an ordinary one, `-c` could mean anything,
    /// so the shell's path is included.
    pub fn recorded_command(&self, shell: &Shell) -> String {
        match self.command_string().filter(|command| !command.is_empty() && shell.is_ordinary) {
            Some(command) => command.to_owned(),
            None => command_line(&self.shell_args(shell.absolute_path.clone().into())),
        }
    }

    pub fn program(&self, shell: &str) -> Result<Program> {
        ensure!(!self.is_command || !self.args.is_empty(), "-c needs a command string");
        ensure!(
            !is_this_program(shell),
            "the shell {shell} is this program, which would start itself for ever"
        );
        let name = match self.is_login {
            true => format!("-{}", base_name(shell)),
            false => shell.to_owned(),
        };
        let (args, environment) = (self.shell_args(name.into()), original_environment());
        let mut program = Program { path: shell.into(), args, environment };
        program.set_variable("SHELL", shell);
        Ok(program)
    }

    fn shell_args(&self, name: OsString) -> Vec<OsString> {
        let looks_like_option = !self.has_shell_options
            && self.args.first().is_some_and(|arg| arg.len() > 1 && arg.as_bytes()[0] == b'-');
        let options =
            [("-i", self.is_interactive), ("-c", self.is_command), ("--", looks_like_option)];
        let options = options.into_iter().filter(|option| option.1).map(|option| option.0.into());
        [name].into_iter().chain(options).chain(self.args.iter().cloned()).collect()
    }
}

fn is_this_program(path: &str) -> bool {
    let file = |path| std::fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    file(path).is_some_and(|other| Some(other) == file("/proc/self/exe"))
}

pub fn can_start(shell: &str) -> bool {
    let is_program = |path: PathBuf| path.is_file() && access(&path, AccessFlags::X_OK).is_ok();
    locate(shell).is_some_and(is_program) && !is_recorder(shell)
}

pub fn is_recorder(path: &str) -> bool {
    is_this_program(path) || base_name(path).starts_with(super::NAME)
}

/// Decodes the shell in a name such as `tlog-rec-session-shell-bin-zsh`. After `-shell`, a dash
/// stands for a slash, and a backslash escapes the next character.
pub fn shell_in_name(name: &str) -> Option<String> {
    let mut encoded = name.split_once("-shell-")?.1.chars();
    let mut path = String::from("/");
    while let Some(character) = encoded.next() {
        path.extend(match character {
            '-' => Some('/'),
            '\\' => encoded.next(),
            plain => Some(plain),
        });
    }
    Some(path)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_can_hold_the_shell() {
        let shell = super::shell_in_name(r"-tlog-rec-session-shell-usr-bin-git\-shell");
        assert_eq!(shell.as_deref(), Some("/usr/bin/git-shell"));
        assert_eq!(super::shell_in_name("tlog-rec-session"), None);
    }
}
