//! The readers.

use crate::data::recordings;
use crate::support::Dir;
use crate::table::{self, duration, in_turns, percentile};
use crate::terminal::Terminal;
use std::time::Instant;

/// tlog's player needs an open pipe as its input; a FIFO opened both ways is one.
const TLOG_PLAY: &str = "/usr/bin/tlog-play -g end <>fifo -i";

pub struct Usage {
    pub seconds: f64,
    pub mebibytes: f64,
    cores: f64,
}

pub fn measure(dir: &Dir, command: &str) -> Usage {
    let script = format!(
        "s=$EPOCHREALTIME; /usr/bin/time -o usage -f '%M %U %S' {command} >/dev/null && echo $s $EPOCHREALTIME $(cat usage)"
    );
    let figures: Vec<f64> = dir
        .run(&script)
        .ok()
        .out
        .split_whitespace()
        .map(|figure| figure.parse().unwrap())
        .collect();
    let seconds = figures[1] - figures[0];
    Usage { seconds, mebibytes: figures[2] / 1024.0, cores: (figures[3] + figures[4]) / seconds }
}

fn count(dir: &Dir, command: &str, unit: &str) -> usize {
    dir.run(&format!("{command} | wc {unit}")).ok().out.trim().parse().unwrap()
}

pub fn against_tlog() {
    require!("debian-tlog", "/usr/bin/time");
    let dir = Dir::new();
    let output = recordings(&dir, "one", 1, 89);
    recordings(&dir, "many", 40, 89);
    dir.run("mkfifo fifo; sync").ok();
    let commands = [
        &format!("{TLOG_PLAY} one"),
        "tlog-play -g end -i one",
        "tlog list one",
        "tlog search needle one",
        "tlog search needle many",
    ];
    let checks = [("-c", output + 12), ("-c", output), ("-l", 2), ("-l", 1), ("-l", 40)];
    for (command, (unit, expected)) in commands.iter().zip(checks) {
        assert_eq!(count(&dir, command, unit), expected, "{command}");
    }
    let samples = in_turns(11, &commands, |command| measure(&dir, command).seconds);
    let across = format!(
        "`tlog search`, as 40 recordings ({:.1} cores busy)",
        measure(&dir, commands[4]).cores
    );
    let names = [
        "tlog's `tlog-play -g end`",
        "`tlog-play -g end`",
        "`tlog list`",
        "`tlog search`",
        &across,
    ];
    table::medians("Reading an 89 MB recording", &names, &samples);
}

pub fn at_ten_times_the_size() {
    require!("debian-tlog", "/usr/bin/time");
    let dir = Dir::new();
    let files = [("small", 1, 100), ("large", 1, 1000), ("many", 10_000, 100)];
    let outputs = files.map(|(name, count, megabytes)| recordings(&dir, name, count, megabytes));
    dir.run("mkfifo fifo; sync").ok();
    assert_eq!(count(&dir, "tlog export --format raw large", "-c"), outputs[1]);
    assert_eq!(count(&dir, "tlog search needle many", "-l"), 10_000);
    table::heading(
        "Time and peak memory by size",
        &["`tlog`", "100 MB", "1 GB", "100 MB in 10,000 recordings"],
    );
    let formats = ["text", "commands", "html", "asciicast", "tlog", "events", "raw --redact"]
        .map(|format| format!("export --format {format}"));
    for command in ["play -g end", "list", "search needle", "verify", "tail - <"]
        .into_iter()
        .chain(formats.iter().map(String::as_str))
    {
        let cells = files.map(|(name, count, _)| {
            let takes_one = command.starts_with("play") || command.starts_with("export");
            let usage = measure(
                &dir,
                &format!(
                    "tlog {command} {name} {}",
                    if takes_one && count > 1 { "--last" } else { "" }
                ),
            );
            format!("{}, {:.0} MiB", duration(usage.seconds), usage.mebibytes)
        });
        table::row(&[&[format!("`{}`", command.trim_end_matches(" - <"))], &cells[..]].concat());
    }
    player(&dir);
}

fn player(dir: &Dir) {
    let tlog = measure(dir, &format!("{TLOG_PLAY} large")).seconds;
    let length =
        dir.run("tlog list large --json").ok().json_lines()[0]["length"].as_f64().unwrap() as u64;
    let mut terminal = Terminal::start(dir, &["tlog-play", "-p", "-i", "large"]);
    terminal.wait_for(|screen| screen.contains(" id="));
    let first_frame = terminal.started.elapsed().as_secs_f64();
    let mut rng = fastrand::Rng::with_seed(1);
    terminal.send("?");
    let pressed = Instant::now();
    terminal.wait_for(|screen| screen.contains("skip idle time") && screen.contains("indexing"));
    let key = pressed.elapsed().as_secs_f64();
    terminal.send("x");
    terminal.wait_for(|screen| !screen.contains("indexing") && screen.contains("? help"));
    let indexed = terminal.started.elapsed().as_secs_f64();
    let mut seek = || {
        let (second, pressed) = (rng.u64(..length.min(3600)), Instant::now());
        terminal.send(&format!("{second}G"));
        terminal.wait_for(|screen| {
            screen.contains(&format!("paused {}:{:02} /", second / 60, second % 60))
        });
        pressed.elapsed().as_secs_f64()
    };
    let seeks: Vec<f64> = (0..200).map(|_| seek()).collect();
    let peak = dir
        .run(&format!(
            "awk '/VmHWM/ {{printf \"%.0f MiB\", $2 / 1024}}' /proc/{}/status",
            terminal.pid()
        ))
        .out;
    terminal.send("q");
    terminal.finish(&mut [0; 65536]);
    let columns = [
        "tlog's `tlog-play -g end`",
        "first frame",
        "a key while indexing",
        "indexed",
        "median seek",
        "slowest of 200",
        "peak memory",
    ];
    table::heading("The player on 1 GB", &columns);
    let slowest = seeks.iter().copied().fold(0.0, f64::max);
    table::row(
        &[
            &[tlog, first_frame, key, indexed, percentile(&seeks, 50), slowest].map(duration)[..],
            &[peak],
        ]
        .concat(),
    );
}
