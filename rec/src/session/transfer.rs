//! Knows the server side of a file transfer by its command. Anything doubtful is not one.

const PROGRAM_FOLDERS: &[&str] = &[
    "/bin",
    "/usr/bin",
    "/usr/lib",
    "/usr/lib/openssh",
    "/usr/lib/ssh",
    "/usr/libexec",
    "/usr/libexec/openssh",
];

pub fn is_transfer(command: &str) -> bool {
    let Some(words) = plain_words(command) else { return false };
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    let [program, args @ ..] = &words[..] else { return false };
    let name = match program.rsplit_once('/') {
        Some((folder, name)) if PROGRAM_FOLDERS.contains(&folder) => name,
        _ => program,
    };
    match (name, args) {
        ("sftp-server", _) => true,
        ("scp", _) => {
            // Other options, such as -S, can start any program.
            let options = || {
                args.iter().take_while(|&&arg| arg != "--").filter_map(|arg| arg.strip_prefix('-'))
            };
            options().all(|letters| letters.chars().all(|letter| "dfprtv".contains(letter)))
                && args
                    .iter()
                    .take_while(|arg| arg.starts_with('-') && **arg != "--")
                    .any(|arg| arg.contains(['f', 't']))
        }
        // A daemon's configuration file can run commands.
        ("rsync", ["--server", rest @ ..]) => !rest.iter().any(|arg| {
            ["--daemon", "--config", "--rsh"].iter().any(|option| arg.starts_with(option))
        }),
        ("git-upload-pack" | "git-receive-pack" | "git-upload-archive", [path])
        | ("git", ["upload-pack" | "receive-pack" | "upload-archive", path]) => {
            !path.starts_with('-')
        }
        _ => false,
    }
}

/// The words of a command in which the shell has nothing to do but remove quotes and expand names.
fn plain_words(command: &str) -> Option<Vec<String>> {
    let mut words = vec![String::new()];
    let mut characters = command.chars();
    while let Some(character) = characters.next() {
        let word = words.last_mut()?;
        match character {
            ' ' => words.push(String::new()),
            '\\' => word.push(characters.next().filter(|escaped| !escaped.is_control())?),
            // Shells disagree on a backslash inside quotes.
            '\'' => loop {
                match characters.next().filter(|&quoted| !quoted.is_control() && quoted != '\\')? {
                    '\'' => break,
                    quoted => word.push(quoted),
                }
            },
            // A pattern at the start of a word could match a file whose name is an option.
            '*' | '?' if word.is_empty() || word.starts_with('-') => return None,
            _ if character.is_alphanumeric() || "%*+,-./:=?@_~".contains(character) => {
                word.push(character)
            }
            _ => return None,
        }
    }
    words.retain(|word| !word.is_empty());
    Some(words)
}

#[cfg(test)]
mod tests {
    use super::is_transfer;

    #[test]
    fn real_transfers_match() {
        for command in [
            "scp -t /tmp/x",
            "scp -r -p -f -- logs/*.gz",
            "/usr/lib/openssh/sftp-server -l INFO",
            "rsync --server --sender -vlogDtpre.iLsfxCIvu . my\\ file",
            "git-upload-pack '/srv/a; b.git'",
        ] {
            assert!(is_transfer(command), "{command}");
        }
    }

    #[test]
    fn anything_that_could_run_more_does_not() {
        for command in [
            "scp -f x; sh",
            "scp -f x\nsh",
            "scp -f $(sh)",
            "scp -f `sh`",
            "scp -f x | sh",
            "scp -f \"$(sh)\"",
            "scp -S sh -t x",
            "scp '-S' sh -t x",
            "scp -f *",
            "scp a: b:",
            "scp a: -t",
            "./scp -t x",
            "/tmp/sftp-server",
            "/usr/bin/../../tmp/scp -t x",
            "PATH=. scp -t x",
            "rsync -e sh a: b",
            "rsync --server --daemon --config=x .",
            "git-upload-pack 'a",
            "git -c alias.a=!sh a",
            "",
        ] {
            assert!(!is_transfer(command), "{command}");
        }
    }
}
