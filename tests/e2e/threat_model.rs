//! What the threat model says that a recorded user can still do. If one of these fails, the page is
//! too modest.

use crate::support::booted::Booted;
use crate::support::host::Host;
use crate::support::*;

#[test]
fn every_row_names_a_test() {
    let page = std::fs::read_to_string(project().join("docs/threat-model.md")).unwrap();
    let tests = Dir::new().run("cat $PROJECT/tests/e2e/*.rs").ok().out;
    let rows: Vec<_> = page
        .lines()
        .filter(|line| {
            line.starts_with('|') && !line.ends_with("| test |") && !line.contains("---")
        })
        .collect();
    assert!(rows.len() > 20);
    for row in rows {
        let name = row.rsplit('`').nth(1).unwrap();
        assert!(tests.contains(&format!("#[test]\nfn {name}()")), "{row}");
    }
}

fn everything(log: &Log) -> String {
    format!("{:?}", log.messages)
}

#[test]
fn what_is_not_shown_is_not_recorded() {
    require!("root", "sshd", "systemd-journald", "python3");
    let host = Host::new("{}");
    host.run(r#"ssh ann@host "echo $(echo touch deed1 | base64) | base64 -d | sh"; echo 'open("deed2", "w")' | ssh ann@host python3; ls ~ann/deed[12]"#).ok();
    host.recordings(2).iter().for_each(|log| assert_lacks(&everything(log), "deed"));
}

#[test]
fn a_shell_that_the_line_does_not_name_reads_unrecorded_input() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    host.run("printf '#!/bin/sh\\nexec sh\\n' | install /dev/stdin /srv/tool").ok();
    host.run("echo touch deed | ssh ann@host /srv/tool; ls ~ann/deed").ok();
    assert_lacks(&everything(&host.recordings(1)[0]), "deed");
}

#[test]
fn a_program_that_a_detached_multiplexer_starts_itself_is_not_recorded() {
    require!("root", "sshd", "systemd-journald", "screen");
    let host = Host::new("{}");
    host.write("/srv/job", "echo deed; touch ~/done");
    host.run("ssh ann@host 'SCREENDIR=~/screens screen -dm sh /srv/job'").ok();
    host.wait_for("ls ~ann/done");
    assert_lacks(&everything(&host.recordings(1)[0]), "deed");
}

#[test]
fn output_after_the_bulk_limit_is_not_stored() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"log": {"bulk_limit": 1000}}"#);
    host.write("/srv/secret", "deed");
    assert_has(&host.run("ssh ann@host 'seq 999; cat /srv/secret'").ok().out, "deed");
    let log = host.recordings(1).remove(0);
    assert_lacks(&everything(&log), "deed");
    assert_has(&log.text(), "the rest of it is not stored");
}

#[test]
fn what_starts_no_login_shell_is_not_recorded() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    assert_has(&host.run("ssh -W 127.0.0.1:22 ann@host </dev/null").out, "SSH-2.0");
    host.run("ssh ann@host true").ok();
    assert_eq!(host.recordings(1)[0].messages[0]["command"], "true");
}

#[test]
fn a_start_up_file_can_use_an_unrecorded_transfer() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"lockdown": true, "log": {"transfers": false}}"#);
    host.write("/home/ann/.bashrc", "exec sh");
    assert_eq!(host.run("echo echo deed | ssh ann@host scp -t .").ok().out, "deed\n");
    assert_lacks(&everything(&host.recordings(1)[0]), "deed");
    assert_has(&host.run("tlog doctor").out, "start-up files can use that stream");
}

#[test]
fn what_comes_from_the_environment_can_be_made_up() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"lockdown": true}"#);
    host.as_ann("sh -c 'printf $(id -u plain) >/proc/self/loginuid; TERM=made SSH_CONNECTION=up exec tlog-rec-session -c true'").ok();
    let first = &host.recordings(1)[0].messages[0];
    assert_eq!([&first["term"], &first["remote"], &first["login_user"]], ["made", "up", "plain"]);
}

#[test]
fn a_descriptor_from_before_the_recorder_still_works() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"lockdown": true}"#);
    host.write("/srv/script", "echo deed >&7");
    host.pty("ssh -t plain@host 'exec 7>&1; exec tlog-rec-session /srv/script'")
        .expect("deed")
        .finish();
    assert_lacks(&everything(&host.recordings(1)[0]), "deed");
}

#[test]
fn logind_can_be_had_to_kill_the_recorder() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb");
    let host = Booted::new();
    host.pty("ssh ann@host")
        .expect("$ ")
        .send("loginctl kill-session -s KILL $XDG_SESSION_ID\r")
        .finish();
    host.wait_for("tlog list | grep unfinished");
}
