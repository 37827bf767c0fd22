//! A recorded account works like any other. Each case runs on a terminal, once with the recorded
//! account and once with the unrecorded one, and the results must be equal.
//!
//! To add a case, add a row to one of the tables. `TLOG_TEST_CASE=TEXT` runs only the cases whose
//! script contains the text.

mod everyday;
mod shells;
mod terminal;

use crate::support::host::Host;
use crate::support::*;
use std::panic::{AssertUnwindSafe, catch_unwind};

const TABLES: &[&[Case]] = &[everyday::CASES, shells::CASES, terminal::CASES];

/// One row of a table.
#[derive(Clone, Copy)]
struct Case {
    /// Root runs it with bash, in an empty folder that every user can write to. `$U` is the account.
    script: &'static str,
    /// Part of the output. It keeps a case from passing because it fails for both accounts.
    shows: &'static str,
    steps: &'static [Step],
    setups: &'static [Setup],
}

/// What the person at the terminal does while the script runs.
#[derive(Clone, Copy)]
enum Step {
    /// Waits for this text in the output.
    See(&'static str),
    Type(&'static str),
    /// Waits until a program has made the terminal raw.
    Raw,
    /// Runs this in the case's folder, as root, until it succeeds.
    Run(&'static str),
}

/// How the two accounts get their shell.
#[derive(Clone, Copy, Debug)]
struct Setup {
    unrecorded_shell: &'static str,
    recorded_shell: &'static str,
    settings: &'static str,
}

const BASH: Setup = Setup {
    unrecorded_shell: "/bin/bash",
    recorded_shell: "/usr/bin/tlog-rec-session",
    settings: r#""lockdown": true"#,
};

const fn case(script: &'static str, shows: &'static str) -> Case {
    Case { script, shows, steps: &[], setups: &[BASH] }
}

impl Case {
    const fn with(self, steps: &'static [Step]) -> Case {
        Case { steps, ..self }
    }
}

/// What is compared.
struct Outcome {
    output: String,
    status: u32,
    modes: String,
}

fn run(host: &Host, case: &Case, account: &str) -> Outcome {
    let folder = host.run("folder=$(mktemp -d -p /srv/work); chmod 777 $folder; echo $folder");
    let folder = folder.ok().out.trim().to_owned();
    let mut pty = host.pty(&format!("cd {folder}; export U={account}; {}\nexit $?", case.script));
    for step in case.steps {
        match step {
            Step::See(text) => _ = pty.expect(text),
            Step::Type(keys) => _ = pty.send(keys),
            Step::Raw => wait_until(|| pty.text(), || !pty.modes().contains("ICANON")),
            Step::Run(script) => _ = host.wait_for(&format!("cd {folder}; U={account}; {script}")),
        }
    }
    let status = pty.finish().exit_code();
    // The recorder starts the shell by its whole path, and the shell's messages begin with that.
    let output = pty.text().replace("/bin/bash:", "bash:").replace("/bin/rbash:", "rbash:");
    let output = replace_word(&output.replace(&folder, "FOLDER"), account, "ACCOUNT");
    Outcome { output, status, modes: pty.modes() }
}

fn replace_word(text: &str, word: &str, replacement: &str) -> String {
    let is_separator = |character: char| !character.is_alphanumeric();
    let replace = |piece: &str| match piece.trim_end_matches(is_separator) == word {
        true => piece.replacen(word, replacement, 1),
        false => piece.to_owned(),
    };
    text.split_inclusive(is_separator).map(replace).collect()
}

fn compare(host: &Host, case: &Case, setup: &Setup) {
    let Setup { unrecorded_shell, recorded_shell, settings } = setup;
    host.configure(&format!(r#"{{"notice": "", {settings}}}"#));
    host.run(&format!("usermod -s {unrecorded_shell} plain && usermod -s {recorded_shell} ann"))
        .ok();
    let count = "journalctl -a -o cat TLOG_USER=ann TLOG_ID=1 | grep -c '^{'";
    let recordings = host.run(count).out;

    let unrecorded = run(host, case, "plain");
    assert_has(&unrecorded.output, case.shows);
    let recorded = run(host, case, "ann");
    assert_eq!(recorded.output, unrecorded.output, "the left output is recorded");
    assert_eq!(recorded.status, unrecorded.status, "the left status is recorded");
    assert_eq!(recorded.modes, unrecorded.modes, "the left modes are recorded");
    host.wait_for(&format!("[ $({count}) -gt {} ]", recordings.trim()));
}

#[test]
fn a_recorded_account_works_like_an_unrecorded_one() {
    require!(
        "root",
        "sshd",
        "systemd-journald",
        "git",
        "less",
        "python3",
        "rsync",
        "sudo",
        "tmux",
        "vim"
    );
    let host = Host::new("{}");
    // sudo warns if it cannot look up the host's name.
    host.run("echo 127.0.0.1 localhost $(hostname) >>/etc/hosts").ok();
    let wanted = std::env::var("TLOG_TEST_CASE").unwrap_or_default();
    let cases: Vec<_> =
        TABLES.iter().copied().flatten().filter(|case| case.script.contains(&wanted)).collect();
    assert!(!cases.is_empty(), "no case contains {wanted:?}");
    let mut failures = Vec::new();
    for case in cases {
        for setup in case.setups {
            if catch_unwind(AssertUnwindSafe(|| compare(&host, case, setup))).is_err() {
                failures.push(format!("{}\n    with {setup:?}", case.script));
            }
        }
    }
    assert!(failures.is_empty(), "these cases failed:\n{}", failures.join("\n"));
}
