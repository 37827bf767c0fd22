//! A login that shows its own messages, as `journalctl -f` does.

use crate::support::host::Host;
use crate::support::*;

#[test]
fn following_the_journal_makes_no_flood_and_loses_nothing() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"latency": 1}"#);
    host.run("usermod -aG systemd-journal ann; chgrp -R systemd-journal /run/log/journal").ok();
    let mut login = host.pty("ssh -t ann@host 'seq 3000; journalctl -f -n 99' >/srv/shown");
    // Each of these is stored only after `latency`, so the loop has had some seconds.
    for round in 0..4 {
        host.run(&format!("echo round-{round} | systemd-cat")).ok();
        host.wait_for(&format!("tlog search round-{round}"));
    }
    login.send("\x03").finish();
    let text = host.run("tlog export --last").ok().out;
    assert_has(&text, " of this recording]");
    let size = host.run("tlog list --json --last").ok().json_lines()[0]["size"].as_u64().unwrap();
    assert!(size < 300_000, "{size}");
}

#[test]
fn a_loop_in_another_form_is_slowed_down() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"latency": 1}"#);
    host.run("usermod -aG systemd-journal ann; chgrp -R systemd-journal /run/log/journal").ok();
    let mut login =
        host.pty("ssh -t ann@host 'seq 3000; timeout 4 journalctl -f -o json' >/srv/shown");
    login.finish();
    let log = host.recordings(1).remove(0);
    assert_eq!(log.dropped("out"), 0);
    let seconds = log.end()["pos"].as_u64().unwrap() as usize / 1000 + 1;
    assert!(
        (100_000..400_000 + 20_000 * seconds).contains(&log.output.len()),
        "{}",
        log.output.len()
    );
}
