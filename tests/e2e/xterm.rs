//! Our screen against that of xterm.js, on generated sequences.

use crate::emulation::assert_same_cells;
use crate::support::*;
use serde_json::json;
use tlog_shared::Size;
use tlog_terminal::screen::Screen;

const SHOW: &str = r#"
    const {Terminal} = require("/opt/tlog-test-tools/node_modules/@xterm/headless");
    for (const text of JSON.parse(require("fs").readFileSync("cases", "utf8"))) {
        const terminal = new Terminal({cols: 12, rows: 6, scrollback: 0, allowProposedApi: true, logLevel: "off"});
        terminal._core.writeSync(text);
        const shown = terminal.buffer.active;
        const rows = [0, 1, 2, 3, 4, 5].map(row => shown.getLine(row).translateToString().trimEnd());
        console.log(JSON.stringify([rows, Math.min(shown.cursorX, 11), shown.cursorY]));
    }"#;

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "ab", "cdefg", "0123456789XY", "a text that wraps", "\r\n", "\n", "\r", "\x08", "\t", "\x0b", "x\x1b[3b", "y\x1b[20b",
    "\x1b[2b", "\x1bD", "\x1bE", "\x1bM", "\x1bH", "\x1b[g", "\x1b[A", "\x1b[3B", "\x1b[4C", "\x1b[2D", "\x1b[E", "\x1b[2F",
    "\x1b[5G", "\x1b[H", "\x1b[4;11H", "\x1b[9;99f", "\x1b[3d", "\x1b[2e", "\x1b[3a", "\x1b[7`", "\x1b[I", "\x1b[Z", "\x1b[K",
    "\x1b[1K", "\x1b[2K", "\x1b[J", "\x1b[1J", "\x1b[2J", "\x1b[?K", "\x1b[3X", "\x1b[2@", "\x1b[2P", "\x1b[L", "\x1b[2M",
    "\x1b[S", "\x1b[2T", "\x1b[2 @", "\x1b[3 A", "\r\x1b[3C\x1b[2'}", "\r\x1b[C\x1b['~", "\x1b[4h", "\x1b[4l", "\x1b[20h",
    "\x1b[20l", "\x1b[?7l", "\x1b[?7h", "\x1b7", "\x1b8", "\x1b[s", "\x1b[u", "\x1b[1;31m", "\x1b[m", "\x1b]0;title\x07",
];
/// Each case has one of these as well. Where they meet, xterm.js is not as xterm is: it keeps margins
/// and tabs for each screen, and does not save the wrapping mode or the origin.
const THEMES: &[&[&str]] = &[
    &["\x1b[2;4r", "\x1b[3;6r", "\x1b[r", "\x1b[1;3r"],
    &[
        "\x1b[3g\x1b[?1049h\x1b[3g",
        "\x1b[3g\x1b[?1049l\x1b[3g",
        "\x1b[3g\x1b[?47h\x1b[3g",
        "\x1b[3g\x1b[?47l\x1b[3g",
    ],
    &["\x1b(0", "\x1b(B", "lqk"],
    &["\x1b[?45hwrapped and back\x08\x08\x08\x08\x08\x08\x1b[?45l\x1b[H\x1b[2J", "e\u{301}."],
];

fn screen_of(text: &str) -> Screen {
    let mut screen = Screen::default();
    screen.resize(Size { cols: 12, rows: 6 }, &mut ());
    screen.feed(Default::default(), text.as_bytes(), &mut ());
    screen
}

#[test]
fn generated_sequences_are_shown_as_xterm_shows_them() {
    require!("node", "xterm-headless");
    let mut rng = fastrand::Rng::with_seed(1);
    let mut case = |number: usize| -> Vec<&str> {
        let theme = THEMES[number % THEMES.len()];
        let length = rng.usize(2..25);
        let piece = |_| {
            let pieces = if rng.u8(..6) == 0 { theme } else { PIECES };
            pieces[rng.usize(..pieces.len())]
        };
        (0..length).map(piece).collect()
    };
    let cases: Vec<_> = (0..4000).map(&mut case).collect();
    let dir = Dir::new();
    dir.write("show.js", SHOW).write(
        "cases",
        json!(cases.iter().map(|case| case.concat()).collect::<Vec<_>>()).to_string(),
    );
    let shown = dir.run("node show.js").ok().json_lines();
    assert_eq!(shown.len(), cases.len());
    let mut differences = Vec::new();
    for (case, theirs) in cases.iter().zip(shown) {
        let screen = screen_of(&case.concat());
        let ours = json!([
            screen.text().lines().collect::<Vec<_>>(),
            screen.cursor().0,
            screen.cursor().1
        ]);
        if ours != theirs {
            differences.push(format!("{:?}\n    ours {ours}\n  theirs {theirs}", case.concat()));
        }
        // A clip starts with a repaint; what follows it must come out the same.
        let (before, after) = case.split_at(case.len() / 2);
        if !after.concat().starts_with("\x1b[2b") {
            assert_same_cells(
                &screen_of(&(screen_of(&before.concat()).repaint() + &after.concat())),
                &screen,
                &format!("{before:?} {after:?}"),
            );
        }
    }
    differences.sort_by_key(|difference| difference.find('\n'));
    assert!(
        differences.is_empty(),
        "{} differ:\n{}",
        differences.len(),
        differences[..differences.len().min(12)].join("\n")
    );
}
