//! The ways in which the recorder could keep somebody out.

use crate::support::host::Host;
use crate::support::*;

#[test]
fn the_recorder_as_the_asked_for_shell_means_the_configured_one() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"shell": "/bin/dash"}"#);
    host.run("ln -s /usr/bin/tlog-rec-session /srv/other; ln -s tlog-rec-session /usr/bin/tlog-rec-session-shell-bin-bash").ok();
    for (asked, shell) in [
        ("/usr/bin/tlog-rec-session", "/bin/dash"),
        ("/srv/other", "/bin/dash"),
        ("/usr/bin/tlog-rec-session-shell-bin-bash", "/bin/bash"),
    ] {
        let ran = host
            .as_ann(&format!("env TLOG_REC_SESSION_SHELL={asked} tlog-rec-session -c 'echo $0'"));
        assert_has(&ran.ok().out, shell);
    }
}

#[test]
fn a_start_up_file_that_starts_the_recorder_makes_no_loop() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    let guarded = r#"case $- in *i*) [ -n "$TLOG_RECORDED" ] || exec tlog-rec-session -l ;; esac"#;
    assert_has(&std::fs::read_to_string(project().join("docs/logins.md")).unwrap(), guarded);
    host.write("/etc/profile.d/tlog.sh", guarded);
    assert_eq!(host.run("su - plain -c 'echo wanted'").ok().out, "wanted\n");
    for (count, (file, line, shell)) in [
        ("/etc/profile.d/tlog.sh", guarded, "-bash"),
        ("/etc/profile.d/tlog.sh", "exec tlog-rec-session -l", "/bin/bash"),
        ("/etc/profile.d/tlog.sh", "tlog-rec-session -l; exit", "/bin/bash"),
        ("/home/plain/.bashrc", "exec tlog-rec-session", "sh"),
    ]
    .into_iter()
    .enumerate()
    {
        host.write(file, line);
        let mut login = host.pty("ssh plain@host");
        login.expect("$ ").send("echo [$0 $TLOG_RECORDED]; exit\r").finish();
        assert_has(&host.recordings(count + 1)[count].text(), &format!("[{shell} 1]"));
        assert_eq!(login.text().contains("again and again"), line != guarded);
        host.write(file, "");
    }
}
