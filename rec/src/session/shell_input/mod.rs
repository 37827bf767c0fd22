//! Decides whether a shell may read a login's standard input, which is then recorded.
//!
//! The answer is yes for every line that names a shell or computes a program's name, unless this
//! module can show that the shell gets its commands from somewhere else. A line that cannot be
//! parsed gets a yes too.

use super::programs::{SHELL_STARTERS, base_name, is_shell, locate, names_shell, sudo_options};
use super::shell_parser::{ParsedLine, Word, split_at_program};
use std::path::{Path, PathBuf};

/// Programs that start other programs are followed to this depth.
const MAX_DEPTH: usize = 24;

/// These run a program that one of their arguments names.
const WRAPPERS: &str = "builtin busybox chrt command env exec flock ionice nice nohup prlimit \
    setpriv setsid stdbuf strace systemd-run taskset time timeout watch";
/// These build a command line from their input.
const COMMAND_BUILDERS: &[&str] = &["parallel", "xargs"];
/// These run none of their arguments.
const INERT_PROGRAMS: &str = "cat echo egrep fgrep grep head ls printf tail tee type wc which";
/// A shell runs the file that one of these names before its own commands.
const START_UP_VARIABLES: &[&str] = &["BASH_ENV=", "ENV=", "ZDOTDIR="];

/// Whether a shell that is started with these arguments may read commands from its input.
pub fn may_be_read_by_shell(args: &[String]) -> bool {
    let literal = |text: &String| Word { text: text.clone(), is_computed: false, is_plain: true };
    Analyzer { depth: 0, is_first: true }.shell(&Vec::from_iter(args.iter().map(literal)))
}

/// Whether the line starts sudo so that the first line of input is a password.
pub fn begins_with_password(line: &str) -> bool {
    let commands = ParsedLine::parse(line).unwrap_or_default().commands;
    commands.iter().filter(|command| !command.is_piped).any(|command| {
        let words = split_at_program(&command.words).1;
        let is_wrapper = |word: &&Word| {
            word.is_assignment() || is_listed(base_name(&word.text), "env exec nohup setsid")
        };
        match &words[words.iter().take_while(is_wrapper).count()..] {
            [program, args @ ..] if base_name(&program.text) == "sudo" => {
                sudo_options(args).0.contains('S')
            }
            _ => false,
        }
    })
}

fn is_listed(name: &str, list: &str) -> bool {
    list.split(' ').any(|listed| listed == name)
}

/// A position in the login's command. Each method returns true if a shell may read the input there.
#[derive(Clone, Copy)]
struct Analyzer {
    depth: usize,
    /// No command runs before this position, so the files are still as this process sees them.
    is_first: bool,
}

impl Analyzer {
    fn line(self, text: &str) -> bool {
        let Some(line) = ParsedLine::parse(text) else { return true };
        let is_inert =
            |words: Vec<&str>| words.first().is_some_and(|name| is_listed(name, INERT_PROGRAMS));
        if self.depth == 0 && line.plain_words().is_some_and(is_inert) {
            return false;
        }
        let runs_code =
            |body: &String| names_shell(body) || body.contains("$(") || body.contains('`');
        line.here_documents.iter().any(runs_code)
            || line.commands.iter().enumerate().any(|(index, command)| {
                Analyzer { is_first: self.is_first && index == 0, ..self }.command(&command.words)
            })
    }

    fn command(self, words: &[Word]) -> bool {
        let (prefix, words) = split_at_program(words);
        if self.depth > MAX_DEPTH || prefix.iter().any(involves_shell) {
            return true;
        }
        let [program, args @ ..] = words else { return false };
        let inner = Analyzer { depth: self.depth + 1, ..self };
        match base_name(&program.text) {
            _ if program.is_computed => true,
            "." | "source" => !args.first().is_some_and(|script| self.is_script_file(script)),
            "alias" | "eval" | "trap" => {
                let text = Vec::from_iter(args.iter().map(|arg| &*arg.text)).join(" ");
                args.iter().any(|arg| arg.is_computed) || inner.line(&text)
            }
            "sudo" | "doas" => inner.sudo(args),
            "runuser" if args.iter().any(|arg| arg.text == "-u") => inner.wrapper(args, true),
            "runuser" | "script" | "su" => inner.su(args),
            "at" | "batch" | "login" | "newgrp" => true,
            name if COMMAND_BUILDERS.contains(&name) => {
                args.iter().any(|arg| arg.is_computed || involves_shell(arg))
            }
            name if is_listed(name, SHELL_STARTERS) => inner.wrapper(args, true),
            name if is_listed(name, WRAPPERS) => inner.wrapper(args, false),
            _ if is_shell(&program.text) => inner.shell(args),
            _ => involves_shell(program) || inner.arguments(args),
        }
    }

    /// Checks the arguments of a shell. Only `-c` or a script file keeps it from reading its input.
    fn shell(self, mut args: &[Word]) -> bool {
        let mut has_command = false;
        while let [option, rest @ ..] = args
            && option.text.starts_with(['-', '+'])
        {
            args = rest;
            let (sign, letters) = option.text.split_at(1);
            match letters {
                _ if option.is_computed => return true,
                "-" => break,
                "-login" | "-noprofile" | "-norc" | "-posix" | "-restricted" | "-verbose" => {}
                // Any other option may change where the commands come from, as `-s` does.
                _ if letters.is_empty()
                    || letters.contains(|c| !"abcefhilmnoOpruvx".contains(c)) =>
                {
                    return true;
                }
                _ => {
                    has_command |= sign == "-" && letters.contains('c');
                    let count = letters.matches(['o', 'O']).count();
                    let Some((names, rest)) = args.split_at_checked(count) else { return true };
                    if names.iter().any(|name| name.is_computed || name.text.contains("stdin")) {
                        return true;
                    }
                    args = rest;
                }
            }
        }
        let [operand, rest @ ..] = args else { return true };
        let reads = match has_command {
            true => operand.is_computed || self.line(&operand.text),
            false => !self.is_script_file(operand),
        };
        // After a command comes the shell's own name, which is often `sh`.
        reads || rest.iter().skip(has_command.into()).any(involves_shell)
    }

    fn sudo(self, args: &[Word]) -> bool {
        let (letters, command) = sudo_options(args);
        let options = &args[..args.len() - command.len()];
        // With `-i` or `-s`, a shell expands the variables in the command.
        let is_for_shell = command.is_empty() || command.iter().any(|arg| arg.text.contains('$'));
        letters.contains('?')
            || letters.contains(['i', 's']) && is_for_shell
            || options.iter().any(|option| option.is_computed)
            || self.in_other_folder(command).command(command)
    }

    /// Checks the arguments of a program such as `su`, which passes the line after `-c` to a shell.
    fn su(self, args: &[Word]) -> bool {
        let mut lines = Vec::new();
        for (index, arg) in args.iter().enumerate() {
            let is_short = arg.text.starts_with('-') && !arg.text.starts_with("--");
            if arg.text == "--command" || is_short && arg.text.ends_with('c') {
                lines.extend(args.get(index + 1).map(|line| &*line.text));
            }
            lines.extend(arg.text.strip_prefix("--command="));
        }
        lines.is_empty()
            || args.iter().any(|arg| arg.is_computed)
            || lines.iter().any(|line| Analyzer { is_first: false, ..self }.line(line))
    }

    /// Checks the arguments of a wrapper. Its options are not known, so each word is treated as a
    /// possible program until the real program is found.
    fn wrapper(self, args: &[Word], starts_shell_by_default: bool) -> bool {
        // The first operand of those that start a shell is often a host, a folder or a group.
        let mut operands_to_skip = usize::from(starts_shell_by_default);
        for (index, arg) in args.iter().enumerate() {
            let rest = &args[index..];
            if arg.is_computed || is_launcher(arg) {
                return self.in_other_folder(rest).command(rest) || arg.is_computed;
            }
            let follows_option = args[..index].last().is_some_and(|before| {
                before.text.starts_with('-') && before.text != "--" && !before.text.contains('=')
            });
            if !follows_option && !arg.text.starts_with('-') && !arg.is_assignment() {
                if operands_to_skip == 0 && arg.text.contains(' ') {
                    return Analyzer { is_first: false, ..self }.line(&arg.text)
                        || self.wrapper(&rest[1..], false);
                }
                if operands_to_skip == 0 && locate(&arg.text).is_some_and(|path| path.is_file()) {
                    return self.command(rest);
                }
                operands_to_skip = 0;
            }
            if involves_shell(arg) || arg.text.contains('$') {
                return true;
            }
        }
        starts_shell_by_default
    }

    /// Checks the arguments of any other program, which may run a shell that they name.
    fn arguments(self, args: &[Word]) -> bool {
        let is_start = |arg: &Word| {
            let name = base_name(&arg.text);
            matches!(name, "su" | "sudo") || !name.contains(' ') && is_shell(name)
        };
        let (before, rest) = args.split_at(args.iter().position(is_start).unwrap_or(args.len()));
        before.iter().any(involves_shell) || Analyzer { is_first: false, ..self }.command(rest)
    }

    /// For a command that may run in another folder, where a relative path means another file.
    fn in_other_folder(self, command: &[Word]) -> Analyzer {
        let script = command.iter().skip(1).find(|arg| !arg.text.starts_with('-'));
        let is_absolute = script.is_some_and(|script| script.text.starts_with('/'));
        Analyzer { is_first: self.is_first && is_absolute, ..self }
    }

    /// Whether the word names an ordinary file, and not the input under a name such as `/dev/fd/0`.
    fn is_script_file(self, word: &Word) -> bool {
        let in_home = word.text.strip_prefix("~/").zip(std::env::var_os("HOME"));
        let path =
            in_home.map_or(PathBuf::from(&word.text), |(path, home)| Path::new(&home).join(path));
        let is_input = |path: &PathBuf| {
            Path::new("/dev/stdin").canonicalize().is_ok_and(|input| input == *path)
        };
        let is_ordinary = |path: PathBuf| path.is_file() && !is_input(&path);
        self.is_first && !word.is_computed && path.canonicalize().is_ok_and(is_ordinary)
    }
}

/// Whether this is a program that `Analyzer::command` follows to another one.
fn is_launcher(word: &Word) -> bool {
    let name = base_name(&word.text);
    let others = ". at batch doas eval login newgrp runuser script source su sudo";
    [WRAPPERS, SHELL_STARTERS, others].iter().any(|list| is_listed(name, list))
        || COMMAND_BUILDERS.contains(&name)
        || !word.is_assignment() && !word.text.contains(' ') && is_shell(&word.text)
}

fn involves_shell(word: &Word) -> bool {
    let is_variable = |name| {
        let after = word.text.split(name).skip(1);
        after.into_iter().any(|rest| !rest.starts_with(|c: char| c.is_alphanumeric() || c == '_'))
    };
    names_shell(&word.text)
        || word.is_computed && ["$0", "$SHELL", "$BASH"].into_iter().any(is_variable)
        || START_UP_VARIABLES.iter().any(|name| {
            word.text.strip_prefix(name).is_some_and(|file| word.is_computed || file.contains('/'))
        })
}

#[cfg(test)]
mod tests;
