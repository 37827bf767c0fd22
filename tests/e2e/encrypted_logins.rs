//! Encryption under the setuid recorder, with journald, rsyslog and sshd.

use crate::support::host::Host;
use crate::support::*;

/// With the recipient; its identity is `/srv/id`.
fn host() -> (Host, String) {
    let host = Host::new("{}");
    let recipient =
        host.run("tlog keygen --encryption /srv/id; cat /srv/id.pub").ok().out.trim().to_owned();
    host.configure(&format!(
        r#"{{"encrypt": {{"recipients": ["{recipient}"]}}, "log": {{"input": true}}}}"#
    ));
    (host, recipient)
}

#[test]
fn the_recorded_user_cannot_change_the_recipients() {
    require!("root", "sshd", "systemd-journald");
    let (host, _) = host();
    let own = host.run("tlog keygen --encryption /srv/own; cat /srv/own.pub").ok().out;
    let with = |recipients: &str| {
        let text = format!(r#"{{"encrypt": {{"recipients": [{recipients}]}}}}"#);
        assert_has(
            &host
                .as_ann(&format!(
                    "env TLOG_REC_SESSION_CONF_TEXT='{text}' tlog-rec-session -c 'echo hush'"
                ))
                .ok()
                .err,
            "can set encrypt.recipients",
        );
    };
    with("");
    with(&format!("\"{}\"", own.trim()));
    host.pty("ssh ann@host").expect("$ ").send("echo hush; exit\r").finish();
    assert!(host.recordings(3).iter().all(|log| !format!("{:?}", log.messages).contains("hush")));
    assert_eq!(host.run("tlog search ^hush -l --identity /srv/id").ok().out.lines().count(), 3);
    host.run("tlog search hush --identity /srv/own").exits(2);
    assert_has(&host.run("tlog doctor").out, "recordings are encrypted to age1");

    host.configure("{}");
    with(&format!("\"{}\"", own.trim()));
    assert_has(&host.recordings(5)[4].text(), "hush");
}

#[test]
fn no_failure_falls_back_to_clear_text() {
    require!("root", "sshd", "systemd-journald");
    let (host, recipient) = host();
    let encrypt = |recipient: &str| format!(r#""encrypt": {{"recipients": ["{recipient}"]}}"#);
    host.configure(&format!(r#"{{{}, "exempt_users": ["root"]}}"#, encrypt("age1bad")));
    assert_eq!(host.run("ssh ann@host echo hush").exits(1).out, "");
    assert_has(&host.run("tlog-rec-session -c 'echo hush'").ok().err, "NOT recorded");
    assert_has(&host.run("tlog doctor").exits(1).out, "recipient 1");
    host.configure(&format!(r#"{{"latency": "broken", {}}}"#, encrypt(&recipient)));
    assert_has(&host.run("tlog-rec-session -c 'echo hush'").ok().err, "NOT recorded");
    host.configure(&format!(
        r#"{{{}, "exempt_users": ["ann"], "writer": "file"}}"#,
        encrypt(&recipient)
    ));
    assert_has(&host.run("ssh ann@host echo hush").ok().err, "going on with the defaults");
    host.recordings(1);
    assert_lacks(&host.run("journalctl -a").ok().out, "hush");
}

#[test]
fn root_is_recorded_past_a_broken_configuration_unless_that_may_name_recipients() {
    require!("root", "sshd", "systemd-journald");
    let (host, recipient) = host();
    // As packaged, with a comma missing.
    host.configure("{\"encrypt\": {\n    // \"recipients\": ...,\n} \"latency\": 5}");
    assert_lacks(&host.run("tlog-rec-session -c 'echo open'").ok().err, "NOT recorded");
    assert_has(&host.recordings(1)[0].text(), "open");

    let named = format!(r#"{{"encrypt": {{"recipients": ["{recipient}"]}}}}"#);
    host.configure("{}");
    for (text, then) in [
        (format!("encrypt:\n  recipients: [{recipient}]"), ":"),
        (format!("{{'encrypt': {{'recipient': '{recipient}'}}}}"), ":"),
        (named.clone() + &" ".repeat(2 << 20), ":"),
        (named.clone(), "touch $(seq -f %g.conf 300)"),
        (named, "chown ann ."),
    ] {
        host.write("/srv/key.conf", text);
        let folder = "/etc/tlog/tlog-rec-session.conf.d";
        host.run(&format!(
            "rm -rf {folder}; mkdir {folder}; cd {folder}; cp /srv/key.conf .; {then}"
        ))
        .ok();
        let said = host.run("tlog-rec-session -c 'echo hush'").ok().err;
        assert_has(&said, "may name recipients, and does not load; this session is NOT recorded");
    }
    assert_lacks(&host.run("tlog doctor").exits(1).out, "not encrypted");
    assert_lacks(&host.run("journalctl -a").ok().out, "hush");
}

#[test]
fn journald_adds_no_command_line_in_clear() {
    require!("root", "sshd", "systemd-journald");
    let (host, recipient) = host();
    host.run("ln -s /run/systemd/journal/dev-log /dev/log").ok();
    // journald looks the line up when it takes an entry, so each sender lives until that has been.
    let taken = |count: usize| {
        format!(
            "timeout 20 sh -c 'until [ $(journalctl -F _CMDLINE | grep -c tlog) -ge {count} ]; do sleep 0.1; done'"
        )
    };
    host.run(&format!(
        "({}; touch /srv/go) & ssh ann@host 'until [ -e /srv/go ]; do sleep 0.1; done; : hush-1'",
        taken(1)
    ))
    .ok();
    host.write("/srv/wait", taken(2));
    host.run(&format!(
        "tlog-rec -o /srv/a --access-log syslog --encrypt-to {recipient} sh /srv/wait hush-2"
    ))
    .ok();
    // A warning is logged at once, and the search goes on for as long as its input.
    host.run(&format!(
        "(cat /srv/a; echo '{{\"ver\":\"2.3\",'; echo; cat /srv/a; {}) | tlog search --follow --identity /srv/id --access-log syslog hush-3 -",
        taken(3)
    ));
    let lines = host.run("journalctl -F _CMDLINE").ok().out;
    assert_has(&lines, "tlog search");
    assert_lacks(&lines, "hush");
    assert_lacks(&host.run("journalctl -a -o export").ok().out, "hush");
    assert_has(&host.run("tlog list --identity /srv/id --json").ok().out, "hush-1");
}

#[test]
fn doctor_names_a_drop_in_that_is_ignored_for_its_name() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    host.run("d=/etc/tlog/tlog-rec-session.conf.d; mkdir -p $d; cd $d; touch key.json key.conf.old .key.swp").ok();
    let said = host.run("tlog doctor").out;
    assert_has(&said, "key.json is ignored");
    assert_eq!(said.matches("is ignored").count(), 1, "{said}");
}

#[test]
fn it_survives_rsyslog() {
    require!("root", "sshd", "systemd-journald", "rsyslogd");
    let (host, recipient) = host();
    host.configure(&format!(
        r#"{{"encrypt": {{"recipients": ["{recipient}"]}}, "writer": "syslog"}}"#
    ));
    host.write("/srv/rsyslog.conf", "module(load=\"imuxsock\" SysSock.Use=\"off\") input(type=\"imuxsock\" Socket=\"/dev/log\")\n*.* /srv/syslog\n");
    host.daemon("rsyslog", "rsyslogd -n -f /srv/rsyslog.conf -i /run/rsyslog.pid");
    host.write("/srv/data", random_bytes(3, 30_000));
    host.wait_for("test -S /dev/log && logger up && ssh ann@host cat /srv/data >/dev/null");
    host.wait_for(
        "tlog export /srv/syslog --last --identity /srv/id --format raw | cmp - /srv/data",
    );
}

#[test]
fn a_reader_that_cannot_blank_its_arguments_says_so_and_goes_on() {
    require!("root", "sshd", "systemd-journald");
    let (host, recipient) = host();
    host.run("ln -s /run/systemd/journal/dev-log /dev/log").ok();
    host.run(&format!("tlog-rec -o /srv/a --encrypt-to {recipient} echo hush")).ok();
    let search = "tlog search --identity /srv/id --access-log syslog hush /srv/a";
    let ran = host.run(&format!("unshare -m sh -c 'mount -t tmpfs none /proc; {search}'")).ok();
    assert_has(&ran.out, "hush");
    assert_has(&ran.err, "cannot keep the command line out of the journal");
}
