//! Seals, and `tlog verify`.

use crate::compatibility::{assert_valid, tlog_plays};
use crate::support::host::Host;
use crate::support::*;
use serde_json::{Value, json};
use std::io::Write;

/// `a` and `b` are sealed with `key`, in about twenty messages each.
fn sealed() -> Dir {
    let dir = Dir::new();
    let record = r#"tlog-rec --seal-key=key --payload=64 -o $file sh -c 'seq 200; printf "\377ä\177\302\233\n"'"#;
    dir.run(&format!("tlog keygen key && tlog keygen other && for file in a b; do {record}; done"))
        .ok();
    dir
}

fn verdict(dir: &Dir, change: &str) -> Value {
    let ran =
        dir.run(&format!("{{ {change}; }} >changed; tlog verify changed --key key.pub --json"));
    let first = ran
        .json_lines()
        .into_iter()
        .find(|line| line["rec"] == dir.log("a").messages[0]["rec"])
        .unwrap();
    json!([ran.code, first["verdict"], first.get("first_bad").or(first.get("sound_to"))])
}

#[test]
fn a_seal_survives_other_spellings_and_tlog_still_plays_it() {
    require!("jq", "debian-tlog");
    let dir = sealed();
    for change in [
        "cat a",
        "jq -Sa . a",
        "tac a a",
        "tlog export a --format tlog",
        "jq -c '{timestamp: \"now\"} + . | del(.in_txt, .in_bin)' a",
    ] {
        assert_eq!(verdict(&dir, change), json!([0, "verified", null]), "{change}");
    }
    assert_eq!(tlog_plays(&dir, "-i a"), dir.log("a").output);
    assert_valid(&dir.log("a").messages);
    dir.run("mkdir keys; cp *.pub keys; sed 's/$/\\r/' other.pub key.pub | iconv -t UTF-16 >both")
        .ok();
    dir.run("tlog verify a b --key other.pub --key key.pub && tlog verify a --key keys && tlog verify a --key both").ok();
    assert_has(&dir.run("tlog verify a --key key").exits(2).err, "name the .pub file");
    assert_has(&dir.run("tlog keygen key").exits(2).err, "File exists");
    assert_eq!(dir.run("stat -c %a key").out, "600\n");
}

#[test]
fn an_edit_of_any_field_is_named() {
    require!("jq");
    let dir = sealed();
    let edit =
        |id, change| verdict(&dir, &format!("jq -c 'if .id == {id} then {change} else . end' a"));
    for change in [
        ".ver = \"2.2\"",
        ".host += \"x\"",
        ".rec += \"x\"",
        ".user += \"x\"",
        ".term += \"x\"",
        ".session = 1",
        ".id = 99",
        ".pos += 1",
        ".time += 0.001",
        "del(.time)",
        ".timing |= \"+1\" + .",
        ".out_txt |= \"x\" + .[1:]",
        ".out_txt += \"x\"",
        ".out_bin = [1]",
        ".in_txt = \"x\" | .timing += \"<1\"",
        ".masked = [1]",
        ".command = \"x\"",
        "del(.seal)",
        ".seal.more = 1",
        ".seal.hash |= \"AAAA\" + .[4:]",
    ] {
        assert_eq!(edit(5, change), json!([1, "failed", 5]), "{change}");
    }
    for change in [
        ".command = \"x\"",
        ".pid += 1",
        "del(.pid)",
        "del(.seal.sig, .seal.key)",
        ".seal.sig |= \"AAAA\" + .[4:]",
    ] {
        assert_eq!(edit(1, change), json!([1, "failed", 1]), "{change}");
    }
    let last = dir.log("a").messages.len();
    for change in [".end.status = 1", "del(.end)", ".timing = \">999\""] {
        assert_eq!(edit(last, change), json!([1, "failed", last]), "{change}");
    }
}

#[test]
fn removals_insertions_splices_and_other_keys_are_named() {
    require!("jq");
    let dir = sealed();
    let (rec, last) = (dir.log("a").messages[0]["rec"].clone(), dir.log("a").messages.len());
    for (change, first_bad) in [
        ("sed 1d a", 1),
        ("sed 1d a | jq -c '.id -= 1'", 1),
        ("sed 7d a", 7),
        ("sed 7d a | jq -c 'if .id > 7 then .id -= 1 else . end'", 7),
        ("jq -c 'if .id == 4 then ., (.id += 1) elif .id > 4 then .id += 1 else . end' a", 5),
        ("cat a; sed -n 4p a | jq -c '.pos += 1'", 4),
        ("cat a; tail -1 a | jq -c '.id += 1'", last + 1),
        (&format!("head -5 a; tail -n +6 b | jq -c '.rec = {rec}'"), 6),
        ("jq -c 'del(.seal)' a", 1),
        ("cat a; cp other.pub key.pub", 1),
    ] {
        assert_eq!(verdict(&dir, change), json!([1, "failed", first_bad]), "{change}");
    }
    assert_has(
        &dir.run("tlog verify a --key other.pub").exits(1).out,
        "FAILED at message 1: message 1 is signed by key",
    );
}

#[test]
fn a_recording_without_its_end_is_sound_up_to_its_last_signature() {
    let dir = sealed();
    for cut in ["head -n -1 a", "head -c -40 a"] {
        assert_eq!(verdict(&dir, cut), json!([1, "unfinished", 1]), "{cut}");
    }
    let mut recorder =
        dir.start("tlog-rec --seal-key=key --latency=1 --payload=32 -o live cat >/dev/null");
    recorder.0.stdin.as_mut().unwrap().write_all(&[b'x'; 20_000]).unwrap();
    wait_until(|| "the flush".into(), || dir.log("live").output.len() == 20_000);
    let messages = dir.log("live").messages.len();
    assert_has(
        &dir.run("tlog verify live --key key.pub").exits(1).out,
        &format!("unfinished: sound up to message {messages} ("),
    );
    assert_has(
        &dir.run("head -300 live | tlog verify - --key key.pub").exits(1).out,
        "sound up to message 257 (",
    );
}

#[test]
fn without_a_key_order_and_completeness_are_checked_for_tlog_too() {
    require!("debian-tlog");
    let dir = sealed();
    dir.pty("/usr/bin/tlog-rec --payload=64 -o theirs seq 200").finish();
    for file in ["a", "theirs"] {
        assert_has(&dir.run(&format!("tlog verify {file}")).ok().out, "no signature was checked");
        assert_has(
            &dir.run(&format!("sed 3d {file} | tlog verify -")).exits(1).out,
            "FAILED at message 3",
        );
        assert_has(
            &dir.run(&format!("head -c -9 {file} | tlog verify -")).exits(1).out,
            "unfinished",
        );
    }
    dir.run("head -5 a | tlog verify - | true").exits(1);
}

/// The check as `docs/seals.md` gives it, with none of our code.
#[test]
fn the_documented_scheme_can_be_implemented_by_others() {
    require!("python3", "openssl");
    let dir = sealed();
    let page = std::fs::read_to_string(project().join("docs/seals.md")).unwrap();
    dir.write("check.py", page.split("```python\n").nth(1).unwrap().split("```").next().unwrap());
    assert_eq!(dir.run("python3 check.py key.pub <a").ok().out, "verified\n");
    dir.run("python3 check.py other.pub <a").exits(1);
    dir.run("sed 's/n77/n78/' a | python3 check.py key.pub").exits(1);
    dir.run("openssl genpkey -algorithm ed25519 >k; openssl pkey -pubout <k >k.pub; tlog-rec --seal-key=k -o c true; tlog verify c --key k.pub").ok();
}

#[test]
fn the_player_shows_the_verdict() {
    let dir = sealed();
    dir.run("sed 's/n77/n78/' a >edited; head -3 a >cut").ok();
    for (arguments, shown) in [
        ("a --key key.pub", "seal verified"),
        ("a", "seal unchecked"),
        ("edited --key key.pub", "SEAL FAILED at message"),
        ("cut --key key.pub", "signed up to 0:00"),
    ] {
        dir.pty(&format!("tlog play {arguments}")).sees(shown);
    }
    assert_has(&dir.run("tlog-play -g end -i edited --key key.pub").exits(1).err, "FAILED");
}

#[test]
fn the_recorded_user_can_neither_read_nor_choose_the_key() {
    require!("root", "sshd", "systemd-journald", "rsyslogd");
    let host = Host::new(r#"{"seal": {"key": "/etc/tlog/seal"}}"#);
    host.run("tlog keygen /etc/tlog/seal; chown tlog /etc/tlog/seal; setpriv --reuid ann tlog keygen ~ann/own").ok();
    assert_has(&host.run("ssh ann@host cat /etc/tlog/seal").exits(1).err, "Permission denied");
    host.as_ann(r#"env USER=root LOGNAME=root TLOG_REC_SESSION_CONF_TEXT='{"seal": {"key": "/home/ann/own"}}' tlog-rec-session -c true"#).ok();
    host.as_ann("tlog-rec -w journal --seal-key=/etc/tlog/seal true").exits(1);
    assert!(host.recordings(2).iter().all(|log| log.messages[0]["user"] == "ann"));
    assert_eq!(
        host.run("tlog verify --key /etc/tlog/seal.pub").ok().out.matches("verified").count(),
        2
    );

    host.configure(
        r#"{"writer": "syslog", "seal": {"key": "/etc/tlog/seal"}, "access_log": "syslog"}"#,
    );
    host.write("/srv/rsyslog.conf", r#"global(maxMessageSize="3k") module(load="imuxsock" SysSock.Use="off") input(type="imuxsock" Socket="/dev/log")
        authpriv.* action(type="omfile" file="/var/log/auth.log")"#);
    host.daemon("rsyslog", "rsyslogd -n -f /srv/rsyslog.conf -i /run/rsyslog.pid");
    host.wait_for("test -S /dev/log && ssh ann@host head -c 50000 /usr/bin/ls >/dev/null");
    host.wait_for("tlog verify --key /etc/tlog/seal.pub /var/log/auth.log");
    host.wait_for(r"grep -E '^[-0-9T:.+]+ \S+ TLOG,tlog-rec-session\[[0-9]+\]: [0-9]+ \w+ access INF 127.0.0.1:22 127.0.0.1:[0-9]+ record_end 0 [0-9]+ [0-9]+ ann ' /var/log/auth.log");
    assert_has(
        &host.run("chmod o+r /etc/tlog/seal; ssh ann@host true").exits(1).err,
        "open to every user",
    );
}
