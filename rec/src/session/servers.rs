//! Has the servers that make terminals of their own start the recorder in those.
//!
//! Each of them starts the program that `SHELL` names.

use super::shell::base_name;
use super::words::{Word, simple_commands};

pub struct Served {
    /// The command line, changed so.
    pub line: String,
    /// Its output has a key with which anybody could take over the session.
    pub shows_mosh_key: bool,
}

/// None where `line` starts no such server.
pub fn route_through(recorder: &str, line: &str, has_terminal: bool) -> Option<Served> {
    let mut served = Served { line: line.into(), shows_mosh_key: false };
    // From the end, so that a change moves no word that is yet to be looked at.
    for command in simple_commands(line)?.iter().rev() {
        let [program, args @ ..] = command.called() else { continue };
        match base_name(&program.text) {
            "mosh-server" => {
                served.shows_mosh_key = true;
                if let Some(given) = own_command(args) {
                    let wrapped = format!("{} -c {}", quote(recorder), quote(&line[given.clone()]));
                    served.line.replace_range(given, &wrapped);
                }
            }
            // One that is attached shows its terminals on ours.
            "tmux" | "screen" if !has_terminal || args.iter().any(detaches) => {}
            _ => continue,
        }
        served.line.insert_str(program.span.start, &format!("env SHELL={} ", quote(recorder)));
    }
    (served.line != line).then_some(served)
}

/// Where the command is that mosh-server is to start in place of a shell.
fn own_command(args: &[Word]) -> Option<std::ops::Range<usize>> {
    let after = args.iter().position(|arg| arg.text == "--")? + 1;
    Some(args.get(after)?.span.start..args.last()?.span.end)
}

fn detaches(arg: &Word) -> bool {
    arg.text
        .strip_prefix('-')
        .is_some_and(|letters| !letters.starts_with('-') && letters.contains('d'))
}

/// Backslashes stand outside the quotes, where fish too takes them as other shells do.
fn quote(text: &str) -> String {
    let spell = |character| match character {
        '\'' | '\\' => format!("'\\{character}'"),
        plain => plain.to_string(),
    };
    format!("'{}'", text.chars().map(spell).collect::<String>())
}

#[cfg(test)]
mod tests {
    fn routed(line: &str, has_terminal: bool) -> Option<String> {
        super::route_through("/r", line, has_terminal).map(|served| served.line)
    }

    #[test]
    fn only_a_server_that_is_started_is_routed() {
        for (line, expected) in [
            (
                "sh -c 'a; b' ; A=1 /bin/mosh-server 'new'",
                r"sh -c 'a; b' ; A=1 env SHELL='/r' /bin/mosh-server 'new'",
            ),
            (
                r"mosh-server new -- 'a\b' c",
                r"env SHELL='/r' mosh-server new -- '/r' -c ''\''a'\\'b'\'' c'",
            ),
            (
                r#"tmux new -ds "$(date; id)" \$\(`a`"#,
                r#"env SHELL='/r' tmux new -ds "$(date; id)" \$\(`a`"#,
            ),
            (
                "tmux new -ds a && screen -dm",
                "env SHELL='/r' tmux new -ds a && env SHELL='/r' screen -dm",
            ),
        ] {
            assert_eq!(routed(line, true).as_deref(), Some(expected));
        }
        for line in [
            "pkill mosh-server",
            "echo 'a; mosh-server new'",
            "tmux new -A",
            "a $(echo ')'; mosh-server)",
            "cat <<E\nmosh-server\nE",
        ] {
            assert_eq!(routed(line, true), None, "{line}");
        }
        assert!(routed("tmux start", false).is_some());
    }
}
