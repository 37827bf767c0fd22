//! Seeded input.

use crate::support::{Dir, START};
use std::io::Write;
use tlog_shared::{Encoder, Identity, Size, Stream};

pub const MIB: usize = 1 << 20;

/// Coloured UTF-8 log lines, of about a hundred bytes each.
pub fn log_lines(seed: u64, size: usize, newline: &str) -> Vec<u8> {
    let levels = ["32mINFO ", "32mINFO ", "36mDEBUG", "33mWARN ", "1;31mERROR"];
    let words = [
        "request",
        "served",
        "cache",
        "miss",
        "user",
        "päivä",
        "日本語",
        "→",
        "upstream",
        "timeout",
        "retry",
        "\"ok\"",
        "connection",
        "closed",
    ];
    let (mut rng, mut text) = (fastrand::Rng::with_seed(seed), Vec::with_capacity(size + 200));
    for line in 0.. {
        let (minute, second, level) =
            (line / 60_000 % 60, line / 1000 % 60, levels[rng.usize(..levels.len())]);
        write!(
            text,
            "\x1b[2m2026-12-20T10:{minute:02}:{second:02}.{:03}Z\x1b[0m \x1b[{level}\x1b[0m",
            line % 1000
        )
        .unwrap();
        (0..rng.usize(3..8))
            .for_each(|_| write!(text, " {}", words[rng.usize(..words.len())]).unwrap());
        write!(text, " id={:08x}{newline}", rng.u32(..)).unwrap();
        if text.len() >= size {
            break;
        }
    }
    text
}

/// Writes `count` recordings of log lines, of `megabytes` together. Gives their output's size.
pub fn recordings(dir: &Dir, name: &str, count: usize, megabytes: usize) -> usize {
    let (mut file, lines) =
        (std::fs::File::create(dir.path(name)).unwrap(), log_lines(2, 16 * MIB, "\r\n"));
    let (mut pieces, mut output) = (lines.chunks(4095).cycle(), 0);
    for number in 0..count {
        let rec = format!("{:032x}-{number:x}-1", 1);
        let identity = Identity {
            host: "web1".into(),
            rec,
            user: "user".into(),
            term: "xterm".into(),
            session: 7,
        };
        let mut encoder = Encoder::new(&identity, START, 2048);
        encoder.window(0, Size { cols: 120, rows: 40 });
        let (mut written, mut pos) = (0, 0);
        while written < megabytes * 1_000_000 / count {
            let piece = pieces.next().unwrap();
            encoder.data(pos, Stream::Output, piece);
            file.write_all(encoder.lines()).unwrap();
            (written, output, pos) =
                (written + encoder.lines().len(), output + piece.len(), pos + 10);
            encoder.lines().clear();
        }
        // As tlog's, these have no end marker, which is the harder case for a reader's memory.
        encoder.data(pos, Stream::Output, b"\x1b[m\r\nneedle");
        encoder.flush();
        file.write_all(encoder.lines()).unwrap();
        output += 11;
    }
    output
}
