//! `tlog-play` as a stream.

use crate::support::*;
use nix::sys::signal::Signal;

const HOUR: u64 = 3_600_000;

fn four_hours() -> String {
    Script::new("r", "ann")
        .out(0, "one ")
        .out(HOUR, b"two\xff ")
        .out(2 * HOUR, "three ")
        .out(3 * HOUR, "four")
        .end()
}

#[test]
fn into_a_pipe_the_bytes_are_exact_and_it_exits_with_no_input() {
    let dir = Dir::new();
    dir.write("a", four_hours());
    for flags in ["-g end", "-g 3::", "-s 1000000", "--idle-limit 0.01", "-g end <&-"] {
        assert_eq!(
            dir.run(&format!("tlog-play -i a {flags}")).ok().bytes,
            b"one two\xff three four",
            "{flags}"
        );
    }
    assert_eq!(dir.run("cat a | tlog-play -g end -i -").ok().bytes, b"one two\xff three four");
}

#[test]
fn output_waits_for_its_time_and_obeys_the_keys() {
    let dir = Dir::new();
    dir.write("a", four_hours());
    let mut pty = dir.pty("tlog-play --inline -i a");
    let modes = dir.pty("cat").modes();
    assert_lacks(&pty.expect("one").text(), "two");
    assert_lacks(&pty.send(".").expect("two").text(), "three");
    assert_lacks(&pty.send("2::G").expect("three").text(), "four");
    assert!(pty.send("q").finish().success());
    assert_eq!(pty.modes(), modes);
    let mut pty = dir.pty("exec tlog-play --inline --persist -i a");
    assert!(
        pty.expect("one").send("q\x03.").expect("two").send("G").expect("four").finish().success()
    );
    let mut pty = dir.pty("exec tlog-play --inline -i a");
    assert_eq!(pty.expect("one").signal(Signal::SIGTERM).finish().signal(), Some("Terminated"));
    assert_eq!(pty.modes(), modes);
}

#[test]
fn damage_stops_it_with_tlogs_phrases_unless_lax() {
    let dir = Dir::new();
    dir.write("gap", without_line(&four_hours(), 2))
        .write("timing", four_hours().replace("x8>6", "x8>7"));
    for (file, before, phrase, lax) in [
        (
            "gap",
            "one ",
            "gap: line 2: recording r: message ID is out of order: message 2 is missing",
            "one three four",
        ),
        (
            "timing",
            "one two\u{fffd} ",
            "timing: line 3: recording r: message 3 is damaged: invalid \"timing\"",
            "one two\u{fffd} four",
        ),
    ] {
        let ran = dir.run(&format!("tlog-play -g end -i {file}")).exits(1);
        assert_eq!(ran.out, before);
        assert_has(&ran.err, phrase);
        let ran = dir.run(&format!("tlog-play -g end --lax -i {file}")).ok();
        assert_eq!(ran.out, lax);
        assert_has(&ran.err, phrase);
    }
    dir.write("later", four_hours().replace("\"2.3\"", "\"3.0\""));
    assert_has(&dir.run("tlog-play -g end -i later").exits(1).err, "format version 3.0");
}

#[test]
fn with_several_recordings_it_names_them_and_how_to_choose() {
    let dir = Dir::new();
    let damaged =
        Script::new("rec-2", "bob").out(0, "bob's").out(1, "x").end().replace("x8>1", "x8>9");
    dir.write("a", Script::new("rec-1", "ann").out(0, "ann's").end() + &damaged);
    let ran = dir.run("tlog-play -g end -i a").exits(1);
    assert_eq!(ran.out, "");
    ["-m ID or --rec ID", "rec-1  ann@web1  2026-12-20 10:00:00", "rec-2  bob"]
        .iter()
        .for_each(|part| assert_has(&ran.err, part));
    assert_eq!(
        dir.run("tlog-play -g end -i a -m rec-1; tlog play -g end a --user ann").ok().out,
        "ann'sann's"
    );
    assert_has(&dir.run("tlog-play -g end -i a --rec nobody").exits(1).err, "no recording matches");
}

pub const HOSTILE: &[u8] = b"a\x1b]52;c;ZXZpbA==\x07b\x1b]0;evil\x1b\\c\x1b[6nd\x1b[c\x1b[>ce\x1b[?1000;2004;1h\x1b[>1u\x1b[21tf\
    \x1bP$qevil\x1b\\g\x1b_evil\x1b\\\xc2\x9b\x9b\x05\x1bZ\x1b=\x1b[>4;2m\x1b[3J\x1b[5i\x1b[31mh";

#[test]
fn onto_a_terminal_only_drawing_gets_through() {
    let dir = Dir::new();
    dir.write(
        "a",
        HOSTILE.chunks(3).fold(Script::new("r", "ann"), |script, piece| script.out(0, piece)).end(),
    );
    let mut pty = dir.pty("tlog-play -g end -i a");
    pty.finish();
    assert_eq!(pty.text(), "abcdefg\u{fffd}\x1b[31mh\x1b[0m\x1b(B\x0f\x1b[4l\x1b[?7h\x1b[?25h\r\n");
}

#[test]
fn following_waits_for_whole_lines_and_crosses_rotations() {
    let dir = Dir::new();
    let text = (1..=5)
        .fold(Script::new("r", "ann"), |script, n| script.out(n, format!("<{n}>")))
        .unfinished();
    text.split_inclusive('\n')
        .enumerate()
        .for_each(|(index, line)| _ = dir.write(&format!("{}", index + 1), line));
    dir.run("cat 1 >a; head -c 50 2 >>a").ok();
    let _player = dir.start("tlog-play -f -i a >out 2>&1");
    for (change, shown) in [
        ("", "<1>"),
        ("tail -c +51 2 >>a", "<2>"),
        ("mv a a.1; cat 3 >>a.1; cat 4 >a", "<4>"),
        ("cat 5 >a", "<5>"),
    ] {
        dir.run(change).ok();
        dir.wait_for("out", shown);
    }
    assert_eq!(dir.text("out"), "<1><2><3><4><5>");
}
