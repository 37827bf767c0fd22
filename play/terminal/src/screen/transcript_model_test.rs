//! Tests the transcript against a slow model, which reads the whole screen after each piece of
//! output.

use super::transcript::TIME_TO_READ;
use super::{Line, Screen, Stamp, Watcher};
use std::collections::BTreeMap;
use tlog_shared::Size;

#[rustfmt::skip]
const EDITS: &[&str] = &[
    "\r", "\n", "\r\n", "\x08", "\x08\x08 ", "\t", "\x1b[99D", "\x1b[3D", "\x1b[2C", "\x1b[A", "\x1b[B", "\x1b[H",
    "\x1b[2;5H", "\x1b[K", "\x1b[1K", "\x1b[2K", "\x1b[J", "\x1b[1J", "\x1b[2J", "\x1b[99@", "\x1b[2@", "\x1b[3P",
    "\x1b[4X", "\x1b[L", "\x1b[M", "\x1b[S", "\x1b[T", "\x1bM", "\x1b[4h", "\x1b[4l", "\x1b[?7l", "\x1b[?7h",
    "\x1b[2;3r", "\x1b[1;3r", "\x1b[r", "\x1b[?1049h", "\x1b[?1049l", "\x1b7", "\x1b8", "\x1bc", "\x1b#8", "\x1b[5b",
    "\x1b[2 @", "\x1b[3'}", "\x1b[?45h", "\x1b[?25l", "\x1b[?25h", "\x1b[9H\x1b[42m\x1b[K\x1b[m", "語", " ", "x",
];

#[derive(Default)]
struct Transcript(String);

impl Watcher for Transcript {
    fn line(&mut self, line: &Line) {
        self.0 += line.text;
        self.0.push('\n');
    }
}

/// The words that can be read now, also across the end of a row.
fn words_on(screen: &Screen) -> Vec<String> {
    let mut text = Vec::new();
    for row in screen.rows() {
        row.push_text(usize::MAX, &mut text);
        text.extend((!row.wraps || row.cells().len() < screen.size().0).then_some(b'\n'));
    }
    let is_word =
        |word: &&[u8]| matches!(word, [a, b'<', b'>', b] if a == b && a.is_ascii_alphabetic());
    text.windows(4).filter(is_word).map(|word| String::from_utf8_lossy(word).into()).collect()
}

#[test]
fn every_word_that_was_shown_long_enough_to_be_read_is_reported() {
    let (mut checked, mut lost) = (0, Vec::new());
    for seed in 0..6000 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut screen, mut transcript, mut at) =
            (Screen::default(), Transcript::default(), Stamp::default());
        screen.resize(Size { cols: 11, rows: 4 }, &mut transcript);
        let (mut since, mut read, mut history) = (BTreeMap::new(), Vec::new(), String::new());
        for letter in ('a'..='w').chain('F'..='Z').take(rng.usize(4..50)) {
            let word = format!("{letter}<>{letter}");
            let piece = if rng.u8(..5) < 2 { &word } else { EDITS[rng.usize(..EDITS.len())] };
            if rng.u8(..40) == 0 {
                screen.resize(Size { cols: rng.u16(5..14), rows: rng.u16(2..6) }, &mut transcript);
                history += &format!("{:?}", screen.size());
            } else {
                screen.feed(at, piece.as_bytes(), &mut transcript);
                history += piece;
            }
            let first_seen = |word: String| (word.clone(), *since.get(&word).unwrap_or(&at.pos));
            since = words_on(&screen).into_iter().map(first_seen).collect();
            let pause = [0, 0, 0, 200, TIME_TO_READ][rng.usize(..5)];
            at = Stamp { offset: at.offset + piece.len() as u64, pos: at.pos + pause };
            history += &"~".repeat(pause as usize / 200);
            let readable = since.iter().filter(|&(_, first)| at.pos - first >= TIME_TO_READ);
            read.extend(readable.map(|(word, _)| word.clone()));
        }
        screen.finish(&mut transcript);
        checked += read.len();
        lost.extend(
            read.iter()
                .find(|word| !transcript.0.contains(*word))
                .map(|word| format!("{word} in {history:?}")),
        );
    }
    lost.sort_by_key(String::len);
    assert!(lost.is_empty(), "{} lost, such as {:#?}", lost.len(), &lost[..lost.len().min(8)]);
    assert!(checked > 100_000);
}
