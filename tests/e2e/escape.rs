//! What a recorded user might try, to get out of the record.

use crate::support::host::Host;
use crate::support::*;

#[test]
fn the_recorder_cannot_be_signalled_or_looked_into() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    let attempts = "echo deed; for id in $(ls /proc/$PPID/task); do kill -9 $id; kill -STOP $id; done; ls /proc/$PPID/fd; cat /proc/$PPID/mem; renice 19 $PPID; prlimit -p $PPID --fsize=0; grep -h ^[UG]id /proc/$PPID/task/*/status | sort -u";
    let ran = host.run(&format!("ssh ann@host '{attempts}'")).ok();
    let ids = host.run("u=$(id -u tlog) g=$(id -g tlog); printf 'Gid:\t%s\t%s\t%s\t%s\nUid:\t%s\t%s\t%s\t%s\n' $g $g $g $g $u $u $u $u").out;
    assert_eq!(ran.out, format!("deed\n{ids}"));
    let log = host.recordings(1).remove(0);
    assert_has(&log.text(), "deed");
    assert_eq!(log.messages[0]["command"], attempts);
}

#[test]
fn killing_the_connection_loses_nothing() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"latency": 999}"#);
    host.pty("ssh ann@host").expect("$ ").send("echo de$((1))ed; kill -9 -1; read\r").finish();
    assert_has(&host.recordings(1)[0].text(), "de1ed");
    host.wait_for("! pgrep -u ann,tlog");
}

#[test]
fn signals_from_root_still_reach_the_shell() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    host.daemon("login", "ssh ann@host 'trap \"echo got it; exit 9\" USR1; echo ready; while :; do sleep 0.05; done'");
    host.wait_for("grep ready /run/login.out");
    host.run("kill -USR1 $(pgrep -u tlog)").ok();
    assert_eq!(host.recordings(1)[0].text(), "ready\ngot it\n");
}

#[test]
fn the_shell_inherits_exactly_what_it_would_have() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    host.write("/srv/probe", "grep -E '^(Umask|[UG]id|Groups|Sig(Blk|Ign)|Cap...|NoNewPrivs)' /proc/self/status; ls /proc/self/fd; ulimit -Sa; ulimit -Ha; tr '\\0' '\\n' </proc/$$/environ");
    let inherited = |shell| {
        let environment = "env -i --ignore-signal=HUP --block-signal=ALRM Z=1 TMPDIR=/srv LD_LIBRARY_PATH=/srv SHELL=/bin/bash LOCPATH=/x PATH=/usr/bin";
        host.as_ann(&format!(
            "prlimit --nofile=100:200 bash -c 'umask 077; exec {environment} {shell} /srv/probe'"
        ))
        .ok()
        .out
    };
    assert_eq!(
        inherited("/usr/bin/tlog-rec-session"),
        inherited("/bin/bash") + "TLOG_RECORDED=1\n"
    );
}

#[test]
fn under_any_inherited_limit_a_deed_is_recorded_or_not_done() {
    require!("root", "sshd", "systemd-journald", "python3");
    let host = Host::new(
        r#"{"writer": "file", "on_failure": "continue", "latency": 999, "file": {"path": "/var/log/tlog/all"}}"#,
    );
    let timers = "python3 -c 'import os, signal, sys; [signal.setitimer(t, 0.2, 0.001) for t in range(3)]; signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals()); os.execvp(sys.argv[1], sys.argv[1:])'";
    for (setup, must_run) in [
        ("prlimit --fsize=0", false),
        ("prlimit --fsize=700", false),
        ("prlimit --fsize=0:unlimited", true),
        ("prlimit --nofile=12", false),
        ("prlimit --nproc=1", false),
        ("prlimit --sigpending=0", false),
        ("prlimit --as=30000000", false),
        ("prlimit --cpu=1", true),
        ("sh -c 'umask 777; exec \"$@\"' -", true),
        (timers, true),
    ] {
        host.run("rm -f /var/log/tlog/all").ok();
        let ran = host.as_ann(&format!("{setup} tlog-rec-session -c 'for n in 1 2 3; do echo de$((n))ed; sleep 0.1; done; kill -9 $PPID 2>&-'"));
        let recorded = host.run("tlog-play -g end --lax -i /var/log/tlog/all").out;
        assert!(
            recorded.starts_with(&ran.out),
            "{setup}: shown {:?}, recorded {recorded:?}",
            ran.out
        );
        assert!(!must_run || ran.out == "de1ed\nde2ed\nde3ed\n", "{setup}: {}", ran.err);
    }
    // The processor limit kills the recorder without warning; all that was shown is on file by then.
    host.run("rm /var/log/tlog/all; mount -t tmpfs -o uid=$(id -u tlog) tmpfs /var/log/tlog").ok();
    host.daemon("login", "setpriv --reuid ann --regid ann --init-groups prlimit --cpu=60 tlog-rec-session -c 'echo shown; sleep 99'");
    host.wait_for("grep shown /run/login.out");
    assert_eq!(
        host.run("kill -9 $(cat /run/login.started); tlog-play -g end -i /var/log/tlog/all")
            .ok()
            .out,
        "shown\n"
    );
}

#[test]
fn every_channel_of_a_connection_is_recorded() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    let mut first = host.pty("ssh -M -S /srv/socket ann@host");
    first.expect("$ ");
    host.run("ssh -S /srv/socket ann@host echo second").ok();
    host.pty("ssh -t -S /srv/socket ann@host echo third").finish();
    first.send("exit\r").finish();
    let logs = host.recordings(3);
    assert_eq!([logs[1].text(), logs[2].text()], ["second\n", "third\r\n"]);
    assert_eq!(logs[0].messages[0]["session"], logs[2].messages[0]["session"]);
}

#[test]
fn only_a_session_wholly_inside_a_recording_is_skipped() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    let nested = "tlog-rec-session -c \"echo in\\$((1))side\"";
    let mut count = 0;
    for (outer, recordings) in [
        (format!("ssh ann@host '{nested}'"), 1),
        (format!("ssh -t ann@host '{nested}'"), 1),
        (format!("ssh -t ann@host '{nested} >/dev/null'"), 2),
        (format!("ssh ann@host 'echo | {nested}'"), 2),
        (format!("ssh -t ann@host '{nested} >$SSH_TTY'"), 1),
        (format!("ssh -t ann@host '{nested} >/dev/$(ps -o tty= $PPID)'"), 2),
        // A recording that the user has aimed elsewhere stands in for nothing.
        (
            format!(
                "TLOG_REC_SESSION_CONF_TEXT='{{\"log\": {{\"output\": false}}}}' su ann -c 'unset TLOG_REC_SESSION_CONF_TEXT; {nested}'"
            ),
            2,
        ),
    ] {
        assert!(host.pty(&outer).finish().success());
        count += recordings;
        assert_has(&host.recordings(count)[count - 1].text(), "in1side");
    }
    assert_has(&host.as_ann("cat /run/tlog/streams").exits(1).err, "Permission denied");

    // The claim on a terminal dies with the recorder, though the terminal's number comes again.
    let mut killed = host.pty("ssh ann@host");
    killed.expect("$ ");
    host.run("kill -9 $(pgrep -u tlog)").ok();
    killed.finish();
    host.wait_for("! pgrep -u ann");
    host.pty("script -qc \"script -qc 'su ann -c \\\"echo again\\\"' /dev/null\" /dev/null")
        .finish();
    host.wait_for("journalctl -a -o cat TLOG_USER=ann | grep '\"out_txt\":\"again'");
}

#[test]
fn paths_from_the_environment_get_only_the_callers_rights() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    host.run(
        "echo '{\"secret\"' | install -o tlog -g tlog -m 660 /dev/stdin /var/log/tlog/private",
    )
    .ok();
    for variable in [
        r#"CONF_TEXT='{"writer": "file", "file": {"path": "/var/log/tlog/private"}}'"#,
        r#"CONF_TEXT='{"fallback": {"path": "/var/log/tlog/{user}/new"}}'"#,
        "CONF_FILE=/var/log/tlog/private",
    ] {
        assert_has(
            &host
                .as_ann(&format!("env TLOG_REC_SESSION_{variable} tlog-rec-session -c true"))
                .exits(1)
                .err,
            "Permission denied",
        );
    }
    assert_eq!(host.run("ls /var/log/tlog; cat /var/log/tlog/*").out, "private\n{\"secret\"\n");
    // Nor does a reopening, later, use the recorder's.
    let swap = "mv ~ann/own ~ann/moved; ln -s /var/log/tlog/private ~ann/own; sleep 0.1; echo late";
    host.as_ann(&format!(r#"env TLOG_REC_SESSION_CONF_TEXT='{{"writer": "file", "file": {{"path": "/home/ann/own"}}}}' tlog-rec-session -c '{swap}'"#)).ok();
    assert_eq!(
        host.run("stat -c %U ~ann/moved; tlog play -g end ~ann/moved; cat /var/log/tlog/*").out,
        "ann\nlate\n{\"secret\"\n"
    );
}

#[test]
fn under_lockdown_the_environment_chooses_only_the_shell() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"lockdown": true}"#);
    let wishes = r#"{"lockdown": false, "writer": "file", "file": {"path": "/dev/null"}, "log": {"output": false}}"#;
    let ran = host.as_ann(&format!("env TLOG_REC_SESSION_SHELL=/bin/dash TLOG_REC_SESSION_CONF_TEXT='{wishes}' tlog-rec-session -c 'echo $0'"));
    assert_has(
        &ran.ok().err,
        "only /etc/tlog/tlog-rec-session.conf can set writer, lockdown, log.output, file.path",
    );
    assert_eq!(host.recordings(1)[0].text(), "/bin/dash\n");
    host.pty("ssh -t ann@host 'echo around >/dev/$(ps -o tty= $PPID)'")
        .expect("Device or resource busy");
}

#[test]
fn a_delay_bounds_the_user_and_not_each_recording() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"limit": {"action": "delay", "rate": 100000, "burst": 20000}}"#);
    let many = |command| {
        format!("for n in $(seq 10); do tlog-rec-session -c \"{command}\" >/dev/null & done; wait")
    };
    host.write("/srv/script", [many("seq 3000"), many(": $(seq -s x 3000)")].join("\n"));
    host.as_ann("bash /srv/script").ok();
    let messages: Vec<_> = host.recordings(20).into_iter().flat_map(|log| log.messages).collect();
    let size: usize = messages.iter().map(|message| message.to_string().len()).sum();
    let time = |m: &serde_json::Value| m["time"].as_f64().unwrap();
    let span = messages.iter().map(time).fold(0.0, f64::max) - time(&messages[0]);
    assert!(
        size > 350_000 && size as f64 <= 100_000.0 * span + 150_000.0,
        "{size} bytes in {span} s"
    );
}
