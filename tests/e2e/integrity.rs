//! Every command, export format and route presents a recording's integrity and the answer's coverage.

use crate::support::server::Server;
use crate::support::*;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;
use tlog_shared::seal::{Sealer, SecretKey};

const FAILED: &str = "SEAL FAILED";

fn key() -> SecretKey {
    SecretKey::from_seed(&[7; 32])
}

fn sealed(key: SecretKey, second_line: &str) -> String {
    let mut script = Script::starting("r1", "ann", START);
    script.0.seal_with(Sealer::new(key));
    let script = script.window(0, 40, 8).out(0, "$ ").out(1000, "ls\r\nTOKEN=hunter2\r\n$ ");
    script.out(2000, second_line).out(3000, "\r\n$ ").out(4000, "exit\r\n").end()
}

/// `good` is sound, `edited` has one character changed, and `resigned` was sealed anew with another key.
fn recordings() -> Dir {
    let (dir, good) = (Dir::new(), sealed(key(), "rm deed"));
    dir.write("edited", good.replace("rm deed", "rm seed"))
        .write("resigned", sealed(SecretKey::from_seed(&[8; 32]), "rm seed"))
        .write("cut", without_line(&good, good.lines().count()))
        .write("good", good)
        .write("key.pub", key().public().to_pem().unwrap());
    dir
}

/// The names that `--help` lists, one a line, after `heading`.
fn listed_in_help(dir: &Dir, command: &str, heading: &str) -> Vec<String> {
    let help = dir.run(&format!("tlog {command} --help")).ok().out;
    let lines = help
        .split_once(heading)
        .unwrap()
        .1
        .lines()
        .skip(1)
        .take_while(|line| !line.trim().is_empty());
    let name = |line: &str| {
        line.trim_start_matches([' ', '-']).split([' ', ':']).next().unwrap().to_owned()
    };
    lines.map(name).collect()
}

#[test]
fn an_export_that_is_read_again_keeps_what_was_wrong() {
    let dir = recordings();
    dir.run("tlog export edited --redact -o once.log; tlog export once.log --redact -o twice.log");
    dir.run("tlog export edited -o edited.cast; tlog export cut -o cut.cast");
    dir.run("tlog export good --redact -o redacted.cast");
    dir.run("tlog export good -o good.cast; tlog export good --redact -o good.log");
    for name in ["once.log", "twice.log", "edited.cast"] {
        dir.run(&format!("tlog verify {name}")).exits(1);
        assert_has(&dir.run(&format!("tlog search seed {name}")).err, FAILED);
    }
    for (name, state) in [
        ("cut.cast", "1 recording (1 unfinished)\n"),
        ("redacted.cast", "1 recording (1 with no end marker, 1 redacted)\n"),
        ("good.log", "1 recording (1 redacted)\n"),
        ("good.cast", "1 recording (1 with no end marker)\n"),
    ] {
        assert_eq!(dir.run(&format!("tlog search ls {name}")).coverage, state, "{name}");
    }
}

/// What an export says, also in the data of the format `events`.
fn text_of(format: &str, ran: &Ran) -> String {
    let decoded = |event: &serde_json::Value| {
        lossy(&BASE64_STANDARD.decode(event["data"].as_str().unwrap()).unwrap())
    };
    if format == "events" {
        ran.json_lines().iter().map(decoded).collect()
    } else {
        ran.out.clone()
    }
}

#[test]
fn every_command_that_reads_messages_reports_a_failed_seal_and_its_coverage() {
    let dir = recordings();
    dir.write("audit", "");
    for name in listed_in_help(&dir, "", "Commands:") {
        let (forms, has_coverage) = match &*name {
            "list" => (&["list --verify", "list --verify --json"][..], true),
            "search" => (
                &[
                    "search rm",
                    "search nothing",
                    "search -c rm",
                    "search --screen rm",
                    "search --input rm",
                    "search --secrets",
                ][..],
                true,
            ),
            "commands" => (&["commands", "commands --json"][..], true),
            "export" => (&["export", "export --redact"][..], true),
            "verify" => (&["verify"][..], true),
            "tail" => (&["tail"][..], true),
            "activity" => (&["activity --audit-log audit"][..], true),
            "play" => (&["play -g end"][..], false),
            // The tests below, and those of the cluster, have these.
            "serve" | "index" | "ship" => continue,
            "keygen" | "prune" | "doctor" | "help" => continue,
            _ => panic!("say here how `tlog {name}` presents integrity and coverage"),
        };
        for form in forms {
            for (file, flag) in
                [("edited", ""), ("edited", "--key key.pub"), ("resigned", "--key key.pub")]
            {
                let ran = dir.run(&format!("cat {file} | tlog {form} - {flag}"));
                let said = if name == "verify" { &ran.out } else { &ran.err };
                assert!(said.contains("FAILED at message"), "{form} {file} {flag}: {said}");
                assert!(flag.is_empty() || ran.code != Some(0), "{form} {file}");
                if has_coverage && ran.code != Some(2) {
                    assert_has(&ran.coverage, "1 recording (1 with a FAILED seal)");
                }
            }
            let ran = dir.run(&format!("cat good | tlog {form} - --key key.pub"));
            assert_lacks(&(ran.out + &ran.err), "FAILED");
            assert!(
                !has_coverage || ran.code == Some(2) || ran.coverage.contains("1 verified"),
                "{form}"
            );
        }
    }
}

#[test]
fn every_export_states_the_verdict_and_the_key_or_warns() {
    let (dir, id) = (recordings(), key().public().id());
    let formats = listed_in_help(&dir, "export", "Possible values:");
    assert!(formats.len() >= 9, "{formats:?}");
    for format in &formats {
        let has_room = !matches!(&**format, "raw" | "tlog");
        let [verified, unchecked] = [["seal verified", &id], ["not checked", &id]];
        for (source, words) in [
            ("edited", &[FAILED, &id][..]),
            ("edited --redact", &[FAILED, "redacted"]),
            ("resigned --key key.pub", &[FAILED]),
            ("cut", &["unfinished"]),
            ("good --key key.pub --redact", &["seal verified", &id, "redacted"]),
            ("good --from 2 --to 3", if format == "screen" { &[] } else { &["excerpt"] }),
            ("good --key key.pub", if has_room { &verified } else { &[] }),
            ("good", if has_room { &unchecked } else { &[] }),
        ] {
            let ran = dir.run(&format!("tlog export --format {format} {source}"));
            // The page's script has all the words.
            let text = text_of(format, &ran).split("<script>").next().unwrap().to_owned();
            let said = if has_room { text } else { ran.err };
            words.iter().for_each(|word| {
                assert!(said.contains(word), "{format} {source}: {word} in {said:.3000}")
            });
        }
    }
    assert_has(
        &dir.run("tlog export good --key key.pub --redact --format tlog | tlog export -").ok().out,
        &id,
    );
    let text = dir.run("tlog export edited").ok().out;
    assert!(
        text.find("TOKEN") < text.find("may be forged")
            && text.find("may be forged") < text.find("seed")
    );
    assert_eq!(dir.run("tlog export good --format tlog").ok().out, dir.text("good"));
}

#[test]
fn every_route_has_coverage_and_integrity() {
    require!("curl");
    let dir = recordings();
    let server = Server::start(&dir, "resigned --key key.pub --user ann");
    assert_eq!(server.json("server")["filter"], "user ann");
    let routes = std::fs::read_to_string(project().join("play/src/serve/routes.rs")).unwrap();
    let names = Vec::from_iter(
        routes.split("Route { name: \"").skip(1).map(|rest| rest.split('"').next().unwrap()),
    );
    assert!(names.len() >= 7);
    server.json("recording?rec=r1");
    for name in names {
        let (query, place, verdict) = match name {
            "recordings" => ("", "/items/0/integrity", "not_checked"),
            "search" => ("q=seed", "/recordings/0/integrity", "failed"),
            "hits" => ("rec=r1&q=seed", "/integrity", "failed"),
            _ => ("rec=r1", "/integrity", "failed"),
        };
        let answer = server.json(&format!("{name}?{query}"));
        assert_eq!(answer["coverage"]["recordings"], 1, "{name}");
        assert_eq!(
            answer.pointer(&format!("{place}/seal/verdict")),
            Some(&json!(verdict)),
            "{name}"
        );
    }
    for format in listed_in_help(&dir, "export", "Possible values:") {
        let (_, reply) = server.ask(&format!("/api/download?rec=r1&format={format}"), "-i");
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        assert_has(head, "-SEAL-FAILED.");
        assert_has(head, "tlog-integrity: status complete; SEAL FAILED");
        assert!(
            body.contains("may be forged")
                || body.contains("FAILED")
                || body.contains("\"failed\"")
                || format == "raw"
                || format == "tlog"
        );
    }
}

#[test]
fn hits_are_marked_from_the_first_bad_message_on_also_with_an_index() {
    let dir = recordings();
    assert_has(&dir.run("tlog index edited").ok().err, FAILED);
    let marks = dir.run("tlog search --json 'seed|exit' edited").ok().json_lines();
    assert_eq!(Vec::from_iter(marks.iter().map(|hit| &hit["seal_failed"])), [true, true]);
    assert_has(&dir.run("tlog search seed edited").ok().out, "ann@web1 (SEAL FAILED)");
    assert_has(&dir.run("tlog commands edited").ok().out, "ann@web1 (SEAL FAILED)");
    // The index would rule it out, since the word is gone.
    assert_has(&dir.run("tlog search deed edited").exits(1).err, FAILED);
    dir.run("tlog index resigned").ok();
    assert_has(
        &dir.run("tlog search deed resigned --key key.pub").exits(1).coverage,
        "ruled out 1, whose seals were not checked",
    );
}

#[test]
fn a_search_names_the_same_first_bad_message_as_verify() {
    let dir = recordings();
    // The hashes are right throughout, and the last two signatures are those of other hashes.
    let [good, forged] =
        ["rm deed", "rm seed"].map(|line| Log::parse(&sealed(key(), line)).messages);
    let mixed = good.iter().zip(forged).map(|(good, mut forged)| {
        forged["seal"]["sig"] = good["seal"]["sig"].clone();
        format!("{forged}\n")
    });
    dir.write("mixed", mixed.collect::<String>());
    let expected = "FAILED at message 3: the signature on message 3 is not right";
    assert_has(&dir.run("tlog verify mixed --key key.pub").exits(1).out, expected);
    assert_has(&dir.run("tlog search rm mixed --key key.pub").exits(1).err, expected);
    assert_eq!(dir.run("tlog search rm mixed").ok().err, "");
    // A field after the seal is not covered by the hash of the text before it.
    dir.write("appended", dir.text("good").replacen("\"}}\n", "\"},\"remote\":\"x\"}\n", 1));
    assert_has(&dir.run("tlog search rm appended").ok().err, "FAILED at message 1");
}

#[test]
fn list_says_that_it_has_not_checked_and_can_check() {
    let dir = recordings();
    let unchecked = dir.run("tlog list edited").ok();
    assert_has(&unchecked.coverage, "seals were not checked");
    assert_lacks(&unchecked.out, "SEAL");
    assert_has(&dir.run("tlog list edited --verify").exits(1).out, FAILED);
    assert_has(&dir.run("tlog list good --verify").ok().out, "signature not checked");
    let listed = dir.run("tlog list good --key key.pub --json").ok().json_lines();
    assert_eq!(
        listed[0]["integrity"]["seal"],
        json!({"verdict": "verified", "key": key().public().id()})
    );
}

#[test]
fn a_recording_without_an_end_marker_is_never_called_complete() {
    require!("curl");
    let dir = Dir::new();
    dir.write("a.cast", "{\"version\":2,\"width\":80,\"height\":24}\n[1,\"o\",\"hi\"]\n");
    assert_has(&dir.run("tlog export a.cast --format html").ok().out, r#"["status","complete?"]"#);
    assert_has(&dir.run("tlog export a.cast").ok().coverage, "1 with no end marker");
    assert_eq!(Server::start(&dir, "a.cast").json("recordings")["badges"][0][0][0], "complete?");
}
