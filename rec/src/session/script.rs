//! Tells from a command what it does with standard input.

use super::shell::{SHELL_NAMES, base_name};
use super::words::{Word, short_options, simple_commands};

/// sudo's short options that take a value.
const SUDO_VALUES: &str = "CDRTUghprtu";

/// These start the rest of their line, after options of their own.
const WRAPPERS: [&str; 10] =
    ["chrt", "command", "env", "flock", "ionice", "nice", "stdbuf", "taskset", "time", "timeout"];
/// A shell within a shell's command is followed this deep.
const MAX_DEPTH: usize = 4;
/// And a wrapper's options for this many words.
const MAX_WRAPPED: usize = 12;

/// Whether it starts a shell that has nothing to run but its input.
pub fn reads_commands(line: &str) -> bool {
    starts_bare_shell(line, MAX_DEPTH)
}

/// Whether it starts sudo so that the first line of input is a password.
pub fn reads_password(line: &str) -> bool {
    any_reader(line, |words| match words {
        [program, args @ ..] if base_name(&program.text) == "sudo" => {
            short_options(args, SUDO_VALUES).0.contains('S')
        }
        _ => false,
    })
}

/// Tries the programs, with their arguments, that get the line's own standard input.
fn any_reader(line: &str, is_wanted: impl Fn(&[Word]) -> bool) -> bool {
    let commands = simple_commands(line).unwrap_or_default();
    commands.iter().filter(|command| !command.is_piped).any(|command| {
        let words = command.called();
        is_wanted(&words[..words.iter().take_while(|word| !word.is_redirection()).count()])
    })
}

fn starts_bare_shell(line: &str, depth: usize) -> bool {
    any_reader(line, |words| is_bare_shell(words, depth))
}

fn is_bare_shell(words: &[Word], depth: usize) -> bool {
    let ([program, args @ ..], Some(depth)) = (words, depth.checked_sub(1)) else { return false };
    let is_command = |arg: &Word| {
        arg.text.starts_with("--command") || is_short(&arg.text) && arg.text.contains('c')
    };
    match base_name(&program.text) {
        "sudo" => match short_options(args, SUDO_VALUES) {
            (letters, []) => letters.contains(['i', 's']),
            (_, command) => is_bare_shell(command, depth),
        },
        "su" => !args.iter().any(is_command),
        "." | "source" => args.first().is_some_and(|script| script.text == "/dev/stdin"),
        name if WRAPPERS.contains(&name) => {
            (0..args.len().min(MAX_WRAPPED)).any(|at| is_bare_shell(&args[at..], depth))
        }
        name if SHELL_NAMES.contains(&name) || matches!(name, "$SHELL" | super::NAME) => {
            has_no_script(args, depth)
        }
        _ => false,
    }
}

fn has_no_script(args: &[Word], depth: usize) -> bool {
    let mut args = args.iter().map(|arg| arg.text.as_str());
    while let Some(arg) = args.next() {
        match arg {
            "/dev/stdin" => return true,
            _ if is_short(arg) && arg.contains('c') => {
                return args.next().is_some_and(|line| starts_bare_shell(line, depth));
            }
            _ if is_short(arg) && arg.contains('s') => return true,
            _ if is_short(arg) && arg.ends_with(['o', 'O']) => _ = args.next(),
            _ if !arg.starts_with(['-', '+']) => return false,
            _ => {}
        }
    }
    true
}

fn is_short(arg: &str) -> bool {
    arg.starts_with('-') && !arg.starts_with("--")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shell_without_a_script_reads_commands() {
        for line in [
            "bash",
            "/bin/sh -s a b",
            "bash -l 2>&1",
            "cd /a && exec zsh",
            "A=1 bash -eo pipefail",
            "sudo -u db bash",
            "sudo -iu db",
            "sudo su - db",
            "sudo timeout -k 1 60 bash",
            "sh -c 'exec bash'",
            "source /dev/stdin",
            "\"$SHELL\"",
        ] {
            assert!(reads_commands(line), "{line}");
        }
        for line in [
            "bash a.sh",
            "sh -ec cat",
            "cat >a",
            "curl a | sh",
            "sudo -u bash tee a",
            "su -c cat",
            "echo bash",
            "bash <a",
            "",
        ] {
            assert!(!reads_commands(line), "{line}");
        }
    }

    #[test]
    fn only_sudos_own_switch_asks_for_a_password() {
        let lines = [
            "sudo -S id",
            "sudo -p '' -kS id",
            "sudo --stdin id",
            "sudo sort -S 1G",
            "sudo -uSam id",
        ];
        assert_eq!(lines.map(reads_password), [true, true, true, false, false]);
    }
}
