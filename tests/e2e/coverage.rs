//! What a search looks at, and what an answer says that it has left out.

use crate::support::logins::*;
use crate::support::server::Server;
use crate::support::*;
use serde_json::json;

/// The same command typed at a prompt, given to ssh, piped into a shell, and piped into another program.
pub fn four_ways() -> String {
    let batch = |rec: &str, command: &str| {
        let mut script = Script::starting(rec, "ann", START);
        script.0.command(command);
        script
    };
    let mut piped = batch("piped", "$0");
    piped.0.describe("shell_input", 1.into());
    [
        Script::new("typed", "ann").keys(0, "secret\r").out(0, "$ rm -rf x\r\n").end(),
        batch("started", "rm -rf x").end(),
        piped.keys(5, "cd /\nrm -rf x\n").out(6, "done\n").end(),
        // An earlier release has no field for a shell's input.
        batch("older", "cd / && sudo bash -s").keys(5, "rm -rf x").end(),
        batch("other", "cat >notes").keys(5, "rm -rf x\n").out(6, "done\n").end(),
    ]
    .concat()
}

#[test]
fn a_search_covers_the_screen_the_starting_command_and_a_shells_input() {
    require!("curl");
    let dir = Dir::new();
    dir.write("logs", four_ways());
    let places = |hits: Vec<serde_json::Value>| {
        let mut places = Vec::from_iter(
            hits.iter().map(|hit| format!("{} {}", hit["rec"], hit["in"]).replace('"', "")),
        );
        places.sort();
        places
    };
    let expected = ["older input", "piped input", "started command", "typed screen"];
    for before in ["true", "tlog index logs"] {
        let search = |flags: &str| {
            places(dir.run(&format!("{before}; tlog search --json {flags} logs")).json_lines())
        };
        assert_eq!(search("'rm -rf'"), expected);
        assert_eq!(search("--screen 'rm -rf'"), ["typed screen"]);
        assert!(search("secret").is_empty());
    }
    let ran = dir.run("tlog search 'rm -rf' logs").ok();
    assert_has(&ran.out, ": [command] rm -rf x");
    assert_has(&ran.out, ": [input] rm -rf x");
    assert_eq!((&*ran.err, &*ran.coverage), ("", "5 recordings\n"));
    for flag in ["", "--redact"] {
        assert_eq!(
            places(Server::start(&dir, &format!("logs {flag}")).items("search?q=rm")),
            expected
        );
    }
}

#[test]
fn recordings_that_cannot_answer_are_counted_and_named() {
    require!("curl");
    let dir = Dir::new();
    dir.write("logs", four_ways());
    let ran = dir.run("tlog search --input nothing logs").exits(1);
    assert_eq!(
        ran.coverage,
        "5 recordings; not covered: 1 recording with no recorded input (started)\n"
    );
    let answer = Server::start(&dir, "logs").json("search?q=nothing&in=keys");
    let omission = &answer["coverage"]["left_out"][0];
    assert_eq!(
        json!([omission["reason"], omission["count"], omission["names"]]),
        json!(["no_input", 1, ["started"]])
    );
}

#[test]
fn a_named_file_that_yields_nothing_is_reported() {
    let dir = Dir::new();
    dir.write("good", Script::new("r1", "ann").out(0, "word").end())
        .write("notes", "word\n")
        .write("empty", "");
    dir.run("tar czf good.tgz good; tar czf notes.tgz notes; mkdir folder; cp good notes folder")
        .ok();
    for before in ["true", "tlog index good notes empty notes.tgz good.tgz folder"] {
        dir.run(before).ok();
        for command in ["list", "search word", "search word --last", "commands", "export", "verify"]
        {
            let ran =
                dir.run(&format!("tlog {command} good notes empty notes.tgz good.tgz folder"));
            assert_eq!(ran.err.matches("has no recording").count(), 3, "{command}: {}", ran.err);
            assert_has(&ran.coverage, "3 files with no recording (empty, notes, notes.tgz)");
        }
    }
    assert_has(
        &dir.run("echo text | tlog list good -").ok().coverage,
        "1 file with no recording (-)",
    );
    assert_eq!(dir.run("tlog list - good.tgz <good").ok().err, "");
    dir.run("mkdir other; cp notes other").ok();
    for before in ["true", "tlog index good other/ ./folder//"] {
        let ran = dir.run(&format!("{before}; tlog search word good other/ ./folder//"));
        assert_has(&ran.coverage, "1 file with no recording (other)");
    }
}

#[test]
fn a_terminal_whose_output_was_not_recorded_is_not_covered() {
    let dir = Dir::new();
    dir.pty("tlog-rec --log-output=false -o log echo word; echo done").expect("done");
    let ran = dir.run("tlog search --screen word log").exits(1);
    assert_has(&ran.coverage, "not covered: 1 recording with no recorded output");
}

#[test]
fn a_missing_message_does_not_join_two_halves_into_one_command() {
    let dir = Dir::new();
    for has_keys in [false, true] {
        let press = |script: Script, pos, keys: &str, shown: &str| {
            if has_keys { script.keys(pos, keys) } else { script }.out(pos + 1, shown)
        };
        let script = Script::new("r1", "ann").out(0, "\x1b[?2004h$ ");
        let script = press(script, 1000, "rm -rf /", "rm -rf /");
        let script = press(script, 2000, "tmp/x\rls /", "tmp/x\r\n$ ls /");
        let script = press(script, 3000, "etc", "etc");
        let script = press(script, 4000, "\r", "\r\n\x1b[?2004l\x1b[?2004h$ ");
        let script = press(script, 5000, "id", "id");
        let whole = press(script, 6000, "\r", "\r\n\x1b[?2004l").end();
        dir.write(
            "a",
            whole
                .lines()
                .filter(|line| !line.contains("tmp/x"))
                .map(|line| format!("{line}\n"))
                .collect::<String>(),
        );
        let commands = dir.run("tlog commands a --json").ok().json_lines();
        let listed = Vec::from_iter(
            commands.iter().map(|command| json!([command["command"], command["certain"]])),
        );
        assert_eq!(
            listed,
            [json!(["rm -rf /[…]", false]), json!(["[…]etc", false]), json!(["id", true])]
        );
        for format in ["commands", "html"] {
            let export = dir.run(&format!("tlog export a --format {format}")).ok().out;
            assert_has(&export, "rm -rf /[…]");
        }
    }
    let mut piped = Script::starting("r2", "ann", START);
    piped.0.command("bash");
    dir.write(
        "b",
        without_line(&piped.keys(1, "rm -rf /").keys(2, "tmp/x\nls /").keys(3, "etc\n").end(), 2),
    );
    for command in ["commands", "search rf", "search --input rf"] {
        let out = dir.run(&format!("tlog {command} b")).ok().out;
        assert_has(&out, "rm -rf /[…]\n");
    }
}

#[test]
fn a_user_with_a_similar_name_is_suggested() {
    require!("systemd-journal-remote");
    let dir = Dir::new();
    let users = ["bob@ad.example.com", "AD\\bob", "Bob", "bobby"];
    let logins = Vec::from_iter(
        users
            .iter()
            .enumerate()
            .map(|(n, user)| Script::new(&format!("r{n}"), user).out(0, "word").end()),
    );
    let mut entries = Vec::new();
    export(&mut entries, &logins.concat(), Arrival { uid: 0, ..RECORDER }, &mut (START * 1000));
    logins.iter().for_each(|login| _ = write_segments(&dir, "store", login));
    dir.write("plain", logins.concat()).write("entries", entries);
    dir.run(&format!("mkdir journal; {JOURNAL_REMOTE} -o journal/a.journal entries; cp plain indexed; tlog index indexed")).ok();
    for source in ["plain", "indexed", "store", "--journal-dir journal", "- <plain", "<(cat plain)"]
    {
        for command in ["list", "search word", "export", "commands --last"] {
            let said = dir.run(&format!("tlog {command} --user bob {source}")).exits(1).err;
            let hint = r"try --user 'AD\bob' or --user Bob or --user bob@ad.example.com";
            assert_eq!(said.matches(&format!("{hint}\n")).count(), 1, "{command} {source}: {said}");
        }
    }
    assert_lacks(&dir.run("tlog list plain --user carol").exits(1).err, "try");
}

#[test]
fn times_are_understood_or_refused() {
    let dir = Dir::new();
    let script = Script::new("r1", "ann").out(0, "early\r\n").out(545_000, "nine minutes\r\n");
    dir.write("a", script.out(400_000 + 300_000, "private\r\n").out(1_200_000, "late\r\n").end());
    let export = |flags: &str| dir.run(&format!("tlog export a {flags}"));
    let hidden = export("--redact-span 'Dec 20 2026 10:10-Dec 20 2026 10:15'").ok().out;
    assert!(
        hidden.contains("nine minutes") && !hidden.contains("private") && hidden.contains("late"),
        "{hidden}"
    );
    for (flags, cause) in [
        ("--from 'a b 09:05'", "expected"),
        ("--from 01/02/2026", "order of day and month"),
        ("--redact-span '2026-12-20 10:10-10:15'", "two positions or two dates"),
        ("--redact-span '2026-12-19 10:10..2026-12-19 10:15'", "is before the recording"),
        ("--redact-span '2026-12-21 10:10..2026-12-21 10:15'", "is after the recording"),
        ("--to '2026-12-20 09:00'", "is before the recording"),
    ] {
        assert_has(&export(flags).exits(2).err, cause);
    }
    assert_has(
        &export("--since '2026-12-20 11:00' --until 2026-12-20").exits(1).err,
        "before it begins",
    );
    for (flags, status) in [
        ("--since 2026-12-20 --until 2026-12-20", 0),
        ("--since 2026-12-19 --until 2026-12-20", 1),
        ("--until 2026-12-20", 1),
        (
            "--since \"$(date -d @1797760900)\" --until \"$(TZ=Asia/Tokyo date -R -d @1797760900)\"",
            0,
        ),
        ("--until -1000000h", 1),
    ] {
        dir.run(&format!("tlog list a {flags}")).exits(status);
    }
}

#[test]
fn the_page_shows_coverage_the_servers_filter_and_takes_a_date_alone() {
    require!("chromium", "playwright");
    let dir = Dir::new();
    let without_keys =
        Script::starting("r2", "ann", START + 86_400_000).window(0, 80, 8).out(0, "word").end();
    dir.write("logs", four_ways() + &without_keys);
    Server::start(&dir, "logs --user ann").browse("coverage");
}
