//! Logins on a host with real systemd, as the package sets it up.

use crate::support::booted::Booted;
use crate::support::host::Host;
use crate::support::*;

#[test]
fn a_console_login_is_recorded_and_so_is_the_next() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb");
    let mut host = Booted::new();
    for round in 1..=2 {
        let console = &mut host.console;
        console.sees("box login:").send("ann\r").sees("Password:").send("hunter2\r");
        console.sees("ATTENTION!").sees("ann@box:~$");
        console
            .send(
                "echo round-$((0))-$(loginctl show-session $XDG_SESSION_ID -P Name); clear; exit\r",
            )
            .sees_no("ATTENTION!");
        host.wait_for(&format!("[ $(tlog search round-0-ann --user ann | wc -l) = {round} ]"));
    }
}

#[test]
fn the_end_of_a_session_by_logind_loses_nothing() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb");
    let host = Booted::new();
    let mut login = host.pty("ssh ann@host");
    login.expect("$ ").send("echo de$((1))ed\r").expect("de1ed");
    host.run("loginctl terminate-user ann").ok();
    login.finish();
    host.wait_for("tlog search de1ed && tlog list | grep -w complete");
}

#[test]
fn a_mosh_login_is_recorded_and_its_key_is_not() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb", "mosh");
    let host = Booted::new();
    host.run("sed -i '1i export SHELL=/bin/dash' ~ann/.bashrc").ok();
    for (flags, command) in [
        ("--experimental-remote-ip=remote", ""),
        ("--no-ssh-pty --server='A=1 /usr/bin/mosh-server'", r"-- bash --rcfile /dev/null"),
    ] {
        let mut login = host.pty(&format!("mosh {flags} ann@localhost {command}"));
        login.sees("$").send(format!("echo over-$((0))-{} $0\r", command.len()));
        login.sees(&format!("over-0-{}", command.len())).send("exit\r").finish();
        host.wait_for(&format!("tlog search 'over-0-{} -?bash' --user ann", command.len()));
    }
    let keys = host.run("tlog search 'MOSH CONNECT' | sed 's/.* //'").ok().out;
    assert_eq!(keys, format!("{}\n", "*".repeat(22)).repeat(2));
}

/// Starts the `tlog-ship` unit, with a server for it.
pub fn start_shipping(host: &Booted) {
    host.write("/srv/server", Dir::new().run("cat $(command -v osmem-server)").ok().bytes);
    host.run("chmod +x /srv/server").ok();
    host.daemon("server", "/srv/server -addr 127.0.0.1:9200 -no-stdin-watch -no-ja");
    host.wait_for("grep url /run/server.out");
    host.run("echo TLOG_SHIP_URL=http://127.0.0.1:9200/tlog | install -m 600 /dev/stdin /etc/tlog/ship.env; systemctl enable --now tlog-ship").ok();
}

#[test]
fn the_unit_ships_the_journal_and_the_fallback_file() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb", "osmem-server");
    let host = Booted::new();
    host.configure(r#"{"fallback": {"path": "/var/log/tlog/fallback.log"}}"#);
    start_shipping(&host);
    let shipped = |word| format!("tlog search {word} --es http://127.0.0.1:9200/tlog --login ann");
    host.run("ssh ann@host echo first").ok();
    host.wait_for(&shipped("first"));
    host.run("pkill -STOP systemd-journal; ssh ann@host echo second; pkill -CONT systemd-journal; grep second /var/log/tlog/fallback.log").ok();
    host.wait_for(&shipped("second"));
}

#[test]
fn as_packaged_root_gets_a_shell_in_emergency_mode() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb");
    let mut host = Booted::new();
    host.run("usermod -s /usr/bin/tlog-rec-session root; echo root:hunter2 | chpasswd; systemctl emergency --no-block").ok();
    host.console.sees("Give root password");
    host.run("systemctl stop 'systemd-journald*'; rm -f /run/systemd/journal/socket").ok();
    host.console
        .send("hunter2\r")
        .sees("root@box")
        .send("echo res$((1))cued; exit\r")
        .sees("res1cued");
    host.wait_for(
        "tlog search res1cued --user root && grep -q res1cued /var/log/tlog/fallback.log",
    );
}

#[test]
fn as_packaged_root_gets_in_whatever_is_broken() {
    require!("root", "sshd", "systemd-journald", "dpkg-deb");
    let host = Host::bare();
    host.write("/srv/work/p.deb", package("deb"));
    host.run("dpkg --purge tlog; dpkg -i p.deb").ok();
    // As Cockpit's settings page leaves it.
    host.configure(r#"{"shell": "/bin/bash", "writer": "journal"}"#);
    assert_has(&host.run("tlog-rec-session --configuration").ok().out, "\"lockdown\": true");
    for damage in [
        "true",
        "mount -t tmpfs -o ro tmpfs /var/log",
        "rm -r /run/tlog; rm /dev/ptmx",
        r#"echo '{"shell": "/bin/gone", "seal": {"key": "/gone"}}' >/etc/tlog/tlog-rec-session.conf"#,
        "echo , >/etc/tlog/tlog-rec-session.conf",
    ] {
        let mut login = host.pty(&format!("{damage}; tlog-rec-session -c 'echo in-$((0))'"));
        assert!(login.expect("in-0").finish().success(), "{damage}");
    }
}

#[test]
fn the_packaged_timer_keeps_an_index_that_forgets_what_is_vacuumed() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb");
    let host = Booted::new();
    host.run("usermod -s /usr/bin/tlog-rec-session ann; ssh ann@host echo indexed").ok();
    let rec = host.wait_for("tlog list --user ann --json | jq -er 'select(.exit_status == 0).rec'");
    let knows_it =
        format!("systemctl start tlog-index && grep -q {} /root/.cache/tlog/*", rec.trim());
    host.run(&format!("systemctl enable --now tlog-index.timer && {knows_it}")).ok();
    let search = "env -u TLOG_INDEX HOME=/root tlog search '^indexed'";
    host.run(search).ok();
    host.run("journalctl --rotate; journalctl --vacuum-size=1").ok();
    host.run(search).exits(1);
    host.run(&knows_it).exits(1);
    host.run("! systemctl is-failed tlog-index").ok();
}
