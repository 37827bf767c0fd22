//! What `tlog doctor` says of hosts that are set up in many ways.

use crate::support::host::Host;
use crate::support::*;

#[test]
fn its_test_recordings_stay_out_of_listings_and_nothing_else_does() {
    require!("root", "sshd", "systemd-journald");
    for store in
        [r#""writer": "journal""#, r#""writer": "segments", "segments": {"dir": "/var/log/tlog"}"#]
    {
        let host = Host::new(&format!(r#"{{"lockdown": true, {store}}}"#));
        host.run("ssh ann@host echo tlog doctor test 12345678; ssh -- ann@host --self-test")
            .exits(127);
        assert_has(&host.run("tlog doctor").ok().out, "a test recording was written");
        for command in ["list --json", "verify --json"] {
            let users: Vec<_> = host
                .run(&format!("tlog {command}"))
                .ok()
                .json_lines()
                .iter()
                .map(|r| r["user"].clone())
                .collect();
            assert_eq!(users, ["ann", "ann"]);
        }
        assert_has(&host.run("tlog export --last").ok().out, "--self-test");
    }
}
