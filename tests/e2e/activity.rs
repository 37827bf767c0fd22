//! Joining the audit log to a recording.

use crate::support::*;
use serde_json::Value;

pub const ACTIVITY: &str = "tlog activity a.log --last";

/// What the hidden script of `fixtures/activity-scenario.sh` does, in order.
const CHANGES: [&str; 18] = [
    "mkdir /srv/loot",
    "create /srv/loot/my notes",
    "append /srv/loot/my notes",
    "chmod 0600 /srv/loot/my notes",
    "chown 1:2 /srv/loot/my notes",
    "truncate /srv/loot/my notes to 2 bytes",
    "rename /srv/loot/my notes -> /srv/loot/b",
    "symlink /srv/loot/c -> b",
    "link /srv/loot/=d -> /srv/loot/b",
    "remove /srv/loot/c",
    "setxattr /srv/loot/b",
    "remove /srv/loot/deep/x",
    "rmdir /srv/loot/deep",
    "setuid ",
    "/bin/true as nobody  [as ",
    "connect 127.0.0.1:18099",
    "accept 127.0.0.1:",
    "exit 3",
];

/// The captured pair, as `a.log` and `audit`.
pub fn captured() -> Dir {
    let dir = Dir::new();
    dir.run(
        "cd $PROJECT/tests/fixtures; cp activity.log ~-/a.log; zstdcat audit.log.zst >~-/audit",
    )
    .ok();
    dir
}

#[track_caller]
fn assert_tells_the_story(tree: &str) {
    let mut rest = tree;
    for change in CHANGES {
        assert_has(rest, change);
        rest = rest.split_once(change).unwrap().1;
    }
    // The other recording, the recorder itself, and libraries.
    for noise in ["/srv/other", "tlog-rec", "activity.log", ".so", "FAILED"] {
        assert_lacks(tree, noise);
    }
}

pub fn events(dir: &Dir, flags: &str) -> Vec<Value> {
    dir.run(&format!("{ACTIVITY} --json {flags}")).ok().json_lines()
}

#[test]
fn the_tree_shows_what_the_screen_hid() {
    let dir = captured();
    assert_lacks(&dir.run("tlog export --format text a.log --last").ok().out, "loot");
    let tree = dir.run(&format!("{ACTIVITY} --audit-log audit")).ok().out;
    assert_tells_the_story(&tree);
    assert_has(&tree, "[as nobody]");
    let column = |part: &str| tree.lines().find_map(|line| line.find(part)).unwrap();
    assert!(
        column(" sh -i") < column(" base64 -d") && column(" base64 -d") < column(" mkdir loot")
    );
    let all = dir.run(&format!("{ACTIVITY} --audit-log audit --all")).ok().out;
    assert_has(&all, "remove /srv/[unknown]  [FAILED: No such file or directory]");
}

#[test]
fn two_recordings_of_one_session_are_told_apart() {
    let dir = captured();
    let listed = dir.run("tlog list --json a.log").ok().json_lines();
    assert_eq!(listed[0]["session"], listed[1]["session"]);
    let first =
        dir.run(&format!("tlog activity a.log --audit-log audit --rec {}", listed[0]["rec"]));
    assert_has(&first.out, "mkdir /srv/other");
    assert_lacks(&first.ok().out, "loot");
}

#[test]
fn a_split_argument_is_whole() {
    let events = events(&captured(), "--audit-log audit");
    let echo = events.iter().find(|event| event["args"][0] == "/bin/echo").unwrap();
    assert_eq!(echo["args"][1], "y".repeat(20_000));
}

#[test]
fn every_spelling_of_the_log_gives_the_same_events() {
    require!("ausearch");
    let dir = captured();
    let expected = events(&dir, "--audit-log audit");
    for make in [
        r"sed 's/\x1d.*//' audit >log",
        "sed 's/^/node=web1.example.org /' audit >log",
        r"sed 's/$/\r/' audit | iconv -f latin1 -t utf-16 >log",
        // Rotated in the middle of an event.
        "n=$(grep -an -m1 syscall=316 audit | cut -d: -f1); head -n 100 audit | gzip >log.10.gz
         sed -n 101,${n}p audit >log.2; tail -n +$((n + 1)) audit >log",
        "ausearch -if audit --format default >log",
        r#"awk -F 'msg=|: ' '$2 != last { printf "%s", event; event = "" } { last = $2; event = $0 "\n" event } END { printf "%s", event }' audit >log"#,
        // Each event's first record comes before the rest of the event before it.
        "awk '/^type=SYSCALL/ { print; printf \"%s\", rest; rest = \"\"; next }
              { rest = rest $0 \"\\n\" } END { printf \"%s\", rest }' audit >log",
    ] {
        dir.run(&format!("rm -f log*; {make}")).ok();
        assert_eq!(events(&dir, "--audit-log log"), expected, "{make}");
    }
}

#[test]
fn a_folder_that_the_log_does_not_name_is_marked() {
    let script = format!("grep -av 'syscall=72 ' audit | {ACTIVITY} --audit-log -");
    assert_has(&captured().run(&script).ok().out, "remove [fd 4]/x");
}

#[test]
fn aarch64_numbers_are_those_of_the_audit_tools() {
    require!("ausyscall");
    let dir = captured();
    let table = dir.run("ausyscall aarch64 --dump").ok().out;
    let number =
        |name: &str| table.lines().find_map(|line| line.strip_suffix(name)?.strip_suffix('\t'));
    let mut log = String::new();
    for line in dir.text("audit").lines() {
        let (raw, names) = line.split_once('\x1d').unwrap_or((line, ""));
        let name = names.split(' ').find_map(|field| field.strip_prefix("SYSCALL="));
        log += &match name.and_then(number) {
            Some(number) => {
                let (head, rest) = raw.split_once("arch=c000003e syscall=").unwrap();
                format!(
                    "{head}arch=c00000b7 syscall={number} {}\n",
                    rest.split_once(' ').unwrap().1
                )
            }
            None => format!("{raw}\n"),
        };
    }
    assert_has(&log, "arch=c00000b7 syscall=221 ");
    assert_tells_the_story(
        &dir.write("log", log).run(&format!("{ACTIVITY} --audit-log log")).ok().out,
    );
}

#[test]
fn the_same_session_number_elsewhere_is_not_taken() {
    let dir = captured();
    for change in
        ["s/audit(179/audit(178/", "s/audit(179/audit(180/", "s/^/node=web2 /", "s/ ses=/ ses=9/"]
    {
        let ran = dir.run(&format!("sed '{change}' audit | {ACTIVITY} --audit-log -")).exits(1);
        assert_has(&ran.err, "has nothing of audit session");
        assert_lacks(&ran.out, "loot");
    }
}

#[test]
fn faults_are_explained() {
    let dir = captured();
    let ran = dir.run(
        "jq -c '.session = 4294967295' a.log >b.log; tlog activity b.log --last --audit-log audit",
    );
    assert_has(&ran.err, "no audit session");
    assert_eq!(ran.exits(2).out, "");
    let ran = dir
        .run(&format!("sed '1i type=SYSCALL msg=audit(' audit >log; {ACTIVITY} --audit-log log"))
        .ok();
    assert_has(&ran.err, "log: line 1: the record has no time");
    assert_tells_the_story(&ran.out);
    assert_has(
        &dir.run(&format!("{ACTIVITY} --audit-log absent")).exits(2).err,
        "cannot read absent",
    );
}

#[test]
fn names_from_the_log_stay_text() {
    let dir = captured();
    // The hex is ESC ] 0 ; x BEL < b >.
    dir.run(r#"sed -i 's/a1="loot"/a1=1B5D303B78073C623E/; s/name="loot"/name=1B5D303B78073C623E/' audit"#).ok();
    for command in [
        "activity --last",
        "activity --last --format cluefs-csv",
        "search --activity mkdir",
        "export --last --format commands",
    ] {
        let out = dir.run(&format!("tlog {command} a.log --audit-log audit")).ok().out;
        assert_has(&out, "0;x");
        assert!(!out.contains(['\x1b', '\x07']), "{command}");
    }
    assert_lacks(
        &dir.run("tlog export --last --format html a.log --audit-log audit").ok().out,
        "x07<b>",
    );
}

#[test]
fn programs_and_names_agree_with_ausearch() {
    require!("ausearch");
    let dir = captured();
    let (theirs, ours) =
        (dir.run("ausearch -i -if audit").ok().out, events(&dir, "--audit-log audit --all"));
    assert!(ours.len() > 60);
    for event in ours.into_iter().filter(|event| event["op"] != "fork") {
        let stamp = format!(":{}) :", event["serial"]);
        let records =
            theirs.lines().filter(|line| line.contains(&stamp)).collect::<Vec<_>>().join(" \n");
        let text = |name: &str| event[name].as_str().unwrap_or_default();
        assert_has(&records, &format!(" syscall={} ", text("syscall")));
        assert_has(&records, &format!(" ppid={} pid={} ", event["ppid"], event["pid"]));
        assert_eq!(records.contains("success=no"), event["success"] == false, "{event}");
        if text("path").starts_with("/srv/loot/") && records.contains("name=loot") {
            assert_has(&records, &format!(" name={} ", &text("path")["/srv/".len()..]));
        }
        for (index, argument) in event["args"].as_array().into_iter().flatten().enumerate() {
            let argument = argument.as_str().unwrap();
            if argument.len() < 100 && !argument.contains('\n') {
                assert_has(&records, &format!(" a{index}={argument}"));
            }
        }
    }
}

#[test]
fn search_finds_the_hidden_command() {
    let dir = captured();
    dir.run("tlog search 'chmod 600' a.log").exits(1);
    let hits = dir
        .run("tlog search --activity --json 'chmod 600' a.log --audit-log audit")
        .ok()
        .json_lines();
    let events = events(&dir, "--audit-log audit");
    let chmod = events.iter().find(|event| event["args"][0] == "chmod").unwrap();
    assert_eq!(hits.len(), 1);
    assert_eq!((&hits[0]["rec"], &hits[0]["position"]), (&chmod["rec"], &chmod["position"]));
}

#[test]
fn exports_take_it_in() {
    require!("chromium");
    let dir = captured();
    let export = "tlog export a.log --last --audit-log audit --format";
    assert_has(&dir.run(&format!("{export} commands")).ok().out, "ran: rmdir absent");
    dir.run(&format!("{export} html -o a.html")).ok();
    let steps = "await until(() => document.querySelector('.activity'));
                 note([...document.querySelectorAll('.activity')].map(row => row.textContent).join('|'))";
    assert_has(
        crate::export::in_browser(&dir, "a.html", steps)[0].as_str().unwrap(),
        "mkdir /srv/loot",
    );
}

#[test]
fn choosing_an_event_in_the_player_seeks_to_it() {
    let dir = captured();
    let rec = &events(&dir, "--audit-log audit")[0]["rec"];
    let mut pty = dir.pty_sized(
        120,
        50,
        &format!("exec tlog-play -p -i a.log --rec {rec} --audit-log audit"),
    );
    pty.sees("paused").send("a").sees("base64 -d").sees_no("$ echo bWtk");
    pty.send("\x1b[B".repeat(8)).sees("$ echo bWtk");
    pty.send("\x1b[B".repeat(80)).sees("· exit 3").send("a").sees_no("Activity");
    assert!(pty.send("q").finish().success());
}

#[test]
fn with_the_real_auditd_and_journal() {
    require!("root", "auditd", "systemd-journald", "sudo", "perl", "python3", "kernel-audit");
    // One test, since the kernel takes one auditd at a time.
    for rules in ["audit.rules", "audit{,-io}.rules"] {
        let dir = Dir::new();
        let state = || dir.run("auditctl -l; auditctl -s | grep -E '^(enabled|pid) '").ok().out;
        let before = state();
        dir.run(&format!(
            "{{ echo 'tlog doctor >doctor || true'; cat $PROJECT/tests/fixtures/activity-scenario.sh; }} >scenario
             unshare -mu $PROJECT/tests/e2e/support/audited.sh {} $PROJECT/packaging/files/{rules} && cp srv/activity.log a.log",
            programs().display()
        ))
        .ok();
        assert_eq!(state(), before);
        // Records that the machine lost earlier are reported in place of the good news.
        let findings = dir.text("doctor");
        assert!(
            findings.contains("the audit rules are loaded\n")
                || findings.contains("has lost audit records"),
            "{findings}"
        );
        assert_tells_the_story(&dir.run(&format!("{ACTIVITY} --audit-log audit.log")).ok().out);
        let from_journal = dir.run(&format!("{ACTIVITY} --audit-journal --journal-dir journal"));
        assert_tells_the_story(&from_journal.ok().out);
        let written = events(&dir, "--audit-log audit.log --all")
            .into_iter()
            .filter(|event| event["syscall"] == "write" && event["path"] == "/srv/loot/my notes");
        let sizes: Vec<_> = written.map(|event| event["bytes"].clone()).collect();
        assert_eq!(sizes, if rules == "audit.rules" { &[][..] } else { &[5, 5] });
    }
}

#[test]
fn no_value_in_the_log_causes_a_panic() {
    let (dir, mut rng) = (captured(), fastrand::Rng::with_seed(9));
    let log = dir.text("audit");
    let odd = [
        "",
        "0",
        "-1",
        "ffffffffffffffff",
        "4294967295",
        "18446744073709551615",
        "-9223372036854775808",
        "\"",
        "\"\"",
        "(null)",
        "2F2E2E",
        "0A00",
        "02",
    ];
    for format in ["tree", "json", "sysflow", "cluefs-csv", "cluefs-json", "eos"].repeat(5) {
        let spoil = |word: &str| match word.split_once('=') {
            Some((name, _)) if rng.usize(..25) == 0 => {
                format!("{name}={}", odd[rng.usize(..odd.len())])
            }
            _ => word.into(),
        };
        dir.write("log", log.split(' ').map(spoil).collect::<Vec<_>>().join(" "));
        let ran = dir
            .run(&format!("ulimit -v 2000000; {ACTIVITY} --all --audit-log log --format {format}"));
        assert!(matches!(ran.code, Some(0 | 1)), "{format}: {}", ran.err);
    }
}

#[test]
fn a_node_may_be_an_address_unless_two_would_fit() {
    let dir = captured();
    let ran =
        dir.run(&format!("sed 's/^/node=10.0.0.5 /' audit >log; {ACTIVITY} --audit-log log")).ok();
    assert_tells_the_story(&ran.out);
    assert_has(&ran.err, "node 10.0.0.5 is taken to be web1");
    let ran = dir
        .run(&format!("sed 's/^/node=fd00::6 /' audit >>log; {ACTIVITY} --audit-log log"))
        .exits(2);
    assert_has(&ran.err, "both 10.0.0.5 and fd00::6");
}

#[test]
fn an_unknown_machine_type_is_warned_of_unless_the_log_names_its_calls() {
    let dir = captured();
    let ran = dir
        .run(&format!(
            "sed 's/arch=c000003e/arch=c0000015/' audit >log; {ACTIVITY} --audit-log log"
        ))
        .ok();
    assert_tells_the_story(&ran.out);
    assert_eq!(ran.err, "");
    let ran = dir.run(&format!(r"sed -i 's/\x1d.*//' log; {ACTIVITY} --audit-log log")).ok();
    assert_has(&ran.err, "machine type c0000015 are not known");
}

#[test]
fn no_line_of_the_rules_mixes_calls_that_a_machine_type_has_with_one_that_it_lacks() {
    require!("ausyscall");
    // Linux gave these their names after audit 2.8.
    const TOO_NEW: [&str; 4] = ["clone3", "openat2", "faccessat2", "fchmodat2"];
    let dir = Dir::new();
    let rules = dir.run("cat $PROJECT/packaging/files/audit{,-io}.rules").ok().out;
    for (width, machines) in [
        ("b64", ["x86_64", "aarch64", "ppc64le", "s390x"]),
        ("b32", ["i386", "arm", "ppc", "s390"]),
    ] {
        for machine in machines {
            let known = dir.run(&format!("ausyscall {machine} --dump")).ok().out;
            let is_known =
                |call: &&str| known.contains(&format!("\t{call}\n")) && !TOO_NEW.contains(call);
            for rule in
                rules.lines().filter_map(|line| line.split_once(&format!("arch={width} -S ")))
            {
                let calls: Vec<_> = rule.1.split(' ').next().unwrap().split(',').collect();
                let count = calls.iter().copied().filter(is_known).count();
                assert!(
                    [0, calls.len()].contains(&count) && !TOO_NEW.contains(&calls[0]),
                    "{machine}: {calls:?}"
                );
            }
        }
    }
}

#[test]
fn a_log_that_ends_within_a_call_says_so() {
    let cut = "{ cat audit; grep -am1 ^type=SYSCALL audit | head -c 90; } >log";
    assert_has(
        &captured().run(&format!("{cut}; {ACTIVITY} --audit-log log")).ok().err,
        "ends in the middle of a record",
    );
}
