//! A year of logins in each store, with the index and without it.

use crate::reading::measure;
use crate::support::logins::{JOURNAL_REMOTE, RECORDER, export, write_segments};
use crate::support::{Dir, START};
use crate::table::{self, duration, in_turns, percentile};
use std::fmt::Write as _;
use std::io::{BufWriter, Write};
use std::ops::RangeInclusive;
use tlog_shared::extras::End;
use tlog_shared::seal::Sealer;
use tlog_shared::{Encoder, Identity, Size, Stream};

const DAY: u64 = 86_400_000;
const USERS: usize = 20;
pub const RARE: &str = "c0ffee7a11ba5e";
const STORES: [(&str, &str); 3] =
    [("journal", "--journal-dir journal"), ("segments", "segments"), ("one file", "all.log")];

fn rec(number: usize) -> String {
    format!("{:032x}-{:x}-{:x}", 1 + number / 1000, 4096 + number, 70_000 + 37 * number)
}

/// Twenty commands, whose output is listings, log lines and hashes, in some forty messages.
pub fn login(number: usize, count: usize, words: &[String], sealer: Option<Sealer>) -> String {
    let mut rng = fastrand::Rng::with_seed(number as u64);
    let user = format!("user{}", rng.usize(..USERS));
    let prompt = format!("\x1b[1;32m{user}@web1\x1b[m:~$ ");
    let identity = Identity {
        host: "web1".into(),
        rec: rec(number),
        user,
        term: "xterm".into(),
        session: number as u64 + 1,
    };
    let start = START - 365 * DAY + 365 * DAY * number as u64 / count as u64;
    let (mut encoder, mut pos) = (Encoder::new(&identity, start, 2048), 0);
    if let Some(sealer) = sealer {
        encoder.seal_with(sealer);
    }
    encoder.describe("pid", (4097 + number).into());
    encoder.window(0, Size { cols: 120, rows: 40 });
    for turn in 0..20 {
        let word =
            |rng: &mut fastrand::Rng| &words[rng.usize(..words.len()).pow(3) / words.len().pow(2)];
        encoder.data(pos, Stream::Output, prompt.as_bytes());
        for key in format!("{} {}\r\n", word(&mut rng), word(&mut rng)).bytes() {
            pos += rng.u64(50..300);
            encoder.data(pos, Stream::Output, &[key]);
        }
        encoder.flush();
        let mut text = String::new();
        for _ in 0..rng.usize(10..50) {
            let [a, b, c] = [(); 3].map(|()| word(&mut rng));
            match turn % 4 {
                0 => write!(
                    text,
                    "-rw-r--r-- 1 root root {:8} Dec {:2} \x1b[34m{a}_{b}.{c:.3}\x1b[m\r\n",
                    rng.u32(..900_000),
                    rng.u8(1..29)
                ),
                1 => write!(
                    text,
                    "\x1b[33m{:08x}\x1b[m {a} the {b} for {c} and {a}\r\n",
                    rng.u32(..)
                ),
                _ => write!(
                    text,
                    "Dec 20 10:{:02}:{:02} web1 {a}[{}]: {b} from 10.0.{}.{}: {c}\r\n",
                    rng.u8(..60),
                    rng.u8(..60),
                    rng.u16(..),
                    rng.u8(..4),
                    rng.u8(..)
                ),
            }
            .unwrap();
        }
        if number == count / 3 && turn == 10 {
            text += &format!("token {RARE}\r\n");
        }
        encoder.data(pos, Stream::Output, text.as_bytes());
        encoder.flush();
        pos += rng.u64(1000..60_000);
    }
    encoder.finish(End { pos, status: Some(0), ..End::default() });
    String::from_utf8(std::mem::take(encoder.lines())).unwrap()
}

/// The vocabulary of the logins.
pub fn words() -> Vec<String> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..20_000).map(|_| (0..rng.usize(3..10)).map(|_| rng.lowercase()).collect()).collect()
}

fn store(dir: &Dir, count: usize) {
    let words = words();
    let create = |name| BufWriter::new(std::fs::File::create(dir.path(name)).unwrap());
    let (mut file, mut clock) = (create("all.log"), (START - 365 * DAY) * 1000);
    for first in (0..count).step_by(1000) {
        let mut entries = create("entries");
        for number in first..count.min(first + 1000) {
            let messages = login(number, count, &words, None);
            file.write_all(messages.as_bytes()).unwrap();
            write_segments(dir, "segments", &messages);
            clock =
                clock.max((START - 365 * DAY + 365 * DAY * number as u64 / count as u64) * 1000);
            export(&mut entries, &messages, RECORDER, &mut clock);
        }
        drop(entries);
        dir.run(&format!("mkdir -p journal; {JOURNAL_REMOTE} -o journal/{first}.journal entries"))
            .ok();
    }
    drop(file);
    dir.run("sync").ok();
}

/// `TLOG_BENCH_LOGINS` sets their number, and `TLOG_BENCH_KEEP` names a folder to move them to.
pub fn logins() {
    require!("systemd-journal-remote", "rg", "/usr/bin/time");
    let count = std::env::var("TLOG_BENCH_LOGINS").map_or(10_000, |count| count.parse().unwrap());
    let dir = Dir::new();
    store(&dir, count);
    if let Ok(kept) = std::env::var("TLOG_BENCH_KEEP") {
        return std::fs::rename(dir.path(""), kept).unwrap();
    }
    let megabytes = dir.path("all.log").metadata().unwrap().len() / 1_000_000;
    let median = |command: &str| {
        let is_slow = measure(&dir, command).seconds > 3.0;
        let samples = in_turns(if is_slow { 1 } else { 5 }, &[command], |command| {
            measure(&dir, command).seconds
        });
        duration(percentile(&samples[0], 50))
    };
    let checked = |command: &str, lines: RangeInclusive<usize>| {
        STORES.map(|(_, source)| {
            let command = format!("tlog {command} {source}");
            let found = dir.run(&format!("{command} | wc -l")).ok().out.trim().parse().unwrap();
            assert!(lines.contains(&found), "{command} gave {found} lines");
            command
        })
    };
    let row = |name: &str, command: &str, lines| {
        let cells = checked(command, lines).map(|command| median(&command));
        table::row(&[&[name.into()], &cells[..]].concat());
    };
    // In turns with another program, whose time is in the last column.
    let row_beside = |name: &str, commands: &[String], other: &str| {
        let all = [commands, &[other.into()]].concat();
        let samples = in_turns(21, &all, |command| measure(&dir, command).seconds);
        let mut cells = Vec::from_iter(samples.iter().map(|own| duration(percentile(own, 50))));
        cells
            .splice(commands.len()..commands.len(), vec!["".into(); STORES.len() - commands.len()]);
        table::row(&[&[name.into()], &cells[..]].concat());
    };
    table::heading(
        &format!("{count} logins, {megabytes} MB of messages"),
        &["", STORES[0].0, STORES[1].0, STORES[2].0],
    );
    let (one, search) =
        (format!("export --format tlog --rec {}", rec(count / 2)), format!("search {RARE}"));
    let some = "list --user user3 --since 2026-09-20";
    row("one recording, by `--rec`", &one, 40..=80);
    row("`list --last`", "list --last", 2..=2);
    row("`list` of one user's last quarter", some, count / 160..=count / 40);
    row("`list`", "list", count + 1..=count + 1);
    row("`search` for a rare string", &search, 1..=1);
    let builds = STORES.map(|(_, source)| {
        let size = || {
            dir.run("mkdir -p index; cat index/* 2>&- | wc -c").out.trim().parse::<f64>().unwrap()
        };
        let (before, usage) = (size(), measure(&dir, &format!("tlog index {source}")));
        format!(
            "{}, {:.0} MiB; it takes {:.0} MB",
            duration(usage.seconds),
            usage.mebibytes,
            (size() - before) / 1e6
        )
    });
    table::row(&[&["`index`, the first time".into()], &builds[..]].concat());
    row("`index`, with nothing new", "index", 0..=0);
    row("indexed: one recording", &one, 40..=80);
    for (name, path, items) in [
        ("indexed, served: the table", "recordings?".into(), 100),
        ("indexed, served: a rare string", format!("search?q={RARE}&ignore_case=1"), 1),
        ("indexed, served: a rare command", format!("search?q={RARE}x&in=commands"), 0),
    ] {
        let cells =
            STORES.map(|(_, source)| crate::serving::first_answer(&dir, source, &path, items));
        table::row(&[&[name.into()], &cells[..]].concat());
    }
    table::heading("Beside other programs", &["", STORES[0].0, STORES[1].0, STORES[2].0, "other"]);
    let by_field = format!("journalctl -D journal -a TLOG_REC={}", rec(count / 2));
    let unindexed = checked(&format!("{one} --no-index"), 40..=80);
    row_beside("one recording, no index; `journalctl TLOG_REC=ID`", &unindexed[..2], &by_field);
    let ripgrep = format!("rg -c {RARE} all.log");
    row_beside("indexed `list`; `rg -c`", &checked("list", count + 1..=count + 1), &ripgrep);
    row_beside("indexed `search`; `rg -c`", &checked(&search, 1..=1), &ripgrep);
}
