//! The recorder without a terminal.

use crate::support::pty::wait_until_idle;
use crate::support::*;
use serde_json::json;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;

#[test]
fn the_exit_status_or_signal_is_the_childs() {
    let dir = Dir::new();
    dir.run("tlog-rec -o a sh -c 'exit 42'").exits(42);
    assert_eq!(dir.log("a").end()["status"], 42);
    for signal in [9, 15, 36] {
        let status =
            dir.start(&format!("tlog-rec -o b sh -c 'kill -{signal} $$'")).0.wait().unwrap();
        assert_eq!(status.signal(), Some(signal));
        assert_eq!(dir.log("b").end()["signal"], signal);
    }
    assert_has(
        &dir.run("tlog-rec -o c no-such-program").exits(127).err,
        "no-such-program: No such file",
    );
    dir.run("tlog-rec -o c ./a").exits(126);
}

#[test]
fn the_three_streams_stay_separate_and_exact() {
    let dir = Dir::new();
    dir.write("in", random_bytes(1, 300_000));
    let ran =
        dir.run(r"cat in | tlog-rec --log-input -o a sh -c 'cat; printf e\\377\\n >&2' 2>err").ok();
    assert!(ran.bytes == dir.read("in") && dir.log("a").input == ran.bytes);
    assert_eq!(dir.read("err"), b"e\xff\n");
    assert_eq!(dir.log("a").output.len(), 300_003);
}

#[test]
fn merged_streams_keep_their_order() {
    let ran = Dir::new()
        .run("tlog-rec -o a sh -c 'for n in $(seq 200); do echo $n; echo $n >&2; done' 2>&1")
        .ok();
    assert_eq!(ran.out, (1..=200).map(|n| format!("{n}\n{n}\n")).collect::<String>());
}

#[test]
fn each_stream_closes_on_its_own() {
    let dir = Dir::new();
    // The child goes on only once the other side has seen the end of that one stream.
    let wait = "until [ -e seen ]; do sleep 0.01; done; rm seen";
    let ran = dir.run(&format!(
        "tlog-rec -o a sh -c 'exec >&-; {wait}; echo err >&2' | {{ cat; touch seen; }}"
    ));
    assert_eq!(ran.ok().err, "err\n");
    dir.run(&format!(
        "tlog-rec -o a sh -c 'exec 2>&-; {wait}; echo out' 2>&1 >out | {{ cat; touch seen; }}"
    ))
    .ok();
    assert_eq!(dir.text("out"), "out\n");
    let ran = dir.run(&format!(
        "{{ yes; touch seen; }} | tlog-rec --log-input -o a sh -c 'exec <&-; {wait}; echo on'"
    ));
    assert_eq!(ran.ok().out, "on\n");
}

#[test]
fn output_after_the_end_of_input_arrives_and_unread_input_is_left() {
    let dir = Dir::new();
    assert_eq!(dir.run("printf 'b\\na\\n' | tlog-rec --log-input -o a sort").ok().out, "a\nb\n");
    assert_eq!(dir.run("echo left | { tlog-rec -o a true; cat; }").ok().out, "left\n");
}

#[test]
fn a_closed_pipe_ends_the_child_as_it_would() {
    assert_eq!(Dir::new().run("tlog-rec -o a yes | head -1").exits(141).out, "y\n");
}

#[test]
fn closed_descriptors_stay_closed_and_cause_no_spin() {
    let dir = Dir::new();
    let script = "for n in 0 1 2; do [ -e /proc/$$/fd/$n ] && open=$open$n; done; echo \"[$open]\" >open; exec sleep 99";
    let recorder = dir.start(&format!("tlog-rec --log-input -o a sh -c '{script}' <&- >&- 2>&-"));
    dir.wait_for("open", "[]");
    wait_until_idle(recorder.0.id());
    dir.run(&format!("kill {}", recorder.0.id())).ok();
    dir.wait_for("a", "\"end\"");
}

#[test]
fn a_background_job_keeps_its_pipe_and_its_record_but_not_the_exit() {
    let dir = Dir::new();
    let job = "(until [ -e exited ]; do sleep 0.01; done; echo late) & echo early; exit 3";
    let ran = dir.run(&format!("{{ tlog-rec -o a sh -c '{job}'; echo $? >exited; }} | cat")).ok();
    assert_eq!((&*ran.out, &*dir.text("exited")), ("early\nlate\n", "3\n"));
    dir.wait_for("a", "\"end\"");
    assert_eq!(
        (&*dir.log("a").text(), &dir.log("a").end()["status"]),
        ("early\nlate\n", &json!(3))
    );
}

#[test]
fn the_child_inherits_what_it_would_have() {
    let dir = Dir::new();
    dir.write("probe", "grep -E '^(Sig(Blk|Ign)|Umask)' /proc/self/status; ls /proc/self/fd; ulimit -Sa; env | grep -v ^_=");
    let probe = |wrapper| {
        let setup = "umask 027; ulimit -Sn 100; exec 7</dev/null; env --ignore-signal=PIPE,HUP --block-signal=USR1";
        dir.run(&format!("{setup} Z=1 A=2 {wrapper} bash probe")).ok().out
    };
    assert_eq!(probe("tlog-rec -o a"), probe(""));
}

#[test]
fn any_locale_works_in_silence() {
    for locale in ["C", "en_US.ISO-8859-1", "xx_YY.nothing"] {
        let dir = Dir::new();
        let ran = dir.run(&format!(r"env LC_ALL={locale} tlog-rec -o a sh -c 'printf \\344'")).ok();
        assert_eq!(
            (&*ran.bytes, &*ran.err, &*dir.log("a").output),
            (&b"\xe4"[..], "", &b"\xe4"[..])
        );
    }
}

#[test]
fn latency_flushes_on_a_timer_and_then_the_recorder_sleeps() {
    let dir = Dir::new();
    let mut recorder = dir.start("tlog-rec --latency=1 -o a cat >/dev/null");
    dir.wait_for("a", "\"command\":\"cat\"");
    recorder.0.stdin.as_mut().unwrap().write_all(b"in time").unwrap();
    dir.wait_for("a", "in time");
    wait_until_idle(recorder.0.id());
}

#[test]
fn recorders_share_a_private_file() {
    let dir = Dir::new();
    dir.run("umask 0; for n in 1 2 3 4; do tlog-rec -o a seq 50000 >/dev/null & done; wait").ok();
    assert_eq!(std::fs::metadata(dir.path("a")).unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(dir.log("a").output.len(), 4 * dir.run("seq 50000").bytes.len());
}

#[test]
fn a_write_failure_gives_its_cause_and_a_failing_status() {
    let dir = Dir::new();
    let ran = dir.run("tlog-rec -o /dev/full touch ran").exits(1);
    assert_has(&ran.err, "/dev/full: No space left on device");
    assert!(!dir.path("ran").exists());
    assert_has(
        &dir.run("ulimit -f 8; tlog-rec -o a yes >/dev/null").exits(1).err,
        "a: File too large",
    );
    assert_has(
        &dir.run("ulimit -f 1; tlog-rec -o b seq 300 >/dev/null").exits(1).err,
        "b: File too large",
    );
    assert_has(
        &dir.run("tlog-rec -o c echo >/dev/full").exits(1).err,
        "standard output: No space left",
    );
}

#[test]
fn a_drop_is_marked_with_the_bytes_lost_and_costs_the_user_nothing() {
    let dir = Dir::new();
    let ran = dir
        .run("tlog-rec -o a --limit-action=drop --limit-rate=100 --limit-burst=5000 seq 100000")
        .ok();
    let log = dir.log("a");
    assert_eq!(ran.out, dir.run("seq 100000").out);
    assert!(log.output.len() < 20_000 && log.output.len() + log.dropped("out") == ran.out.len());
    assert_has(&dir.run("tlog-play -g end -i a").ok().err, "the recorder dropped");
}

#[test]
fn a_delay_loses_nothing_and_spreads_the_messages_out() {
    let dir = Dir::new();
    let ran = dir
        .run("tlog-rec -o a --limit-action=delay --limit-rate=40000 --limit-burst=0 seq 5000")
        .ok();
    let log = dir.log("a");
    assert_eq!(log.text(), ran.out);
    let earliest = (dir.read("a").len() as u64 - 8000) / 40;
    assert!(log.end()["pos"].as_u64().unwrap() >= earliest, "{}", log.end());
}
