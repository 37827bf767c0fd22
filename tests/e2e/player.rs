//! The full-screen player.

use crate::inline::HOSTILE;
use crate::support::pty::{Pty, wait_until_idle};
use crate::support::*;
use nix::sys::signal::Signal;
use tlog_terminal::screen::Color;

const MINUTE: u64 = 60_000;
const LEFT: &str = "\x1b[D";
const RIGHT: &str = "\x1b[C";
const HOME: &str = "\x1b[H";
const END: &str = "\x1b[F";

/// Ten minutes, in which nothing happens by itself while a test waits.
fn session() -> String {
    let script = Script::new("r", "ann")
        .out(0, "$ ")
        .keys(MINUTE, "ls\r")
        .out(MINUTE, "ls\r\nfirst needle\r\n$ ");
    let script = script
        .out(2 * MINUTE, "clear\r\n")
        .out(2 * MINUTE + 1, "\x1b[H\x1b[2J$ ")
        .out(5 * MINUTE, "seq 30\r\n");
    let numbers: String = (1..=30).map(|n| format!("n{n:02}\r\n")).collect();
    script.out(5 * MINUTE + 1, numbers).out(10 * MINUTE, "second needle").end()
}

fn play(dir: &Dir, recording: impl AsRef<[u8]>, flags: &str) -> Pty {
    dir.write("a", recording).pty(&format!("exec tlog-play -i a {flags}"))
}

#[test]
fn it_seeks_in_both_directions() {
    let dir = Dir::new();
    let mut pty = play(&dir, session(), "-p -g 1:00");
    pty.sees("paused 1:00 / 10:00  1x  ann@web1  2026-12-20 10:01:00").sees("│first needle ");
    pty.send(LEFT).sees("0:55 /").sees_no("first needle").send(RIGHT).sees("first needle");
    pty.send("\x1b[1;2C")
        .sees("2:00 /")
        .sees("$ clear")
        .send(".")
        .sees_no("$ clear")
        .send(",")
        .sees("$ clear");
    pty.send(END)
        .sees("end 10:00")
        .sees("second needle")
        .send("1:30G")
        .sees("1:30 /")
        .sees("first needle");
    pty.send(HOME).sees("0:00 /").sees_no("needle").send("G").sees("second needle");
    pty.send("\x1b[<0;51;23M")
        .sees("5:03 /")
        .sees("n30")
        .send("\x1b[<32;11;20M\x1b[<0;11;20m")
        .sees("1:00 /");
    wait_until_idle(pty.pid());
    assert!(pty.send("q").finish().success());
}

#[test]
fn it_plays_at_the_chosen_speed_and_holds_the_end() {
    let dir = Dir::new();
    let mut pty = play(&dir, session(), "");
    pty.sees("playing")
        .send("}}}}}")
        .sees("16x")
        .send("\x7f{")
        .sees("1/2x")
        .send(" ")
        .sees("paused");
    pty.send("?").sees("skip idle time").send("x").sees_no("skip idle time");
    pty.send("}}}}}ip").sees("second needle").sees("■ end").sees("exit 0");
    wait_until_idle(pty.pid());
    assert!(
        play(&dir, session(), "--persist --idle-limit 0.2")
            .sees("playing")
            .send("q\x03")
            .expect("second")
            .finish()
            .success()
    );
}

#[test]
fn search_and_command_keys_jump_and_highlight() {
    let dir = Dir::new();
    let mut pty = play(&dir, session(), "-p");
    pty.sees("paused")
        .send("/NEEDLE\r")
        .sees("not found: NEEDLE")
        .send("/nee.le\r")
        .sees("/nee.le 1/2")
        .sees("first needle")
        .sees("◆");
    let screen = pty.screen();
    let row = screen.rows().iter().find(|row| row.text().contains("first needle")).unwrap();
    assert_eq!(
        row.cells().iter().filter(|cell| cell.pen.background == Color::Indexed(3)).count(),
        6
    );
    pty.send("n")
        .sees("second needle")
        .send("n")
        .sees("first needle")
        .send("N")
        .sees("second needle");
    pty.send("/n2[89]\r").sees("1/2").sees("n30").send("n").sees("2/2").send("N").sees("1/2");
    // This line scrolled off within its millisecond.
    pty.send("/n03\r").sees("│n03").sees_no("n30");
    pty.send("[")
        .sees("$ seq 30")
        .sees_no("n01")
        .send("[")
        .sees("$ clear")
        .send("[")
        .sees("$ ls")
        .sees_no("first needle");
    pty.send("[").sees("no earlier command").send("]").sees("$ clear");
}

#[test]
fn it_scrolls_back_through_what_left_the_screen() {
    let dir = Dir::new();
    let mut pty = play(&dir, session(), "-p -g end");
    pty.sees("n30").sees_no("n23").send("\x1b[A").sees("n23").sees("scrolled back 1");
    pty.send("\x1b[5~".repeat(9))
        .sees("first needle")
        .send(RIGHT)
        .send("\x1b")
        .sees("second needle");
}

#[test]
fn the_screen_is_framed_or_panned_and_follows_resizes() {
    let dir = Dir::new();
    let script = Script::new("r", "ann")
        .out(0, "corner")
        .window(MINUTE, 200, 60)
        .out(MINUTE, "\x1b[60;190Hfar away");
    let mut pty = play(&dir, script.end(), "-p");
    pty.sees("┌ 40x8 ─").sees("│corner").send(END).sees("far away").sees_no("corner");
    pty.resize(210, 70)
        .sees("┌ 200x60 ─")
        .sees("corner")
        .resize(1, 1)
        .resize(3, 2)
        .resize(100, 24)
        .sees("? help");
}

#[test]
fn odd_window_sizes_play_in_bounded_memory() {
    for size in [Some((0, 0)), Some((1, 1)), Some((65535, 65535)), None] {
        let dir = Dir::new();
        let script =
            size.iter().fold(Script::starting("r", "ann", START), |script, &(cols, rows)| {
                script.window(0, cols, rows)
            });
        dir.write("a", script.out(0, "\x1b#8日本\x1b[65535b\x1b[65535S\x1b[65535@\x1b[?1049h\x1b#8\x1b[65535;65535H@").end());
        let mut pty = dir.pty("ulimit -d 150000; exec tlog-play -i a");
        pty.sees("■ end");
        assert!(
            pty.screen().text().matches('@').count() == 2 && pty.send("q").finish().success(),
            "{size:?}"
        );
    }
}

#[test]
fn an_input_only_recording_shows_its_keys() {
    let dir = Dir::new();
    let mut script = Script::new("r", "ann").keys(0, "sudo x\x7f\t\x1b[A\r");
    script.0.masked(1);
    let mut pty = play(&dir, script.keys(2, "\r\x03").end(), "");
    pty.sees("sudo x<Backspace><Tab><Up><Enter>")
        .sees("<masked><Enter>")
        .sees("<Ctrl-C>")
        .send("k")
        .sees_no("sudo");
}

#[test]
fn gaps_and_damage_are_played_past_and_shown() {
    let dir = Dir::new();
    let mut pty = play(&dir, without_line(&session(), 4), "-p -g 1:00");
    pty.sees("message 4 is missing").sees("1 gap").send(END).sees("second needle");
    assert_has(&pty.screen().rows()[22].text(), "!");
    play(&dir, session().replace("x8>7", "x8>?"), "-p -g 1:00").sees("2 gaps");
    assert_eq!(
        play(&dir, "no recording", "").expect("no recording matches").finish().exit_code(),
        1
    );
}

#[test]
fn nothing_in_a_recording_or_its_names_reaches_the_terminal() {
    let dir = Dir::new();
    let mut pty = play(
        &dir,
        Script::new("r", "\x1b]0;x\x07\u{9b}").keys(0, HOSTILE).out(0, HOSTILE).end(),
        "",
    );
    pty.sees("abcdefg\u{fffd}h")
        .sees(r"\x1b]0;x\x07\u{9b}@web1")
        .send("k")
        .sees("<Esc")
        .send("q")
        .finish();
    for command in [
        "\x1b]",
        "\x1bP",
        "\x1b_",
        "\x07",
        "\x05",
        "\u{9b}",
        "[6n",
        "\x1b[c",
        "\x1b[>",
        "\x1b[?1000",
        "\x1b[21t",
    ] {
        assert!(
            !pty.text().contains(&format!("\x1b{command}"))
                && (command == "[6n" || !pty.text().contains(command)),
            "{command:?}"
        );
    }
}

#[test]
fn the_terminal_is_restored_on_quit_signal_and_ctrl_z() {
    let dir = Dir::new();
    let modes = dir.pty("cat").modes();
    let is_restored = |pty: &Pty| {
        pty.modes() == modes && !pty.screen().is_alternate() && pty.screen().shows_cursor()
    };
    let leavings: [fn(&mut Pty) -> &mut Pty; 4] = [
        |p| p.send("q"),
        |p| p.send("\x03"),
        |p| p.signal(Signal::SIGTERM),
        |p| p.signal(Signal::SIGHUP),
    ];
    for leave in leavings {
        let mut pty = play(&dir, session(), "");
        leave(pty.sees("playing")).finish();
        assert!(is_restored(&pty) && pty.text().contains("\x1b[?1002l"));
    }
    let mut pty = dir.pty("PS1='shell> ' sh -i");
    pty.sees("shell>").send("tlog play a\r").sees("playing").send("\x1a").sees("Stopped");
    assert!(is_restored(&pty));
    pty.send("fg\r").sees("playing").send(END).sees("second needle");
}

#[test]
fn following_can_leave_the_live_edge_and_return() {
    let dir = Dir::new();
    let text = (0..4)
        .fold(Script::new("r", "ann"), |script, n| script.out(n * MINUTE, format!("<{n}>")))
        .unfinished();
    let lines: Vec<_> = text.split_inclusive('\n').collect();
    let mut pty = play(&dir, lines[0].to_owned() + lines[1] + &lines[2][..60], "-f -g end");
    pty.sees("live").sees("<0><1> ");
    dir.write("rest", &lines[2][60..]).run("cat rest >>a").ok();
    pty.sees("<2>").send(HOME).sees_no("<1>").sees_no("live");
    dir.run("mv a a.1").ok();
    dir.write("a", lines[3]);
    pty.sees("/ 3:00").sees_no("<3>").send(END).sees("<0><1><2><3>").sees("live");
}

#[test]
fn several_recordings_are_picked_from_a_list_that_comes_back() {
    let dir = Dir::new();
    let recording = |rec, user, start| {
        let mut script = Script::starting(rec, user, START + start);
        script.0.command(&format!("job-of-{user}"));
        script.out(0, format!("screen of {user}")).out(MINUTE, ".").end()
    };
    let mut pty = play(&dir, recording("r1", "ann", 0) + &recording("r2", "bob", MINUTE), "-p");
    pty.sees("2 of 2")
        .sees("bob  web1 2026-12-20 10:01:00 1:00   complete job-of-bob")
        .sees("screen of bob");
    pty.send("\x1b[B").sees("screen of ann").send("bo").sees("1 of 2").sees_no("job-of-ann");
    pty.send("\r").sees("paused 0:00 / 1:00  1x  bob@web1").send("q").sees("Filter: bo");
    assert!(pty.send("\x15").sees("2 of 2").send("\x1b").finish().success());
}

#[test]
fn a_hits_position_shows_the_hit_even_in_a_flood_and_so_do_its_date_and_id() {
    let dir = Dir::new();
    let flood: String = (0..900).map(|n| format!("line {n:03}\r\n")).collect();
    let script = Script::new("ab-12", "ann").window(0, 80, 24).out(0, "$ ").out(1500, flood);
    dir.write(
        "a",
        script.out(9000, "\x1b[2Jlater").end()
            + &Script::starting("other", "bob", 1).out(0, "x").end(),
    );
    for line in ["line 000", "line 050", "line 877", "line 878", "line 899"] {
        let position =
            &dir.run(&format!("tlog search --json '{line}' a")).ok().json_lines()[0]["position"];
        assert_eq!(position == "00:00:01.500", line == "line 899", "{position}");
        assert_has(
            &dir.run(&format!("tlog export a --rec ab --format screen --to {position}")).ok().out,
            line,
        );
        dir.pty_sized(80, 24, &format!("tlog play a ab-12 --goto {position}")).sees(line);
    }
    dir.pty("tlog play a --paused --goto '2026-12-20 10:00:01'").sees("line 899");
    assert_has(
        &dir.run("tlog play a --goto '2026-12-21 10:00:01'").exits(2).err,
        "no such recording ran",
    );
}

#[test]
fn blank_rows_are_hidden_first_and_hidden_text_is_marked() {
    let dir = Dir::new();
    let script = Script::new("r", "ann")
        .window(0, 80, 24)
        .out(0, "\x1b[23Hlow\x1b[5Hhigh")
        .out(MINUTE, "\x1b[Htop");
    dir.write("a", script.end());
    let mut pty = dir.pty_sized(80, 24, "tlog play a --paused");
    pty.sees("high").sees("low").sees_no("hidden").send(END).sees("top").sees("↓1 hidden");
}

#[test]
fn help_and_the_picker_work_in_a_small_window() {
    let dir = Dir::new();
    dir.write("a", session() + &Script::starting("other", "bob", START + MINUTE).out(0, "x").end());
    let mut pty = dir.pty_sized(40, 12, "tlog play a");
    pty.sees("bob")
        .sees("2026-12-20 10:01:00")
        .sees("complete")
        .sees("Esc quits")
        .send("\r")
        .sees("■ end");
    pty.send("?").sees("Space pause").sees("q quit");
}
