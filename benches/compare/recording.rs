//! The recorders, under a terminal.

use crate::data::{MIB, log_lines};
use crate::support::{Dir, is_available, project, random_bytes};
use crate::table::{self, in_turns, percentile};
use crate::terminal::Terminal;
use std::time::{Duration, Instant};

struct Recorder {
    name: &'static str,
    /// The words before the command.
    words: &'static str,
    /// It takes the command as one string for a shell.
    needs_string: bool,
}

const BARE: Recorder = Recorder { name: "bare pty", words: "", needs_string: false };
const TLOG: Recorder =
    Recorder { name: "tlog", words: "/usr/bin/tlog-rec -o out", needs_string: false };
const FILE: Recorder = Recorder { name: "tlog-rs", words: "tlog-rec -o out", needs_string: false };
const SCRIPT: Recorder =
    Recorder { name: "script", words: "script -q -e -O out -T times -c", needs_string: true };
const SEGMENTS: Recorder = Recorder {
    name: "tlog-rs, segments",
    words: "tlog-rec -w segments --segments-dir=out",
    needs_string: false,
};
const SEALED: Recorder = Recorder {
    name: "tlog-rs, segments and a seal",
    words: "tlog-rec -w segments --segments-dir=out --seal-key=key",
    needs_string: false,
};

const ENCRYPTED: Recorder = Recorder {
    name: "tlog-rs, encrypted",
    words: "tlog-rec -o out --encrypt-to=RECIPIENT",
    needs_string: false,
};

const ENCRYPTED_SEGMENTS: Recorder = Recorder {
    name: "tlog-rs, encrypted segments",
    words: "tlog-rec -w segments --segments-dir=out --encrypt-to=RECIPIENT",
    needs_string: false,
};

/// Those that are installed.
fn recorders() -> Vec<Recorder> {
    let all = [
        ("sh", BARE),
        ("sh", FILE),
        ("sh", SEALED),
        ("sh", ENCRYPTED),
        ("script", SCRIPT),
        (
            "asciinema",
            Recorder { name: "asciinema", words: "asciinema rec -q out -c", needs_string: true },
        ),
        ("debian-tlog", TLOG),
    ];
    all.into_iter().filter(|(need, _)| is_available(need)).map(|(_, recorder)| recorder).collect()
}

impl Recorder {
    /// Gives its words, with the keys that they need made.
    fn prepare(&self, dir: &Dir) -> String {
        dir.run("rm -rf out; [ -e key ] || { tlog keygen key; tlog keygen --encryption id; }").ok();
        self.words.replace("RECIPIENT", dir.text("id.pub").trim())
    }

    fn start(&self, dir: &Dir, command: &str) -> Terminal {
        let words = self.prepare(dir);
        let string = format!("exec {command}");
        let command: Vec<_> =
            if self.needs_string { vec![&*string] } else { command.split(' ').collect() };
        Terminal::start(dir, &words.split_whitespace().chain(command).collect::<Vec<_>>())
    }

    fn check_recording(&self, dir: &Dir, expected: &[u8]) {
        let played = || dir.run("tlog export out --format raw --identity id").ok().bytes;
        let is_right = match self.name {
            "bare pty" => true,
            "script" => dir
                .read("out")
                .splitn(2, |&byte| byte == b'\n')
                .nth(1)
                .is_some_and(|rest| rest.starts_with(expected)),
            // It keeps only text.
            "asciinema" => {
                let ascii =
                    |bytes: &[u8]| bytes.iter().copied().filter(u8::is_ascii).collect::<Vec<_>>();
                ascii(&played()).starts_with(&ascii(expected))
            }
            _ => played() == expected,
        };
        assert!(is_right, "{} did not record what was shown", self.name);
        if self.words.contains("seal") {
            dir.run("tlog verify out --key key.pub").ok();
        }
    }
}

fn names(recorders: &[Recorder]) -> Vec<&'static str> {
    recorders.iter().map(|recorder| recorder.name).collect()
}

pub fn with_carriage_returns(data: &[u8]) -> Vec<u8> {
    data.split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..])
}

pub fn floods() {
    require!("script");
    let (dir, recorders, mut buffer) = (Dir::new(), recorders(), vec![1; 40 * MIB]);
    let (lines, random) = (log_lines(1, 32 * MIB, "\n"), random_bytes(1, 16 * MIB));
    // With output processing on, the kernel takes seconds over random bytes, whoever records them.
    dir.write("lines", &lines)
        .write("random", &random)
        .write("unprocessed", "stty -opost; exec cat random");
    let floods = [
        (
            "32 MiB of coloured log lines",
            "cat lines",
            with_carriage_returns(&lines),
            [FILE, SEALED],
        ),
        ("16 MiB of random bytes", "sh unprocessed", random, [SCRIPT, FILE]),
    ];
    for (title, command, expected, close_pair) in floods {
        let mut time = |recorder: &Recorder| {
            let (shown, seconds) = recorder.start(&dir, command).finish(&mut buffer);
            // asciinema 2.2 stops reading when the program exits, and so may lose the last of it.
            let allowance = if recorder.name == "asciinema" { 64 << 10 } else { 0 };
            let expected = &expected[..expected.len() - allowance];
            assert!(shown.starts_with(expected), "{} did not show everything", recorder.name);
            recorder.check_recording(&dir, expected);
            seconds
        };
        // It takes many rounds to tell two apart that are close.
        for (rounds, contenders) in [(9, &recorders[..]), (41, &close_pair)] {
            let samples = in_turns(rounds, contenders, &mut time);
            table::medians(&format!("`cat` of {title}"), &names(contenders), &samples);
        }
    }
}

pub fn start_to_exit() {
    let (dir, recorders) = (Dir::new(), recorders());
    let samples = in_turns(41, &recorders, |recorder| {
        let seconds = recorder.start(&dir, "true").finish(&mut [0; 999]).1;
        assert!(recorder.words.is_empty() || dir.path("out").exists());
        seconds
    });
    table::medians("Start to exit of `true`", &names(&recorders), &samples);
}

pub fn memory() {
    let (dir, mut buffer) = (Dir::new(), vec![0; MIB]);
    dir.write("data", log_lines(1, 32 * MIB, "\n")).write("random", random_bytes(1, 16 * MIB));
    dir.write("flood", "stty -opost; cat \"$@\"; grep VmHWM /proc/$PPID/status >peak");
    table::heading(
        "Peak resident memory of the process that holds the pty",
        &["", "32 MiB of lines", "160 MiB of lines and 16 MiB of random bytes"],
    );
    for recorder in recorders().iter().skip(1) {
        let peaks = ["data", "data data data data data random"].map(|files| {
            let mut terminal = recorder.start(&dir, &format!("sh flood {files}"));
            while terminal.read(&mut buffer) > 0 {}
            terminal.finish(&mut buffer);
            format!(
                "{:.1} MiB",
                dir.text("peak").split_whitespace().nth(1).unwrap().parse::<f64>().unwrap()
                    / 1024.0
            )
        });
        table::row(&[recorder.name.into(), peaks[0].clone(), peaks[1].clone()]);
    }
}

pub fn echo() {
    let (recorders, mut buffer) = (recorders(), [0; 999]);
    let sessions: Vec<_> = (recorders.iter())
        .map(|recorder| {
            let dir = Dir::new();
            let mut terminal = recorder.start(
                dir.write(
                    "echo",
                    "stty raw -echo; echo ready; exec dd bs=1 count=5001 status=none",
                ),
                "sh echo",
            );
            terminal.wait_for(|screen| screen.contains("ready"));
            std::thread::sleep(Duration::from_millis(300));
            std::cell::RefCell::new((terminal, dir))
        })
        .collect();
    let samples = in_turns(5000, &sessions, |session| {
        // Keys come to a machine at rest.
        std::thread::sleep(Duration::from_micros(300));
        let (terminal, pressed) = (&mut session.borrow_mut().0, Instant::now());
        terminal.send("k");
        assert_eq!((terminal.read(&mut buffer), buffer[0]), (1, b'k'));
        pressed.elapsed().as_secs_f64()
    });
    table::heading("Key press to echo (5000 keys)", &["", "median", "99th percentile"]);
    for ((recorder, samples), session) in recorders.iter().zip(&samples).zip(&sessions) {
        let (terminal, dir) = &mut *session.borrow_mut();
        terminal.finish(&mut buffer);
        recorder.check_recording(dir, format!("ready\n{}", "k".repeat(5001)).as_bytes());
        table::row(&[
            recorder.name.into(),
            table::duration(percentile(samples, 50)),
            table::duration(percentile(samples, 99)),
        ]);
    }
}

/// An administrator's session, typed key by key into a real shell.
pub fn storage() {
    require!("debian-tlog", "vim", "top", "less");
    let session = format!(
        "cd /etc\rls -l --color\rps aux\rdf -h\rcat passwd services\rtop -d 0.3 -n 5\rdpkg -l | head -150\rcd {}\r\
         git --no-pager log --stat -8\rgrep -rn --color Result rec/src\rvim -u DEFAULTS rec/src/recorder/mod.rs\r\x06\x06\x06jjjjjjjjjj/flush\rnnn:q\r\
         less Cargo.toml\r  qls -lR --color play\rexit\r",
        project().display()
    );
    table::heading("Room taken by one shell session", &["", "bytes", "of tlog's"]);
    let (dir, mut first) = (Dir::new(), None);
    for recorder in [TLOG, SEGMENTS, SEALED, ENCRYPTED, ENCRYPTED_SEGMENTS] {
        let mut pty = dir.pty_sized(120, 42, &format!("{} bash --norc", recorder.prepare(&dir)));
        pty.expect("bash-");
        for key in session.chars() {
            pty.send(key.to_string());
            std::thread::sleep(Duration::from_millis(if key == '\r' { 900 } else { 40 }));
        }
        pty.finish();
        let recorded = dir.run("tlog export out --format raw --identity id").ok().bytes;
        assert!(recorded.len() > 20_000, "{}", pty.screen().text());
        assert!(
            pty.bytes().starts_with(&recorded),
            "{} did not record what was shown",
            recorder.name
        );
        let size = dir.run("find out -type f -exec cat {} +").ok().bytes.len();
        table::row(&[
            recorder.name.into(),
            size.to_string(),
            format!("{:.0}%", 100.0 * size as f64 / *first.get_or_insert(size) as f64),
        ]);
    }
}
