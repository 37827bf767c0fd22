//! The text at the end of each `--help`: notes, and then examples.
//!
//! `packaging/generate.rs` turns the examples into a section of the manual page, so keep their form:
//! the line `Examples:`, then a comment line and a command line for each, with empty lines between.

pub const TLOG: &str = "\
Exit status: 0 success; 1 nothing matched, or a check failed; 2 error.

Examples:
  # Check that this host records logins.
  sudo tlog doctor

  # List ann's recordings since yesterday.
  tlog list --user ann --since yesterday

  # Find the recordings in which sshd_config appeared.
  tlog search sshd_config

  # Play ann's newest recording.
  tlog play --user ann --last

  # Show the options and examples of one command.
  tlog export --help";

pub const LIST: &str = "\
Examples:
  # List ann's recordings since yesterday.
  tlog list --user ann --since yesterday

  # Show the ten largest recordings in a folder.
  tlog list /var/log/tlog --sort size --reverse --limit 10

  # List the last week's recordings in Elasticsearch, as JSON.
  tlog list --es https://es.example.org:9200/tlog --since 7d --json";

pub const PLAY: &str = "\
Examples:
  # Play ann's newest recording. Press ? to see the keys.
  tlog play --user ann --last

  # Play a search match, by its recording ID and position.
  tlog play --rec 43f0-93fc6 --goto 00:12:31.200

  # Play a file at four times the speed, with pauses of at most one second.
  tlog play session.log --speed 4 --idle-limit 1

  # Watch a session that is still running.
  tlog play --user ann --last --follow --goto end";

pub const SEARCH: &str = "\
Examples:
  # Find the recordings in which sshd_config appeared.
  tlog search sshd_config

  # Search the last week for plain text, with two lines of context.
  tlog search -F 'rm -rf' --since 7d -C 2

  # Find passwords, keys and tokens in the last 30 days.
  tlog search --secrets --since 30d

  # Keep running, and print each new line that matches a pattern from a file.
  tlog search --follow --since now --patterns /etc/tlog/alerts";

pub const COMMANDS: &str = "\
Examples:
  # List the commands that ann entered today.
  tlog commands --user ann --since today

  # Print new commands as users enter them, as JSON.
  tlog commands --follow --since now --json";

pub const SERVE: &str = "\
Examples:
  # Serve this host's recordings. Open the address that it prints.
  tlog serve

  # Serve the journals of other hosts, check their seals, and keep the index up to date.
  tlog serve --journal-dir /var/log/journal/remote --key /srv/fleet-keys --update-index

  # Serve only ann's last 30 days, with secrets hidden.
  tlog serve --user ann --since 30d --redact";

pub const INDEX: &str = "\
The index is stored in $TLOG_INDEX. If that is not set, it is in $XDG_CACHE_HOME/tlog or ~/.cache/tlog.

Examples:
  # Index this host's recordings.
  tlog index

  # Index the journals of other hosts.
  tlog index --journal-dir /var/log/journal/remote";

pub const EXPORT: &str = "\
Examples:
  # Print ann's newest recording as text, with the time of each line.
  tlog export --user ann --last --timestamps

  # Write a web page that plays the recording, with secrets hidden.
  tlog export --rec 43f0-93fc6 --redact -o incident.html

  # Write 30 seconds of a recording as an asciicast.
  tlog export --rec 43f0-93fc6 --from 1:30 --to 2:00 -o clip.cast";

pub const TAIL: &str = "\
Messages that are already stored are printed first. Use --since now to skip them.

Examples:
  # Print ann's new messages.
  tlog tail --user ann --since now

  # Print only the terminal output of new messages.
  tlog tail --since now | jq -r .out_txt";

pub const ACTIVITY: &str = "\
Examples:
  # Show what the programs in ann's newest recording did.
  sudo tlog activity --user ann --last

  # Print every logged system call as JSON, from a copy of the audit log.
  tlog activity session.log --audit-log audit.log --all --json";

pub const VERIFY: &str = "\
Examples:
  # Check that no messages are missing from a file.
  tlog verify session.log

  # Also check the signatures, with the host's public key.
  tlog verify --key seal.pub session.log

  # Check the journal's recordings since yesterday, with a folder of keys.
  tlog verify --key /srv/fleet-keys --journal --since yesterday";

pub const KEYGEN: &str = "\
Examples:
  # Create a key for seals. The public key is written to /etc/tlog/seal.pub.
  sudo tlog keygen /etc/tlog/seal

  # Create a key for encryption. Do this on a host that is not recorded.
  tlog keygen --encryption reviewer.key";

pub const PRUNE: &str = "\
Examples:
  # Show which recordings are older than 90 days.
  sudo tlog prune /var/log/tlog --older-than 90d --dry-run

  # Remove those recordings.
  sudo tlog prune /var/log/tlog --older-than 90d";

pub const SHIP: &str = "\
Examples:
  # Create the templates and the index. Do this once.
  tlog ship --setup --to https://es.example.org:9200/tlog

  # Send this host's recordings, and keep sending new messages.
  tlog ship --to https://es.example.org:9200/tlog --follow

  # Send one file.
  tlog ship --to https://es.example.org:9200/tlog session.log";

pub const DOCTOR: &str = "\
Run this command as root. It tests the writer with an empty recording, which lists do not show.
The exit status is 1 if any check reports FAIL.

Examples:
  # Check that this host records logins.
  sudo tlog doctor

  # Check that ann is recorded.
  sudo tlog doctor ann";

pub const TLOG_PLAY: &str = "\
On a terminal, the player uses the full screen. Press ? to see the keys.
Settings are read from /etc/tlog/tlog-play.conf. Flags override them.

Examples:
  # Play a file.
  tlog-play -i session.log

  # Play at twice the speed, starting at 1 minute 30 seconds.
  tlog-play -i session.log --speed 2 --goto 1:30

  # Play the recording with this ID from the journal, and wait for new messages.
  tlog-play -r journal -M TLOG_REC=ID --follow

  # Play audit session 17 from Elasticsearch.
  tlog-play -r es --es-baseurl https://es.example.org:9200/tlog --es-query 'session:17'";

#[cfg(test)]
mod tests {
    use clap::Command;
    use clap::error::ErrorKind;

    /// Splits the first command of a pipeline into words, without `sudo`. Single quotes make one word.
    fn words(line: &str) -> Vec<&str> {
        let mut words = Vec::new();
        for (index, part) in line.split('\'').enumerate() {
            match index % 2 {
                0 => words.extend(part.split_whitespace()),
                _ => words.push(part),
            }
        }
        let words = words.into_iter().skip_while(|&word| word == "sudo");
        words.take_while(|&word| word != "|").collect()
    }

    /// Checks the examples of `command`. Each must start with `prefix`, and `program` must accept it.
    fn check_examples(program: &Command, command: &Command, prefix: &[&str]) {
        let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        let Some((_, examples)) = help.split_once("Examples:\n") else {
            panic!("{prefix:?} has no examples");
        };
        for example in examples.split("\n\n") {
            let [comment, line] = Vec::from_iter(example.lines())[..] else {
                panic!("an example must have two lines: {example}");
            };
            assert!(comment.starts_with("  # ") && comment.ends_with('.'), "{comment}");
            assert!(line.starts_with("  ") && words(line).starts_with(prefix), "{line}");
            if let Err(error) = program.clone().try_get_matches_from(words(line)) {
                assert_eq!(error.kind(), ErrorKind::DisplayHelp, "{line}: {error}");
            }
        }
    }

    #[test]
    fn every_command_has_examples_that_its_parser_accepts() {
        let (tlog, player) = (crate::command::definition(), crate::player_cli::definition());
        check_examples(&player, &player, &["tlog-play"]);
        check_examples(&tlog, &tlog, &["tlog"]);
        for command in tlog.get_subcommands() {
            check_examples(&tlog, command, &["tlog", command.get_name()]);
        }
    }
}
