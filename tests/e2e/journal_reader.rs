//! The journal's readers lose nothing: with a journald at work, with torn files, and with many files.

use crate::support::host::Host;
use crate::support::logins::*;
use crate::support::server::Server;
use crate::support::*;
use std::collections::BTreeMap;
use std::os::unix::fs::FileExt;

const ROOT: Arrival = Arrival { uid: 0, ..RECORDER };

/// By recording, the number of its messages.
fn message_counts(ran: &Ran) -> BTreeMap<String, u64> {
    let count = |one: &serde_json::Value| {
        (one["rec"].as_str().unwrap().to_owned(), one["messages"].as_u64().unwrap())
    };
    ran.json_lines().iter().map(count).collect()
}

fn journal_file(dir: &Dir, path: &str, messages: &str, settings: &str) -> Vec<u8> {
    let mut entries = Vec::new();
    export(&mut entries, messages, ROOT, &mut (START * 1000));
    dir.write("entries", entries)
        .run(&format!("mkdir -p journal; {settings} {JOURNAL_REMOTE} -o {path} entries"))
        .ok();
    dir.read(path)
}

#[test]
fn all_readers_agree_with_journalctl_while_journald_writes_rotates_vacuums_and_is_killed() {
    require!("root", "sshd", "systemd-journald");
    let (host, mut rng) = (Host::new("{}"), fastrand::Rng::with_seed(25));
    let mut follower =
        host.pty("NO_COLOR=1 tlog search --journal --follow --screen '^word-[0-9]+$'");
    for round in 0..12 {
        for login in 0..rng.u32(1..4) {
            let (word, lines) = (round * 10 + login, rng.u32(1..3000));
            let command =
                format!("tlog-rec -w journal sh -c 'seq {lines}; echo word-$0' {word} >/dev/null");
            host.run(&command).ok();
            follower.expect(&format!(": word-{word}\r\n"));
        }
        match [round % 4, rng.u32(..4)][round as usize / 4 % 2] {
            0 => _ = host.run("journalctl --rotate").ok(),
            1 => _ = host.run("journalctl --rotate; journalctl --vacuum-files=3").ok(),
            2 => {
                host.run("kill -9 $(cat /run/journald.started)").ok();
                host.wait_for("! pgrep -f [s]ystemd-journald");
                host.start_journald();
            }
            _ => _ = host.run("tlog index --journal").ok(),
        }
        host.run("journalctl --sync; journalctl --merge --all -o export >plain").ok();
        let last = host.run("tlog list plain --json --last").ok().json_lines()[0]["rec"].clone();
        for command in
            ["list --json", "search word-", "verify", &format!("export --format tlog --rec {last}")]
        {
            let expected = host.run(&format!("tlog {command} plain")).out;
            for flag in ["", "--no-index"] {
                let got = host.run(&format!("tlog {command} --journal {flag}"));
                assert_eq!(
                    (&*got.out, &*got.err),
                    (&*expected, ""),
                    "round {round}: {command} {flag}"
                );
            }
        }
        let played = host.run(&format!("tlog-play -r journal -M TLOG_REC={last} -g end")).ok().out;
        assert_eq!(played, host.run(&format!("tlog export plain --format raw --rec {last}")).out);
    }
    let shown = follower.text();
    assert_eq!(
        shown.lines().count(),
        std::collections::HashSet::<&str>::from_iter(shown.lines()).len(),
        "{shown}"
    );
}

#[test]
fn a_rotation_during_a_reading_loses_nothing() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    host.run("mkdir /run/systemd/journald.conf.d -p; printf '[Journal]\nRuntimeMaxFileSize=512K\nRuntimeMaxFiles=9999\nRuntimeMaxUse=2G\n' >/run/systemd/journald.conf.d/z.conf").ok();
    host.stop("journald");
    host.start_journald();
    host.daemon("rotator", "sh -c 'while :; do echo x | systemd-cat; journalctl --rotate; done'");
    // Each is searched for while the file that has just taken it is being rotated.
    host.run(
        "for n in $(seq 60); do
            tlog-rec -w journal echo word-$n >/dev/null; journalctl --sync
            tlog search --journal --screen word-$n\\$ >/dev/null 2>said && ! grep warning said || { echo $n; cat said; exit 1; }
        done",
    )
    .ok();
}

#[test]
fn a_damaged_field_and_an_emptied_file_are_reported() {
    require!("systemd-journal-remote");
    let dir = Dir::new();
    let logins = ["r1", "r2"].map(|rec| Script::new(rec, "ann").out(0, "word").end()).concat();
    let sound = journal_file(&dir, "journal/a.journal", &logins, "");
    for (text, hits) in [("TLOG_USER=ann", 2), ("MESSAGE={\"ver\"", 1), ("{\"ver\"", 1)] {
        let mut damaged = sound.clone();
        let at = sound.windows(text.len()).position(|bytes| bytes == text.as_bytes()).unwrap();
        damaged[at..][..text.len()].fill(0);
        let ran = dir.write("journal/a.journal", damaged);
        let ran = ran.run("tlog search word --user ann --journal-dir journal");
        assert_eq!(ran.out.lines().count(), hits, "{text}");
        assert_has(&ran.coverage, "not covered");
    }
    dir.write("journal/a.journal", sound).run("touch -d yesterday journal/b.journal").ok();
    assert_has(&dir.run("tlog verify --journal-dir journal").exits(1).err, "b.journal");
}

#[test]
fn a_torn_file_gives_what_is_left_and_is_named() {
    require!("systemd-journal-remote");
    let (dir, mut rng) = (Dir::new(), fastrand::Rng::with_seed(25));
    let login = |number: u64| {
        let lines =
            (0..20).map(|line| format!("word {:x?}\r\n", random_bytes(number * 100 + line, 200)));
        lines
            .fold(Script::new(&format!("r{number}"), "ann"), |script, line| script.out(0, line))
            .end()
    };
    journal_file(&dir, "journal/sound.journal", &login(9), "");
    let sound = journal_file(&dir, "whole.journal", &(0..5).map(login).collect::<String>(), "");
    let used = sound.iter().rposition(|&byte| byte != 0).unwrap();
    for round in 0..24 {
        let (mut torn, at) = (sound.clone(), used - rng.usize(2000..60_000));
        match round % 3 {
            0 => torn[at..].fill(0),
            1 => torn.truncate(at),
            _ => torn[at / 4096 * 4096 - 4096..][..4096].fill(0),
        }
        let name = ["journal/torn.journal", "journal/torn@1-2.journal~"][round / 3 % 2];
        dir.run("rm -rf journal/torn* index").ok();
        dir.write(name, torn);
        let by_journalctl =
            message_counts(&dir.run("journalctl -D journal --all -o export | tlog list --json -"));
        for command in [
            "list --json --no-index",
            "verify --json",
            "index --journal-dir journal && tlog list --json",
        ] {
            let ran = dir.run(&format!("tlog {command} --journal-dir journal"));
            let ours = message_counts(&ran);
            assert!(ours.len() >= 3, "round {round}: {command}: {}", ran.err);
            for (rec, count) in &by_journalctl {
                assert!(ours.get(rec) >= Some(count), "round {round}: {command}: {rec}");
            }
            assert_has(&ran.err, name);
            assert_has(&ran.coverage, name);
        }
        dir.run("tlog verify --journal-dir journal").exits(1);
        // The damage is no part of a recording that is whole.
        for command in ["export --rec r0", "play -g end --rec r0"] {
            let out = dir.run(&format!("tlog {command} --journal-dir journal")).ok().out;
            assert_eq!((out.matches("word").count(), out.contains("[tlog")), (20, false));
        }
    }
}

#[test]
fn an_entry_that_journald_has_counted_and_not_yet_linked_is_read() {
    require!("systemd-journal-remote");
    let dir = Dir::new();
    let messages = Script::new("r1", "ann")
        .out(0, "first\r\n")
        .out(1, "second\r\n")
        .out(2, "last\r\n")
        .unfinished();
    let mut linked =
        journal_file(&dir, "journal/a.journal", &messages, "SYSTEMD_JOURNAL_COMPACT=0");
    const STATE: usize = 16;
    linked[STATE] = 1;
    let mut unlinked = linked.clone();
    for field in ["SYSLOG_IDENTIFIER=-tlog", "TLOG_REC=r1"] {
        // The number of entries that have a field stands right before its text.
        let text =
            unlinked.windows(field.len()).position(|bytes| bytes == field.as_bytes()).unwrap();
        assert_eq!(std::mem::replace(&mut unlinked[text - 8], 2), 3);
    }
    for file in [unlinked, linked] {
        dir.write("journal/a.journal", file);
        for command in
            ["search last --no-index --rec r1", "index --journal-dir journal; tlog search last"]
        {
            dir.run(&format!("tlog {command} --journal-dir journal")).ok();
        }
    }
}

#[test]
fn five_thousand_files_are_read_under_a_limit_of_256_open_files() {
    require!("systemd-journal-remote", "curl", "osmem-server", "python3", "jq");
    const FILES: usize = 5000;
    let cluster = cluster::Index::new();
    let dir = &cluster.dir;
    // Without the keyed hash, the tables of a copy stay right when its ID is changed.
    let login = Script::new("rec-0000", "ann").out(0, "word 0000\r\n").end();
    let model = journal_file(
        dir,
        "model.journal",
        &login,
        "SYSTEMD_JOURNAL_KEYED_HASH=0 SYSTEMD_JOURNAL_COMPRESS=0",
    );
    let blocks = Vec::from_iter(
        model.chunks(4096).enumerate().filter(|(_, block)| block.iter().any(|&byte| byte != 0)),
    );
    let places = |text: &[u8]| {
        let ends = model.windows(text.len()).enumerate().filter(|(_, bytes)| *bytes == text);
        Vec::from_iter(ends.map(|(at, _)| (at + text.len() - 4) as u64))
    };
    let numbers = [places(b"rec-0000"), places(b"word 0000")].concat();
    for number in 0..FILES {
        let file = std::fs::File::create(dir.path(&format!("journal/{number}.journal"))).unwrap();
        blocks
            .iter()
            .for_each(|(index, block)| file.write_all_at(block, *index as u64 * 4096).unwrap());
        // The file's ID and that of its sequence are changed too.
        for &at in numbers.iter().chain(&[24, 72]) {
            file.write_all_at(format!("{number:04}").as_bytes(), at).unwrap();
        }
    }
    let run = |command: &str| {
        cluster.run(&format!("ulimit -n 256; tlog {command} --journal-dir journal")).ok()
    };
    for command in ["list --json", "search word", "verify"] {
        let ran = run(command);
        assert_eq!(
            (ran.out.lines().count(), ran.err.contains("warning")),
            (FILES, false),
            "{command}: {}",
            ran.err
        );
    }
    assert_has(
        &run("ship --no-text --to $DIRECT").err,
        &format!("shipped {} messages", FILES * login.lines().count()),
    );
    run("index");
    assert_has(&run("search 'word 4321'").out, "rec-4321");

    let server = Server::start_with(
        dir,
        "prlimit --nofile=256:256",
        "--journal-dir journal --time-limit 100",
    );
    let viewers = (0..8).map(|viewer| {
        format!("{} >viewer{viewer} &", server.curl(&format!("/api/recording?rec=rec-100{viewer}")))
    });
    dir.run(&format!("{} wait", viewers.collect::<String>())).ok();
    for viewer in 0..8 {
        assert_has(
            &server.json(&format!("transcript?rec=rec-100{viewer}")).to_string(),
            &format!("word 100{viewer}"),
        );
    }
}

#[test]
fn a_user_who_may_not_read_all_of_the_journal_is_told() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    host.run("tlog-rec -w journal echo one; journalctl --rotate; tlog-rec -w journal echo two; journalctl --sync").ok();
    assert_has(&host.as_ann("tlog list --journal").exits(2).err, "group systemd-journal");
    host.run("chmod -R a+rX /run/log/journal; chmod 600 /run/log/journal/*/system.journal").ok();
    let ran = host.as_ann("tlog list --journal").ok();
    assert_has(&ran.out, "echo one");
    assert_has(&ran.coverage, "system.journal");
}
