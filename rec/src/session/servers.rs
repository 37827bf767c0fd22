//! Has the servers that make terminals of their own start the recorder in those.
//!
//! Each of them starts what `SHELL` names, or a program that it is given.

use super::shell::base_name;
use super::words::{Word, short_options, simple_commands};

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
        let args = &args[..args.iter().take_while(|arg| !arg.is_redirection()).count()];
        let given = match base_name(&program.text) {
            "mosh-server" => {
                served.shows_mosh_key = true;
                args.splitn(2, |arg| arg.text == "--").skip(1).collect()
            }
            // One that is attached shows its terminals on ours.
            "tmux" | "screen" if has_terminal && !args.iter().any(detaches) => continue,
            "tmux" => args.split(|arg| arg.text == ";").filter_map(tmux_program).collect(),
            "screen" => Vec::from_iter(screen_program(args)),
            _ => continue,
        };
        for words in given.into_iter().rev() {
            if let (Some(first), Some(last)) = (words.first(), words.last()) {
                let span = first.span.start..last.span.end;
                let wrapped = format!("{} -c {}", quote(recorder), quote(&line[span.clone()]));
                served.line.replace_range(span, &wrapped);
            }
        }
        served.line.insert_str(program.span.start, &format!("env SHELL={} ", quote(recorder)));
    }
    (served.line != line).then_some(served)
}

/// The program that a tmux command starts by itself. One that is given as one word goes to the shell.
fn tmux_program(words: &[Word]) -> Option<&[Word]> {
    const STARTING: [&str; 10] = [
        "new",
        "new-session",
        "neww",
        "new-window",
        "splitw",
        "split-window",
        "respawnp",
        "respawn-pane",
        "respawnw",
        "respawn-window",
    ];
    let (name, args) = short_options(words, "LSTcf").1.split_first()?;
    let program = short_options(args, "Fceflnpstxy").1;
    (STARTING.contains(&&*name.text) && program.len() > 1).then_some(program)
}

fn screen_program(words: &[Word]) -> Option<&[Word]> {
    let (letters, program) = short_options(words, "STcehpst");
    (letters.contains('m') && !letters.contains(['Q', 'X'])).then_some(program)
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
            ("screen -dmS a top -b >log", "env SHELL='/r' screen -dmS a '/r' -c 'top -b' >log"),
            (
                r"tmux -L a new -ds b x y \; neww z",
                r"env SHELL='/r' tmux -L a new -ds b '/r' -c 'x y' \; neww z",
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
