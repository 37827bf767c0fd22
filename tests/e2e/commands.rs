//! `tlog commands`.

use crate::activity::captured;
use crate::support::*;
use serde_json::json;

fn typed(script: Script, from: u64, text: &str) -> Script {
    text.chars().zip(0..).fold(script, |script, (key, n)| {
        let echo = if key == '\r' { "\r\n".into() } else { key.to_string() };
        script.keys(from + n * 50, key.to_string()).out(from + n * 50 + 1, echo)
    })
}

#[test]
fn commands_are_listed_across_recordings_with_their_certainty() {
    let dir = Dir::new();
    let script = typed(Script::new("r", "ann").out(0, "$ "), 1000, "ls\r").out(1200, "$ ");
    dir.write("a", script.out(2000, "odd\x1b[31m\r\n$ ").end())
        .run("tlog-rec -o b touch 'x y'")
        .ok();
    let listed = dir.run("tlog commands --json a b").ok().json_lines();
    let fields = |index: usize| {
        json!(["user", "command", "certain", "position", "time"].map(|field| &listed[index][field]))
    };
    assert_eq!(fields(0), json!(["ann", "ls", true, "00:00:01.051", "2026-12-20T10:00:01.051Z"]));
    assert_eq!(
        json!([fields(1)[1], fields(1)[2], fields(2)[1], fields(2)[2], listed.len()]),
        json!(["odd", false, "touch 'x y'", true, 3])
    );
    assert_eq!(
        dir.run("tlog commands a").ok().out,
        "r  ann@web1  2026-12-20 10:00:01  00:00:01.051   ls\nr  ann@web1  2026-12-20 10:00:02  00:00:02.000 ? odd\n"
    );
    dir.write("c", Script::new("r", "ann").out(0, "nothing\r\n").end())
        .run("tlog commands c")
        .exits(1);
}

#[test]
fn the_audit_log_confirms_the_programs_that_ran() {
    let listed =
        captured().run("tlog commands --json --last a.log --audit-log audit").ok().json_lines();
    let piped = listed
        .iter()
        .find(|entry| entry["command"].as_str().unwrap().contains("base64 -d"))
        .unwrap();
    assert!(
        piped["confirmed"] == true && ["base64 -d", "sh"].contains(&piped["ran"].as_str().unwrap()),
        "{piped}"
    );
    assert_eq!(listed.last().unwrap()["confirmed"], false);
}

#[test]
fn hits_and_commands_of_live_recordings_are_reported_as_they_arrive() {
    let dir = Dir::new();
    dir.write(
        "logs/old",
        Script::starting("r", "ann", 1000)
            .window(0, 40, 8)
            .out(0, "$ ")
            .out(99, "echo needle old\r\n$ ")
            .end(),
    );
    let _hits = dir.start("tlog search --follow --since 1h '^needle' logs >hits");
    let _commands = dir.start("tlog commands --follow --since 1h logs >commands");
    let mut pty = dir.pty("PS1='here$ ' tlog-rec --latency 1 -o logs/new bash --norc");
    pty.sees("here$").send("echo needle new; cat\r");
    dir.wait_for("hits", ": needle new\n");
    dir.wait_for("commands", " echo needle new; cat\n");
    assert_eq!([dir.text("hits"), dir.text("commands")].map(|text| text.lines().count()), [1, 1]);
    assert_has(&dir.run("tlog search --follow needle logs/old | head -1").ok().out, "needle old");
}

#[test]
fn the_keys_put_right_a_line_that_other_output_has_broken_into() {
    let script = typed(Script::new("r", "ann").out(0, "$ "), 1000, "echo in").out(2000, "late\r\n");
    let dir = Dir::new();
    dir.write("a", typed(script, 3000, "terrupted\r").out(4000, "interrupted\r\n$ ").end());
    assert_eq!(
        dir.run("tlog commands --json a | jq -c '[.command, .certain]'").ok().out,
        "[\"echo interrupted\",false]\n"
    );
}

#[test]
fn an_answer_and_a_cancelled_line_are_not_certain_commands() {
    let script = typed(Script::new("r", "ann").out(0, "\x1b[?2004hName> "), 1000, "Ann\r")
        .out(1200, "\x1b[?2004l");
    let script =
        typed(script.out(2000, "ann@web1 % \x1b[?2004h"), 3000, "rm x").keys(4000, "\x03ls\r");
    let dir = Dir::new();
    dir.write(
        "a",
        script.out(4001, "\x1b[?2004l\r\nann@web1 % \x1b[?2004hls\x1b[?2004l\r\n").end(),
    );
    assert_eq!(
        dir.run("tlog commands --json a | jq -j '.command, .certain, \" \"'").ok().out,
        "Annfalse lsfalse "
    );
}

#[test]
fn a_paste_taller_than_its_pane_is_listed_from_the_keys() {
    let lines: Vec<_> = (0..20).map(|n| format!("echo {n}")).collect();
    let script = Script::new("r", "ann")
        .out(0, "\x1b[?1049hann$ \x1b[?2004h")
        .keys(1000, format!("\x1b[200~{}\x1b[201~", lines.join("\r")));
    let dir = Dir::new();
    dir.write(
        "a",
        script
            .out(1001, lines.join("\r\n"))
            .keys(2000, "\r")
            .out(2001, "\r\n\x1b[?2004l0\r\nann$ \x1b[?2004h")
            .end(),
    );
    assert_eq!(
        dir.run("tlog commands --json a | jq -r .command").ok().out,
        lines.join("\n") + "\n"
    );
}
