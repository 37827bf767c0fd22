//! Any bytes as output, with resizes, through the emulator and what reads its lines.
#![no_main]

use tlog_terminal::sanitizer::Sanitizer;
use tlog_terminal::screen::{Moment, Screen, Stamp};
use tlog_terminal::lines::{commands::CommandDetector, typed::TypedLines};
use tlog_shared::Size;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (mut screen, mut commands, mut typed) = (Screen::default(), CommandDetector::default(), TypedLines::default());
    let (mut sanitizer, mut lines) = (Sanitizer::default(), ());
    for (piece, pos) in data.split(|&byte| byte == 0xff).zip((0..).step_by(30)) {
        let at = Stamp { offset: pos * 1000, pos };
        match *piece {
            [cols, rows] => screen.resize(Size { cols: u16::from(cols % 32), rows: u16::from(rows % 8) }, &mut commands),
            [0xfe, cols, rows] => screen.resize(Size { cols: u16::from(cols) * 4, rows: u16::from(rows) * 2 }, &mut commands),
            [0xfc, ref keys @ ..] => screen.notify(Moment::Keys(keys), &mut commands),
            [0xfd] => screen.show_plain_text(),
            _ => screen.feed(at, piece, &mut (&mut commands, &mut lines)),
        }
        typed.feed(at, piece, &mut commands);
        let drawing = std::str::from_utf8(sanitizer.filter(piece)).expect("only whole characters get through");
        assert!(!drawing.contains("\x1b]") && !drawing.contains("\x1bP") && !drawing.contains('\u{9b}'));
    }
    assert!(screen.rows().iter().all(|row| row.cells().len() <= screen.size().0));
    screen.repaint();
    screen.finish(&mut commands);
    commands.finish();
});
