//! What the recorder makes of a login's command line, options and variables.

use crate::compatibility::assert_valid;
use crate::support::host::Host;
use crate::support::*;

#[test]
fn input_is_recorded_wherever_a_shell_may_read_it() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    let lines = [
        ("bash # note", true),
        ("(bash -s)", true),
        ("$0", true),
        ("exec -l bash", true),
        ("2>/dev/null bash", true),
        ("bash /dev/fd/0", true),
        ("cat | sh", true),
        ("eval \"$(cat)\"", true),
        ("(umask 077; cat > key)", false),
        ("/bin/sh -c 'cat >/dev/null && sleep 0'", false),
    ];
    for (line, _) in lines {
        host.write("/srv/line", line);
        host.run(r#"echo 'echo de$((1))ed' | ssh ann@host "$(cat /srv/line)""#).ok();
    }
    for (log, (line, is_recorded)) in host.recordings(lines.len()).iter().zip(lines) {
        assert_eq!(lossy(&log.input), if is_recorded { "echo de$((1))ed\n" } else { "" }, "{line}");
        assert_eq!(log.text().contains("de1ed"), is_recorded, "{line}");
    }
    assert_eq!(host.run("tlog commands | grep -cF 'echo de$((1))ed'").ok().out, "8\n");
}

#[test]
fn no_variable_lifts_a_restricted_shell() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"shell": "/bin/rbash"}"#);
    let now = "$(awk '{ printf \"%d\", $1 * 1000 }' /proc/uptime)";
    host.write("/home/ann/.profile", "echo profile");
    for variable in [
        &format!("STARTS=2,{now}"),
        &format!("STARTS=3,{now}"),
        "SHELL=/bin/bash",
        r#"CONF_TEXT='{"shell": "/bin/bash"}'"#,
        r#"CONF_TEXT='{"writer": "file", "file": {"path": "/home/ann/.bashrc"}}'"#,
    ] {
        let ran = host.run(&format!("echo 'cd /' | TLOG_REC_SESSION_{variable} su ann -- -l"));
        assert_has(&ran.err, "cd: restricted");
        assert_has(&ran.out, "profile");
    }
    host.recordings(5);
}

#[test]
fn the_recording_names_the_shell_that_ends_a_loop() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    let starts = "TLOG_REC_SESSION_STARTS=3,$(awk '{ printf \"%d\", $1 * 1000 }' /proc/uptime)";
    assert_eq!(host.run(&format!("echo 'echo $0' | {starts} su ann")).ok().out, "sh\n");
    assert_eq!(host.recordings(1)[0].messages[0]["command"], "/bin/sh");
    host.configure(r#"{"shell": "/bin/rbash"}"#);
    host.write("/home/ann/.profile", "exec tlog-rec-session -l");
    assert_has(&host.run("su - ann").exits(1).err, "again and again");
}

#[test]
fn a_forced_command_is_recorded_with_the_clients() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    host.run(r#"printf '#!/bin/sh\nexec sh -c "$SSH_ORIGINAL_COMMAND"\n' | install /dev/stdin /srv/gate
        sed -i 's|^|command="/srv/gate" |' /srv/key.pub; mv /srv/key /srv/own; sed -i 's|/srv/key|/srv/own|' /etc/ssh/ssh_config"#)
        .ok();
    let long = format!("TOKEN=hunter2secret rm -f payroll{}", " x".repeat(2000));
    host.run(&format!("ssh ann@host '{long}'; echo 'rm -f ledger' | ssh ann@host sh")).ok();
    let logs = host.recordings(2);
    assert_valid(&logs[0].messages);
    assert_eq!(logs[1].input, b"rm -f ledger\n");
    let listed = &host.run("tlog list --json").ok().json_lines()[0];
    assert_eq!([&listed["command"], &listed["original_command"]], ["/srv/gate", &long]);
    assert_has(&host.run("tlog list").ok().out, "sh  (forced: /srv/gate)");
    for command in
        ["list", "commands", "search --command payroll", "index; tlog search --command payroll"]
    {
        assert_has(&host.run(&format!("tlog {command}")).ok().out, "rm -f payroll");
    }
    for format in ["tlog", "html", "commands"] {
        let export = format!("tlog export --redact --format {format} --rec {}", listed["rec"]);
        let redacted = host.run(&export).ok().out;
        assert_lacks(&redacted, "hunter2secret");
        assert_has(&redacted, "rm -f payroll");
    }
}

#[test]
fn the_clients_command_and_file_names_are_encrypted() {
    require!("root", "sshd", "systemd-journald", "age-keygen");
    let host = Host::new("{}");
    let recipient = host.run("age-keygen -o key 2>/dev/null; age-keygen -y key").ok().out;
    let log = r#""log": {"file_operations": true}"#;
    host.configure(&format!(r#"{{"encrypt": {{"recipients": ["{}"]}}, {log}}}"#, recipient.trim()));
    host.run("SSH_ORIGINAL_COMMAND=payroll su ann -c true; scp key ann@host:ledger").ok();
    host.recordings(2);
    host.run("journalctl -a -o export | grep -a -e payroll -e ledger").exits(1);
    let commands = host.run("tlog commands --identity key").ok().out;
    assert_has(&commands, "payroll");
    assert_has(&commands, "sftp upload \"ledger\": ok");
}

#[test]
fn only_moshs_own_line_is_changed_and_both_lines_are_recorded() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    host.run(
        r#"printf '#!/bin/sh\necho "$SHELL $@"\n' | install /dev/stdin /usr/local/bin/mosh-server"#,
    )
    .ok();
    let (clients, other) = ("mosh-server 'new' '-s' '--' 'top'", "mosh-server new -- top");
    let shown = [clients, other].map(|line| host.run(&format!("ssh ann@host \"{line}\"")).ok().out);
    let recorder = "/usr/bin/tlog-rec-session";
    assert_eq!(
        shown,
        [format!("{recorder} new -s -- {recorder} -c 'top'\n"), format!("{recorder} new -- top\n")]
    );
    host.recordings(2);
    let listed = host.run("tlog list --json").ok().json_lines();
    assert_eq!([&listed[0]["command"], &listed[1]["command"]], [clients, other]);
    assert_has(listed[0]["executed_command"].as_str().unwrap(), "env SHELL=");
    assert!(listed[1]["executed_command"].is_null());
}

#[test]
fn a_recorder_without_its_setuid_rights_names_that_cause() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"seal": {"key": "/etc/tlog/seal"}}"#);
    host.run("tlog keygen /etc/tlog/seal; chown tlog /etc/tlog/seal").ok();
    host.as_ann("tlog-rec-session -c true").ok();
    let said = host.as_ann("--no-new-privs tlog-rec-session -c true").exits(1).err;
    assert_has(&said, "runs with NoNewPrivileges; have the service start the real shell");
}
