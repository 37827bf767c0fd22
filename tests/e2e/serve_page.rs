//! The pages, in Chromium. The visits are in `pages`.

use crate::support::server::{Server, browse};
use crate::support::*;
use tlog_shared::seal::{Sealer, SecretKey};
use tlog_shared::{Encoder, Identity};

fn recordings() -> Dir {
    let (dir, key) = (Dir::new(), || SecretKey::from_seed(&[7; 32]));
    let sealed = |rec: &str, start| {
        let identity = Identity {
            host: "web1".into(),
            rec: rec.into(),
            user: "ann".into(),
            ..Identity::default()
        };
        let mut encoder = Encoder::new(&identity, start, 2048);
        encoder.seal_with(Sealer::new(key()));
        Script(encoder).window(0, 80, 8)
    };
    let enter = |script: Script, pos: u64, command: &str| {
        script
            .keys(pos - 500, command)
            .out(pos - 500, command)
            .keys(pos, "\r")
            .out(pos, "\r\n\x1b[?2004l")
    };
    let flood: String = (1..100).map(|number| format!("line {number}\r\n")).collect();
    let main = enter(sealed("main", START).out(0, "\x1b[?2004h$ "), 20_600, "make");
    let main = main.out(21_000, flood.replace("line 20\r", "the needle\r") + "\x1b[?2004h$ ");
    let main =
        enter(main, 60_600, "env").out(60_900, "TOKEN=hunter\r\n\x1b[?2004h$ ").out(70_000, "bye");
    let hostile = "</script><img src=x onerror=alert(1)>";
    let mut named = Script::starting("hostile", hostile, START + 3_600_000).window(0, 80, 8);
    named.0.command(hostile);
    let torn = sealed("torn", START + 7_200_000)
        .out(0, "one\r\n")
        .out(1000, "two\r\n")
        .out(2000, "three\r\n")
        .end();
    dir.write("logs/main", main.end())
        .write("logs/hostile", named.out(0, hostile).end())
        .write("logs/torn", without_line(&torn, 2))
        .write(
            "logs/other",
            Script::starting("other", "bob", START + 9_000_000).out(0, "hello").end(),
        )
        .write("key.pub", key().public().to_pem().unwrap());
    dir
}

#[test]
fn a_visit_goes_from_a_question_to_the_moment_and_a_download() {
    require!("chromium", "playwright");
    Server::start(&recordings(), "logs --key key.pub").browse("visit");
}

#[test]
fn both_players_work_by_keyboard_on_a_phone() {
    require!("chromium", "playwright");
    let dir = recordings();
    Server::start(&dir, "logs").browse("keyboard");
    dir.run("tlog export logs/main -o page.html").ok();
    browse(&dir, "keyboard", &format!("file://{}", dir.path("page.html").display()));
}

#[test]
fn a_live_recording_is_marked_and_followed() {
    require!("chromium", "playwright");
    let dir = Dir::new();
    dir.run("mkfifo keys").ok();
    let _recorder = dir.start("tlog-rec --latency=1 -o a sh -c 'echo first; exec 0<>keys; for turn in 1 2; do read line; echo $line; done; until grep -q thir[d].n a; do sleep 0.1; done; kill -9 $PPID' >/dev/null");
    dir.wait_for("a", "first\\n");
    Server::start(&dir, "a").browse("live");
}

#[test]
fn an_event_of_the_audit_log_leads_to_its_moment() {
    require!("chromium", "playwright");
    Server::start(&crate::activity::captured(), "a.log --last --audit-log audit")
        .browse("activity");
}
