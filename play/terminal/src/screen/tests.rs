//! Table-driven tests of the emulator. The expected values follow "XTerm Control Sequences", except
//! for rewrapping and the transcript, which xterm does not have.

use super::{Attribute, Color, Line, Screen, Stamp, Watcher};
use tlog_shared::Size;

/// A name, the output, the expected rows joined by `|`, and the cursor's expected column and row.
type GridCase = (&'static str, &'static str, &'static str, (usize, usize));

/// Output that fills the four rows and leaves the cursor after the `d`.
const FOUR_ROWS: &str = "a\r\nb\r\nc\r\nd";

/// A screen of 10 columns and 4 rows.
fn small_screen() -> Screen {
    Screen::new(10, 4)
}

fn screen_after(output: &[u8], chunk_size: usize) -> Screen {
    let mut screen = small_screen();
    output.chunks(chunk_size).for_each(|chunk| screen.feed(Stamp::default(), chunk, &mut ()));
    screen
}

fn rows_of(screen: &Screen) -> String {
    screen.text().trim_end().replace('\n', "|")
}

/// Runs each case after `setup`. The output is fed whole and in small pieces, so every case also
/// tests sequences that are split.
fn check_grid(setup: &str, cases: &[GridCase]) {
    for &(name, output, rows, cursor) in cases {
        for chunk_size in [usize::MAX, 1, 2, 3] {
            let screen = screen_after([setup, output].concat().as_bytes(), chunk_size);
            let actual = (&*rows_of(&screen), screen.cursor());
            assert_eq!(actual, (rows, cursor), "{name}, in pieces of {chunk_size} bytes");
        }
    }
}

#[test]
#[rustfmt::skip]
fn cursor_movement() {
    check_grid("", &[
        ("CR returns to the first column", "abc\rx", "xbc", (1, 0)),
        ("LF keeps the column", "ab\nx", "ab|  x", (3, 1)),
        ("LF also returns in newline mode", "\x1b[20hab\nx", "ab|x", (1, 1)),
        ("BS does not erase, and stops at the edge", "ab\x08\x08\x08x", "xb", (1, 0)),
        ("CUP counts from 1, row first", "\x1b[2;4Hx", "|   x", (4, 1)),
        ("CUP stops at the edges", "\x1b[99;99H", "", (9, 3)),
        ("CUU and CUB stop at the edges", "\x1b[3;3H\x1b[9A\x1b[9D", "", (0, 0)),
        ("CUD and CUF take 0 as 1", "\x1b[0B\x1b[C", "", (1, 1)),
        ("CNL and CPL go to the first column", "ab\x1b[2Ec\x1b[Fd", "ab|d|c", (1, 1)),
        ("CHA and VPA set one coordinate", "\x1b[5G\x1b[3d", "", (4, 2)),
        ("DECRC returns to the saved place", "a\x1b7\x1b[3;5H\x1b8b", "ab", (2, 0)),
        ("DECRC without DECSC goes home", "\x1b[3;5H\x1b8", "", (0, 0)),
    ]);
}

#[test]
#[rustfmt::skip]
fn erasing_inserting_and_deleting() {
    // The cursor is on the `g`.
    check_grid("abcd\r\nefgh\r\nijkl\x1b[2;3H", &[
        ("EL 0 erases from the cursor", "\x1b[K", "abcd|ef|ijkl", (2, 1)),
        ("EL 1 erases through the cursor", "\x1b[1K", "abcd|   h|ijkl", (2, 1)),
        ("EL 2 erases the row", "\x1b[2K", "abcd||ijkl", (2, 1)),
        ("ED 0 erases below", "\x1b[J", "abcd|ef", (2, 1)),
        ("ED 1 erases above", "\x1b[1J", "|   h|ijkl", (2, 1)),
        ("ED 2 does not move the cursor", "\x1b[2J", "", (2, 1)),
        ("ED 3 erases only the scrollback", "\x1b[3J", "abcd|efgh|ijkl", (2, 1)),
        ("ECH leaves a blank", "\x1b[X", "abcd|ef h|ijkl", (2, 1)),
        ("DCH closes the gap", "\x1b[P", "abcd|efh|ijkl", (2, 1)),
        ("ICH pushes text past the margin", "\x1b[7@", "abcd|ef       g|ijkl", (2, 1)),
        ("insert mode moves text right", "\x1b[4hXY", "abcd|efXYgh|ijkl", (4, 1)),
        ("IL inserts a row", "\x1b[L", "abcd||efgh|ijkl", (0, 1)),
        ("DL deletes a row", "\x1b[M", "abcd|ijkl", (0, 1)),
        ("REP repeats the last character", "x\x1b[3b", "abcd|efxxxx|ijkl", (6, 1)),
        ("RIS clears and goes home", "\x1bc", "", (0, 0)),
    ]);
}

#[test]
#[rustfmt::skip]
fn scrolling() {
    check_grid(FOUR_ROWS, &[
        ("LF on the last row scrolls", "\r\ne", "b|c|d|e", (1, 3)),
        ("RI on the first row scrolls back", "\x1b[H\x1bM", "|a|b|c", (0, 0)),
        ("SU keeps the cursor", "\x1b[2S", "c|d", (1, 3)),
        ("SD keeps the cursor", "\x1b[T", "|a|b|c", (1, 3)),
        ("DECSTBM moves the cursor home", "\x1b[2;3r", "a|b|c|d", (0, 0)),
        ("a region of one row is ignored", "\x1b[2;2r", "a|b|c|d", (1, 3)),
        ("LF scrolls only the region", "\x1b[2;3r\x1b[3H\nx", "a|c|x|d", (1, 2)),
        ("RI scrolls only the region", "\x1b[2;3r\x1b[2H\x1bM", "a||b|d", (0, 1)),
        ("LF below the region does not scroll", "\x1b[1;2r\x1b[4H\n", "a|b|c|d", (0, 3)),
        ("IL outside the region is ignored", "\x1b[2;3r\x1b[L", "a|b|c|d", (0, 0)),
        ("CUD stops at the region's end", "\x1b[2;3r\x1b[2H\x1b[9B", "a|b|c|d", (0, 2)),
        ("origin mode counts in the region", "\x1b[2;3r\x1b[?6hx\x1b[9Hy", "a|x|y|d", (1, 2)),
    ]);
}

#[test]
#[rustfmt::skip]
fn wrapping() {
    check_grid("0123456789", &[
        ("a full row does not wrap yet", "", "0123456789", (9, 0)),
        ("the next character wraps", "x", "0123456789|x", (1, 1)),
        ("CR LF after a full row adds no empty row", "\r\nx", "0123456789|x", (1, 1)),
        ("SGR keeps the pending wrap", "\x1b[1mx", "0123456789|x", (1, 1)),
        ("BS counts from the last column", "\x08x", "01234567x9", (9, 0)),
        ("without DECAWM the last column is overwritten", "\x1b[?7l\x1b[9Gwxyz", "01234567wz", (9, 0)),
        ("reverse wrap goes to the row above", "x\x1b[?45h\x08\x08", "0123456789|x", (9, 0)),
    ]);
}

#[test]
#[rustfmt::skip]
fn wide_and_combining_characters() {
    check_grid("", &[
        ("a wide character takes two columns", "語x", "語x", (3, 0)),
        ("a wide character wraps whole", "012345678語", "012345678|語", (2, 1)),
        ("overwriting the left half erases the right", "語x\ra", "a x", (1, 0)),
        ("overwriting the right half erases the left", "語x\x1b[2Ga", " ax", (2, 0)),
        ("a combining mark takes no column", "e\u{301}x", "e\u{301}x", (2, 0)),
        ("a mark combines with a wide character", "か\u{3099}x", "か\u{3099}x", (3, 0)),
        ("a mark in the last column does not wrap", "012345678e\u{301}", "012345678e\u{301}", (9, 0)),
    ]);
}

#[test]
#[rustfmt::skip]
fn tabs() {
    check_grid("", &[
        ("stops are 8 columns apart", "a\tb", "a       b", (9, 0)),
        ("HT does not erase, and stops at the margin", "abc\r\t\t", "abc", (9, 0)),
        ("HTS sets a stop", "\x1b[4G\x1bH\r\t", "", (3, 0)),
        ("TBC clears a stop", "\t\x1b[g\r\t", "", (9, 0)),
        ("CBT goes back one stop", "\x1b[10G\x1b[Z", "", (8, 0)),
    ]);
}

#[test]
#[rustfmt::skip]
fn alternate_screen() {
    check_grid("ab", &[
        ("1049 shows an empty screen", "\x1b[?1049hx", "  x", (3, 0)),
        ("1049 restores text and cursor", "\x1b[?1049h\x1b[3Hx\x1b[?1049l", "ab", (2, 0)),
        ("1049 clears on each entry", "\x1b[?1049hx\x1b[?1049l\x1b[?1049h", "", (2, 0)),
        ("47 does not restore the cursor", "\x1b[?47h\x1b[3Hx\x1b[?47l", "ab", (1, 2)),
        ("each screen has a saved cursor", "\x1b[?1049h\x1b[3H\x1b7\x1b[?1049l", "ab", (2, 0)),
    ]);
}

#[test]
#[rustfmt::skip]
fn character_sets() {
    check_grid("", &[
        ("G0 draws lines until it is reset", "\x1b(0lqk\x1b(Bq", "┌─┐q", (4, 0)),
        ("SO and SI select G1 and G0", "\x1b)0x\x0ex\x0fx", "x│x", (3, 0)),
        ("DECRC restores the set", "\x1b(0\x1b7\x1b(B\x1b8q", "─", (1, 0)),
    ]);
}

#[test]
#[rustfmt::skip]
fn ignored_and_malformed_sequences() {
    check_grid("a", &[
        ("an OSC ends at BEL", "\x1b]0;title\x07b", "ab", (2, 0)),
        ("an OSC ends at ST", "\x1b]0;title\x1b\\b", "ab", (2, 0)),
        ("a DCS does not end at BEL", "\x1bPx\x07y\x1b\\b", "ab", (2, 0)),
        ("an unknown CSI is ignored", "\x1b[1;2yb", "ab", (2, 0)),
        ("CAN cancels a sequence", "\x1b[2\x18C", "aC", (2, 0)),
        ("ESC restarts a sequence", "\x1b[5\x1b[Cb", "a b", (3, 0)),
        ("a control code acts inside a sequence", "\x1b[2\rCb", "a b", (3, 0)),
        ("a misplaced marker voids the sequence", "\x1b[2?Cb", "ab", (2, 0)),
        ("a huge parameter does not overflow", "\x1b[99999999999C", "a", (9, 0)),
        ("NUL and DEL are ignored", "\0\x7fb", "ab", (2, 0)),
    ]);
}

#[test]
fn invalid_utf8() {
    for (name, output, rows) in [
        ("a byte that is never valid", &b"a\xffb"[..], "a\u{fffd}b"),
        ("a character that is cut short", b"a\xe8\xaab", "a\u{fffd}b"),
        ("a cut character before a sequence", b"a\xc3\x1b[Cb", "a\u{fffd} b"),
    ] {
        for chunk_size in [usize::MAX, 1] {
            assert_eq!(rows_of(&screen_after(output, chunk_size)), rows, "{name}");
        }
    }
}

#[test]
#[rustfmt::skip]
fn colours_and_attributes() {
    use Attribute::*;
    use Color::{Default, Indexed, Rgb};
    // Each case gives the foreground, the background and the attributes of the first cell.
    for (name, output, foreground, background, attributes) in [
        ("basic colours", "\x1b[31;42mx", Indexed(1), Indexed(2), &[][..]),
        ("bright colours", "\x1b[90;107mx", Indexed(8), Indexed(15), &[]),
        ("a palette colour, then bold", "\x1b[38;5;200;1mx", Indexed(200), Default, &[Bold]),
        ("an RGB colour", "\x1b[48;2;1;2;3mx", Default, Rgb(1, 2, 3), &[]),
        ("an RGB colour with colons", "\x1b[38:2::1:2:3;4mx", Rgb(1, 2, 3), Default, &[Underline]),
        ("39 resets only the foreground", "\x1b[31;42;39mx", Default, Indexed(2), &[]),
        ("22 ends bold and faint", "\x1b[1;2;3;7;22mx", Default, Default, &[Italic, Inverse]),
        ("no parameter resets all", "\x1b[1;31m\x1b[mx", Default, Default, &[]),
        ("XTMODKEYS is not SGR", "\x1b[>4;2mx", Default, Default, &[]),
        ("erasing keeps only the background", "\x1b[1;31;44m\x1b[K", Default, Indexed(4), &[]),
    ] {
        let pen = screen_after(output.as_bytes(), 1).rows()[0].cell(0).pen;
        let all = [Bold, Faint, Italic, Underline, Blink, Inverse, Hidden, Struck];
        let set = Vec::from_iter(all.into_iter().filter(|&attribute| pen.has(attribute)));
        let expected = (foreground, background, attributes);
        assert_eq!((pen.foreground, pen.background, &*set), expected, "{name}");
    }
}

#[test]
#[rustfmt::skip]
fn resizing() {
    for (name, output, (cols, rows), expected, cursor) in [
        ("narrowing rewraps", "abcdefg", (4, 4), "abcd|efg", (3, 1)),
        ("widening joins wrapped rows only", "0123456789ab\r\nc", (20, 4), "0123456789ab|c", (1, 1)),
        ("rows above the cursor scroll off", FOUR_ROWS, (10, 2), "c|d", (1, 1)),
        ("rows below the cursor go first", "a\r\nb", (10, 2), "a|b", (1, 1)),
        ("the alternate screen is cut", "\x1b[?1049habcdefg", (4, 4), "abcd", (3, 0)),
        ("a size of 0 changes nothing", "abcdefg", (0, 0), "abcdefg", (7, 0)),
    ] {
        let mut screen = screen_after(output.as_bytes(), usize::MAX);
        screen.resize(Size { cols, rows }, &mut ());
        assert_eq!((&*rows_of(&screen), screen.cursor()), (expected, cursor), "{name}");
    }
}

/// Collects lines, and labels those that are not ordinary final lines.
struct Transcript(Vec<String>);

impl Watcher for Transcript {
    fn line(&mut self, line: &Line) {
        let label = if line.is_final { "" } else { "provisional: " };
        self.0.push(format!("{label}{}", line.text));
    }

    fn hidden_line(&mut self, line: &Line) {
        self.0.push(format!("hidden: {}", line.text));
    }
}

#[test]
#[rustfmt::skip]
fn lines_given_to_a_watcher() {
    const LONG: &str = "this line is much too long for four rows of ten columns";
    // One second passes between two pieces of output.
    for (name, pieces, expected) in [
        ("empty and unfinished lines count", &["a\r\n\r\nb"][..], &["a", "", "b"][..]),
        ("a scrolled line is reported once", &["a\r\nb\r\nc\r\nd\r\ne"], &["a", "b", "c", "d", "e"]),
        ("a line taller than the screen is whole", &[LONG], &[LONG]),
        ("an overwritten line is provisional", &["10%\r99%\r\n"], &["provisional: 10%", "99%"]),
        ("a quick correction is not reported", &["lx\x08s\r\n"], &["ls"]),
        ("a slow correction is reported", &["lx", "\x08s\r\n"], &["provisional: lx", "ls"]),
        ("cleared text is reported", &["a\x1b[2J\x1b[Hb"], &["a", "b"]),
        ("a redraw in place is reported once", &["\x1b[?1049ha\r\n", "\x1b[Ha\r\n"], &["a"]),
        ("a title is not reported", &["\x1b]0;title\x07a"], &["a"]),
        ("an unterminated string is reported", &["\x1b_rm x\r\n"], &["hidden: rm x"]),
    ] {
        let (mut screen, mut at) = (small_screen(), Stamp::default());
        let mut transcript = Transcript(Vec::new());
        for piece in pieces {
            screen.feed(at, piece.as_bytes(), &mut transcript);
            at = Stamp { offset: at.offset + piece.len() as u64, pos: at.pos + 1000 };
        }
        screen.finish(&mut transcript);
        assert_eq!(transcript.0, expected, "{name}");
    }
}
