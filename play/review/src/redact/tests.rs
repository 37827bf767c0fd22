//! Runs short recordings through all passes of a redaction.

use super::{Patterns, Redacted, Redaction, ReplayItem, Rules};
use crate::test_recording::TestRecording;
use Action::{At, Columns, In, NextMessage, Out, Type};
use std::sync::LazyLock;
use tlog_shared::Event;
use tlog_store::assembler::Assembler;
use tlog_store::monitor::Monitor;

enum Action {
    Out(&'static str),
    /// Input without an echo.
    In(&'static str),
    /// Input with an echo of each key.
    Type(&'static str),
    Columns(u16),
    /// Moves the clock to this position.
    At(u64),
    NextMessage,
}

/// A name, what is recorded, and the output and the input after redaction.
type Case = (&'static str, &'static [Action], &'static str, &'static str);

/// The span is later than every case that does not use `At`.
static RULES: LazyLock<Rules> = LazyLock::new(|| Rules {
    patterns: Patterns::with(&[r"badge (?<secret>\d+)".into()]).unwrap(),
    spans: vec!["1:00-2:00".parse().unwrap()],
});

fn redact(command: &str, actions: &[Action]) -> Redacted {
    let mut recording = TestRecording::new(command);
    recording.resize(80, 24);
    for action in actions {
        match *action {
            Out(text) => recording.output(text),
            In(text) => recording.input(text),
            Type(text) => recording.type_with_echo(text),
            Columns(cols) => recording.resize(cols, 24),
            At(pos) => recording.pos = pos,
            NextMessage => recording.encoder.flush(),
        }
    }
    let (mut assembler, mut redaction) = (Assembler::default(), None);
    for item in recording.into_items() {
        let pushed = assembler.push(item, &mut |step| {
            let begin = || Redaction::begin(&RULES, step.recording().unwrap()).unwrap();
            redaction.get_or_insert_with(begin).take(&step)
        });
        pushed.unwrap();
    }
    let mut redaction = redaction.unwrap();
    let recordings = assembler.finish(&mut |step| redaction.take(&step)).unwrap();
    redaction.finish(&recordings[0], &[], &Monitor::default()).unwrap()
}

fn output_and_input(redacted: &Redacted) -> [String; 2] {
    let (mut output, mut input) = (Vec::new(), Vec::new());
    let replayed = redacted.replay(&Monitor::default(), &mut |item| {
        let ReplayItem::Message(message) = item else { return Ok(()) };
        for (_, event) in message.events() {
            match event {
                Event::Output(bytes) => output.extend(bytes),
                Event::Input(bytes) => input.extend(bytes),
                Event::Window(_) => {}
            }
        }
        Ok(())
    });
    replayed.unwrap();
    [output, input].map(|bytes| String::from_utf8(bytes).unwrap())
}

/// Reports every case that fails, not only the first.
fn check(cases: &[Case]) {
    let failure = |&(name, actions, output, input): &Case| {
        let (actual, expected) = (output_and_input(&redact("-bash", actions)), [output, input]);
        (actual != expected).then(|| format!("{name}:\n  got  {actual:?}\n  want {expected:?}"))
    };
    let failures = Vec::from_iter(cases.iter().filter_map(failure));
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
#[rustfmt::skip]
fn patterns_hide_secrets() {
    check(&[
        ("assignment", &[Out("DB_PASSWORD=hunter2 ls\r\n")], "DB_PASSWORD=******* ls\r\n", ""),
        ("AWS key", &[Out("id AKIAIOSFODNN7EXAMPLE")], "id ********************", ""),
        ("GitHub token", &[Out("ghp_abcdefgh12345678 ok")], "******************** ok", ""),
        ("URL", &[Out("https://ann:s3cr3t@host/")], "https://ann:******@host/", ""),
        ("header", &[Out("Authorization: Basic YW5uOnB3")], "Authorization: Basic ********", ""),
        ("JSON", &[Out(r#"{"token": "a b", "n": 1}"#)], r#"{"token": "***", "n": 1}"#, ""),
        ("user's pattern", &[Out("badge 4711 in")], "badge **** in", ""),
        ("wide characters keep their width", &[Out("TOKEN=日本é1")], "TOKEN=＊＊**", ""),
        ("window title", &[Out("\x1b]0;TOKEN=abc123\x07")], "\x1b]0;TOKEN=******\x07", ""),
        ("clipboard", &[Out("\x1b]52;c;aHVudGVy\x07")], "\x1b]52;c;********\x07", ""),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_secret_that_is_split_is_hidden_whole() {
    check(&[
        ("by colours", &[Out("TOKEN=abc\x1b[31m123\x1b[m\r\n")], "TOKEN=***\x1b[31m***\x1b[m\r\n", ""),
        ("by a wrap", &[Columns(10), Out("TOKEN=abc123xyz\r\n")], "TOKEN=*********\r\n", ""),
        ("by messages", &[Out("TOK"), NextMessage, Out("EN=abc"), NextMessage, Out("123\r\n")],
            "TOKEN=******\r\n", ""),
        ("drawn before its name", &[Out("\x1b[7Gabc123\rTOKEN=\r\n")], "\x1b[7G******\rTOKEN=\r\n", ""),
        ("overwritten later", &[Out("TOKEN=abc123\r\x1b[Kdone")], "TOKEN=******\r\x1b[Kdone", ""),
        ("typed key by key", &[Out("$ "), Type("TOKEN=abc123\r")],
            "$ TOKEN=******\r\n", "TOKEN=******\r"),
        ("corrected while typed",
            &[Out("$ "), Type("TOKEN=abX"), In("\x7f"), Out("\x08\x1b[K"), Type("c123\r")],
            "$ TOKEN=***\x08\x1b[K****\r\n", "TOKEN=***\x7f****\r"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_known_secret_is_hidden_elsewhere() {
    check(&[
        ("later", &[Out("TOKEN=xK9mQ2vL\r\ngot xK9mQ2vL.")], "TOKEN=********\r\ngot ********.", ""),
        ("earlier", &[Out("xK9mQ2vL\r\n"), NextMessage, Out("TOKEN=xK9mQ2vL")],
            "********\r\nTOKEN=********", ""),
        ("six bytes of it", &[Out("TOKEN=xK9mQ2vL\r\n(K9mQ2v)")], "TOKEN=********\r\n(******)", ""),
        ("a short one, only as a word", &[Out("TOKEN=x9Qz\r\na x9Qz b ax9Qzb")],
            "TOKEN=****\r\na **** b ax9Qzb", ""),
        ("typed at a password prompt", &[Out("Password: "), In("xK9mQ2vL\r"), Out("\r\nxK9mQ2vL?")],
            "Password: \r\n********?", "********\r"),
    ]);
}

#[test]
#[rustfmt::skip]
fn private_keys_are_hidden() {
    const BEGIN: Action = Out("-----BEGIN PRIVATE KEY-----\r\n");
    const BODY: Action = Out("MIIEvQIBADANBgkqhkiG\r\nAQ==\r\n");
    const END: Action = Out("-----END PRIVATE KEY-----\r\n");
    check(&[
        ("whole block", &[BEGIN, BODY, END, Out("done")],
            "***************************\r\n********************\r\n****\r\n\
             *************************\r\ndone", ""),
        ("without its end", &[BEGIN, BODY, Out("$ ls")],
            "***************************\r\n********************\r\n****\r\n$ ls", ""),
        ("without its beginning", &[BODY, END],
            "********************\r\n****\r\n*************************\r\n", ""),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_span_is_blanked() {
    check(&[
        ("both ends belong to it",
            &[At(59_999), Out("a"), At(60_000), Out("b"), At(120_000), Out("c"), At(120_001), Out("d")],
            "a  d", ""),
        ("keys become stars", &[Out("$ "), At(60_000), Type("ls\r")], "$   \r\n", "**\r"),
        ("escape sequences stay", &[At(60_000), Out("\x1b[1mab\r\n")], "\x1b[1m  \r\n", ""),
        ("a row that is drawn again",
            &[At(60_000), Out("salary\r\n"), At(130_000), Out("salary\r\nother\r\n")],
            "      \r\n      \r\nother\r\n", ""),
    ]);
}

#[test]
#[rustfmt::skip]
fn other_text_stays() {
    check(&[
        ("variable", &[Out("PASSWORD=$OTHER")], "PASSWORD=$OTHER", ""),
        ("path of a secret", &[Out("PASSWORD_FILE=/run/pw")], "PASSWORD_FILE=/run/pw", ""),
        ("source code", &[Out("password = read_password()")], "password = read_password()", ""),
        ("answer to another prompt", &[Out("Name: "), In("xK9mQ2vL\r")], "Name: ", "xK9mQ2vL\r"),
        ("certificate",
            &[Out("-----BEGIN CERTIFICATE-----\r\nMIIEvQIBADANBgkqhkiG\r\n-----END CERTIFICATE-----")],
            "-----BEGIN CERTIFICATE-----\r\nMIIEvQIBADANBgkqhkiG\r\n-----END CERTIFICATE-----", ""),
        ("five bytes of a secret", &[Out("TOKEN=xK9mQ2vL\r\n(K9mQ2)")], "TOKEN=********\r\n(K9mQ2)", ""),
        ("a plain word, away from its name", &[Out("password: orange\r\nan orange")],
            "password: ******\r\nan orange", ""),
    ]);
}

#[test]
fn the_starting_command_is_masked_and_each_secret_is_counted_once() {
    let output = Out("xK9mQ2vL TOKEN=abc123\r\nTOKEN=abc123\r\n");
    let redacted = redact("mysql -pxK9mQ2vL db", &[output]);
    assert_eq!(redacted.recording.facts.command, "mysql -p******** db");
    assert_eq!(output_and_input(&redacted)[0], "******** TOKEN=******\r\nTOKEN=******\r\n");
    assert_eq!(redacted.tally, [("named secret".into(), 1), ("password".into(), 1)].into());
}
