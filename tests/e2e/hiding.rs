//! Output that is made to keep text from a reviewer, or to keep the reviewer waiting.

use crate::support::*;

#[test]
fn output_that_went_to_a_pipe_is_plain_text() {
    require!("/usr/bin/tlog-rec");
    let long = "x".repeat(200);
    let dir = Dir::new();
    dir.write(
        "text",
        format!("a\tb\n\x1b[?7l{long}end\n\x1b[31mre\x1b[md\n\x1bkkept\n1%\r2%\n\x1b[2J\x08last"),
    );
    let expected = format!("a\tb\n{long}end\nred\n\\x1bkkept\n1%\n2%\n\\x08last\n");
    dir.run("tlog-rec -o ours cat text; /usr/bin/tlog-rec -o theirs cat text").ok();
    dir.pty("bash -c 'tlog-rec -o both cat text 2>&1 | cat >/dev/null'").finish();
    for log in ["ours", "theirs", "both"] {
        assert_eq!(dir.run(&format!("tlog export {log}")).ok().out, expected, "{log}");
        assert_has(&dir.run(&format!(r"tlog search '^a\tb$' {log}")).ok().out, "a\tb");
        assert_has(
            &dir.run(&format!("tlog export --format screen {log}")).ok().out,
            "kept\n1%\n2%",
        );
        dir.run(&format!("tlog export --format raw {log} | cmp - text")).ok();
    }
    dir.pty("tlog-play -i ours").sees("kept");
    dir.pty("tlog-play -i ours --inline").expect("kept").finish();
}

#[test]
fn what_an_opened_string_or_sequence_swallows_is_found_and_in_the_transcript() {
    let dir = Dir::new();
    for opening in ["k", "P", "X", "^", "_", "]", "]0;", "[", "[?", "[1<", "(", ""] {
        for ending in ["", "\x1b\\", "\x07", "\x18", "\x1b[m"] {
            let secret = if opening.len() == 1 && opening != "[" {
                "4111 тайна"
            } else {
                "тайна 4111"
            };
            let secret = if opening == "(" || opening.is_empty() { "тайна" } else { secret };
            let script =
                Script::new("r", "ann").window(0, 80, 24).out(0, format!("$ \x1b{opening}"));
            let script = script.out(5, format!("{secret}\r\n")).out(9, format!("{ending}\r\nmore"));
            dir.write("a", script.end());
            let ran = dir.run(&format!("tlog search --json '{secret}' a && tlog export a")).ok();
            assert_has(&ran.out, "was not shown]\n");
            assert_eq!(ran.out.matches(secret).count(), 2, "{opening} {ending:?}: {}", ran.out);
        }
    }
    let one_line = "\x1bPone\x1b\\\x1bktwo\x1b\\\x1b]0;three\x1b[m\x1b[4111\r\n\x1b[m\x1b_four";
    dir.write("a", Script::new("r", "ann").window(0, 80, 24).out(0, one_line).end());
    let hits = dir.run("tlog search --json 'one|two|three|4111|four' a").ok().json_lines();
    assert_eq!(hits.len(), 5, "{hits:?}");
}

#[test]
fn text_that_stood_is_found_whatever_took_it_away() {
    let dir = Dir::new();
    let backspaces = "\x08 \x08".repeat(6);
    for removal in [
        "\x1b[99D\x1b[K",
        "\r\x1b[99@",
        "\x1b[6D\x1b[6P",
        "\x1b[6D\x1b[4hxxx\x1b[4l\x1b[K",
        &backspaces,
    ] {
        let script = Script::new("r", "ann").window(0, 20, 5).out(0, "secret").out(1000, removal);
        dir.write("a", script.out(1001, "\r\n").end());
        assert_eq!(
            dir.run("tlog search --json secret a").ok().json_lines().len(),
            1,
            "{removal:?}"
        );
    }
}

#[test]
fn a_recording_that_asks_for_endless_drawing_is_cut_short_aloud_and_hides_nothing() {
    let dir = Dir::new();
    let large = || Script::new("costly", "ann").window(0, 1000, 500).out(0, "before\r\n");
    let resized =
        (0..3000).fold(large().out(0, "\x1b#8"), |script, n| script.window(0, 999 + n % 2, 500));
    let long_line = large().out(0, "x".repeat(200_000)).out(0, "\x1b[Gy\x1b[Gz".repeat(3000));
    for script in [large().out(0, "\x1b#8".repeat(3000)), resized, long_line] {
        let next = Script::new("next", "bob").out(0, "af\x1b[Cter\x1b[4Dter ").end();
        dir.write("a", script.out(9, "\r\nafter\r\n").end() + &next);
        let ran = dir.run("tlog search 'before|after' a").ok();
        assert_eq!(ran.out.lines().count(), 3, "{}", ran.out);
        assert_eq!(ran.err.matches("the rest is taken as plain text").count(), 1, "{}", ran.err);
        for format in ["text", "html"] {
            let ran = dir.run(&format!("tlog export --rec costly --format {format} a")).ok();
            assert_has(&ran.err, "the rest is taken as plain text");
            assert!(["before", "after", "plain text"].iter().all(|part| ran.out.contains(part)));
        }
    }
}

#[test]
fn a_full_window_that_is_dragged_to_another_size_is_not_cut_short() {
    let dir = Dir::new();
    let full = Script::new("r", "ann").window(0, 250, 70).out(0, "text ".repeat(3500));
    dir.write("a", (0..300).fold(full, |script, n| script.window(0, 250 - n % 100, 70)).end());
    assert_eq!(dir.run("tlog search text a && tlog export --format html a").ok().err, "");
}

#[test]
fn text_past_the_margin_is_found_with_wrapping_off() {
    let dir = Dir::new();
    dir.write(
        "a",
        Script::new("r", "ann").out(0, format!("\x1b[?7l{}secret\r\n", " ".repeat(37))).end(),
    );
    assert_eq!(dir.run("tlog search --json secret a").ok().json_lines().len(), 1);
}
