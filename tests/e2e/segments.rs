//! The segments writer, and `tlog prune`.

use crate::support::host::Host;
use crate::support::*;
use std::io::Write;

const RECORD: &str = "tlog-rec -w segments --segments-dir=store";
const FOLDER: &str = "store/$(id -un)/20??-??-??/??????-*";

#[test]
fn a_live_segment_is_readable_rotates_and_survives_a_kill() {
    require!("zstd", "jq");
    let dir = Dir::new();
    std::fs::create_dir(dir.path("store")).unwrap();
    let (_tail, _player) =
        (dir.start("tlog tail store >tailed"), dir.start("tlog-play -f -g end -i store >played"));
    let mut recorder = dir.start(&format!(
        "{RECORD} --segments-rotate=1 --latency=1 --semaphore=ready cat >/dev/null"
    ));
    dir.wait_for("ready", "READY");
    let current =
        || dir.run(&format!("zstdcat {FOLDER}/audit.zstd | jq -j '.command // .out_txt'")).ok().out;
    assert_eq!(current(), "cat");
    for word in ["one", "two"] {
        recorder.0.stdin.as_mut().unwrap().write_all(word.as_bytes()).unwrap();
        wait_until(current, || current() == word);
    }
    drop(recorder);
    let names = dir
        .run(&format!(
            "cd {FOLDER}; ls | tr 0-9 9; [ $(readlink audit.zstd) = $(ls *.zst | tail -1) ]"
        ))
        .ok()
        .out;
    assert_eq!(names, "audit-99999999-999999.zst\n".repeat(3) + "audit.zstd\n");
    assert_eq!(
        dir.run("tlog export store").ok().out,
        "onetwo\n[tlog: status unfinished (its end is missing); not sealed]\n"
    );
    assert_has(&dir.run("tlog list store").ok().out, "unfinished");
    dir.wait_for("played", "onetwo");
    dir.run(&format!("{RECORD} echo new")).ok();
    dir.wait_for("tailed", "\"end\"");
    assert_eq!(dir.log("tailed").text(), "onetwonew\n");
}

#[test]
fn what_was_flushed_survives_a_full_disk() {
    require!("root", "zstd");
    let dir = Dir::new();
    dir.write("data", random_bytes(8, 2_000_000));
    let script = format!(
        "mkdir store; mount -t tmpfs -o size=400k tmpfs store; {RECORD} cat data >/dev/null; echo $? >&2; zstd -qt store/*/*/*/*.zst && tlog export store --format raw"
    );
    let ran = dir.run(&format!("unshare -m bash -c '{script}'")).ok();
    assert_has(&ran.err, "No space left on device (os error 28)\n1\n");
    assert_has(&ran.err, "status unfinished");
    assert!(ran.bytes.len() > 50_000 && dir.read("data").starts_with(&ran.bytes));
}

#[test]
fn list_and_filters_leave_unwanted_segments_unread() {
    require!("zstd");
    let dir = Dir::new();
    dir.run(&format!(
        "{RECORD} sh -c 'seq 99999; exit 4' >/dev/null; zstdcat {FOLDER}/*.zst >plain"
    ))
    .ok();
    let listed = dir.run("tlog list --json plain").ok().out;
    // Spoilt, at the same size: any reading of it now gives a warning.
    dir.run(&format!("printf spoilt | dd of=$(ls {FOLDER}/*.zst) bs=1 seek=9 conv=notrunc")).ok();
    let ran = dir.run("tlog list --json store").ok();
    assert_eq!((ran.out, ran.err), (listed, String::new()));
    for filter in ["--user no-such-user", "--until yesterday", "--since tomorrow"] {
        assert_eq!(
            dir.run(&format!("tlog search 1 store {filter}")).exits(1).err,
            "tlog: no recording matches\n"
        );
    }
    assert_has(&dir.run("tlog verify store").exits(1).err, "zstd data is damaged");
    assert_has(&dir.run(&format!("truncate -s -1 {FOLDER}/*.zst; tlog list store")).err, "damaged");
}

#[test]
fn a_segment_of_many_small_writes_is_packed_again() {
    require!("zstd");
    let dir = Dir::new();
    // Under a hard limit a login is written through, which makes a frame of every line.
    let config =
        r#"TLOG_REC_SESSION_CONF_TEXT='{"writer": "segments", "segments": {"dir": "store"}}'"#;
    dir.run(&format!("ulimit -t 999; {config} tlog-rec-session -c 'for n in $(seq 60); do echo line $n; sleep 0.01; done'")).ok();
    let plain = dir.run(&format!("zstdcat {FOLDER}/*.zst")).ok().out;
    assert!(plain.lines().count() > 20 && Log::parse(&plain).text().ends_with("line 60\n"));
    assert!(dir.run(&format!("cat {FOLDER}/*.zst")).bytes.len() * 5 < plain.len());
}

#[test]
fn prune_removes_whole_old_recordings_and_never_a_live_one() {
    let dir = Dir::new();
    let _live = dir.start(&format!("{RECORD} --semaphore=ready cat"));
    dir.wait_for("ready", "READY");
    dir.run(&format!(
        "{RECORD} echo old; touch -d '40 days ago' store/notes {FOLDER}/*.zst; {RECORD} echo new"
    ))
    .ok();
    let commands = || {
        dir.run("tlog list store --json")
            .ok()
            .json_lines()
            .iter()
            .map(|r| r["command"].to_string())
            .collect::<String>()
    };
    assert_eq!(dir.run("tlog prune store --older-than 30d --dry-run").ok().out.lines().count(), 1);
    assert_eq!(commands(), r#""cat""echo old""echo new""#);
    let removed = dir.run("tlog prune store --older-than 30d").ok().out;
    assert_eq!(commands(), r#""cat""echo new""#);
    assert!(!dir.path(removed.trim()).exists() && dir.path("store/notes").exists());
    dir.run("tlog prune store --older-than 0s").ok();
    assert_eq!(commands(), r#""cat""#);
    dir.run("tlog prune store --older-than 30").exits(2);
}

#[test]
fn a_logins_segments_are_out_of_the_users_reach() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"writer": "segments", "segments": {"dir": "/var/log/tlog"}}"#);
    assert_has(&host.run("ssh ann@host ls /var/log/tlog/ann").exits(2).err, "Permission denied");
    assert_has(&host.run("tlog search denied --user ann").ok().out, "ann@");
    let elsewhere = r#"env TLOG_REC_SESSION_CONF_TEXT='{"segments": {"dir": "/run/tlog"}}' tlog-rec-session -c true"#;
    assert_has(&host.as_ann(elsewhere).exits(1).err, "Permission denied");
}

#[test]
fn a_folder_alone_chooses_the_writer() {
    let script =
        "tlog-rec --segments-dir store echo hi >/dev/null; ls; tlog export --format raw store";
    assert_eq!(Dir::new().run(script).ok().out, "store\nhi\n");
}

#[test]
fn names_are_in_utc_whatever_the_hosts_zone() {
    require!("root", "sshd", "jq");
    let host = Host::bare();
    host.run("ln -sf /usr/share/zoneinfo/Pacific/Kiritimati /etc/localtime; [ $(env -u TZ date +%z) = +1400 ]").ok();
    let script = "before=$(date -u +%F/%H); /run/programs/tlog-rec --segments-dir store true; after=$(date -u +%F/%H)
        for hour in $before $after; do ls store/root/$hour*/audit-$(tr -d - <<<$hour | tr / -)*.zst && exit; done";
    host.run(script).ok();
}

#[test]
fn a_recording_that_outlives_its_command_is_not_pruned() {
    let dir = Dir::new();
    let job = "(until [ -e go ]; do sleep 0.01; done; echo late) & echo early";
    dir.run(&format!("{RECORD} sh -c '{job}' >out 2>&1")).ok();
    assert_has(&dir.run("tlog prune store --older-than 0s").ok().err, "removed 0 of 1");
    dir.write("go", "");
    wait_until(|| "the end".into(), || dir.run("tlog list store").out.contains("complete"));
    assert_eq!(dir.run("tlog export store").ok().out, "early\nlate\n");
}

#[test]
fn a_recording_whose_beginning_was_removed_is_not_complete() {
    let dir = Dir::new();
    dir.run(&format!("{RECORD} sh -c 'rm -r store; echo late'")).ok();
    assert_has(&dir.run("tlog list store").ok().out, "gaps");
}

#[test]
fn on_a_full_disk_all_that_was_shown_is_stored() {
    require!("root", "zstd");
    let dir = Dir::new();
    // Each piece ends within a character.
    let mut data = random_bytes(9, 2_000_000);
    data.iter_mut().skip(2999).step_by(3000).for_each(|last| *last = 0xe2);
    dir.write("data", data);
    let fill = "cat /dev/zero >store/.filler 2>&-";
    let trickle =
        "for n in \\$(seq 0 400); do dd if=data bs=3000 skip=\\$n count=1 status=none; done";
    for (size, flags, program) in [
        ("40k", "--segments-dir store", trickle.to_owned()),
        ("400k", "--segments-dir store", "cat data".into()),
        ("2m", "--segments-dir store", format!("head -c 9000 data; {fill}; {trickle}")),
        ("400k", "-o store/a", trickle.into()),
    ] {
        dir.write("script", format!("mkdir -p store; mount -t tmpfs -o size={size} tmpfs store; tlog-rec {flags} sh -c \"{program}\" >shown; echo $? >&2; tlog export store --format raw"));
        let ran = dir.run("unshare -m bash script").ok();
        assert_has(&ran.err, "No space left on device (os error 28)\n1\n");
        let shown = dir.read("shown");
        assert!(
            !shown.is_empty() && ran.bytes.starts_with(&shown),
            "{size} {flags}: {} shown, {} stored",
            shown.len(),
            ran.bytes.len()
        );
    }
}

#[test]
fn a_live_recording_is_told_from_a_killed_one() {
    for (flags, source) in [("-o a", "a"), ("--segments-dir store", "store")] {
        let dir = Dir::new();
        let states = || {
            let listed = dir.run(&format!("tlog list --json {source}")).json_lines();
            listed
                .iter()
                .map(|r| format!("{} {};", r["status"].as_str().unwrap(), r["live"]))
                .collect::<String>()
        };
        let expect = |expected: &str| wait_until(states, || states() == expected);
        let recorder = dir.start(&format!("tlog-rec {flags} cat"));
        expect("unfinished true;");
        assert_has(&dir.run(&format!("tlog list {source}")).ok().out, "  live  ");
        drop(recorder);
        dir.run(&format!(
            "tlog-rec {flags} sh -c 'until [ -e go ]; do sleep 0.01; done &' >out 2>&1"
        ))
        .ok();
        expect("unfinished false;unfinished true;");
        dir.write("go", "");
        expect("unfinished false;complete false;");
    }
}
