//! Recordings in the forms in which they reach a reviewer, whole and damaged.

use crate::support::host::Host;
use crate::support::*;
use serde_json::json;

const OUTPUT: &[u8] =
    b"$ p\xc3\xa4iv\xc3\xa4 \xf0\x9f\x98\x80 {\"ver\":1}\r\n\x1b[1mlatin1: \xe4\r\n\x7f\\done";

fn clean() -> String {
    OUTPUT
        .chunks(7)
        .zip(0..)
        .fold(Script::new("rec-1", "ann"), |script, (piece, n)| script.out(n * 100, piece))
        .end()
}

#[test]
fn every_usual_form_gives_the_same_bytes() {
    require!("jq", "zstd", "python3");
    let dir = Dir::new();
    dir.write("a", clean());
    let entry = r#"{__CURSOR: "s=1", _UID: "0", MESSAGE: .}"#;
    for form in [
        r"sed 's/^/Dec 20 10:00:00 web1 tlog: /; a Dec 20 10:00:01 web1 app[7]: {\x22id\x22: [, it said {' a",
        r"sed 's/^/<86>1 2026-12-20T10:00:00.1+02:00 web1 tlog 71 - [meta a=\x22{}\x22] \xef\xbb\xbf/' a",
        r"sed 's/^/Sun 2026-12-20 10:00:00 UTC [s=1]\n    _UID=0\n    MESSAGE=/' a",
        &format!("jq -Rc '{entry}' a"),
        &format!("jq -R '{entry}' a"),
        &format!("jq -Rr '{entry} | \"data: \\(.)\\n\"' a"),
        "python3 -c 'import json; [print(json.dumps({\"MESSAGE\": list(l)})) for l in open(\"a\", \"rb\")]'",
        "jq -Rc '{\"@timestamp\": \"now\", host: {name: \"x\"}, message: (\"tlog: \" + .)}' a",
        r"sed 's/^/__CURSOR=s=1\n_UID=0\nMESSAGE=/; s/$/\n/' a",
        r"sed 's/^/__CURSOR=s=1\r\nMESSAGE=/; s/$/\r\n\r/' a",
        "python3 -c 'import sys; [sys.stdout.buffer.write(b\"__CURSOR=1\\nMESSAGE\\n\" + len(l).to_bytes(8, \"little\") + l + b\"\\n\\n\") for l in open(\"a\", \"rb\")]'",
        "jq -sc '{took: 1, _shards: {total: 1}, hits: {total: 9, hits: map({_id: \"x\", _source: ({timestamp: \"t\"} + .)}) | reverse}}' a",
        "jq -Sa . a",
        "jq -s . a",
        "jq -j tojson a",
        "jq -c 'del(.rec, .time) | .ver = 2 | with_entries(select(.value | . != \"\" and . != []))' a",
        "gzip <a",
        "head -2 a | gzip; tail -n +3 a | gzip",
        "head -2 a | zstd; tail -n +3 a | zstd",
        r"printf '\xef\xbb\xbf'; sed 's/$/\r\n\r/' a",
        r"sed 's/$/\r/' a | iconv -t UTF-16",
        "iconv -t UTF-16BE a | gzip",
        "head -c -1 a",
        "tac a; cat a; jq -S . a",
    ] {
        dir.run(&format!("{{ {form}; }} >form")).ok();
        let byte_by_byte = "dd bs=1 status=none <form | tlog export - --format raw";
        for command in ["tlog export form --format raw", "tlog-play -g end -i form", byte_by_byte] {
            let ran = dir.run(command);
            assert_eq!(
                (ran.bytes.escape_ascii().to_string(), &*ran.err),
                (OUTPUT.escape_ascii().to_string(), ""),
                "{form}\n{command}"
            );
        }
    }
}

#[test]
fn one_recording_is_gathered_from_rotated_files_in_any_order() {
    let dir = Dir::new();
    dir.write("a", clean()).run("mkdir -p logs/old; sed -n 1,2p a | gzip >logs/old/t.2.gz; sed -n 3,4p a >logs/t.1; tail -n +5 a >logs/t").ok();
    for source in [
        "logs",
        "logs/t logs/t.1 logs/old",
        "logs/t - <(cat logs/t.1) <logs/old/t.2.gz",
        "logs a --last",
    ] {
        assert_eq!(
            dir.run(&format!("tlog export --format raw {source}")).ok().bytes,
            OUTPUT,
            "{source}"
        );
    }
    assert_has(&dir.run("tlog list logs absent").exits(2).err, "cannot read absent: No such file");
}

#[test]
fn a_long_recording_in_any_order_comes_out_whole() {
    let dir = Dir::new();
    dir.run("tlog-rec -o a seq 900000 >expected").ok();
    for order in ["tac a", "shuf --random-source=a a", "tail -n +2 a; head -1 a"] {
        dir.run(&format!("{{ {order}; }} | tlog export - --format raw | cmp - expected")).ok();
    }
}

#[test]
fn damage_costs_only_the_damaged_message() {
    require!("zstd");
    let dir = Dir::new();
    let five = (1..=5)
        .fold(Script::new("rec-1", "ann"), |script, n| script.out(n, n.to_string()))
        .unfinished();
    dir.write("a", five);
    for (damage, output, warnings) in [
        (
            "sed 2,3d a",
            "145",
            &[
                "d: line 2: recording rec-1: message ID is out of order: messages 2 to 3 are missing",
            ][..],
        ),
        (
            "head -c -30 a",
            "1234",
            &[
                "d: line 5: recording rec-1: message 5 is damaged: the file ends",
                "message 5 is missing",
            ],
        ),
        (
            "sed '3s/.\\{30\\}$//' a",
            "1245",
            &["d: line 3: recording rec-1: message 3 is damaged", "message 3 is missing"],
        ),
        ("head -3 a | head -c -45; tail -2 a", "1245", &["d: line 3", "message 3 is missing"]),
        (
            "head -3 a | head -c -45; head -c 9000 /dev/zero; tail -2 a",
            "1245",
            &["d: line 3", "message 3 is missing"],
        ),
        (
            "tail -c +60 a",
            "2345",
            &["d: line 1: damaged: a message has lost its beginning", "message 1 is missing"],
        ),
        ("sed '3s/\"3\"/\"\\xe4\"/' a", "1245", &["d: line 3", "not UTF-8"]),
        ("sed '3s/2.3/3.0/' a", "1245", &["d: line 3", "format version 3.0"]),
        (
            "cat a; sed -n '2s/\"2\"/\"X\"/p' a",
            "12345",
            &["d: line 6", "a different message also has ID 2"],
        ),
        (
            "head -2 a | zstd; sed -n 3p a | zstd | head -c 40; tail -2 a | zstd; tail -2 a | zstd",
            "1245",
            &["zstd data is damaged"],
        ),
        (
            "head -4 a | gzip; tail -1 a | gzip | head -c 15",
            "1234",
            &["d: line 5: damaged: the compressed data is cut short"],
        ),
    ] {
        let ran = dir.run(&format!("{{ {damage}; }} >d; tlog export d --format raw")).ok();
        assert_eq!(ran.out, output, "{damage}");
        warnings.iter().for_each(|warning| assert_has(&ran.err, warning));
    }
    assert_has(&dir.run("sed s/2.3/3/ a | tlog list -").exits(2).err, "format version 3.0");
    assert_has(&dir.run("printf '\\3757zXZ\\0' | tlog list -").exits(2).err, "xz data");
}

#[test]
fn limits_are_refused_by_name_and_hide_nothing_after_them() {
    let dir = Dir::new();
    let huge = format!("{{\"ver\":\"2.3\",\"out_txt\":\"{}\"}}\n", "x".repeat(17 << 20));
    dir.write("a", huge + &"{\"a\":".repeat(20_000) + "\n" + &clean());
    let ran = dir.run("ulimit -d 200000; tlog export a --format raw").ok();
    assert_eq!(ran.bytes, OUTPUT);
    assert_has(&ran.err, "a: line 1: damaged: it is longer than 16 MiB");
}

#[test]
fn recordings_without_an_id_are_told_apart() {
    require!("jq");
    let dir = Dir::new();
    let old = |text: &str| Script::new("x", "ann").out(5000, text).out(6000, ".").unfinished();
    dir.write("a", old("one") + &old("two"))
        .run("jq -c 'del(.rec, .time, .pid) | .ver = 1 | .pos += 70000' a >old")
        .ok();
    let listed = dir.run("tlog list old --json").ok().json_lines();
    assert_eq!(
        json!([listed.len(), listed[1]["length"], listed[1]["start"]]),
        json!([2, 6.0, null])
    );
    assert_eq!(dir.run(&format!("tlog export old --rec {}", listed[1]["rec"])).ok().out, "two.\n");
}

#[test]
fn asciicasts_are_read_and_converted() {
    let dir = Dir::new();
    dir.write("v2", "{\"version\": 2, \"width\": 20, \"height\": 5, \"timestamp\": 1797760800}\r\n[0.5, \"o\", \"ä\"]\r\n[1.5, \"i\", \"k\"]\r\n[2, \"r\", \"30x6\"]\r\n[2.25, \"o\", \"b\"]");
    dir.write("v3", "{\"version\":3,\"term\":{\"cols\":20,\"rows\":5},\"timestamp\":1797760800}\n# note\n[0.5,\"o\",\"ä\"]\n[1,\"i\",\"k\"]\nbroken\n[0.5,\"r\",\"30x6\"]\n[0.25,\"o\",\"b\"]\n[0,\"x\",\"3\"]\n");
    let header = b"# note\n{\"version\":2.0,\"width\":20.0,\"height\":5,\"title\":\"\xe4\",\"timestamp\":1797760800}\n";
    dir.write(
        "respelled",
        [header, dir.text("v2").split_once('\n').unwrap().1.as_bytes()].concat(),
    );
    for cast in ["v2", "v3", "respelled"] {
        dir.run(&format!("tlog export {cast} -o out.log")).ok();
        let log = dir.log("out.log");
        assert_eq!(
            json!([log.text(), lossy(&log.input), log.windows, log.end()["pos"]]),
            json!(["äb", "k", [[20, 5], [30, 6]], 2250])
        );
        assert_eq!(log.messages[0]["time"], 1797760800.0);
        crate::compatibility::assert_valid(&log.messages);
    }
    assert_has(&dir.run("tlog list v2").ok().out, "complete?");
    for (cast, has_end) in [("v2", false), ("v3", true)] {
        let listed = dir.run(&format!("tlog list --json {cast}")).ok().json_lines();
        assert_eq!(listed[0]["has_end_marker"], has_end);
    }
    assert_has(&dir.run("tlog verify v2").ok().out, "a cut there would not show");
    assert_has(
        &dir.run("tlog export v2 --from 3 -o late.txt").exits(2).err,
        "--from is past the end",
    );
    assert!(!dir.path("late.txt").exists());
    assert_has(&dir.run("tlog list v3").ok().err, "v3: line 5: damaged: not an asciicast event");
}

#[test]
fn a_file_that_is_no_recording_is_named() {
    let dir = Dir::new();
    for command in ["list", "search x", "export", "verify", "play"] {
        let ran = dir.write("notes", "x\n").run(&format!("tlog {command} notes")).exits(1);
        assert_has(&ran.err, "no tlog message and no asciicast in notes");
    }
}

#[test]
fn another_users_look_alike_entries_never_join_a_recording() {
    require!("root", "sshd", "systemd-journald", "jq");
    let host = Host::new("{}");
    host.run("ssh ann@host echo genuine").ok();
    let rec = host.recordings(1)[0].messages[0]["rec"].clone();
    let forge = r#"jq -r '.id += 1 | .time -= 9 | .timing = ">6" | .out_txt = "forged" | "SYSLOG_IDENTIFIER=tlog-rec-session\nTLOG_REC=\(.rec)\nMESSAGE=\(.)"'"#;
    host.run(&format!(
        "journalctl -o cat TLOG_ID=2 | {forge} | setpriv --reuid plain logger --journald"
    ))
    .ok();
    host.wait_for("journalctl -o cat | grep forged && journalctl -o export >j.export && journalctl -ao json >j.json");
    for source in ["", "--journal", "--journal-dir /run/log/journal", "j.export", "j.json"] {
        let listed =
            host.run(&format!("tlog list {source} --json | jq -c '[.look_alike, .status]'")).ok();
        assert_eq!(
            listed.json_lines(),
            [json!([true, "gaps"]), json!([false, "complete"])],
            "{source}"
        );
        assert_has(&listed.err, "claims to be of ann, but plain (");
        let exported = host.run(&format!("tlog export {source} --rec {rec}")).ok();
        assert_eq!(exported.out, "genuine\n");
        assert_has(&exported.err, "also sent entries under the ID");
    }
    assert_eq!(
        host.run(&format!("tlog-play -g end -r journal -M TLOG_REC={rec}")).ok().out,
        "genuine\n"
    );
    assert_eq!(host.run("tlog export --sender $(id -u plain) --format raw").ok().out, "forged");
    assert_has(&host.run("tlog list").ok().out, "LOOK-ALIKE");
    host.run(
        "tlog export -o taken.log && cmp taken.log <(journalctl -ao cat _COMM=tlog-rec-sessio)",
    )
    .ok();
}
