//! The access log.

use crate::support::*;
use nix::sys::signal::Signal;

fn lines(dir: &Dir) -> Vec<Vec<String>> {
    dir.text("log")
        .lines()
        .map(|line| line.split(char::is_whitespace).map(String::from).collect())
        .collect()
}

#[test]
fn each_deed_has_one_line_with_every_field() {
    let dir = Dir::new();
    let script = "export SSH_CONNECTION='::1 5000 127.0.0.1 22'
        tlog-rec --access-log=log -w segments --segments-dir=s sh -c 'echo hi; exit 3'
        tlog list s --json >listed
        tlog-play --access-log=log -g end -i s
        for command in 'play s -g end' 'search absent s' 'export s' 'verify s' 'prune s --older-than 0s'; do tlog $command --access-log log; done";
    dir.run(script).ok();
    let listed: serde_json::Value = serde_json::from_str(&dir.text("listed")).unwrap();
    let lines: Vec<_> = lines(&dir).into_iter().filter(|line| line[5] == "access").collect();
    let deeds: Vec<_> = lines.iter().map(|line| format!("{} {}", line[9], line[10])).collect();
    assert_eq!(
        deeds,
        [
            "record_start 0",
            "record_end 3",
            "play 0",
            "play 0",
            "search 1",
            "export 0",
            "verify 0",
            "prune 0"
        ]
    );
    for line in &lines {
        assert!(
            line[0].starts_with("20")
                && line[0].ends_with("+00:00")
                && line[2].ends_with(&format!("[{}]:", line[3])),
            "{line:?}"
        );
        assert_eq!(line[6..9], ["INF", "127.0.0.1:22", "[::1]:5000"]);
        assert!(line[11].parse::<u64>().unwrap() > 0 && line.len() >= 16);
        assert_eq!(
            [&line[13], &line[14]],
            [listed["user"].as_str().unwrap(), listed["rec"].as_str().unwrap()]
        );
    }
    assert!(lines[1..7].iter().all(|line| line[12].parse::<u64>().unwrap() == listed["size"]));
}

#[test]
fn no_name_or_pattern_breaks_a_line_or_shifts_a_field() {
    let dir = Dir::new();
    dir.write(
        "a",
        without_line(&Script::new("r 1\n\u{2028}%", "ann").out(0, "x").out(1, "y").end(), 2),
    );
    dir.run(r"tlog search -F $'a b\n\e\xc2\xa0' a --access-log log; tlog export $'no\nfile' --access-log log").exits(2);
    let lines = lines(&dir);
    assert_eq!(
        lines.iter().map(|line| line[5..7].join(" ")).collect::<Vec<_>>(),
        ["log WRN", "access INF", "log ERR", "access ERR"]
    );
    assert_eq!(
        [&*lines[1][7], &lines[1][8], &lines[1][14], &lines[1][15]],
        ["-", "-", "r%201%0A%E2%80%A8%25", "pattern=a%20b%0A%1B%C2%A0"]
    );
    assert_eq!(lines[3][14], "-");
}

#[test]
fn a_player_that_is_killed_is_logged_and_nothing_is_done_unlogged() {
    let dir = Dir::new();
    dir.write("a", Script::new("r", "ann").out(0, "secret").end());
    dir.pty("exec tlog play a --access-log log").sees("secret").signal(Signal::SIGTERM).finish();
    assert_eq!(lines(&dir)[0][9..11], ["play", "143"]);
    let ran = dir.run("tlog export a --access-log no/log").exits(2);
    assert!(ran.out.is_empty() && ran.err.contains("access log no/log"));
    let stalled = dir.run("mkfifo unread; tlog export a --access-log unread").exits(2);
    assert!(stalled.out.is_empty() && stalled.err.contains("2 seconds"), "{}", stalled.err);
}
