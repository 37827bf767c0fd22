//! The ways in which a login could leave something out of its recording.

use crate::support::host::Host;

#[test]
fn a_command_that_looks_like_an_option_is_a_command() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    let commands = ["--configuration", "--help", "-v", "-l", "--"];
    for command in commands {
        assert_eq!(host.run(&format!("ssh -- ann@host {command}")).exits(127).out, "");
    }
    for (log, command) in host.recordings(commands.len()).iter().zip(commands) {
        assert_eq!(log.messages[0]["command"], command);
    }
}

#[test]
fn a_shell_of_the_users_choice_is_named() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"lockdown": true}"#);
    let deep = format!("/srv/{}", "d".repeat(200));
    host.run(&format!(
        "mkdir {deep}; printf '#!/bin/sh\\n' | install /dev/stdin {deep}/bash; cp {deep}/bash x"
    ))
    .ok();
    let cases = [
        ("TLOG_REC_SESSION_SHELL=./x".to_owned(), "/srv/work/x -c uptime".to_owned()),
        (format!("PATH={deep} TLOG_REC_SESSION_SHELL=bash"), format!("{deep}/bash -c uptime")),
        ("TLOG_REC_SESSION_SHELL=/bin/dash".into(), "uptime".into()),
    ];
    for (environment, _) in &cases {
        host.as_ann(&format!("env {environment} /usr/bin/tlog-rec-session -c uptime")).ok();
    }
    host.recordings(cases.len());
    let listed = host.run("tlog list --json").ok().json_lines();
    for (recording, (_, command)) in listed.iter().zip(&cases) {
        assert_eq!(recording["command"], **command);
    }
    assert_eq!(listed[2]["shell"], "/bin/dash");
}
