//! Our screen against tmux's.

use crate::support::*;
use tlog_shared::Size;
use tlog_terminal::screen::{Attribute, Color, Screen};

const SIZE: Size = Size { cols: 60, rows: 16 };

/// Shows each piece in tmux, waits for tmux to answer a query after it, and captures the pane.
const CAPTURE: &str = r#"
    stty raw -echo
    for piece in piece*; do
        cat $piece; printf '\033[5n'; read -rd n
        tmux capture-pane -pe >shown-$piece; tmux display -p '#{cursor_x} #{cursor_y}' >cursor-$piece
    done
    touch captured"#;

pub fn screen_of(bytes: &[u8]) -> Screen {
    let mut screen = Screen::default();
    screen.resize(SIZE, &mut ());
    screen.feed(Default::default(), bytes, &mut ());
    screen
}

pub fn assert_same_cells(ours: &Screen, theirs: &Screen, context: &str) {
    assert!(
        ours.text() == theirs.text(),
        "{context}\nours:\n{}\ntheirs:\n{}",
        ours.text(),
        theirs.text()
    );
    for (our_row, their_row) in ours.rows().iter().zip(theirs.rows()) {
        for (col, cell) in our_row.cells().iter().enumerate().filter(|(_, cell)| !cell.is_blank()) {
            assert_eq!(
                cell.pen,
                their_row.cell(col).pen,
                "{context}: column {col} of {}",
                our_row.text()
            );
        }
    }
}

fn assert_like_tmux(output: &[u8], cuts: usize) {
    let (dir, mut rng) = (Dir::new(), fastrand::Rng::with_seed(7));
    let (mut screen, mut screens, mut start) = (screen_of(b""), Vec::new(), 0);
    for (at, byte) in output.iter().enumerate() {
        screen.feed(Default::default(), &[*byte], &mut ());
        if screen.is_at_rest() && (rng.usize(..output.len()) < cuts || at + 1 == output.len()) {
            dir.write(&format!("piece{:04}", screens.len()), &output[start..=at]);
            screens.push((screen.clone(), start));
            start = at + 1;
        }
    }
    assert!(screens.len() > cuts / 4);
    dir.write("capture", CAPTURE);
    dir.run("tmux -u -S socket -f /dev/null new -d -x 60 -y 16 'bash capture'; until [ -e captured ]; do sleep 0.05; done").ok();
    for (index, (ours, start)) in screens.iter().enumerate() {
        let piece = format!("piece{index:04}");
        let context = format!("after byte {start} and \"{}\"", dir.read(&piece).escape_ascii());
        let shown =
            dir.text(&format!("shown-{piece}")).trim_end_matches('\n').replace('\n', "\r\n");
        assert_same_cells(ours, &screen_of(format!("\x1b)0{shown}").as_bytes()), &context);
        let cursor: Vec<usize> = dir
            .text(&format!("cursor-{piece}"))
            .split_whitespace()
            .map(|n| n.parse().unwrap())
            .collect();
        assert_eq!(ours.cursor(), (cursor[0].min(59), cursor[1]), "{context}");
        // A clip starts with a repaint; what follows it must come out the same.
        let rest = &output[start + dir.read(&piece).len()..];
        let clip = screen_of(&[ours.repaint().as_bytes(), rest].concat());
        assert_same_cells(&screen_of(ours.repaint().as_bytes()), ours, &context);
        assert_same_cells(&clip, &screen, &context);
    }
}

/// Records `command`, typing each step's keys and then waiting for its text.
fn recorded(command: &str, steps: &[(&str, &str)]) -> Vec<u8> {
    let dir = Dir::new();
    let line = |n: usize| {
        format!(
            "/* line {n} */ int x{n} = {}; // 日本語 cafe\u{301} น้ำ 😀\n",
            "1 + ".repeat(n % 23)
        )
    };
    dir.write("text.c", (1..200).map(line).collect::<String>());
    let mut pty = dir.pty_sized(SIZE.cols, SIZE.rows, &format!("tlog-rec -o a {command}"));
    steps.iter().for_each(|(keys, text)| _ = pty.send(keys).sees(text));
    pty.finish();
    dir.log("a").output
}

#[test]
fn vim_is_shown_as_tmux_shows_it() {
    require!("tmux", "vim");
    let steps = [
        ("", "line 2"),
        ("\x06", "line 12"),
        ("5\x05ddOnew\x1b", "new"),
        (":vsplit\rG", "line 199"),
        ("\x19\x19\x02", "line 19"),
        (":qa!\r", ""),
    ];
    assert_like_tmux(
        &recorded("vim -N -u NONE -i NONE -c 'syntax on | set number cursorline' text.c", &steps),
        80,
    );
}

#[test]
fn less_is_shown_as_tmux_shows_it() {
    require!("tmux", "less");
    let steps =
        [("", "line 2"), ("/line 90\r", "line 91"), ("kkkkb", "line 8"), ("G", "(END)"), ("q", "")];
    assert_like_tmux(&recorded("less text.c", &steps), 80);
}

#[test]
fn top_is_shown_as_tmux_shows_it() {
    require!("tmux", "top");
    assert_like_tmux(&recorded("top -d 0.05 -n 4", &[]), 80);
}

#[test]
fn tmux_is_shown_as_tmux_shows_it() {
    require!("tmux");
    let steps = [
        ("", "[0]"),
        ("cat text.c\r", "line 199"),
        ("tmux split -h sh\r", "│"),
        ("seq 90 | tail -30; tmux split sh\r", "─"),
        ("tmux kill-server\r", ""),
    ];
    assert_like_tmux(
        &recorded("tmux -u -S inner -f /dev/null new sh ';' set destroy-unattached", &steps),
        80,
    );
}

#[test]
fn colours_attributes_and_clusters_have_the_right_values() {
    let screen = screen_of(
        "\x1b[1;4;91;44ma\x1b[22;4:0;38;5;200;48:2::1:2:3mb\x1b[m日e\u{301}น้👩\u{200d}💻\x1b(0q"
            .as_bytes(),
    );
    let row = &screen.rows()[0];
    let (a, b) = (row.cell(0).pen, row.cell(1).pen);
    assert_eq!((a.foreground, a.background), (Color::Indexed(9), Color::Indexed(4)));
    assert_eq!((b.foreground, b.background), (Color::Indexed(200), Color::Rgb(1, 2, 3)));
    assert!(
        [Attribute::Bold, Attribute::Underline]
            .iter()
            .all(|&attribute| a.has(attribute) && !b.has(attribute))
    );
    assert_eq!((&*row.text(), screen.cursor()), ("ab日e\u{301}น้👩\u{200d}💻─", (9, 0)));
}

#[test]
fn a_resize_wraps_lines_anew() {
    let mut screen = screen_of(format!("{}日本\r\n$ ", "x".repeat(59)).as_bytes());
    screen.resize(Size { cols: 70, rows: 2 }, &mut ());
    assert_eq!((screen.text(), screen.cursor()), (format!("{}日本\n$\n", "x".repeat(59)), (2, 1)));
    screen.resize(Size { cols: 40, rows: 2 }, &mut ());
    assert_eq!(screen.text(), format!("{}日本\n$\n", "x".repeat(19)));
}

/// Records bash in tmux. Each step is keys, and text to wait for.
fn in_tmux(steps: &[(&str, &str)]) -> Dir {
    let dir = Dir::new();
    dir.write(".bashrc", "PS1='ann$ '").run("seq -f 'row %g' 90 >long").ok();
    let mut pty = dir.pty_sized(60, 16, "unset LESS; tlog-rec -o a tmux -u -S s -f /dev/null new bash ';' set destroy-unattached ';' set -g default-command bash");
    pty.sees("ann$");
    for (keys, text) in steps {
        pty.send(keys).sees(text);
        // A screen that stood for less than a blink is no part of a transcript.
        std::thread::sleep(std::time::Duration::from_millis(40));
    }
    pty.send("tmux kill-server\r").finish();
    dir
}

#[test]
fn a_repaint_by_tmux_is_not_new_text_and_a_second_run_is() {
    require!("tmux", "less");
    let dir = in_tmux(&[
        ("echo on''ce\r", "once\nann$"),
        ("less long\r", "row 14"),
        ("q", "less long\nann$"),
        ("echo tw''ice\r", "twice\nann$"),
        ("less long\r", "row 14"),
        ("q", "twice\nann$ less long\nann$"),
        ("echo tw''ice\r", "less long\nann$ echo tw''ice\ntwice\nann$"),
    ]);
    let text = dir.run("tlog export a").ok().out;
    let wanted = |line: &&str| matches!(*line, "once" | "twice" | "ann$ less long");
    assert_eq!(
        text.lines().filter(wanted).collect::<Vec<_>>().join(","),
        "once,ann$ less long,twice,ann$ less long,twice"
    );
    assert_has(&text, "\nrow 9\n");
    assert_eq!(dir.run("tlog search --json ^once a").ok().json_lines().len(), 1);
    assert_has(&dir.run("tlog export a --fold").ok().out, "twice");
}

#[test]
fn each_pane_has_its_own_lines_and_their_wraps_are_joined() {
    require!("tmux");
    let long = "a-line-that-is-longer-than-the-pane-is-wide";
    let dir = in_tmux(&[
        ("echo le''ft\r", "left"),
        ("tmux split -h\r", "│ann$"),
        (&format!("echo {long} | tr a-z A-Z\r"), "IS-WIDE"),
    ]);
    let text = dir.run("tlog export a").ok().out;
    for line in ["left", &long.to_uppercase(), &format!("ann$ echo {long} | tr a-z A-Z")] {
        assert_eq!(text.lines().filter(|&found| found == line).count(), 1, "{line} in\n{text}");
    }
}

#[test]
fn a_line_that_comes_again_on_its_row_after_a_clear_is_found_again() {
    require!("tmux");
    let dir = in_tmux(&[
        ("echo sa''me\r", "same\nann$"),
        ("clear; echo; echo do''ne\r", "done"),
        ("clear\r", "ann$\n\n\n\n"),
        ("echo sa''me\r", "same\nann$"),
    ]);
    assert_eq!(dir.run("tlog search --json \"echo sa''me\" a").ok().json_lines().len(), 2);
}
