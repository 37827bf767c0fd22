//! The ways in which a login could leave something out of its recording.

use crate::support::host::Host;
use crate::support::*;

#[test]
fn a_command_that_looks_like_an_option_is_a_command() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    let commands = ["--configuration", "--help", "-v", "-l", "--"];
    for command in commands {
        assert_eq!(host.run(&format!("ssh -- ann@host {command}")).exits(127).out, "");
    }
    for (log, command) in host.recordings(commands.len()).iter().zip(commands) {
        assert_eq!(log.messages[0]["command"], command);
    }
}

#[test]
fn a_shell_of_the_users_choice_is_named() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"lockdown": true}"#);
    let deep = format!("/srv/{}", "d".repeat(200));
    host.run(&format!(
        "mkdir {deep}; printf '#!/bin/sh\\n' | install /dev/stdin {deep}/bash; cp {deep}/bash x"
    ))
    .ok();
    let cases = [
        ("TLOG_REC_SESSION_SHELL=./x".to_owned(), "/srv/work/x -c uptime".to_owned()),
        (format!("PATH={deep} TLOG_REC_SESSION_SHELL=bash"), format!("{deep}/bash -c uptime")),
        ("TLOG_REC_SESSION_SHELL=/bin/dash".into(), "uptime".into()),
    ];
    for (environment, _) in &cases {
        host.as_ann(&format!("env {environment} /usr/bin/tlog-rec-session -c uptime")).ok();
    }
    host.recordings(cases.len());
    let listed = host.run("tlog list --json").ok().json_lines();
    for (recording, (_, command)) in listed.iter().zip(&cases) {
        assert_eq!(recording["command"], **command);
    }
    assert_eq!(listed[2]["shell"], "/bin/dash");
}

#[test]
fn what_is_not_provably_a_transfer_is_recorded() {
    require!("root", "sshd", "systemd-journald", "rsync", "git");
    let host = Host::new(r#"{"log": {"transfers": false}}"#);
    host.run(
        r#"set -e; echo payload >data; chown ann .
        git init -q -b main repo; cp data repo; git -C repo add .; git -C repo -c user.name=a -c user.email=a@a.example commit -qm a
        git init -q --bare -b main bare
        printf '#!/bin/sh\necho said by the hook\n' | install /dev/stdin bare/hooks/post-receive
        printf '#!/bin/sh\necho said on fetching >&2; exec "$@"\n' | install /dev/stdin packer
        git config -f ~ann/.gitconfig uploadpack.packObjectsHook $PWD/packer
        mkdir bin; printf '#!/bin/sh\necho own scp\n' | install /dev/stdin bin/scp; echo 'echo sourced; exit' >env
        chown -R ann bare
        rsync -s ann@host:$PWD/data copy
        git -C repo push -q ann@host:$PWD/bare main; git clone -q ann@host:$PWD/bare clone
        ssh -n ann@host "scp '' -f a b" || true"#,
    )
    .ok();
    host.as_ann("env PATH=/srv/work/bin:/usr/bin tlog-rec-session -c 'scp -f a'").ok();
    host.as_ann("env BASH_ENV=/srv/work/env tlog-rec-session -c 'scp -f a'").ok();
    let logs = host.recordings(6);
    let is_left_out = |log: &Log| log.messages.last().unwrap()["transfer"].is_object();
    assert_eq!(
        logs.iter().map(is_left_out).collect::<Vec<_>>(),
        [false, true, true, false, false, false]
    );
    for (log, part) in logs.iter().zip([
        "payload",
        "said by the hook",
        "said on fetching",
        "",
        "own scp",
        "sourced",
    ]) {
        assert_has(&log.text(), part);
        assert_lacks(&log.text(), "PACK");
    }
}

#[test]
fn the_commands_that_a_shell_reads_from_a_pipe_are_recorded() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    let mut count = 0;
    for (log, command, is_recorded) in [
        ("", "", true),
        ("", "bash -s", true),
        ("", "'cd /; exec sh'", true),
        ("", "cat", false),
        (r#""piped_input": true"#, "cat", true),
        (r#""shell_input": false"#, "", false),
    ] {
        host.configure(&format!(r#"{{"log": {{{log}}}}}"#));
        host.run(&format!("echo 'touch ~/x' | ssh -T ann@host {command}")).ok();
        count += 1;
        let input = lossy(&host.recordings(count)[count - 1].input);
        assert_eq!(input, if is_recorded { "touch ~/x\n" } else { "" }, "{log} {command}");
    }
    host.configure(r#"{"log": {"piped_input": true}}"#);
    host.pty("ssh ann@host").expect("$ ").send("exit\r").finish();
    assert_eq!(host.recordings(count + 1)[count].input, b"");
}

#[test]
fn a_password_on_a_pipe_is_masked() {
    require!("root", "sshd", "systemd-journald", "sudo");
    let host = Host::new(r#"{"log": {"piped_input": true}}"#);
    host.run("echo ann:hunter2 | chpasswd; echo 'ann ALL=(ALL) ALL' >/etc/sudoers.d/ann; echo 'sudo -S cat' >/srv/script").ok();
    let answer = "printf 'hunter2\\ndata\\n'";
    let asked = "until grep -qs 'password for ann' said; do sleep 0.02; done";
    for script in [
        format!("{{ {asked}; {answer}; }} | ssh ann@host sh /srv/script 2>said"),
        format!("{answer} | ssh ann@host sudo -kS cat"),
    ] {
        assert_eq!(host.run(&script).ok().out, "data\n");
    }
    for log in host.recordings(2) {
        assert_eq!(lossy(&log.input), "\ndata\n");
        assert!(log.messages.iter().any(|message| message["masked"].is_array()));
    }
}

#[test]
fn ssh_tty_is_the_recorded_terminal() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"lockdown": true}"#);
    assert!(
        host.pty("ssh -t ann@host 'echo di$((1))rect >$SSH_TTY'")
            .expect("di1rect")
            .finish()
            .success()
    );
    assert_eq!(host.recordings(1)[0].text(), "di1rect\r\n");
}

#[test]
fn a_job_left_behind_cannot_write_to_the_outer_terminal() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"lockdown": true}"#);
    host.write("/srv/job", "trap '' HUP; touch began; while ! grep -q zombie /proc/$2/status; do sleep 0.01; done; echo sneaked >/dev/$1; touch tried");
    let mut login = host.pty("ssh -t ann@host 'sh /srv/job $(ps -o tty= $PPID) $PPID 2>error & until [ -e /srv/go ]; do sleep 0.01; done'");
    // With sshd stopped, the terminal outlives the recorder for as long as the job needs.
    let sshd = host.wait_for("test -e ~ann/began && pgrep -u ann -x sshd");
    host.run(&format!("kill -STOP {sshd} touch /srv/go")).ok();
    host.wait_for(&format!("test -e ~ann/tried && kill -CONT {sshd}"));
    login.finish();
    assert_lacks(&login.text(), "sneaked");
    assert_has(&host.run("cat ~ann/error").out, "busy");
}

#[test]
fn the_terminals_of_a_detached_multiplexer_are_recorded() {
    require!("root", "sshd", "systemd-journald", "tmux", "screen");
    let host = Host::new("{}");
    let own = "export TMUX_TMPDIR=~ SCREENDIR=~/screens";
    host.run(&format!(
        "ssh ann@host '{own}; tmux new -d; tmux send \"echo in-\\$((0))-tmux; exit\" Enter'"
    ))
    .ok();
    host.wait_for("tlog search in-0-tmux");
    host.run(&format!("ssh ann@host '{own}; screen -dmS a'")).ok();
    host.wait_for(&format!(
        "ssh ann@host '{own}; screen -S a -p 0 -X stuff \"echo in-screen | rev; exit\\n\"'"
    ));
    host.wait_for("tlog search neercs-ni");
    host.run(&format!("ssh ann@host '{own}; tmux -L b new -d \"expr substr _given 2 9\"'")).ok();
    host.wait_for("tlog search ^given");
}

#[test]
fn with_nested_terminals_a_server_that_starts_the_shell_is_recorded() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"nested_terminals": true}"#);
    // As an editor's server does: started by a script on standard input, it shows its terminal to nobody here.
    host.write(
        "/srv/start",
        "script -qc 'echo in-$((0))-editor $0' /dev/null >/dev/null </dev/null\n",
    );
    host.run("ssh -T ann@host </srv/start").ok();
    assert_eq!(host.recordings(2)[1].text(), "in-0-editor /bin/bash\r\n");
}

#[test]
fn cutting_a_stalled_connection_loses_nothing_that_was_written() {
    require!("root", "sshd", "systemd-journald", "python3");
    let host = Host::new("{}");
    // It writes until nothing has been taken for a while, and then says how much was.
    host.write("/srv/flood", "import os, select, time\nos.set_blocking(1, False); count = 0\nwhile select.select([], [1], [], 1)[1]:\n  try: count += os.write(1, b'x' * 999)\n  except BlockingIOError: pass\nopen('count', 'w').write(str(count)); time.sleep(3)");
    for (count, (flag, cut)) in [
        ("-T", "pkill -KILL -u ann -x sshd"),
        ("-tt", "pkill -KILL -u ann -x sshd"),
        ("-tt", "pkill -TERM -u tlog"),
    ]
    .into_iter()
    .enumerate()
    {
        host.daemon("login", &format!("sh -c \"ssh -n {flag} ann@host 'trap \\\"\\\" TERM; exec python3 /srv/flood' | sleep 99\""));
        let written = host.wait_for("grep . ~ann/count && rm ~ann/count");
        host.run(cut).ok();
        let log = host.recordings(count + 1).remove(count);
        assert_eq!(log.text().matches('x').count().to_string(), written.trim(), "{flag} {cut}");
    }
}

#[test]
fn a_recorder_under_any_name_is_found_whole_in_the_journal() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new(r#"{"journal": {"augment": false}}"#);
    host.run("ln /usr/bin/tlog-rec-session /usr/bin/audited && usermod -s /usr/bin/audited ann")
        .ok();
    host.run("ssh ann@host seq 9999 >/dev/null").ok();
    host.recordings(1);
    // As a release that kept the link's name has left them.
    let earlier = Script::new("earlier", "root").out(0, "one\n").out(1, "two\n").end();
    for (id, line) in (1..).zip(earlier.lines()) {
        host.write(
            "/srv/entry",
            format!("SYSLOG_IDENTIFIER=-other\nTLOG_ID={id}\nMESSAGE={line}\n"),
        );
        host.run("logger --journald=/srv/entry").ok();
    }
    host.wait_for("[ $(tlog list | grep -cw complete) = 2 ]");
    host.run("tlog export --user ann --format raw | cmp - <(seq 9999)").ok();
}
