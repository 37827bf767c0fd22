//! Logins while the writer is failing, restarting or slow.

use crate::support::host::Host;
use crate::support::*;

#[test]
fn by_default_a_failing_writer_ends_the_login_but_not_an_exempt_users() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"latency": 1, "exempt_users": ["plain"]}"#);
    let mut pty = host.pty("ssh ann@host");
    pty.expect("$ ");
    host.stop("journald");
    pty.send("echo more\r")
        .expect("the session must be recorded, so it ends here: cannot write to the journal");
    assert_eq!(pty.finish().exit_code(), 1);
    host.wait_for("! pgrep -u ann");
    assert_has(&host.run("ssh ann@host touch deed").exits(1).err, "cannot write to the journal");
    host.run("test ! -e ~ann/deed; usermod -s /usr/bin/tlog-rec-session plain").ok();
    let ran = host.run("ssh plain@host echo rescue").ok();
    assert_eq!(ran.out, "rescue\n");
    assert_has(&ran.err, "the recording is incomplete");
    host.as_ann(
        r#"env TLOG_REC_SESSION_CONF_TEXT='{"exempt_users": ["ann"]}' tlog-rec-session -c true"#,
    )
    .exits(1);
}

#[test]
fn a_journald_restart_loses_nothing() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"latency": 1}"#);
    host.daemon("login", "ssh ann@host 'echo ready; until [ -e /srv/go ]; do sleep 0.02; done; touch began; seq 50000'");
    host.wait_for("journalctl -o cat TLOG_ID=2 | grep ready");
    host.stop("journald");
    host.wait_for("touch /srv/go; test -e ~ann/began");
    host.start_journald();
    assert!(host.recordings(1)[0].text() == host.run("echo ready; seq 50000").out);
}

#[test]
fn a_slow_writer_slows_the_terminal_instead_of_growing_memory() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    host.daemon(
        "login",
        "ssh ann@host 'echo ready; until [ -e /srv/go ]; do sleep 0.02; done; exec seq 1000000'",
    );
    host.wait_for("grep ready /run/login.out");
    host.run("kill -STOP $(cat /run/journald.started); touch /srv/go").ok();
    host.wait_for("grep -q 'sock_alloc_send\\|unix_wait_for_peer' /proc/$(pgrep -u tlog)/task/*/wchan && grep pipe_write /proc/$(pgrep -x seq)/wchan");
    assert!(host.run("cat /run/login.out").bytes.len() < 1_000_000);
    host.run("kill -CONT $(cat /run/journald.started)").ok();
    assert!(host.recordings(1)[0].text() == host.run("echo ready; seq 1000000").out);
}

#[test]
fn continue_goes_on_retries_and_marks_what_was_lost() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"on_failure": "continue"}"#);
    host.stop("journald");
    host.daemon(
        "login",
        "ssh ann@host 'seq 200000; until [ -e /srv/go ]; do sleep 0.02; done; echo after'",
    );
    host.wait_for("grep -x 200000 /run/login.out");
    host.start_journald();
    host.wait_for("journalctl -a -o cat | grep '\"cause\":\"writer\"' && touch /srv/go");
    let log = host.recordings(1).remove(0);
    assert!(
        log.text().starts_with("1\n2\n")
            && log.text().ends_with("after\n")
            && log.dropped("out") > 0
    );
    assert_eq!(
        log.output.len() + log.dropped("out"),
        host.run("seq 200000; echo after").bytes.len()
    );
}

#[test]
fn a_fallback_file_takes_the_messages_meanwhile() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"latency": 1, "fallback": {"path": "/var/log/tlog/fallback.log"}}"#);
    let step = |name| format!("until [ -e /srv/{name} ]; do sleep 0.02; done; echo {name}$((1))");
    host.daemon(
        "login",
        &format!("ssh ann@host '{}'", ["one", "two", "three"].map(step).join("; ")),
    );
    host.wait_for("touch /srv/one; journalctl -o cat TLOG_ID=2 | grep one1");
    host.stop("journald");
    host.wait_for("touch /srv/two; grep '\"out_txt\":\"two1' /var/log/tlog/fallback.log");
    host.start_journald();
    host.run("touch /srv/three").ok();
    host.wait_for("journalctl -o cat TLOG_ID=4 | grep three1");
    assert_eq!(host.run("tlog play -g end").ok().out, "one1\ntwo1\nthree1\n");
}

#[test]
fn a_journald_that_hangs_is_a_failure_like_any_other() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"latency": 1, "write_timeout": 2}"#);
    let mut earlier = host.pty("ssh ann@host");
    earlier.expect("$ ");
    host.run("kill -STOP $(cat /run/journald.started)").ok();
    earlier.send("echo more\r").expect("it has taken nothing for 2 seconds");
    assert_eq!(earlier.finish().exit_code(), 1);
    assert_has(&host.run("ssh ann@host touch deed").exits(1).err, "cannot write to the journal");
    host.run("test ! -e ~ann/deed").ok();
    for config in [
        r#""on_failure": "continue""#,
        r#""exempt_users": ["ann"]"#,
        r#""fallback": {"path": "/var/log/tlog/fallback.log"}"#,
    ] {
        host.configure(&format!("{{{config}}}"));
        assert_eq!(host.run("ssh ann@host seq 99999 | tail -1").ok().out, "99999\n", "{config}");
    }
    host.run("tlog export --format raw /var/log/tlog/fallback.log | cmp - <(seq 99999)").ok();
}

#[test]
fn what_waited_for_a_hung_journald_is_written_once() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"on_failure": "continue"}"#);
    host.run("kill -STOP $(cat /run/journald.started)").ok();
    host.daemon(
        "login",
        "ssh ann@host 'echo one; until [ -e /srv/go ]; do sleep 0.02; done; echo two'",
    );
    host.wait_for("grep one /run/login.out && kill -CONT $(cat /run/journald.started)");
    host.wait_for("journalctl -o cat TLOG_ID=1 | grep until && ! grep nanosleep /proc/$(pgrep -u tlog)/task/*/wchan && touch /srv/go");
    let log = host.recordings(1).remove(0);
    assert_eq!((log.messages.len(), &*log.text()), (2, "one\ntwo\n"));
}

#[test]
fn no_other_writer_hangs_a_login() {
    require!("root", "sshd", "systemd-journald", "python3");
    let host = Host::new("{}");
    host.write("/srv/deaf", "import socket, time, os\ns = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM); s.bind('/dev/log'); os.chmod('/dev/log', 0o666)\nc = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM); c.connect('/dev/log'); c.setblocking(False)\ntry:\n  while True: c.send(b'x')\nexcept BlockingIOError: print('full', flush=True); time.sleep(999)");
    host.daemon("deaf", "python3 /srv/deaf");
    host.wait_for("grep full /run/deaf.out && mkfifo -m 666 /srv/fifo");
    for (config, status, said) in [
        (r#""writer": "syslog""#, 1, "cannot write to syslog"),
        (r#""writer": "file", "file": {"path": "/srv/fifo"}"#, 1, "cannot write to /srv/fifo"),
        (r#""writer": "syslog", "fallback": {"path": "/srv/fifo"}"#, 1, "nor to /srv/fifo"),
        (r#""access_log": "syslog""#, 0, "the access log syslog"),
        (r#""access_log": "/srv/fifo""#, 0, "the access log /srv/fifo"),
    ] {
        host.configure(&format!(r#"{{"write_timeout": 2, {config}}}"#));
        let ran = host.as_ann("tlog-rec-session -c true").exits(status);
        assert!(ran.err.contains(said) && ran.err.contains("it has taken nothing"), "{}", ran.err);
    }
    assert_has(&host.run("tlog list --access-log syslog").exits(2).err, "it has taken nothing");
}

#[test]
fn a_fallback_file_that_a_reviewer_may_not_read_is_named() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"fallback": {"path": "/var/log/tlog/fallback.log"}}"#);
    host.run("ssh ann@host true; chmod 751 /var/log/tlog; chmod -R o+rX /run/log/journal").ok();
    host.recordings(1);
    assert_lacks(&host.as_ann("tlog list").ok().err, "fallback");
    host.stop("journald");
    host.run("ssh ann@host true").ok();
    assert_has(&host.as_ann("tlog list").ok().err, "/var/log/tlog/fallback.log takes recordings");
}
