//! Records the terminals that mosh-server, tmux and screen create.
//!
//! These servers start the program that `SHELL` names, so it is enough to set that variable to the
//! recorder. The user's command line runs unchanged, except for the one that mosh's client sends.

use super::programs::{base_name, names};
use super::shell_parser::{ParsedLine, Word};

/// What mosh's client puts before the server's name with `--experimental-remote-ip=remote`.
const MOSH_ADDRESS_PROBE: &str = r#"sh -c '[ -n "$SSH_CONNECTION" ] && printf "\nMOSH SSH_CONNECTION %s\n" "$SSH_CONNECTION"' ; "#;

/// Whether the line mentions mosh-server. Its output has a key with which anybody could take over
/// the session.
pub fn names_mosh_server(line: &str) -> bool {
    names(line).any(|name| name == "mosh-server")
}

/// Whether the line may start a server whose terminals are not shown on the login's terminal.
pub fn may_start_server(line: &str, has_terminal: bool) -> bool {
    let Some(parsed) = ParsedLine::parse(line) else {
        return names(line).any(|name| matches!(name, "mosh-server" | "screen" | "tmux"));
    };
    parsed.commands.iter().any(|command| {
        let is_server =
            |word: &Word| matches!(base_name(&word.text), "mosh-server" | "screen" | "tmux");
        let words = &command.words[command.words.iter().take_while(|w| !is_server(w)).count()..];
        let [program, args @ ..] = words else { return false };
        let args = Vec::from_iter(args.iter().map(|arg| &*arg.text));
        match base_name(&program.text) {
            // The word is a value in a test.
            _ if matches!(args.first(), Some(&("=" | "==" | "!=" | "]" | "]]"))) => false,
            "mosh-server" => true,
            _ if has_terminal && !args.iter().any(|arg| detaches(arg)) => false,
            _ => !matches!(args[..], ["-V" | "-v" | "-ls" | "-list" | "ls" | "list-sessions"]),
        }
    })
}

fn detaches(arg: &str) -> bool {
    arg.strip_prefix('-')
        .is_some_and(|letters| !letters.starts_with('-') && letters.contains(['d', 'D']))
}

/// Changes the exact line that mosh's client sends, so that the session starts the recorder.
///
/// A command after `--` is run through the recorder. `SHELL` is set on the line too, because a
/// start-up file may have changed it; but not for a restricted shell, which `env` would bypass.
pub fn mosh_line(recorder: &str, line: &str, is_restricted: bool) -> Option<String> {
    let probe = if line.starts_with(MOSH_ADDRESS_PROBE) { MOSH_ADDRESS_PROBE } else { "" };
    let (server, args) = line[probe.len()..].split_once(" 'new' ")?;
    let server_line = ParsedLine::parse(server)?;
    server_line.plain_words()?.last().filter(|program| base_name(program) == "mosh-server")?;

    let parsed = ParsedLine::parse(args)?;
    let words = Vec::from_iter(parsed.commands.first()?.words.iter().map(|word| &*word.text));
    if quote_as_mosh(&words) != args {
        return None;
    }
    let recorder = quote(recorder);
    let args = match words.iter().position(|&word| word == "--").map(|at| words.split_at(at + 1)) {
        Some((options, command @ [_, ..])) => {
            let command = Vec::from_iter(command.iter().map(|word| quote(word))).join(" ");
            format!("{} {recorder} -c {}", quote_as_mosh(options), quote(&command))
        }
        _ => args.into(),
    };
    let setting = if is_restricted { String::new() } else { format!("env SHELL={recorder} ") };
    Some(format!("{probe}{setting}{server} 'new' {args}")).filter(|changed| changed != line)
}

fn quote_as_mosh(words: &[&str]) -> String {
    Vec::from_iter(words.iter().map(|word| format!("'{}'", word.replace('\'', r"'\''")))).join(" ")
}

/// Backslashes are put outside the quotes, because fish treats them differently inside.
fn quote(text: &str) -> String {
    let escape = |character| match character {
        '\'' | '\\' => format!("'\\{character}'"),
        plain => plain.to_string(),
    };
    format!("'{}'", text.chars().map(escape).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_server_is_known_wherever_the_line_may_start_it() {
        for (line, has_terminal, expected) in [
            ("A=1 /bin/mosh-server 'new'", true, true),
            ("tmux new -ds a", true, true),
            ("(cd /; nohup screen -dmS a) # b", true, true),
            ("tmux start", false, true),
            ("tmux new -d 'open quote", true, true),
            ("tmux new -A", true, false),
            ("PATH=/opt/bin tmux -V", false, false),
            ("[[ a = $T || screen = $T ]]", false, false),
            ("echo 'a; mosh-server new'", true, false),
        ] {
            assert_eq!(may_start_server(line, has_terminal), expected, "{line}");
        }
    }

    #[test]
    fn only_the_line_of_moshs_client_is_changed() {
        let changed = |line: &str| mosh_line("/r", line, false);
        for probe in ["", MOSH_ADDRESS_PROBE] {
            assert_eq!(
                changed(&format!("{probe}A=1 /bin/mosh-server 'new' '-s' '--' 'top' 'a b'")),
                Some(format!(
                    r"{probe}env SHELL='/r' A=1 /bin/mosh-server 'new' '-s' '--' '/r' -c ''\''top'\'' '\''a b'\'''"
                ))
            );
        }
        assert_eq!(mosh_line("/r", "/bin/mosh-server 'new' '-s'", true), None);
        for line in [
            "mosh-server new -- top",
            "mosh-server 'new' '--' top",
            "mosh-server 'new' '--' 'top' >log",
            "mosh-server 'new' '--' 'top'; echo",
            "true; mosh-server 'new' '--' 'top'",
            "echo 'new' '--' 'top'",
        ] {
            assert_eq!(changed(line), None, "{line}");
        }
    }
}
