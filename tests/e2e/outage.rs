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
