//! What a release has stored must open in every later one. These fixtures are never rewritten.

use crate::support::*;

#[test]
fn sealed_messages_and_segments_open_whole() {
    let dir = Dir::new();
    let numbers: String = (1..=30).map(|number| format!("{number}\n")).collect();
    let expected = ["typed\npäivä ".as_bytes(), b"\xff\n", numbers.as_bytes()].concat();
    for form in ["sealed-2.3.log", "segments"] {
        let run = |command: &str| {
            dir.run(&format!("cd $PROJECT/tests/fixtures; tlog {command} {form}")).ok()
        };
        assert_eq!(run("export --format raw").bytes, expected, "{form}");
        let listed = &run("list --json").json_lines()[0];
        assert_eq!((&listed["status"], &listed["exit_status"]), (&"complete".into(), &2.into()));
        assert_has(&run("verify --key seal.pub").out, "verified: signed to its end");
    }
}

#[test]
fn encrypted_and_redacted_messages_open_whole() {
    let dir = Dir::new();
    let run = |command: &str| {
        dir.run(&format!("cd $PROJECT/tests/fixtures/encrypted; tlog {command}")).ok().out
    };
    let numbers: String = (1..=300).map(|number| format!("{number}\n")).collect();
    for form in ["messages.log", "segments"] {
        assert_eq!(
            run(&format!("export {form} --identity test-identity --format raw")),
            format!("typed\nTOKEN=abc123\n{numbers}")
        );
        assert_has(&run(&format!("search --input typed {form} --identity test-identity")), "typed");
        assert_has(&run(&format!("verify {form} --key seal.pub")), "verified: signed to its end");
    }
    assert_eq!(
        run("export redacted.log"),
        format!("[tlog: redacted: secrets are hidden]\ntyped\nTOKEN=******\n{numbers}")
    );
}

#[test]
fn notes_and_the_further_command_fields_open_whole() {
    let dir = Dir::new();
    for form in ["plain.log", "encrypted.log"] {
        let run = |command: &str| {
            let identity = "--identity ../encrypted/test-identity";
            dir.run(&format!(
                "cd $PROJECT/tests/fixtures/transfers; tlog {command} {form} {identity}"
            ))
            .ok()
        };
        let commands = run("commands").out;
        for expected in [
            "backup now",
            "echo piped",
            "sftp download \"/srv/notes.txt\": ok, 6 bytes, sha256 5891b5b5",
            "the whole output had 3893 bytes, sha256 67d4ff71",
        ] {
            assert_has(&commands, expected);
        }
        let listed = run("list --json").json_lines();
        assert_has(listed[3]["executed_command"].as_str().unwrap(), "env SHELL=");
        assert_eq!(run("verify --key seal.pub").out.matches("verified: signed").count(), 4);
    }
}
