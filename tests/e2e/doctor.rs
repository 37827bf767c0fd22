//! What `tlog doctor` says of hosts that are set up in many ways.

use crate::support::booted::Booted;
use crate::support::host::Host;
use crate::support::recipes::recipe;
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

fn failures(host: &Host, user: &str) -> String {
    let ran = host.run(&format!("tlog doctor --json {user}"));
    let failed: String = ran
        .json_lines()
        .iter()
        .filter(|f| f["level"] == "fail")
        .map(|f| format!("{}\n", f["text"]))
        .collect();
    assert_eq!(ran.code, Some(i32::from(!failed.is_empty())), "{failed}");
    failed
}

#[test]
fn the_set_up_page_gives_a_host_that_records_through_sssd() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb", "sssd");
    let host = Booted::bare();
    host.run("dpkg --purge tlog; dpkg -i tlog-rs.deb && useradd -m -s /bin/dash ann && useradd -m -s /bin/bash bob").ok();
    host.run(&recipe("setup", "Keep journald from dropping entries")).ok();
    host.run(&recipe("setup", "Record users through SSSD")).ok();
    host.run("ssh ann@host 'echo through $0'").ok();
    host.wait_for("tlog search 'through /bin/dash' --user ann");
    let report = host.run("tlog doctor").ok().out;
    assert_has(&report, ": 0 FAIL, 0 warn");
    assert_lacks(&report, "usermod");
    assert_eq!(failures(&host, "ann"), "");
    assert_has(&failures(&host, "plain"), "plain is not recorded");
    assert_has(&failures(&host, "absent"), "there is no user");

    // An account whose own shell is the recorder is not locked out.
    host.run("usermod -s /usr/bin/tlog-rec-session bob; systemctl stop sssd; rm -f /var/lib/sss/{db,mc}/*; systemctl start sssd").ok();
    assert_eq!(host.run("ssh bob@host 'echo $0'").ok().out, "/bin/bash\n");

    host.run(
        "usermod -s /bin/bash bob; sed -i 's/^passwd:.*/passwd: files sss/' /etc/nsswitch.conf",
    )
    .ok();
    for user in ["", "ann"] {
        assert_has(&failures(&host, user), "it would record ann");
    }
    host.run("sed -i 's/^passwd:.*/passwd: sss files/' /etc/nsswitch.conf; systemctl stop sssd")
        .ok();
    for user in ["", "ann"] {
        assert_has(&failures(&host, user), "is not running");
    }
}

#[test]
fn it_says_what_the_settings_for_transfers_cost() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    let found = |log: &str| {
        host.configure(&format!(r#"{{"log": {{{log}}}}}"#));
        let all = host.run("tlog doctor --json").ok().json_lines();
        Vec::from_iter(all.into_iter().filter(|finding| finding["topic"] == "transfers"))
    };
    let (names, whole) = ("no file name", "stored whole");
    for (log, expected) in [
        ("", &[("warn", names), ("warn", "with scp, sftp, rsync, git or tar is stored whole")][..]),
        (r#""transfers": false"#, &[("warn", names), ("warn", "such as tar's, is stored whole")]),
        (r#""file_operations": true"#, &[("warn", "with rsync, git or tar is stored whole")]),
        (r#""bulk_limit": 4096"#, &[("warn", names)]),
        (r#""output": false, "input": true"#, &[("warn", names)]),
        (r#""file_operations": false, "bulk_limit": 0"#, &[("note", names), ("note", whole)]),
    ] {
        let findings = found(log);
        assert_eq!(findings.len(), expected.len(), "{log}: {findings:?}");
        for (finding, (level, part)) in findings.iter().zip(expected) {
            assert_eq!(finding["level"], *level, "{log}");
            assert_has(finding["text"].as_str().unwrap(), part);
        }
    }
    for finding in found("") {
        host.run(&format!("umask 077; {}", finding["remedy"].as_str().unwrap())).ok();
    }
    assert_eq!(Vec::from_iter(found("").iter().map(|finding| &finding["level"])), ["ok"]);
}

#[test]
fn sshds_settings_are_those_of_each_user_and_connection() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"lockdown": true}"#);
    host.run("useradd -m -s /usr/bin/tlog-rec-session bob; mkdir -p /etc/ssh/parts/a; echo 'Include parts/*/*.conf' >>/etc/ssh/sshd_config").ok();
    let findings = |more: &str| {
        host.write("/etc/ssh/parts/a/more.conf", more);
        let all = host.run("tlog doctor --json").json_lines();
        all.iter()
            .filter(|f| f["topic"] == "sshd")
            .map(|f| format!("{}\n", f["text"].as_str().unwrap()))
            .collect::<String>()
    };
    let forwarding = "port forwarding is allowed, and no shell sees it, for";
    assert_eq!(findings("Match User ann\nDisableForwarding yes"), format!("{forwarding} bob\n"));
    assert_eq!(
        findings("DisableForwarding yes\nMatch User plain\nForceCommand internal-sftp"),
        "nothing leads around the login shell\n"
    );
    assert_eq!(
        findings("DisableForwarding yes\nMatch Address 127.1.*\nDisableForwarding no"),
        format!("{forwarding} everybody with address 127.1.1.1\n")
    );
    assert_has(
        &findings("Match Address 127.0.0.0/8,!127.0.0.0/24\nForceCommand internal-sftp"),
        "with address 127.255.255.255",
    );
    assert_has(
        &findings("Match User bob LocalPort 2222\nForceCommand internal-sftp"),
        "/etc/ssh/parts/a/more.conf: \"forcecommand internal-sftp\" serves sftp and scp without a shell, so they are not recorded, for bob with localport 2222",
    );
    assert_eq!(failures(&host, "ann"), "");
    assert_has(&failures(&host, "bob"), "internal-sftp");
    assert_has(&findings("Nonsense yes"), "its settings are not checked");
}

#[test]
fn it_knows_which_terminals_are_recorded() {
    require!("root", "sshd", "systemd-journald", "tmux");
    let host = Host::new(r#"{"lockdown": true}"#);
    host.run("mkdir ~ann/.vscode-server; echo 'TMUX_TMPDIR=~ tmux new -d' | ssh -T ann@host").ok();
    let report = host.wait_for("tlog doctor ann | grep servers");
    assert_has(&report, "ann's tmux: server");
    assert_has(&report, ".vscode-server");
    host.run("mount -o remount,hidepid=2 /proc").ok();
    let mut recorded = host.pty("ssh -t ann@host 'tlog doctor 2>&1 | grep terminal'");
    recorded.expect("this terminal is being recorded");
    host.pty("ssh -t plain@host 'tlog doctor | grep terminal'")
        .expect("no login's recorder has claimed this terminal");
}

#[test]
fn it_notices_a_shipper_that_is_behind() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb", "osmem-server");
    for store in ["{}", r#"{"writer": "segments", "segments": {"dir": "/var/log/tlog"}}"#] {
        let host = Booted::new();
        host.configure(store);
        crate::booted::start_shipping(&host);
        let finding = "ssh ann@host seq 9999 >/dev/null; tlog doctor | grep ' shipper '";
        assert_has(&host.run(finding).ok().out, "has been shipped");
        host.stop("server");
        assert_has(&host.run(finding).ok().out, "tlog-ship is behind");
    }
}

#[test]
fn it_fails_where_root_would_get_in_and_a_user_would_not() {
    require!("root", "sshd", "systemd-journald");
    let folder = "/etc/tlog/tlog-rec-session.conf.d";
    for (fault, said) in [
        (
            &*format!("mkdir {folder}; umask 077; echo {{}} >{folder}/a.conf"),
            "a.conf: Permission denied",
        ),
        ("chmod 6750 /usr/bin/tlog-rec-session", "Permission denied"),
        (
            "l=/usr/bin/tlog-rec-session-shell-bin-gone; ln -s tlog-rec-session $l; usermod -s $l ann",
            "/bin/gone",
        ),
        (
            r#"echo '{"writer": "file", "file": {"path": "/dev/null"}}' >/etc/tlog/tlog-rec-session.conf"#,
            "cannot be found",
        ),
    ] {
        let host = Host::new("{}");
        host.run(fault).ok();
        assert_has(&failures(&host, "ann"), said);
    }
}

#[test]
fn it_names_the_recordings_that_a_change_of_writer_has_left_behind() {
    require!("root", "sshd", "systemd-journald");
    let segments = r#"{"writer": "segments", "segments": {"dir": "/var/log/tlog"}}"#;
    let host = Host::new("{}");
    let remedies = |config: &str| {
        host.configure(config);
        let findings = host.run("tlog doctor --json").json_lines();
        let notes = findings.iter().filter(|finding| finding["topic"] == "stores");
        Vec::from_iter(notes.map(|note| note["remedy"].as_str().unwrap().to_owned()))
    };
    // Its own test recordings do not count.
    for config in ["{}", segments, "{}"] {
        assert_eq!(remedies(config), [""; 0], "{config}");
    }
    host.run("ssh ann@host echo in-the-journal").ok();
    host.wait_for("tlog search in-the-journal");
    assert_eq!(remedies(segments), ["read them with tlog list --journal"]);
    host.run("ssh ann@host echo in-segments").ok();
    assert_eq!(remedies(segments), ["read them with tlog list --journal"]);
    assert_eq!(remedies("{}"), ["read them with tlog list /var/log/tlog"]);
}
