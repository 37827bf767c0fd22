//! Recordings that are made to be slow to read, beside ordinary text of their size.

use crate::data::recordings;
use crate::reading::measure;
use crate::support::{Dir, START, Script};
use crate::table::{self, duration};

const SIZE: usize = 10_000_000;

/// `piece` is given a script to add to, and its number.
fn repeated(script: Script, piece: impl Fn(Script, u64) -> Script) -> String {
    let mut script = script;
    for number in 0.. {
        if script.0.lines().len() >= SIZE {
            break;
        }
        script = piece(script, number);
    }
    script.out(0, "\r\nneedle").end()
}

fn large(rec: &str) -> Script {
    Script::starting(rec, "ann", START).window(0, 1000, 500)
}

/// Large screens whose messages take turns.
fn taking_turns() -> String {
    let one = |rec: usize| {
        let filled = large(&format!("r{rec}")).out(0, "\x1b#8");
        (0..SIZE / 170 / 20).fold(filled, |script, _| script.out(0, "x")).out(0, "\r\nneedle").end()
    };
    let all: Vec<_> = (0..20).map(one).collect();
    let mut lines: Vec<_> =
        all.iter().flat_map(|one| one.split_inclusive('\n').enumerate()).collect();
    lines.sort_by_key(|&(number, _)| number);
    lines.into_iter().map(|(_, line)| line).collect()
}

pub fn beside_ordinary_text() {
    require!("/usr/bin/time");
    let dir = Dir::new();
    let flood = |start: &str, piece: &str| {
        repeated(large("r").out(0, start), |script, _| script.out(0, piece.repeat(200)))
    };
    let many = (0..SIZE / 400).map(|rec| large(&format!("r{rec}")).out(0, "\x1b#8needle").end());
    let cases = [
        ("ordinary log lines", String::new()),
        ("`ESC # 8` in 1000x500", flood("", "\x1b#8")),
        (
            "resizes of a full screen",
            repeated(large("r").out(0, "\x1b#8"), |script, n| {
                script.window(0, 999 + n as u16 % 2, 500)
            }),
        ),
        ("redraws of a long line", flood(&"x".repeat(200_000), "\x1b[Gy\x1b[Gz")),
        ("scrolling a region", flood("\x1b[200;300r", "\x1b[99S")),
        ("redraws that keep just within the budget", flood(&"x".repeat(90), "\ry\rz        ")),
        (
            "a key every 30 ms on a full screen",
            repeated(large("r").out(0, "\x1b#8"), |script, n| script.out(n * 30, "x")),
        ),
        ("20 large screens in turns", taking_turns()),
        ("25,000 large screens", many.collect()),
    ];
    table::heading("10 MB that is made to be slow", &["", "`search`", "`export --format html`"]);
    for (name, messages) in cases {
        if messages.is_empty() {
            recordings(&dir, "a", 1, 10);
        } else {
            dir.write("a", messages);
        }
        let [search, html] = ["search needle a", "export --last --format html a"]
            .map(|command| duration(measure(&dir, &format!("tlog {command} 2>err")).seconds));
        println!("| {name} | {search} | {html} |");
    }
}
