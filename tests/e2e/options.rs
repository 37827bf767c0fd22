//! Flags, variables and configuration files.

use crate::support::*;
use serde_json::{Value, json};

fn configuration(dir: &Dir, command: &str) -> Value {
    serde_json::from_str(&dir.run(command).ok().out).unwrap()
}

/// Every value that `reference` has, `ours` has too.
fn assert_includes(ours: &Value, reference: &Value, place: &str) {
    match reference.as_object() {
        Some(members) => {
            members.iter().for_each(|(name, member)| assert_includes(&ours[name], member, name))
        }
        None => assert_eq!(ours, reference, "{place}"),
    }
}

#[test]
fn settings_resolve_as_tlogs_do() {
    require!("debian-tlog");
    let dir = Dir::new();
    dir.write(
        "conf",
        "// a comment\n{\"latency\": 3, \"payload\": 100, \"limit\": {\"rate\": 1, \"burst\": 2},}",
    );
    let environment = |prefix| {
        format!(
            "{prefix}_CONF_FILE=conf {prefix}_CONF_TEXT='{{\"payload\": 200, \"limit\": {{\"rate\": 5}}}}'"
        )
    };
    for (environment, command) in [
        (String::new(), "tlog-rec --configuration"),
        (
            environment("TLOG_REC"),
            "tlog-rec --configuration --limit-rate=7 --lat 4 ls -l --payload=1",
        ),
        (
            String::new(),
            "tlog-rec --configuration -wsyslog -o f --log-input --log-output=no --log-window=OFF --semaphore=s",
        ),
        (
            String::new(),
            "tlog-rec --configuration --limit-action=drop --limit-burst=0 --syslog-facility=local3 --syslog-priority=err --journal-priority=crit --journal-augment=false",
        ),
        (
            environment("TLOG_REC_SESSION") + " TLOG_REC_SESSION_SHELL=/bin/sh",
            "tlog-rec-session --configuration -l -i -c a b",
        ),
        (
            String::new(),
            "tlog-play --configuration -s 2.5 -f -g 1:2 -p -r journal --persist=yes --lax=no -i f -m r -S 1 -U 2 -M A=1 -M OR -N n",
        ),
    ] {
        let reference = dir.run(&format!("{environment} /usr/bin/{command}")).ok().out;
        let reference =
            serde_json::Deserializer::from_str(&reference[reference.find('{').unwrap()..])
                .into_iter()
                .next();
        assert_includes(
            &configuration(&dir, &format!("{environment} {command}")),
            &reference.unwrap().unwrap(),
            command,
        );
    }
}

#[test]
fn options_end_at_the_commands_name() {
    let dir = Dir::new();
    assert_eq!(
        dir.run("tlog-rec -o a printf '%s|' -o --help -- 'b c'").ok().out,
        "-o|--help|--|b c|"
    );
    assert_eq!(dir.log("a").messages[0]["command"], "printf '%s|' -o --help -- 'b c'");
}

#[test]
fn a_bad_setting_is_named_and_nothing_runs() {
    let dir = Dir::new();
    dir.write("conf", "{\n\"latency\": 0}");
    for (command, expected) in [
        ("tlog-rec --payload=31", "from 32"),
        ("tlog-rec --writer=pigeon", "one of journal"),
        ("TLOG_REC_CONF_FILE=conf tlog-rec", "conf: line 2: \"latency\""),
        ("TLOG_REC_CONF_FILE=absent tlog-rec", "absent: No such file"),
        ("TLOG_REC_CONF_TEXT='{' tlog-rec", "TLOG_REC_CONF_TEXT: line 1"),
    ] {
        assert_has(&dir.run(&format!("{command} -o a touch ran")).exits(1).err, expected);
    }
    assert!(!dir.path("ran").exists());
}

#[test]
fn with_no_path_it_records_the_shell_to_a_new_file_and_says_where() {
    let dir = Dir::new();
    let said = dir
        .run("export SHELL=/bin/sh; echo echo one | tlog-rec; echo echo two | tlog-rec")
        .ok()
        .err;
    let texts: Vec<_> = said
        .lines()
        .map(|line| dir.log(line.strip_prefix("tlog-rec: recording to ").unwrap()).text())
        .collect();
    assert_eq!(texts, ["one\n", "two\n"]);
}

#[test]
fn the_semaphore_is_ready_before_the_command_runs() {
    assert_eq!(Dir::new().run("tlog-rec -o a --semaphore=s cat s").ok().out, "READY");
}

#[test]
fn each_kind_of_data_can_be_left_out() {
    let dir = Dir::new();
    let mut pty = dir.pty(
        "tlog-rec -o a --log-input --log-output=off --log-window=off sh -c 'echo ready; read x'",
    );
    pty.expect("ready").send("keys\r").finish();
    let log = dir.log("a");
    assert_eq!(json!([lossy(&log.input), log.text(), log.windows]), json!(["keys\r", "", []]));
}

#[test]
fn the_file_path_takes_placeholders_and_follows_a_rotation() {
    let dir = Dir::new();
    dir.run("tlog-rec -o 'logs/{user}/{date}/{host}-{rec}.log' true").ok();
    let path = dir.run("ls logs/$(id -un)/20??-??-??/*").ok().out;
    let first = &dir.log(path.trim()).messages[0];
    assert!(path.ends_with(&format!(
        "/{}-{}.log\n",
        first["host"].as_str().unwrap(),
        first["rec"].as_str().unwrap()
    )));
    dir.run("tlog-rec --latency=1 -o a sh -c 'mv a a.1; echo after; until [ -s a ]; do sleep 0.05; done'").ok();
    assert_eq!((dir.log("a.1").messages.len(), &*dir.log("a").text()), (1, "after\n"));
}

#[test]
fn drop_ins_apply_over_their_file_in_the_order_of_their_names() {
    let dir = Dir::new();
    dir.write("conf", r#"{"latency": 1, "payload": 100, "log": {"input": true}}"#)
        .write("conf.d/20-b.conf", r#"{"latency": 3}"#)
        .write("conf.d/10-a.conf", r#"{"latency": 2, "payload": 200, "log": {"window": false}}"#)
        .write("conf.d/30-c.conf.dpkg-old", "{")
        .write("conf.d/.40-swap.conf", "{");
    let ours = configuration(&dir, "TLOG_REC_CONF_FILE=conf tlog-rec --configuration");
    assert_includes(
        &ours,
        &json!({"latency": 3, "payload": 200, "log": {"input": true, "window": false}}),
        "",
    );
    dir.write("conf.d/15-bad.conf", "{\n,");
    assert_has(
        &dir.run("TLOG_REC_CONF_FILE=conf tlog-rec true").exits(1).err,
        "conf.d/15-bad.conf: line 2",
    );
    require!("root");
    assert_has(
        &dir.run("chown 54321 conf.d; TLOG_REC_CONF_FILE=conf tlog-rec true").exits(1).err,
        "conf.d: it belongs to another user",
    );
}

#[test]
fn an_unknown_placeholder_is_warned_of() {
    let dir = Dir::new();
    assert_has(&dir.run("tlog-rec -o '{user}-{usr}.log' true").ok().err, "\"file.path\" has {usr}");
    assert_has(
        &dir.run("tlog-rec -o a --fallback-path '{date.log' true").ok().err,
        "\"fallback.path\" has {date.log",
    );
    assert_eq!(dir.run("tlog-rec -o '{user}-{date}.log' true").ok().err, "");
}

#[test]
fn a_small_file_that_is_too_large_is_refused_and_not_cut() {
    let dir = Dir::new();
    dir.run("truncate -s 17M large").ok();
    for command in [
        "TLOG_REC_CONF_FILE=large tlog-rec true",
        "tlog-rec -o a --seal-key large true",
        "tlog verify --key large /dev/null",
        "NETRC=large tlog list --es http://127.0.0.1:9/a",
        "tlog list --es https://127.0.0.1:9/a --es-ca large",
    ] {
        assert_has(&dir.run(command).err, "large: such a file is at most");
    }
}
