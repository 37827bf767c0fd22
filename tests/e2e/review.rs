//! `tlog list`, `search` and `tail`.

use crate::support::*;
use serde_json::{Value, json};

const BOOT: &str = "0123456789abcdef0123456789abcdef";
const HOUR: u64 = 3_600_000;

fn three_recordings() -> Dir {
    let script = |suffix, user, hours| {
        Script::starting(&format!("{BOOT}-{suffix}"), user, START + hours * HOUR)
    };
    let mut ann = script("1a-10", "ann", 0);
    ann.0.command("make\x1b[2J all");
    let bob = script("1a-100", "bob", 2).out(0, "b").out(1, "o").out(61_000, "b").end();
    let dir = Dir::new();
    dir.write(
        "a",
        script("2b-20", "cat", 4).out(0, "cat").unfinished()
            + &without_line(&bob, 2)
            + &ann.out(HOUR, "ann").end(),
    );
    dir
}

#[test]
fn the_list_is_a_table_in_order_of_time() {
    let dir = three_recordings();
    let ran = dir.run("tlog list a").ok();
    assert_eq!(dir.read("a").len(), 520 + 700 + 229);
    assert_eq!(
        ran.out,
        "ID      USER  HOST  START                 LENGTH  SIZE  EXIT  STATUS      COMMAND\n\
         1a-10   ann   web1  2026-12-20 10:00:00  1:00:00  520B     0  complete    make\\x1b[2J all\n\
         1a-100  bob   web1  2026-12-20 12:00:00     1:01  700B     0  gaps        -\n\
         2b-20   cat   web1  2026-12-20 14:00:00     0:00  229B     -  unfinished  -\n"
    );
    assert_has(
        &ran.err,
        "a: line 3: recording 1a-100: message ID is out of order: message 2 is missing",
    );
}

#[test]
fn filters_choose_recordings() {
    let dir = three_recordings();
    for (filter, users) in [
        ("--rec 1a-10", "ann"),
        ("--rec b-2", "cat"),
        ("--user bob --host WEB1 --session 7", "bob"),
        ("--since '2026-12-20 10:30' --until 2026-12-20T13:00:00+01:00", "ann bob"),
        ("--since '2026-12-20 11:30'", "bob cat"),
        ("--last", "cat"),
        ("--until '2026-12-20 13:00' --last", "bob"),
    ] {
        for command in ["list", "search --screen ."] {
            let lines = dir.run(&format!("tlog {command} a --json {filter}")).ok().json_lines();
            let mut found: Vec<_> =
                lines.iter().map(|line| line["user"].as_str().unwrap()).collect();
            found.sort();
            assert_eq!(found.join(" "), users, "{command} {filter}");
        }
    }
    dir.run("tlog list a --user no-such-user").exits(1);
    dir.run("tlog search absent a").exits(1);
    dir.run("tlog export a --session 8").exits(1);
    assert_has(&dir.run("tlog search . a --rec 1a-").exits(2).err, "there are 2 recordings");
    assert_has(&dir.run("tlog search '(' a").exits(2).err, "unclosed group");
    dir.run("tlog list a --since whenever").exits(2);
}

fn hits(script: Script, arguments: &str) -> Vec<Value> {
    let ran = Dir::new().write("a", script.end()).run(&format!("tlog search {arguments} a --json"));
    ran.json_lines().iter().map(|hit| json!([hit["pos"], hit["line"]])).collect()
}

#[test]
fn search_sees_what_the_user_saw_once() {
    let long = format!("{}rm -rf", "x".repeat(37));
    let taller = format!("{}rm -rf{}", "x".repeat(37), "y".repeat(900));
    for (pieces, line) in [
        (&["rn", "\x08 \x08m -", "rf\r\n"][..], "rm -rf"),
        (&["r\x1b[3", "1mm\x1b[m -", "rf"], "rm -rf"),
        (&["", "", &long], &long),
        (&["", "", &taller, "\r\n"], &taller),
        (&["", "", "rm -rf", "\x1b[H\x1b[2J"], "rm -rf"),
        (&["", "", "rm -rf", "\r\x1b[Kinnocent\r\n"], "rm -rf"),
        (&["", "", "rm -rf", "\rls -la\r\n"], "rm -rf"),
        (&["", "", "rm -rf", "\x1bc"], "rm -rf"),
        (&["\x1b[?1049h\x1b[3;1Hrm", "\x1b[8;1Hstatus", "\x1b[3;4H-rf", "\x1b[?1049l"], "rm -rf"),
        (&["\x1b[?1049h", "", "rm -rf\r\n", "\x1b[H\x1b[Krm -rf\r\n", "\x1b[?1049l"], "rm -rf"),
        (&["$ -rf", "\x08\x08\x08\x1b[3@", "rm ", "\r\n"], "$ rm -rf"),
        (&["rm -rf a", "\r\x1b[K", "rm -rf ab\r\n"], "rm -rf ab"),
    ] {
        let script = pieces
            .iter()
            .zip(0..)
            .fold(Script::new("r", "ann"), |script, (piece, n)| script.out(n * 10, piece));
        assert_eq!(hits(script, "'rm -rf'"), [json!([20, line])], "{pieces:?}");
    }
    assert!(
        hits(
            Script::new("r", "ann").out(0, "ecoh\x08 \x08\x08 \x08ho \x1b]0;title\x07\x1b[31m"),
            "'ecoh|title|31m'"
        )
        .is_empty()
    );
}

#[test]
fn a_hit_gives_its_place_as_goto_takes_it_with_context() {
    let dir = Dir::new();
    let mut script = Script::new("r", "ann");
    script.0.command("rm x");
    dir.write(
        "a",
        script
            .out(0, "1\r\n2\r\n")
            .out(61_500, "A.B\r\n")
            .out(62_000, "3\r\n4\r\n5\r\na.b\r\naxb\x1b[H\x1b[2J")
            .end(),
    );
    let who = "r  ann@web1  2026-12-20 10:0";
    assert_eq!(
        dir.run("tlog search -iF -C1 a.b a").ok().out,
        format!(
            "{who}0:00  00:00:00.000- 2\n{who}1:01  00:01:01.500: A.B\n{who}1:02  00:01:02.000- 3\n--\n{who}1:02  00:01:02.000- 5\n{who}1:02  00:01:02.000000012: a.b\n{who}1:02  00:01:02.000- axb\n"
        )
    );
    dir.pty("tlog-play -i a -p -g 00:01:01.500").sees("A.B");
    assert_has(&dir.run("tlog search --screen 'rm x' a").exits(1).err, "--command shows it");
    assert_has(&dir.run("tlog search 'rm x' a --command").ok().out, ": rm x\n");
    dir.pty("tlog search A a").expect("\x1b[1;31mA\x1b[0m.B");
    assert_lacks(&dir.pty("NO_COLOR=1 tlog search A a").expect("A.B").text(), "\x1b");
}

#[test]
fn input_search_follows_editing_keys() {
    let script = || {
        Script::new("r", "ann")
            .keys(0, "rn\x7f -rf")
            .keys(5, "\x01\x1b[Cm\rhalf\x03")
            .out(9, "shown")
    };
    assert_eq!(hits(script(), "--input ."), [json!([5, "rm -rf"]), json!([5, "half<Ctrl-C>"])]);
    assert!(hits(script(), "rm").is_empty());
}

#[test]
fn many_interleaved_recordings_are_searched_apart_and_in_a_steady_order() {
    let scripts: Vec<_> = (0..500)
        .map(|n| {
            Script::new(&format!("r{n}"), "ann")
                .out(0, format!("hit {n} "))
                .out(1, "whole\r\n")
                .unfinished()
        })
        .collect();
    let dir = Dir::new();
    dir.write(
        "a",
        [1, 2]
            .map(|line| scripts.iter().map(|text| without_line(text, 3 - line)).collect::<String>())
            .concat(),
    );
    let lines: Vec<_> = dir
        .run("tlog search whole a --json")
        .ok()
        .json_lines()
        .iter()
        .map(|hit| hit["line"].clone())
        .collect();
    assert_eq!(lines, (0..500).map(|n| json!(format!("hit {n} whole"))).collect::<Vec<_>>());
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let dir = Dir::new();
    dir.run("tlog-rec -o a seq 200000 >/dev/null").ok();
    for command in ["search 1 a", "export a", "tail a", "play -g end a", "tail a --since now"] {
        assert_eq!(dir.run(&format!("tlog {command} | true")).ok().err, "", "{command}");
    }
    assert_has(&dir.run("tlog list a >/dev/full").exits(2).err, "No space left");
}

#[test]
fn tail_prints_messages_as_they_arrive_also_from_new_files() {
    require!("jq");
    let dir = Dir::new();
    let [one, two, other] = [("r1", "ann"), ("r2", "ann"), ("r3", "bob")]
        .map(|(rec, user)| Script::new(rec, user).out(0, rec).end());
    dir.write("logs/one", &one).write("two", &two);
    let _tail = dir.start("tlog tail logs --user ann >out");
    dir.wait_for("out", &one);
    dir.write("logs/other", other)
        .run("mkdir logs/new; jq . two | sed 's/\\.[0-9]*,$/,/' >logs/new/two")
        .ok();
    wait_until(|| dir.text("out"), || dir.log("out").messages.len() == 4);
    assert_eq!(dir.log("out").text(), "r1r2");
    assert_eq!(dir.run("cat two | tlog tail -").ok().out, two);
}

#[test]
fn a_search_of_input_says_where_none_was_recorded() {
    let dir = three_recordings();
    dir.write("b", Script::new("r", "ann").keys(0, "ls\r").out(0, "ls").end());
    assert_has(
        &dir.run("tlog search --input rm a b").exits(1).err,
        "no input was recorded in 3 of 4",
    );
    assert_eq!(dir.run("tlog search --input rm b").exits(1).err, "");
}

#[test]
fn a_bare_list_that_finds_nothing_says_where_it_looked() {
    require!("root", "sshd", "systemd-journald");
    let host = host::Host::new("{}");
    assert_has(&host.run("tlog list").exits(1).err, "no recording matches in the journal,");
    host.configure(r#"{"writer": "file", "file": {"path": "/srv/t.log"}}"#);
    assert_has(
        &host.run("touch /srv/t.log; tlog search x --user bob").exits(1).err,
        "matches in /srv/t.log,",
    );
}

#[test]
fn the_flags_of_grep_choose_the_lines_that_grep_does() {
    let dir = Dir::new();
    let text = "one\ntwo rm\nform\n-rf x\nfive\nsix\nRM seven\n(a)\nrm\nlast\n";
    dir.write("text", text)
        .write("a", Script::new("r", "ann").out(0, text.replace('\n', "\r\n")).end());
    dir.write("patterns", "five\n^la\n")
        .run("sed 's/$/\\r/' patterns | iconv -t UTF-16 >wide")
        .ok();
    for flags in [
        "-w rm",
        "-iw rm",
        "-e -rf -e six",
        "-wF -e '(a)' -e for",
        "-A1 rm",
        "-B2 seven",
        "-C2 -A0 -w rm",
        "-m2 rm",
        "-m1 -A2 five",
        "-m1 -A3 rm",
        "--patterns patterns -e one",
        "--patterns wide",
    ] {
        let theirs = dir
            .run(&format!(
                "grep {} text",
                flags.replace("--patterns", "-f").replace("wide", "patterns")
            ))
            .ok()
            .out;
        let ours = dir
            .run(&format!("tlog search {flags} a | sed -E 's/.*00:00.0+[0-9]*[:-] //'"))
            .ok()
            .out;
        assert_eq!(ours, theirs, "{flags}");
    }
    dir.write(
        "b",
        Script::new("s", "bob").out(0, "rm").end() + &Script::new("t", "cat").out(0, "ls").end(),
    );
    assert_eq!(
        dir.run("tlog search -l rm a b; tlog search -c rm a b").ok().out,
        "r\ns\nr:3\ns:1\n"
    );
    assert_has(&dir.run("tlog search --color always five a").ok().out, "\x1b[1;31mfive");
    assert_has(
        &dir.run("tlog search -e 'a)|(b' -e c a").exits(2).err,
        "the pattern a)|(b is no regular",
    );
}

#[test]
fn the_list_keeps_to_a_kind_sorts_and_limits() {
    let dir = three_recordings();
    let users =
        |flags: &str| dir.run(&format!("tlog list a --json {flags} | jq -j '.user + \" \"'")).out;
    assert_eq!(
        [users("--sort length"), users("--sort size -r -n 2"), users("-r --limit 1")],
        ["cat bob ann ", "bob ann ", "cat "]
    );
    dir.pty("tlog-rec -o b sh").send("exit\r").finish();
    dir.pty("tlog-rec -o c true").finish();
    dir.run("tlog-rec -o d sh").ok();
    let commands = |flags: &str| {
        dir.run(&format!("tlog list b c d --json {flags} | jq -j '.command + \" \"'")).out
    };
    assert_eq!(
        [commands("--interactive"), commands("--batch"), commands("--interactive --last")],
        ["sh ", "true sh ", "sh "]
    );
}

#[test]
fn a_pattern_may_end_in_a_comment() {
    let dir = Dir::new();
    dir.write("a", Script::new("r", "ann").out(0, "one\r\ntwo #\r\nthree\r\n").end());
    let found = dir.run("tlog search -w -e '(?x) o ne # the first' -e 'two #' a").ok().out;
    assert_eq!(found.lines().count(), 2, "{found}");
}
