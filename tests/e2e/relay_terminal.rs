//! The recorder on a terminal.

use crate::support::*;
use nix::sys::signal::Signal;

#[test]
fn the_terminal_gets_the_bytes_that_it_would_have() {
    let dir = Dir::new();
    dir.write("data", random_bytes(2, 200_000));
    let shown = |wrapper| {
        let mut pty = dir.pty(&format!(
            "stty intr ^T; {wrapper} sh -c 'stty -a; cat data; echo err >&2; exit 5'"
        ));
        assert_eq!(pty.finish().exit_code(), 5);
        pty.bytes()
    };
    let recorded = shown("tlog-rec -o a");
    assert!(recorded == shown("") && recorded == dir.log("a").output);
}

#[test]
fn a_redirected_stream_is_no_terminal_and_gets_no_carriage_returns() {
    let dir = Dir::new();
    let mut pty =
        dir.pty("tlog-rec -o a sh -c '[ -t 0 -a ! -t 1 -a -t 2 ] && seq 2; echo err >&2' >file");
    pty.finish();
    assert_eq!((&*dir.text("file"), &*pty.text()), ("1\n2\n", "err\r\n"));
    let mut pty = dir.pty(
        "tlog-rec -o a sh -c 'seq 2; until [ -e seen ]; do sleep 0.01; done; echo err >&2' | cat",
    );
    pty.expect("2");
    dir.write("seen", "");
    pty.finish();
    assert_eq!(pty.text(), "1\r\n2\r\nerr\r\n");
}

#[test]
fn keys_reach_a_program_whose_input_is_a_pipe() {
    let dir = Dir::new();
    let mut pty =
        dir.pty("echo piped | tlog-rec -o a sh -c 'cat; read key </dev/tty; echo got $key'");
    pty.expect("piped").send("typed\r").expect("got typed").finish();
}

#[test]
fn the_last_output_of_a_quick_command_is_never_lost() {
    let dir = Dir::new();
    let mut pty = dir.pty("for n in $(seq 100); do tlog-rec -o a printf x; done");
    pty.finish();
    assert_eq!((pty.text(), dir.log("a").text()), ("x".repeat(100), "x".repeat(100)));
}

#[test]
fn a_background_job_that_holds_the_pty_does_not_hold_up_the_exit() {
    for job in ["sleep 100", "yes"] {
        let dir = Dir::new();
        let mut pty =
            dir.pty(&format!("tlog-rec -o a sh -c 'trap \"\" HUP; {job} & echo $! >pid; exit 3'"));
        assert_eq!(pty.finish().exit_code(), 3);
        dir.run("kill $(cat pid)");
    }
}

#[test]
fn a_large_paste_into_an_echoing_program_does_not_deadlock() {
    let dir = Dir::new();
    let paste = random_bytes(3, 1_000_000);
    let mut pty =
        dir.pty("tlog-rec --log-input -o a sh -c 'stty raw -echo; echo ready; head -c 1000000'");
    pty.expect("ready\n").send(&paste).finish();
    assert!(pty.bytes()[6..] == paste && dir.log("a").input == paste);
}

#[test]
fn what_was_typed_before_the_start_is_kept_and_echoed_once() {
    let dir = Dir::new();
    let mut pty = dir.pty("echo ready; until [ -e go ]; do sleep 0.01; done; tlog-rec -o a sh -c 'cat >one; cat >two'");
    pty.expect("ready").send("line\r\x04half").expect("half");
    dir.write("go", "");
    dir.wait_for("one", "line\n");
    pty.send(" done\r\x04").finish();
    assert_eq!((&*dir.text("one"), &*dir.text("two")), ("line\n", "half done\n"));
    assert_eq!(pty.text(), "ready\r\nline\r\nhalf done\r\n");
    assert_eq!(dir.log("a").text(), "line\r\nhalf done\r\n");
}

#[test]
fn a_resize_reaches_the_child_and_the_recording() {
    let dir = Dir::new();
    let mut pty = dir.pty("tlog-rec -o a sh -c 'trap \"stty size; exit\" WINCH; stty size; while :; do sleep 0.01; done'");
    pty.expect("24 100").resize(61, 17).expect("17 61").finish();
    assert_eq!(dir.log("a").windows, [(100, 24), (61, 17)]);
}

#[test]
fn modes_are_restored_and_data_flushed_on_every_way_out() {
    for (ending, status) in [
        ("exit 0", 0),
        ("kill -KILL $$", 137),
        ("kill -TERM $PPID; sleep 99", 143),
        ("kill -HUP $PPID; sleep 99", 129),
        ("kill -INT $PPID; exec sleep 99", 130),
        ("trap \"\" TERM; kill -TERM $PPID; read x", 143),
        ("yes", 1),
    ] {
        let dir = Dir::new();
        let recorder =
            format!("tlog-rec --latency=999 -o a sh -c 'stty raw; echo before; {ending}'");
        let mut pty = dir.pty(&format!(
            "trap : INT; ulimit -f 64; stty -g >was; {recorder}; echo $? >status; stty -g >is"
        ));
        pty.finish();
        assert_eq!(
            (dir.text("was"), dir.text("status")),
            (dir.text("is"), format!("{status}\n")),
            "{ending}"
        );
        assert_has(&dir.log("a").text(), "before");
    }
}

#[test]
fn a_program_can_handle_a_signal_sent_to_the_recorder() {
    let dir = Dir::new();
    let mut pty = dir.pty("exec tlog-rec -o a sh -c 'trap \"echo bye; exit 7\" TERM; echo ready; while :; do sleep 0.01; done'");
    assert_eq!(pty.expect("ready").signal(Signal::SIGTERM).expect("bye").finish().exit_code(), 7);
}

#[test]
fn ctrl_c_gets_through_a_flood_a_drop_and_a_delay() {
    for limit in ["pass", "drop", "delay"] {
        let dir = Dir::new();
        let mut pty = dir.pty(&format!("exec tlog-rec -o a --log-input --limit-action={limit} --limit-rate=1 --limit-burst=999 yes"));
        assert_eq!(
            pty.expect("y\r\ny").send("\x03").finish().signal(),
            Some("Interrupt"),
            "{limit}"
        );
        assert_eq!(dir.log("a").end()["signal"], 2);
    }
}

#[test]
fn job_control_works_around_and_inside_the_recorder() {
    let dir = Dir::new();
    let mut pty = dir.pty("PS1='outer> ' bash --norc -b");
    pty.expect("outer> ").send(
        "tlog-rec -o a sh -c 'echo be$((1))gun; read x; kill -STOP $$; read y; echo got $x $y' &\r",
    );
    // The job stops when the program reads, as it would without the recorder.
    let stops = |pty: &pty::Pty, count| {
        wait_until(|| pty.text(), || pty.text().matches("Stopped").count() == count)
    };
    stops(&pty, 1);
    pty.expect("be1gun").send("echo still $((1+1)); fg\r").expect("still 2").send("one\r");
    stops(&pty, 2);
    pty.send("echo ag$((1))in; fg\r").expect("ag1in").send("two\r").expect("got one two");
    dir.wait_for("a", "\"end\"");
    pty.send("PS1='inner> ' tlog-rec -o b bash --norc\r").expect("\x1b[?2004hinner> ");
    pty.send("sh -c 'echo na$((1))p; exec sleep 99'\r").expect("na1p").send("\x1a");
    stops(&pty, 3);
}

#[test]
fn ctrl_z_stops_a_recorded_command_and_a_stopped_one_can_be_killed() {
    let dir = Dir::new();
    let mut pty = dir.pty("PS1='outer> ' bash --norc -b");
    pty.expect("outer> ")
        .send("tlog-rec -o a sh -c 'echo be$((1))gun; read x; echo got $x' | cat\r");
    pty.expect("be1gun").send("\x1a").expect("Stopped");
    pty.send("echo ag$((1))in; fg\r").expect("ag1in").send("one\r").expect("got one");
    pty.send("tlog-rec -o b sh -c 'read x' & wait $!; kill %%\r");
    dir.wait_for("b", "\"end\"");
    assert_eq!(dir.log("b").end()["signal"], 15);
}

#[test]
fn a_command_takes_only_the_lines_that_it_reads_and_they_are_recorded() {
    for read in ["read a", "read -t 99 a"] {
        let dir = Dir::new();
        let mut pty = dir.pty(&format!(
            "tlog-rec --log-input -o a bash -c 'echo ready; {read}; sleep 0.3; echo got $a'; read b; echo left $b"
        ));
        pty.expect("ready\r\n").send("one\rtwo\r").finish();
        assert_eq!(pty.text(), "ready\r\none\r\ntwo\r\ngot one\r\nleft two\r\n", "{read}");
        let log = dir.log("a");
        assert_eq!((&*lossy(&log.input), &*log.text()), ("one\r", "ready\r\none\r\ngot one\r\n"));
    }
}

#[test]
fn ctrl_c_on_a_shared_terminal_reaches_the_whole_command_and_is_recorded() {
    let dir = Dir::new();
    let mut pty = dir.pty(
        "trap : INT; tlog-rec --log-input -o a bash -c 'sh -c \"echo ready; exec sleep 99\"; echo on'; echo $?",
    );
    pty.expect("ready\r\n").send("\x03").finish();
    assert_eq!(pty.text(), "ready\r\n^C130\r\n");
    assert_eq!(dir.log("a").input, b"\x03");
}

#[test]
fn two_recorders_that_both_change_the_modes_leave_them_as_they_were() {
    let dir = Dir::new();
    // The second one makes the terminal raw after the first, and ends after it too.
    let after = |file| format!("until [ -e {file} ]; do sleep 0.01; done");
    let first = format!("{}; stty -echo; echo; {}", after("started"), after("both"));
    let second = format!("touch started; read x; stty -echo <&2; echo changed; {}", after("ended"));
    let mut pty = dir.pty(&format!(
        "stty -g >was; {{ tlog-rec -o a sh -c '{first}'; touch ended; }} | tlog-rec -o b sh -c '{second}'; stty -g >is"
    ));
    pty.expect("changed");
    dir.write("both", "");
    pty.finish();
    assert_eq!(dir.text("is"), dir.text("was"));
}

#[test]
fn under_lockdown_a_command_cannot_open_a_terminal_that_it_shares() {
    require!("root", "sshd", "systemd-journald");
    let host = host::Host::new(r#"{"lockdown": true}"#);
    let write = "su ann -c \"echo ar\\$((1))und >$outer\"";
    for (owner, command, refusal) in [
        ("root", format!("{write} | cat"), "Permission denied"),
        ("ann", format!("{write} | cat"), "Device or resource busy"),
        ("ann", format!("{write} & wait"), "Device or resource busy"),
    ] {
        // The host has ptys of its own, and `script` makes one of those.
        let after = "setpriv --reuid ann sh -c \"echo op''en >$outer\"";
        host.write(
            "/srv/script",
            format!("outer=$(tty); chown {owner} $outer; {command}; {after}"),
        );
        let mut pty = host.pty("script -qc 'bash /srv/script' /dev/null");
        pty.finish();
        assert_has(&pty.text(), refusal);
        assert_lacks(&pty.text(), "ar1und");
        assert_eq!(pty.text().contains("open\r"), owner == "ann", "{}", pty.text());
    }
}

#[test]
fn passwords_are_masked_unless_asked_for() {
    let script = "printf name:; read a; stty -echo; printf secret:; read b; stty raw; printf \"Password: \"; head -c 8 >/dev/null; echo; printf last:; head -c 4";
    for (flag, input, marks) in
        [("", "bob\r\r\rseen", 2), ("--log-passwords", "bob\rhunter1\rhunter2\rseen", 0)]
    {
        let dir = Dir::new();
        let mut pty = dir.pty(&format!("tlog-rec --log-input {flag} -o a sh -c '{script}'"));
        pty.expect("name:").send("bob\r").expect("secret:").send("hunter1\r");
        pty.expect("Password: ").send("hunter2\r").expect("last:").send("seen").finish();
        let log = dir.log("a");
        assert_eq!(lossy(&log.input), input);
        assert_eq!(
            log.messages.iter().filter_map(|m| m["masked"].as_array()).flatten().count(),
            marks
        );
    }
}
