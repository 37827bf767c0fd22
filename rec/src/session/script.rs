//! Tells from a command what it does with standard input.

use super::shell::{SHELL_NAMES, base_name};
use super::words::simple_commands;

/// sudo's short options that take a value.
const SUDO_VALUES: &str = "CDRTUghprtu";

/// Whether it starts a shell that has nothing to run but its input.
pub fn reads_commands(line: &str) -> bool {
    readers_of_input(line).iter().any(|words| is_bare_shell(words))
}

/// Whether it starts sudo so that the first line of input is a password.
pub fn reads_password(line: &str) -> bool {
    readers_of_input(line).iter().any(|words| match &words[..] {
        [program, args @ ..] if base_name(program) == "sudo" => sudo_options(args).0.contains('S'),
        _ => false,
    })
}

/// The programs, with their arguments, that get the line's own standard input.
fn readers_of_input(line: &str) -> Vec<Vec<String>> {
    let commands = simple_commands(line).unwrap_or_default();
    let unpiped = commands.iter().filter(|command| !command.is_piped);
    let is_redirection = |text: &String| text.trim_start_matches(['1', '2']).starts_with('>');
    let texts = unpiped.map(|command| command.called().iter().map(|word| word.text.clone()));
    texts.map(|words| words.take_while(|text| !is_redirection(text)).collect()).collect()
}

fn is_bare_shell(mut words: &[String]) -> bool {
    while let [program, args @ ..] = words
        && base_name(program) == "sudo"
    {
        let letters;
        (letters, words) = sudo_options(args);
        if words.is_empty() {
            return letters.contains(['i', 's']);
        }
    }
    let [program, args @ ..] = words else { return false };
    let is_command =
        |arg: &String| arg.starts_with("--command") || is_short(arg) && arg.contains('c');
    match base_name(program) {
        "su" => !args.iter().any(is_command),
        "$SHELL" | super::NAME => has_no_script(args),
        name => SHELL_NAMES.contains(&name) && has_no_script(args),
    }
}

fn has_no_script(args: &[String]) -> bool {
    let mut args = args.iter();
    while let Some(arg) = args.next() {
        match arg.as_str() {
            "/dev/stdin" => return true,
            _ if is_short(arg) && arg.contains(['c', 's']) => return !arg.contains('c'),
            _ if is_short(arg) && arg.ends_with(['o', 'O']) => drop(args.next()),
            _ if !arg.starts_with(['-', '+']) => return false,
            _ => {}
        }
    }
    true
}

fn is_short(arg: &str) -> bool {
    arg.starts_with('-') && !arg.starts_with("--")
}

/// The letters of sudo's switches, and the command after them.
fn sudo_options(mut args: &[String]) -> (String, &[String]) {
    let mut letters = String::new();
    while let [option, rest @ ..] = args
        && option.starts_with('-')
    {
        args = rest;
        let short = match option.as_str() {
            "--login" => "i",
            "--shell" => "s",
            "--stdin" => "S",
            "--user" | "--group" | "--prompt" => "u",
            long if long.starts_with("--") => "",
            short => &short[1..],
        };
        let switches = short.find(|letter| SUDO_VALUES.contains(letter)).unwrap_or(short.len());
        letters += &short[..switches];
        if switches + 1 == short.len() {
            args = args.get(1..).unwrap_or_default();
        }
    }
    (letters, args)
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
