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
