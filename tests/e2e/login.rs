//! `tlog-rec-session` behind a real sshd: as tlog, and breaking nothing.

use crate::compatibility::{assert_valid, tlog_plays};
use crate::support::host::Host;
use crate::support::*;
use serde_json::json;

#[test]
fn an_ssh_login_is_in_the_journal_with_who_where_and_how_it_ended() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    let mut pty = host.pty("ssh ann@host");
    pty.expect("ATTENTION! Your session is being recorded!").expect("$ ");
    pty.send(
        "echo [$0 $SHELL $(tty) $(who am i | tr -s ' ' | awk '{print $1, $2, $NF}')]; exit 3\r",
    );
    assert_eq!(pty.finish().exit_code(), 3);
    let log = host.recordings(1).remove(0);
    let first = &log.messages[0];
    let pts = first["pty"].as_str().unwrap();
    assert_has(&log.text(), &format!("[-bash /bin/bash {pts} ann {} (127.0.0.1)]", &pts[5..]));
    assert_eq!(
        json!([first["user"], first["remote"], first["command"], log.end()["status"]]),
        json!(["ann", "127.0.0.1", "/bin/bash", 3])
    );
    assert!(first["tty"].as_str().unwrap().starts_with("/dev/pts/") && first["tty"] != pts);
    assert_valid(&log.messages);
    assert_lacks(&host.run("who").ok().out, &pts[5..]);
    assert_eq!(
        host.run(&format!("tlog-play -r journal -g end -M TLOG_REC={}", first["rec"])).ok().bytes,
        log.output
    );
}

#[test]
fn journal_entries_have_tlogs_fields_also_for_the_shortest_command() {
    require!("root", "sshd", "systemd-journald", "debian-tlog", "jq");
    let host = Host::new("{}");
    let fields = "jq -c '[.PRIORITY, .SYSLOG_IDENTIFIER, ._COMM, .TLOG_USER, .TLOG_SESSION, .TLOG_ID, .TLOG_REC == (.MESSAGE | fromjson).rec]'";
    for priority in ["info", "emerg", "crit", "err", "debug"] {
        let config = format!(
            "export TLOG_REC_SESSION_CONF_TEXT='{{\"journal\": {{\"priority\": \"{priority}\"}}, \"latency\": 1}}'"
        );
        let before = host.run("journalctl -o cat TLOG_ID=1").out.lines().count();
        let waits = format!(
            "echo; until [ \\$(journalctl -o cat TLOG_ID=1 | wc -l) -gt {before} ]; do sleep 0.05; done"
        );
        host.pty(&format!(
            "{config}; /run/debian/tlog-rec-session -c \"{waits}\"; tlog-rec-session -c true"
        ))
        .finish();
        let entries = host
            .run(&format!("journalctl -a -o json TLOG_ID=1 | tail -2 | {fields}"))
            .ok()
            .json_lines();
        assert_eq!(entries[0], entries[1]);
    }
    host.run("for n in $(seq 30); do tlog-rec --writer=journal --journal-augment=no true; done")
        .ok();
    let entries =
        host.run("journalctl -o json -t tlog-rec | jq -c '[._COMM, .TLOG_REC]'").ok().json_lines();
    assert_eq!(entries, vec![json!(["tlog-rec", null]); 60]);
}

#[test]
fn the_journal_reader_takes_tlogs_flags_and_large_messages() {
    require!("root", "sshd", "systemd-journald", "debian-tlog");
    let host = Host::new("{}");
    host.run("for p in info alert; do tlog-rec -w journal --journal-priority=$p --payload=900000 seq 100000; done").ok();
    let expected = host.run("seq 100000").out;
    for flags in [
        "-M PRIORITY=1 -M TLOG_USER=root",
        "-M TLOG_USER=x -M OR -M TLOG_USER=root -M AND -M PRIORITY=6 -S 1 -U 9999999999",
    ] {
        assert!(host.run(&format!("tlog-play -g end -r journal {flags}")).ok().out == expected);
    }
    host.run("tlog-play -g end -r journal -M TLOG_USER=root -U 5").exits(1);
    host.run("tlog-play -g end -r journal -M TLOG_USER=root -S 9999999999").exits(1);

    host.run("cp /run/systemd/journald.conf.d/test.conf /etc/systemd/journald@audit.conf; mkdir -p /run/systemd/journal.audit /var/log/journal/$(cat /etc/machine-id).audit").ok();
    host.daemon("audit", "env RUNTIME_DIRECTORY=/run/systemd/journal.audit LOGS_DIRECTORY=/var/log/journal/0123456789abcdef0123456789abcdef.audit /lib/systemd/systemd-journald audit");
    host.wait_for("unshare -m sh -c 'mount --bind /run/systemd/journal.audit /run/systemd/journal; tlog-rec -w journal echo apart'");
    assert_eq!(host.run("tlog-play -g end -r journal -N audit").ok().out, "apart\n");

    host.daemon("live", "tlog-rec -w journal --latency=1 sh -c 'echo one; until [ -e go ]; do sleep 0.05; done; echo two'");
    let rec = host.wait_for("journalctl -o cat TLOG_ID=1 | grep until | cut -d'\"' -f12");
    host.daemon("follow", &format!("tlog-play -r journal -f -g end -M TLOG_REC={}", rec.trim()));
    host.wait_for("grep one /run/follow.out && touch go");
    host.wait_for("grep two /run/follow.out");
    let dir = Dir::new();
    dir.write("live", host.run(&format!("journalctl -o cat TLOG_REC={}", rec.trim())).out);
    assert_eq!(tlog_plays(&dir, "-i live"), b"one\ntwo\n");
}

#[test]
fn the_syslog_writer_has_tlogs_ident_facilities_and_priorities() {
    require!("root", "sshd", "systemd-journald", "rsyslogd", "debian-tlog");
    let host = Host::new(r#"{"writer": "syslog"}"#);
    host.write("/srv/rsyslog.conf", r#"global(maxMessageSize="3k") module(load="imuxsock" SysSock.Use="off") input(type="imuxsock" Socket="/dev/log")
        template(name="t" type="string" string="%pri-text% %syslogtag%%msg%\n")
        if $programname == "tlog" then action(type="omfile" file="/var/log/tlog.log" template="t")"#);
    let start = || {
        host.daemon("rsyslog", "rsyslogd -n -f /srv/rsyslog.conf -i /run/rsyslog.pid");
        host.wait_for("test -S /dev/log");
    };
    start();
    for flags in [
        "",
        "--syslog-facility=local7 --syslog-priority=emerg",
        "--syslog-facility=ftp --syslog-priority=debug",
        "--syslog-facility=kern",
    ] {
        host.pty(&format!(">/var/log/tlog.log; /run/debian/tlog-rec -w syslog {flags} echo; tlog-rec -w syslog {flags} echo")).finish();
        let heads =
            host.wait_for("grep -q '\"end\"' /var/log/tlog.log && cut -d'{' -f1 /var/log/tlog.log");
        assert!(
            heads.lines().count() == 3
                && heads.lines().all(|head| Some(head) == heads.lines().next()),
            "{heads}"
        );
    }
    host.run(">/var/log/tlog.log").ok();
    host.write("/srv/data", random_bytes(5, 100_000));
    host.daemon(
        "login",
        "ssh ann@host 'cat /srv/data; until [ -e /srv/go ]; do sleep 0.05; done; cat /srv/data'",
    );
    host.wait_for("cmp /srv/data /run/login.out");
    host.stop("rsyslog");
    host.run("touch /srv/go").ok();
    start();
    host.wait_for("tlog-play -g end -i /var/log/tlog.log | cmp - <(cat /srv/data /srv/data)");
}

#[test]
fn the_shell_is_called_as_tlog_calls_it() {
    require!("root", "sshd", "systemd-journald", "debian-tlog");
    let host = Host::new(r#"{"notice": "noted\n"}"#);
    host.write("/srv/script", "echo $0 $SHELL $@ $(tr '\\0' ' ' </proc/$$/cmdline)\n");
    for call in [
        "$P /srv/script a -b",
        "$P -c '. /srv/script' zero one",
        "$P -l -c '. /srv/script'",
        "TLOG_REC_SESSION_SHELL=/bin/dash $P -c '. /srv/script'",
        "(exec -a -tlog-rec-session $P -c '. /srv/script')",
        "(TLOG_REC_SESSION_SHELL=/bin/false exec -a tlog-rec-session-shell-usr-bin-dash $P /srv/script)",
    ] {
        let shown = ["/run/debian", "/usr/bin"].map(|folder| {
            let mut pty =
                host.pty(&format!("export HOME=/srv; P={folder}/tlog-rec-session; {call}"));
            assert!(pty.finish().success(), "{}", pty.text());
            pty.text().trim_end().to_owned()
        });
        assert_eq!(shown[0], shown[1], "{call}");
    }
    // tlog's manual promises this, though tlog 12 does not pass the flag on.
    assert_has(&host.run("tlog-rec-session -ic 'echo [$-]'").ok().out, "i");
}

#[test]
fn transfers_and_scripts_over_ssh_are_byte_exact_and_can_go_unlogged() {
    require!("root", "sshd", "systemd-journald", "rsync", "git", "python3");
    for transfers in [true, false] {
        let host = Host::new(&json!({"log": {"input": true, "transfers": transfers}}).to_string());
        host.write("/srv/work/data", random_bytes(6, 200_000));
        let ran = host.run(
            "set -e
            scp data ann@host:a; scp -O ann@host:a b; cmp data b
            echo 'get a c' | sftp -qb - ann@host >/dev/null; cmp data c
            rsync data ann@host:d; cmp data /home/ann/d
            git init -q -b main repo; cp data repo; git -C repo add .; git -C repo -c user.name=a -c user.email=a@a.example commit -qm a
            chown -R ann repo; git clone -q ann@host:/srv/work/repo clone; cmp data clone/data
            echo 'import sys; sys.stdout.buffer.write(open(\"a\", \"rb\").read())' | ssh ann@host python3 | cmp - data
            ssh -n ann@host 'cat; echo out; echo err >&2'
            ssh ann@host 'scp -f a; echo hidden' </dev/null >/dev/null",
        );
        assert_eq!((&*ran.out, &*ran.err, ran.code), ("out\n", "err\n", Some(0)));
        let logs = host.recordings(8);
        for log in &logs[..5] {
            let (recorded, counts) =
                (log.input.len() + log.output.len(), &log.messages.last().unwrap()["transfer"]);
            let counted = counts["in"].as_u64().unwrap_or(0) + counts["out"].as_u64().unwrap_or(0);
            assert_eq!(
                (recorded > 200_000, recorded == 0, counted > 200_000),
                (transfers, !transfers, !transfers),
                "{}",
                log.messages[0]
            );
            assert_valid(&log.messages[log.messages.len() - 1..]);
        }
        assert_eq!(logs[1].messages[0]["command"], "scp -f a");
        assert_eq!((logs[5].output.len(), &*logs[7].text()), (200_000, "hidden\n"));
    }
}

#[test]
fn an_odd_host_or_configuration_blocks_no_login() {
    require!("root", "sshd", "systemd-journald");
    let host =
        Host::new("\u{feff}// comment\r\n{\"colour\": 1,\r\n\"log\": {\"input\": true,},\r\n}");
    host.run("rm -r /run/tlog /run/utmp; : >/etc/hosts; echo nameserver 127.0.0.9 >/srv/resolv; mount --bind /srv/resolv /etc/resolv.conf").ok();
    let mut pty = host.pty(r#"TERM=$'"\e\377'$(seq -s '' 999) su ann -c 'echo in'"#);
    assert!(
        pty.expect("line 2: unknown key \"colour\" is ignored").expect("in\r\n").finish().success()
    );
    assert_valid(&host.recordings(1)[0].messages);

    host.configure("{\n\"writer\" \"file\"}");
    assert_has(
        &host.run("ssh ann@host true").exits(1).err,
        "/etc/tlog/tlog-rec-session.conf: line 2: expected ':'",
    );
    assert_eq!(host.run("tlog-rec-session -c 'echo root gets in'").ok().out, "root gets in\n");
}

#[test]
fn a_file_path_is_expanded_and_reopened_after_logrotate() {
    require!("root", "sshd", "systemd-journald", "logrotate");
    let host = Host::new(
        r#"{"writer": "file", "latency": 1, "file": {"path": "/var/log/tlog/{user}.log"}}"#,
    );
    host.write("/srv/rotate", "/var/log/tlog/*.log {\nsu tlog tlog\nrotate 2\n}\n");
    let mut pty = host.pty("ssh ann@host");
    pty.expect("$ ").send("echo be$((1))fore\r");
    host.wait_for("grep be1fore /var/log/tlog/ann.log && logrotate -f -s /srv/state /srv/rotate || [ -e /var/log/tlog/ann.log.1 ]");
    pty.send("echo af$((1))ter; exit\r").finish();
    assert_eq!(
        host.run("grep -q af1ter /var/log/tlog/ann.log && stat -c '%U %a' /var/log/tlog/ann.log")
            .ok()
            .out,
        "tlog 600\n"
    );
    let played = host.run("tlog play -g end").ok().out;
    assert!(played.contains("be1fore") && played.contains("af1ter"));
}

#[test]
fn a_hang_up_reaches_the_shell_and_its_status_is_kept() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    for (count, meddling) in ["true", "pkill -STOP -u ann tlog-rec"].into_iter().enumerate() {
        let mut login = host
            .pty("ssh -t ann@host 'trap \"exit 7\" HUP; echo ready; while :; do sleep 0.02; done'");
        login.expect("ready");
        host.run(&format!("{meddling} && pkill -KILL -u ann -x sshd")).ok();
        assert_eq!(host.recordings(count + 1)[count].end()["status"], 7, "{meddling}");
    }
}

#[test]
fn a_login_has_two_entries_in_utmp_or_with_the_setting_one() {
    require!("root", "sshd", "systemd-journald");
    for (config, entries) in [("{}", "[2]"), (r#"{"utmp": false}"#, "[1]")] {
        let host = Host::new(config);
        host.pty("ssh -t ann@host 'echo [$(who | grep -c ann)]'").expect(entries);
    }
}

#[test]
fn who_is_behind_su_or_sudo_is_recorded_shown_and_filtered_by() {
    require!("root", "sshd", "systemd-journald", "sudo", "debian-tlog");
    let host = Host::new("{}");
    host.run("echo 'plain ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/plain; ssh ann@host echo own")
        .ok();
    host.run("ssh plain@host sudo -iu ann echo behind").ok();
    // tlog writes no login user, as our earlier recorder did not; journald has it.
    host.pty("ssh -t plain@host \"sudo /run/debian/tlog-rec -w journal --latency=1 sh -c 'echo older; until journalctl -o cat TLOG_USER=root | grep -q older; do sleep 0.1; done'\"").finish();
    let logins = |flags: &str| {
        let listed = host.run(&format!("tlog list --json {flags}")).ok().json_lines();
        listed
            .iter()
            .map(|r| format!("{}/{} ", r["user"], r["login_user"]).replace('"', ""))
            .collect::<String>()
    };
    assert_eq!(logins(""), "ann/ann ann/plain root/plain ");
    assert_eq!(logins("--login plain"), "ann/plain root/plain ");
    assert_eq!(logins("--login plain <(journalctl -a -o cat)"), "ann/plain ");
    host.run("tlog list | grep 'ann  *plain'").ok();
    host.run("tlog search --login ann behind").exits(1);
    let export = |format| {
        host.run(&format!("tlog export --login plain --user ann --format {format}")).ok().out
    };
    assert_eq!(export("text"), "[tlog: plain logged in, and became ann]\nbehind\n");
    assert_has(&export("commands"), "plain logged in");
    assert_has(&export("html"), r#"["login user","plain"]"#);
    assert_has(&export("asciicast"), r#""TLOG_LOGIN_USER":"plain""#);
    host.pty("tlog play --login plain --user ann").sees("login plain");
}

#[test]
fn input_that_is_not_recorded_is_left_for_the_next_reader() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    let each = "while read n; do su ann -c \"echo $n\"; done";
    assert_eq!(
        host.run(&format!("seq 2 | {each}; seq 3 4 >file; {each} <file")).ok().out,
        "1\n2\n3\n4\n"
    );
}
