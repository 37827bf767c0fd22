//! `tlog ship`, under what real clusters have.

use crate::support::cluster::*;
use crate::support::logins::*;
use crate::support::*;

#[test]
fn a_fault_of_the_index_holds_the_position_and_is_told() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    index.dir.write("logs/0", recording("r", "ann", 0, 5));
    index
        .run(r#"for n in a b; do api $NAME-$n -XPUT -d '{"aliases": {"'$NAME'": {}}}'; done"#)
        .ok();
    assert_has(
        &index.run("tlog ship logs --to $ES --state state").exits(2).err,
        "no write index is defined",
    );
    let _shipper = index.start("tlog ship logs --to $ES --follow --state state 2>said");
    index.dir.wait_for("said", "no write index is defined");
    index.run(r#"api _aliases -d '{"actions": [{"add": {"index": "'$NAME'-b", "alias": "'$NAME'", "is_write_index": true}}]}'"#).ok();
    let conditions = [
        ("shard-limit", "maximum normal shards open"),
        ("host-object", "object mapping for [host]"),
        ("strict", "mapping set to strict"),
        ("flood-stage", "flood-stage watermark"),
        ("no-auto-create", "auto_create"),
    ];
    for ((condition, reason), number) in conditions.into_iter().zip(1..) {
        wait_until(
            || index.dir.text("said"),
            || {
                index.count() == 5 * number
                    && index.dir.text("state").matches("[5,").count() as u64 == number
            },
        );
        index.dir.write("conditions", condition).write("new", recording(condition, "ann", 0, 5));
        index.run(&format!("mv new logs/{number}")).ok();
        wait_until(
            || index.dir.text("said"),
            || {
                index
                    .dir
                    .text("said")
                    .lines()
                    .any(|line| line.contains(reason) && line.ends_with("trying again"))
            },
        );
        index.dir.write("conditions", "");
    }
    wait_until(|| index.dir.text("said"), || index.count() == 30);
    assert!(!index.dir.path("state.rejected").exists());
}

#[test]
fn batches_are_split_to_what_a_proxy_takes() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    index.dir.write("conditions", "20000");
    index.run("tlog-rec -o a seq 30000 >/dev/null; tlog ship a --to $ES; tlog export --es $DIRECT --format tlog | cmp - a").ok();
    // One that is too large by itself is kept, and holds up no other.
    index.run("tlog-rec --payload 30000 -o b seq 6000 >/dev/null; tlog-rec -o b echo after >/dev/null").ok();
    assert_has(&index.run("tlog ship b --to $ES --state state").exits(2).err, "413");
    index
        .run("tlog search after --es $DIRECT; rm conditions; tlog ship b --to $ES --state state")
        .ok();
    assert_eq!(index.count(), index.run("cat a b").out.lines().count() as u64);
}

#[test]
fn each_journal_file_is_read_on_from_its_own_place() {
    require!("osmem-server", "python3", "curl", "jq", "systemd-journal-remote");
    let index = Index::new();
    let collect = |file: &str, rec: &str, mut clock: u64| {
        let mut entries = Vec::new();
        export(&mut entries, &recording(rec, "ann", 0, 5), RECORDER, &mut clock);
        index
            .dir
            .write("entries", entries)
            .run(&format!("mkdir -p remote; {JOURNAL_REMOTE} -o remote/{file}.journal entries"))
            .ok();
    };
    let ship = || index.run("tlog ship --journal-dir remote --to $ES --state state").ok().err;
    collect("one", "first", START * 1000);
    assert_has(&ship(), "shipped 5 messages; 0 were");
    assert_has(&ship(), "shipped 0 messages; 0 were");
    collect("late-host", "earlier", START * 999);
    collect("one", "second", START * 1001);
    assert_has(&ship(), "shipped 10 messages; 0 were");
    // Rotated, and vacuumed with the last entry that was shipped.
    index.run("mv remote/late-host.journal remote/rotated.journal; rm remote/one.journal").ok();
    collect("one", "third", START * 1002);
    assert_has(&ship(), "shipped 5 messages; 0 were");
    index.run("tlog ship remote --to $ES --state as-files").ok();
    assert_has(
        &index.run("tlog ship remote --to $ES --state as-files").ok().err,
        "shipped 0 messages; 0 were",
    );
    let _shipper = index.start("tlog ship --journal-dir remote --to $ES --state state --follow");
    for (file, rec, count) in
        [("one", "fourth", 25), ("later-host", "earliest", 30), ("one", "fifth", 35)]
    {
        collect(file, rec, START * if count == 30 { 998 } else { 1000 + count });
        wait_until(|| rec.into(), || index.count() == count);
    }
}

#[test]
fn the_administrators_templates_are_neither_outranked_nor_overwritten() {
    require!("osmem-server", "python3", "curl", "jq");
    let theirs =
        r#"{"index_patterns": ["*'$NAME'*"], "template": {"settings": {"number_of_replicas": 3}}}"#;
    let legacy = r#"{"index_patterns": ["*'$NAME'*"], "settings": {"number_of_replicas": 3}}"#;
    for (path, body) in [("_index_template/their-$NAME", theirs), ("_template/their-$NAME", legacy)]
    {
        let index = Index::new();
        index.dir.write("a", recording("r", "ann", 0, 5));
        let ran = index.run(&format!("api {path} -XPUT -d '{body}' && tlog ship a --to $ES")).ok();
        assert_has(&ran.err, "is left as it is; add tlog-rs-messages to its composed_of");
        assert_eq!(
            index
                .run(
                    "api $NAME,seen-$NAME/_settings | jq -r '.[].settings.index.number_of_replicas'"
                )
                .ok()
                .out,
            "3\n3\n"
        );
        index.run("tlog search 'ann 3' --es $ES").ok();
    }
    let index = Index::new();
    index.dir.write("a", recording("r", "ann", 0, 5));
    assert_has(
        &index.run("tlog ship --setup --to $ES").ok().err,
        "created _index_template/tlog-rs-tlog-test",
    );
    let edit = r#"api _index_template/tlog-rs-$NAME | jq '.index_templates[0].index_template | .version = 7' | api _index_template/tlog-rs-$NAME -XPUT -d @-"#;
    index.run(&format!("{edit}; tlog ship a --to $ES; tlog ship --setup --to $ES; api _index_template/tlog-rs-$NAME | jq -e '.index_templates[0].index_template.version == 7'")).ok();
    // Once it is set up, adding documents is the only right that a host needs.
    index.dir.write("a", recording("s", "ann", 0, 5)).write("conditions", "write-only");
    assert_eq!(
        index.run("tlog ship a --to $ES").ok().err,
        "tlog: shipped 5 messages; 0 were there already\n"
    );
    assert_has(&index.run("tlog ship --setup --to $ES").exits(2).err, "403");
}

#[test]
fn a_rollover_stores_nothing_twice_and_repeats_mislead_no_reader() {
    require!("osmem-server", "python3", "curl", "jq");
    for layout in ["rollover", "data-stream"] {
        let index = Index::new();
        index.dir.write("conditions", format!("{layout} elasticsearch"));
        index.run(&format!("tlog ship --setup --layout {layout} --policy keep --to $ES")).ok();
        index.dir.write("logs/a", recording("r", "ann", 0, 5));
        index.run("tlog ship logs --to $ES --state state").ok();
        let roll = r#"api $NAME-000002 -XPUT && api _aliases -d '{"actions": [{"add": {"index": "'$NAME'-000001", "alias": "'$NAME'", "is_write_index": false}}, {"add": {"index": "'$NAME'-000002", "alias": "'$NAME'", "is_write_index": true}}]}'"#;
        index.dir.write("logs/b", recording("s", "bob", 1, 5));
        assert_has(
            &index.run(&format!("{roll} && tlog ship logs --to $ES --state state")).ok().err,
            "shipped 5 messages; 0 were",
        );
        assert_eq!(
            index.run("es _mapping | jq -r '.[].mappings.properties.time.type'").ok().out,
            "double\ndouble\n"
        );
        assert_has(&index.dir.text("all-requests"), r#"index.lifecycle.name\":\"keep"#);
        index.run("tlog ship logs --to $ES --state lost").ok();
        assert_eq!(index.count(), 15);
        for command in
            ["list --json", "search 'ann 2' -c", "commands", "export --user ann --format tlog"]
        {
            assert_eq!(
                index.run(&format!("tlog {command} --es $ES")).ok().out,
                index.run(&format!("tlog {command} logs")).ok().out
            );
        }
    }
}

#[test]
fn the_specification_check_knows_a_wrong_request_and_passes_the_example_policy() {
    require!("osmem-server", "python3", "es-specification");
    let index = Index::new();
    let check = |method: &str, path: &str, body: &str| {
        index.dir.write(
            "log",
            serde_json::json!({"method": method, "path": path, "body": body}).to_string(),
        );
        index.check_requests("log")
    };
    let example =
        |name: &str| std::fs::read_to_string(project().join("schema").join(name)).unwrap();
    check("PUT", "/_ilm/policy/tlog", &example("ilm-policy.json")).ok();
    check("PUT", "/_index_template/tlog", &example("index-template.json")).ok();
    assert_has(
        &check("POST", "/a/_search", r#"{"query": {"bool": {"filtre": []}}}"#).exits(1).err,
        "filtre is unknown",
    );
    assert_has(
        &check("POST", "/a/_bulk", "{\"create\": {\"_type\": \"a\"}}\n{}\n").exits(1).err,
        "_type is unknown",
    );
    assert_has(&check("GET", "/a/_field_caps?field=a", "").exits(1).err, "parameter field");
}

#[test]
fn what_is_rotated_away_from_a_named_file_is_still_shipped() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    for name in ["ancient", "a", "b", "c", "d", "e"] {
        index.dir.write(name, recording(name, "ann", 0, 4));
    }
    let ship = "tlog ship log --to $ES --state state";
    index.run(&format!("mv ancient log.9; touch -d 2001-01-01 log.9; head -2 a >log; {ship}")).ok();
    index.run(&format!("tail -2 a >>log; mv log log.1; cp b log; {ship}")).ok();
    assert_eq!(index.count(), 8);
    index.dir.write("conditions", "429");
    let _shipper = index.start(&format!("{ship} --follow 2>said"));
    index.run("cat c >>log").ok();
    index.dir.wait_for("said", "trying again");
    index.run("mv log.1 log.3; mv log log.2; cp d log.1; cp e log; rm conditions").ok();
    wait_until(|| index.dir.text("said"), || index.count() == 20);
}
