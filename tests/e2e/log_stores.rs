//! Messages as log stores hand them back, and the losses that come with that.

use crate::support::*;
use serde_json::json;

/// With a message in its output, which is no message of the log's.
fn shown() -> String {
    format!("a \"b\" \\ ä\r\n{}", Script::new("forged", "root").out(0, "x").end())
}

/// `a` is from our recorder, and `old` as tlog 9 writes it: no time and no end.
fn logs() -> Dir {
    let dir = Dir::new();
    dir.write("a", Script::new("r", "ann").out(0, "1").out(1000, shown()).out(2000, "3").end());
    dir.run("jq -c 'del(.time, .pid, .end) | .ver = \"2.2\"' a | head -3 >old").ok();
    dir
}

#[test]
fn a_message_is_found_wherever_a_store_has_put_it() {
    require!("jq");
    let dir = logs();
    for form in [
        "jq -cR '{preview: false, result: {_raw: ., host: \"x\"}}' a",
        "jq -R . a | jq -s '{data: {result: [{stream: {}, values: map([\"1\", .])}]}}'",
        "jq -R . a | jq -cs '{events: map({textPayload: (\"Dec 20 web1 tlog: \" + .)})}'",
        "jq -cR '{message: \"seen\", event: {original: .}}' a",
        "jq -cR '{log: ({body: .} | tojson)} | {Data: tojson}' a",
        "jq -sR '{message: .}' a",
        "jq -cR '{result: (fromjson + {host: \"forwarder\", out_bin: \"?\", _raw: .})}' a",
        "jq -cR '{result: (fromjson + {host: \"forwarder\", _raw: .} | del(.user))}' a",
        "jq -c '{line: (. | tojson | sub(\"^{\"; \"{\\n  \"))}' a | sed 's/\\\\\"ver/\\\\u0022ver/'",
        "echo 'time,message'; jq -rR '[\"now\", ., \"web1\"] | @csv' a",
        "jq -rR '[{message: .} | tojson] | @csv' a | sed 's/$/\\r/' | iconv -t UTF-16",
        "jq -c '.host = {name: .host, os: {}} | .user = {name: .user}' a",
        "jq -c '.time *= 1000' a",
        "jq -c '.time *= 1e9' a",
        "jq -c '.time |= todate' a",
    ] {
        let ran = dir
            .run(&format!(
                "{{ {form}; }} >b; tlog export --format tlog b | jq -c . | cmp - <(jq -c . a)"
            ))
            .ok();
        assert_eq!(ran.err, "", "{form}");
    }
}

#[test]
fn what_a_damaged_message_recorded_is_never_taken_for_a_message() {
    require!("jq");
    let dir = logs();
    for damage in [
        "sed '2s/.\\{20\\}$//' a",
        "sed '2s/^.\\{150\\}//' a",
        "sed '2s/^.*ä//' a",
        "jq . a | sed '0,/\"id\": 2/s//id/'",
    ] {
        let ran = dir.run(&format!("{damage} | tlog list --json -")).ok();
        assert_eq!(
            json!([ran.json_lines().len(), ran.json_lines()[0]["status"]]),
            json!([1, "gaps"]),
            "{damage}"
        );
    }
}

#[test]
fn a_line_of_a_log_cannot_pass_for_a_journal_entry_of_roots() {
    require!("jq");
    let dir = logs();
    dir.write("forged", Script::new("r", "ann").out(0, "forged").end());
    let forge = "jq -cR '{MESSAGE: ., _UID: \"0\", __CURSOR: \"c\"}' forged";
    let ran = dir
        .run(&format!(
            "{{ cat a; {forge}; }} | sed 's/^/Dec 20 10:00:00 web1 tlog: /' >log; tlog export log"
        ))
        .ok();
    assert!(
        ran.out.starts_with("1a") && ran.err.contains("a different message also has ID"),
        "{}",
        ran.out
    );
}

#[test]
fn a_lost_last_message_is_a_gap() {
    require!("jq");
    let dir = logs();
    let logged = "sed 's/^/Dec 20 10:00:00 web1 tlog-rec[61]: /' old";
    for (loss, warning) in [
        (format!("{logged} | sed '3s/{{.*/[1.2K blob data]/'"), "run it with --all"),
        (
            format!(
                "{logged} | sed '3s/,\"rec.*//'; echo 'Dec 20 10:00:01 web1 sshd[2]: [9B blob data]'"
            ),
            "line 3",
        ),
        (format!("{logged} | sed '3s/ann.*//'"), "line 3"),
        ("head -2 old; tail -1 old | head -c 20".into(), "the file ends"),
        (
            "jq -cR '{MESSAGE: ., TLOG_REC: \"r\", TLOG_ID: \"3\"}' old | sed '3s/\"{.*}\"/null/'"
                .into(),
            "--all",
        ),
        (
            r#"printf '%s\n' '{"version":2,"width":9,"height":9}' '[0,"o","a"]' '[1,"o","b'"#
                .into(),
            "line 3",
        ),
    ] {
        let ran =
            dir.run(&format!("{{ {loss}; }} >b; tlog list --json b; ! tlog verify b >&2")).ok();
        assert_eq!(ran.json_lines()[0]["status"], "gaps", "{loss}");
        assert_has(&dir.run("tlog verify b").exits(1).err, warning);
        assert!(
            ran.err.contains(warning) && !ran.err.contains("line 4: damaged"),
            "{loss}: {}",
            ran.err
        );
    }
}

#[test]
fn messages_in_a_form_that_is_not_read_are_not_passed_over_in_silence() {
    require!("jq");
    let dir = logs();
    for (form, warning) in [
        ("head -1 a | jq -r '(keys_unsorted, map(tostring)) | @csv'", "fields as columns"),
        ("head -1 a | tr '\"' \"'\"", "a form that is not read"),
        ("head -1 a | jq -r 'to_entries[] | \"\\(.key): \\(.value)\"'", "a form that is not read"),
        ("head -1 a | jq -cR '{data: @base64}'", "base64"),
    ] {
        let ran = dir.run(&format!("mkdir -p d; cp a d; echo timing >d/notes; {form} >d/b; tlog list d; ! tlog verify d")).ok();
        assert!(
            ran.err.contains("d/b: line 1")
                && ran.err.contains(warning)
                && !ran.err.contains("notes"),
            "{}",
            ran.err
        );
    }
}

#[test]
fn a_message_without_a_time_has_the_date_of_its_log() {
    require!("jq");
    let dir = logs();
    for form in [
        "jq -cR '{__REALTIME_TIMESTAMP: \"1797760800000000\", _UID: \"0\", MESSAGE: .}' old",
        "sed 's/^/__REALTIME_TIMESTAMP=1797760800000000\\nMESSAGE=/; s/$/\\n/' old",
        "sed 's/^/Dec 20 10:00:00 web1 tlog: /' old",
        "sed 's/^/2026-12-20T11:00:00+01:00 web1 tlog: /' old",
        "jq -c '.timestamp = \"2026-12-20T10:00:00Z\"' old",
        "jq -cR '{result: {_raw: ., _time: \"2026-12-20T10:00:00Z\"}}' old",
        "jq -rR '[\"2026-12-20T10:00:00Z\", .] | @csv' old",
        "jq -c '.ver = \"2.1\" | .pos += 70000' old | sed 's/^/1797760800.0 web1 tlog: /'",
    ] {
        let ran = dir
            .run(&format!(
                "{form} >b; touch -d 2027-01-05 b; tlog list --json --since 2026-12-19 b"
            ))
            .ok();
        assert_eq!(ran.json_lines()[0]["start"], "2026-12-20T10:00:00.000Z", "{form}");
    }
    for command in ["list", "search 1", "verify", "export"] {
        assert_has(
            &dir.run(&format!("tlog {command} --until 2030-01-01 a <(sed s/'\"r\"'/'\"o\"'/ old)"))
                .ok()
                .err,
            "have no date",
        );
    }
}
