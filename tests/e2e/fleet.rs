//! The packages, `tlog doctor`, and the ways from a host to a collector.

use crate::support::host::Host;
use crate::support::*;

/// The findings that are `FAIL` or `warn`.
fn complaints(host: &Host) -> String {
    let ran = host.run("tlog doctor --json");
    let findings = ran
        .json_lines()
        .into_iter()
        .filter(|finding| finding["level"] == "fail" || finding["level"] == "warn");
    let lines: String = findings
        .inspect(|f| assert!(f["remedy"].is_string(), "{f}"))
        .map(|f| format!("{} {} {}\n", f["level"], f["topic"], f["text"]).replace('"', ""))
        .collect();
    assert_eq!(
        ran.code,
        Some(i32::from(lines.lines().any(|line| line.starts_with("fail")))),
        "{lines}"
    );
    lines
}

#[test]
fn the_deb_replaces_tlog_records_a_login_and_leaves_recordings_behind() {
    require!("root", "sshd", "systemd-journald", "dpkg-deb", "man", "debian-tlog");
    let host = Host::bare();
    host.write("/srv/work/p.deb", package("deb"));
    host.configure("// tlog's\n{\"notice\": \"kept\\n\",}");
    host.run("cp /etc/passwd before; dpkg -i p.deb && ! dpkg -s tlog | grep 'ok installed' && diff before <(grep -v ^tlog: /etc/passwd)").ok();
    assert_eq!(
        host.run("stat -c '%U:%G %a' /usr/bin/tlog-rec-session /run/tlog").ok().out,
        "tlog:tlog 6755\ntlog:tlog 755\n"
    );
    assert_eq!(host.run("ls -A /etc/tlog/*.d/ /etc/tlog | grep -e protect -e new").out, "");
    host.run("usermod -s /usr/bin/tlog-rec-session plain; /usr/sbin/sshd").ok();
    host.start_journald();
    host.wait_for("ss -ltn | grep :22");
    host.pty("ssh plain@host")
        .expect("kept")
        .expect("$ ")
        .send("echo pack$((1))aged; exit\r")
        .finish();
    assert_has(&host.recordings(1)[0].text(), "pack1aged");
    host.pty("tlog play --last --idle-limit 0.1").sees("pack1aged");
    for (page, part) in [
        ("tlog-rec", "--limit-action"),
        ("tlog-play", "--es-query"),
        ("tlog-search", "--input"),
        ("tlog-rec-session.conf", "exempt_users"),
    ] {
        assert_has(&host.run(&format!("man -l /usr/share/man/*/{page}.[58].gz")).ok().out, part);
    }
    let completion = "source /usr/share/bash-completion/completions/tlog; COMP_WORDS=(tlog ver); COMP_CWORD=1; _tlog tlog ver tlog; echo $COMPREPLY";
    assert_eq!(host.run(completion).ok().out, "verify\n");
    host.run("systemd-analyze verify --man=no /usr/lib/systemd/system/tlog-ship.service && systemd-sysusers tlog.conf && systemd-tmpfiles --create tlog.conf").ok();

    host.run("mkdir -p /etc/sssd/conf.d; printf '[session_recording]\\nscope = Some\\n[x]\\nscope=none' >/etc/sssd/conf.d/a.conf").ok();
    let removal =
        host.run("touch /var/log/tlog/a; dpkg --purge tlog-rs && test -e /var/log/tlog/a").ok();
    assert_has(&removal.err, "shell of these users is being removed: plain");
    assert_has(&removal.err, "SSSD gives its recorded users (scope = some)");
    // On a new host the package's own configuration applies. With every default uncommented it is the same.
    let settings =
        "tlog-rec-session --configuration; tlog-rec --configuration; tlog-play --configuration";
    let fresh = host.run(&format!("dpkg -i p.deb >/dev/null; {settings}")).ok();
    assert!(fresh.out.contains("\"lockdown\": true") && fresh.err.is_empty(), "{}", fresh.err);
    assert_eq!(
        host.run(&format!("sed -i '/[.][.][.],/!s|// \"|\"|' /etc/tlog/*.conf; {settings}"))
            .ok()
            .out,
        fresh.out
    );
}

#[test]
fn the_rpm_installs_a_setuid_recorder() {
    require!("root", "sshd", "rpmbuild");
    let host = Host::bare();
    host.write("/srv/work/p.rpm", package("rpm"));
    host.run("rm -r /etc/tlog; rpm --dbpath /srv/rpm --force-debian --nodeps -i p.rpm").ok();
    assert_has(&host.run("tlog-rec-session --configuration").ok().out, "fallback.log");
    assert_eq!(
        host.run("stat -c '%U %a' /usr/bin/tlog-rec-session; tlog-rec -o a echo rpm").ok().out,
        "tlog 6755\nrpm\n"
    );
}

#[test]
fn the_doctor_finds_each_fault_and_gives_a_remedy() {
    require!("root", "sshd", "systemd-journald", "rsyslogd");
    let host = Host::new(
        r#"{"lockdown": true, "seal": {"key": "/etc/tlog/seal"}, "log": {"file_operations": true, "bulk_limit": 262144}}"#,
    );
    host.run("tlog keygen /etc/tlog/seal; chown tlog /etc/tlog/seal; cp -a /etc/tlog /etc/ssh /etc/shells /etc/rsyslog.conf /etc/passwd /srv/work").ok();
    assert_eq!(complaints(&host), "");
    assert_has(&host.run("tlog doctor").ok().out, "this terminal is not being recorded");
    host.pty("tlog-rec-session -c 'tlog doctor'")
        .expect("this terminal is being recorded")
        .expect("a test recording was written");
    let (config, drop_in) =
        ("/etc/tlog/tlog-rec-session.conf", "/run/systemd/journald.conf.d/z.conf");
    for (fault, complaint) in [
        (
            &*format!("echo , >>{config}"),
            "fail configuration /etc/tlog/tlog-rec-session.conf: line 1",
        ),
        (
            &format!("chmod 666 {config}"),
            "fail configuration /etc/tlog/tlog-rec-session.conf can be changed",
        ),
        (
            "chmod u-s /usr/bin/tlog-rec-session",
            "fail program /usr/bin/tlog-rec-session is not setuid",
        ),
        (
            &format!(
                "echo '{{\"writer\": \"file\", \"file\": {{\"path\": \"/root/a\"}}}}' >{config}"
            ),
            "fail writer a test recording failed",
        ),
        ("usermod -s /bin/sh ann", "fail users nobody"),
        ("echo /usr/bin/tlog-rec-session >>/etc/shells", "fail chsh"),
        (
            "echo 'Include more.*' >>/etc/ssh/sshd_config; printf 'Match User ann\\n ForceCommand=internal-sftp' >/etc/ssh/more.x",
            "warn sshd /etc/ssh/more.x",
        ),
        (&format!("echo AcceptEnv 'T*' >>/etc/ssh/sshd_config; echo {{}} >{config}"), "fail sshd"),
        (
            &format!("printf '[Journal]\\nRateLimitBurst=500' >{drop_in}"),
            "warn journald its rate limit is on",
        ),
        (
            &format!("printf '[Journal]\\nStorage = volatile' >{drop_in}"),
            "warn journald its storage is volatile",
        ),
        (
            "echo 'global(maxMessageSize=\"2k\")' >>/etc/rsyslog.conf",
            "warn rsyslog it cuts messages at 2048 bytes",
        ),
        ("chmod 644 /etc/tlog/seal", "fail seal others than the recorder"),
        ("chown root /etc/tlog/seal", "fail seal the recorder cannot read"),
    ] {
        host.run(fault).ok();
        assert_has(&complaints(&host), complaint);
        host.run(&format!("cp -a tlog ssh shells rsyslog.conf passwd /etc; rm -f {drop_in}; chmod 6755 /usr/bin/tlog-rec-session")).ok();
    }
}

fn with_search_server(config: &str) -> Host {
    let host = Host::new(config);
    host.write("/srv/server", Dir::new().run("cat $(command -v osmem-server)").ok().bytes);
    host.run("chmod +x /srv/server; tlog keygen /etc/tlog/seal; chown tlog /etc/tlog/seal").ok();
    host.daemon("server", "/srv/server -addr 127.0.0.1:9200 -no-stdin-watch -no-ja");
    host.wait_for("grep url /run/server.out");
    host
}

#[test]
fn the_rsyslog_configuration_gets_a_sealed_login_into_an_index() {
    require!("root", "sshd", "systemd-journald", "rsyslogd", "osmem-server");
    let host = with_search_server(r#"{"writer": "syslog", "seal": {"key": "/etc/tlog/seal"}}"#);
    let shipped =
        std::fs::read_to_string(project().join("packaging/files/rsyslog-elasticsearch.conf"))
            .unwrap();
    host.write(
        "/srv/proxy.py",
        std::fs::read(project().join("tests/e2e/support/proxy.py")).unwrap(),
    );
    host.write("/srv/work/faults", "item429\nitem429\nitemshard-limit\n");
    host.daemon("proxy", "env PORT=9201 python3 /srv/proxy.py http://127.0.0.1:9200");
    host.wait_for("test -s proxy");
    let shipped = shipped.replace("9200", "9201").replace("localhost", "127.0.0.1");
    host.write("/srv/rsyslog.conf", format!("global(workDirectory=\"/srv\") module(load=\"imuxsock\" SysSock.Use=\"off\") input(type=\"imuxsock\" Socket=\"/dev/log\")\n{shipped}"));
    host.daemon("rsyslog", "rsyslogd -n -f /srv/rsyslog.conf -i /run/rsyslog.pid");
    host.write(
        "/srv/data",
        ["päivä \\ \"\n".repeat(999).into_bytes(), random_bytes(9, 9999)].concat(),
    );
    host.wait_for(
        "test -S /dev/log && logger -t tlog no message && ssh ann@host cat /srv/data >/dev/null",
    );
    host.wait_for("tlog verify --key /etc/tlog/seal.pub --es http://127.0.0.1:9200/tlog-rsyslog");
    host.run("tlog export --es http://127.0.0.1:9200/tlog-rsyslog --user ann --format raw | cmp - /srv/data").ok();
    assert_eq!(host.run("grep -c _type all-requests; cat faults").out, "0\n");
    host.write("/srv/work/faults", "item400\n");
    host.run("ssh ann@host echo unfit").ok();
    host.wait_for("tlog tail - </var/log/tlog-rejected.log | grep unfit");
    host.wait_for("tlog list --es http://127.0.0.1:9200/tlog-rsyslog | grep gaps");
    host.write("/srv/work/faults", "503\n");
    host.run("ssh ann@host echo refused").ok();
    host.wait_for("tlog list /var/log/tlog-refused.log | grep 'echo refused'");
}

#[test]
fn the_services_command_ships_the_journal_with_its_senders_from_its_cursor() {
    require!("root", "sshd", "systemd-journald", "osmem-server");
    let host = with_search_server("{}");
    let unit =
        std::fs::read_to_string(project().join("packaging/files/tlog-ship.service")).unwrap();
    let command = unit
        .lines()
        .find_map(|line| line.strip_prefix("ExecStart="))
        .unwrap()
        .replace("${TLOG_SHIP_URL}", "http://127.0.0.1:9200/tlog");
    let as_service = "env STATE_DIRECTORY=/var/log/tlog setpriv --reuid tlog --regid tlog --groups systemd-journal";
    host.run("chgrp -R systemd-journal /run/log/journal; chmod -R g+rX /run/log/journal; ssh ann@host echo first").ok();
    host.daemon("ship", &format!("{as_service} {command}"));
    host.wait_for("tlog list --es http://127.0.0.1:9200/tlog | grep 'complete *tlog (.*echo first' && grep -q cursor /var/log/tlog/*");
    host.stop("ship");
    host.run("ssh ann@host echo second").ok();
    host.recordings(2);
    assert_has(
        &host.run(&format!("{as_service} {}", command.replace("--follow", ""))).ok().err,
        "shipped 2 messages;",
    );
    host.wait_for("tlog search second --es http://127.0.0.1:9200/tlog --last");
}

#[test]
fn two_hosts_uploaded_journals_stay_apart() {
    require!(
        "root",
        "sshd",
        "systemd-journald",
        "systemd-journal-remote",
        "systemd-journal-upload"
    );
    let collector = Host::new("{}");
    collector.run("mkdir /srv/remote").ok();
    collector.daemon(
        "remote",
        "/lib/systemd/systemd-journal-remote --listen-http=127.0.0.1:19532 --output=/srv/remote",
    );
    for (name, machine) in [("alpha", 'a'), ("beta", 'b')] {
        let host = Host::new("{}");
        host.stop("journald");
        host.run(&format!(
            "rm -r /run/log/journal/*; echo {} >/etc/machine-id",
            machine.to_string().repeat(32)
        ))
        .ok();
        host.start_journald();
        // Both get one recording ID, as two clones of a virtual machine can.
        let lines =
            Script::new("same", "root").out(0, format!("on {name}")).end().replace("web1", name);
        host.write("/srv/work/lines", lines);
        host.run("systemd-cat -t tlog-rec-session <lines").ok();
        host.wait_for("journalctl -o cat | grep '\"end\"'");
        // The hosts share no network, so the uploader runs beside the collector, on this host's files.
        collector.write(
            "/srv/work/journal.tar",
            host.run("journalctl --sync; tar -C /run/log -c journal").ok().bytes,
        );
        collector.wait_for("ss -ltn | grep 19532");
        collector.run("rm -rf journal; tar xf journal.tar; /lib/systemd/systemd-journal-upload --url=http://127.0.0.1:19532 --directory=journal --follow=no").ok();
    }
    collector.wait_for("[ $(tlog list --journal-dir /srv/remote | grep -c complete) = 2 ]");
    assert_eq!(collector.run("for host in alpha beta; do tlog export --journal-dir /srv/remote --host $host; done").ok().out, "on alpha\non beta\n");
}
