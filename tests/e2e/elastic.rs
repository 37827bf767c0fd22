//! Elasticsearch's API, against osmem-server or the cluster that `TLOG_TEST_ES_URL` names.

use crate::support::cluster::*;
use crate::support::*;
use serde_json::{Value, json};

#[test]
fn a_sealed_recording_of_over_ten_thousand_messages_comes_back_whole() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    index.run(r"tlog keygen key; tlog-rec --seal-key=key --payload=32 -o a sh -c 'seq 45000; printf \\377' >expected; tlog ship a --to $DIRECT").ok();
    assert!(index.count() > 10_000 && index.count() == index.dir.log("a").messages.len() as u64);
    index.run("tlog export --es $DIRECT --format tlog | cmp - a && tlog verify --es $DIRECT --key key.pub").ok();
    index.run("tlog-play -g end -r es --es-baseurl=$DIRECT/tlog/_search --es-query='session:>0' | cmp - expected").ok();
    index
        .run("tlog-play -g end -r es --es-baseurl=$DIRECT/_search --es-query=user:nosuchuser")
        .exits(1);
    // The template describes every field that real documents have.
    let template = std::fs::read_to_string(project().join("schema/index-template.json")).unwrap();
    let known =
        &serde_json::from_str::<Value>(&template).unwrap()["template"]["mappings"]["properties"];
    let schema = std::fs::read_to_string(project().join("schema/message.schema.json")).unwrap();
    let stored =
        index.run("es _search | jq -c '.hits.hits[0]._source'").ok().json_lines().remove(0);
    for object in [&stored, &serde_json::from_str::<Value>(&schema).unwrap()["properties"]] {
        assert!(
            object.as_object().unwrap().keys().all(|field| known.get(field).is_some()),
            "{object}"
        );
    }
    assert_eq!(
        index.run("es _mapping | jq -r '.[].mappings.properties.time.type'").ok().out,
        "double\n"
    );
}

#[test]
fn listing_and_filters_run_on_the_server_also_under_dynamic_mapping() {
    require!("osmem-server", "python3", "curl", "jq");
    let all = [
        recording("boot-1-a", "ann", 0, 900),
        without_line(&recording("boot-2-b", "Bob \"*\" OR x", 5, 9), 4),
        recording("boot-3-c", "cat", 9, 900),
    ];
    for is_shipped in [true, false] {
        let index = Index::new();
        index.dir.write("a", all.concat());
        if is_shipped {
            drop(index.run("tlog ship a --to $DIRECT").ok())
        } else {
            index.load_as_rsyslog_does("a")
        }
        assert_eq!(index.count(), 1808);
        for filter in [
            "",
            "--user 'Bob \"*\" OR x'",
            "--user bob",
            "--host WEB1 --session 7 --last",
            "--rec 3-c",
            "--rec '*'",
            "--since '2026-12-20 14:00'",
            "--until '2026-12-20 15:00'",
        ] {
            let listed = |source| {
                index
                    .run(&format!(
                        "tlog list --json {source} {filter} | jq -c '{}'",
                        if is_shipped { "." } else { "del(.size)" }
                    ))
                    .out
            };
            assert_eq!(listed("--es $ES"), listed("a"), "{filter}");
        }
        assert_has(
            &index.run("tlog search 'x 8' --es $ES --rec 2-b --access-log log").ok().err,
            "message 4 is missing",
        );
        assert_has(
            &index.dir.text("log"),
            &format!(
                " out INF - {} POST 200 ",
                index.dir.text("proxy").trim().strip_prefix("http://").unwrap()
            ),
        );
        assert!(
            index.requests().iter().all(|request| request["received"].as_u64().unwrap() < 20_000)
        );
    }
}

#[test]
fn a_contradicting_copy_is_seen_wherever_a_page_ends() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    index
        .dir
        .write("a", recording("r", "ann", 0, 1100))
        .run("sed -n '1000s/ann 1000/eve 1000/p' a >b")
        .ok();
    ["a", "b"].iter().for_each(|file| index.load_as_rsyslog_does(file));
    assert_has(&index.run("tlog export --es $ES").ok().err, "a different message also has ID 1000");
    assert_has(&index.run("tlog list --es $ES").ok().out, "conflict");
}

#[test]
fn reading_retries_what_may_pass_and_shows_the_servers_reason() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    index.dir.write("a", recording("r", "ann", 0, 3));
    index.load_as_rsyslog_does("a");
    for faults in ["429\n503\n", "drop\n", "hang\n", "shard\n", "timed_out\n"] {
        index.dir.write("faults", faults);
        let ran = index.run("tlog search --screen . --es $ES --es-timeout 2 | cut -d: -f6").ok();
        assert_eq!((&*ran.out, &*index.dir.text("faults")), (" ann 1\n ann 2\n", ""), "{faults}");
    }
    for (faults, reason) in [
        ("shard\n".repeat(6), "1 shards failed, so the result is partial: on purpose"),
        ("400\n".into(), "400: on purpose (injected_exception)"),
    ] {
        index.dir.write("faults", faults);
        assert_has(&index.run("tlog search . --es $ES").exits(2).err, reason);
    }
    assert_has(&index.run("tlog list --es $ES-absent").exits(2).err, "no such index");
}

#[test]
fn tls_and_credentials_work_and_are_never_printed() {
    require!("osmem-server", "python3", "curl", "jq", "openssl");
    let keys = Dir::new();
    let request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
    keys.run(&format!("{request} -subj /CN=ca -keyout ca.key -out ca && {request} -subj /CN=es -keyout key -out cert -CA ca -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE")).ok();
    let [ca, certificate, key] =
        ["ca", "cert", "key"].map(|name| keys.path(name).display().to_string());
    let index = Index::behind(&format!("{certificate} {key}"));
    index.dir.write("a", recording("r", "ann", 0, 3));
    index.load_as_rsyslog_does("a");
    assert_has(&index.run("tlog list --es $ES").exits(2).err, "certificate");
    let play =
        format!("tlog-play -g end -r es --es-verbose --access-log log --es-ca {ca} --es-baseurl");
    for (command, header) in [
        (format!("TLOG_CURL_USERPWD=me:s3cret {play} $ES"), "Basic bWU6czNjcmV0"),
        (format!("{play} ${{ES/\\/\\////me:s3cr%65t@}}"), "Basic bWU6czNjcmV0"),
        (
            format!(
                "{play} ${{ES/\\/\\////me:s3cret@}} --configuration; TLOG_ES_API_KEY=id:s3cret {play} $ES"
            ),
            "ApiKey aWQ6czNjcmV0",
        ),
        (
            format!(
                "echo machine 127.0.0.1 login me password s3cret >.netrc; TLOG_ES_CA={ca} tlog list --es $ES"
            ),
            "Basic bWU6czNjcmV0",
        ),
    ] {
        let ran = index.run(&format!("{command} && echo 401 >faults && ! {{ {command}; }}")).ok();
        let said = ran.out + &ran.err + &index.dir.text("log");
        assert!(
            said.contains("401") && !said.contains("s3cr") && !said.contains("czNjcmV0"),
            "{said}"
        );
        let requests = index.requests();
        assert!(
            !requests.is_empty()
                && requests.iter().all(|request| request["authorization"] == header),
            "{command}"
        );
    }
}

#[test]
fn shipping_checks_each_item_and_resumes_with_nothing_lost_or_doubled() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    let ship = |faults: &str| {
        index.dir.write("faults", faults);
        index.run("tlog ship logs --to $ES")
    };
    index.dir.write("logs/a", recording("r1", "ann", 0, 2500));
    assert_has(&ship("none\n403\n").exits(2).err, "403: on purpose");
    assert_eq!(index.count(), 1000);
    assert_has(
        &ship("item429\n503\ndrop\n").ok().err,
        "shipped 1499 messages; 1 were there already",
    );
    assert_eq!(index.count(), 2500);

    index.run("gzip logs/a").ok();
    index.dir.write("logs/a", recording("r2", "bob", 0, 5));
    assert_has(
        &ship("item400\n").exits(2).err,
        "logs/a: line 1: the server rejects this message: failed to parse field [pid]",
    );
    assert_has(&index.run("tlog tail - <.local/state/tlog/*.rejected").ok().out, "job of bob");
    assert_has(&ship("item400\n").exits(2).err, "the server rejected 1 messages");
    assert_has(&ship("").ok().err, "shipped 1 messages; 0 were there already");
    index.run("ls .local/state/tlog/*.rejected").exits(2);
    assert_has(&ship("").ok().err, "shipped 0 messages; 0 were there already");
    // A file that begins as a shipped one did is not taken on trust.
    index.run("sed -i 's/bob 3/eve 3/' logs/a").ok();
    assert_has(&ship("").ok().err, "shipped 1 messages");
    assert_has(
        &index.run("rm -r .local; tlog ship logs --to $ES").ok().err,
        "shipped 0 messages; 2505 were there already",
    );
    assert_has(
        &index.run("es '' -XDELETE && tlog ship logs --to $ES").ok().err,
        "shipped 2505 messages",
    );
}

#[test]
fn a_following_shipper_outlasts_an_outage_and_a_crash_and_tail_sees_it_all() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    index.dir.write("logs/a", recording("r1", "ann", 0, 5));
    let shipper = index.start("tlog ship logs --to $ES --follow --state state 2>/dev/null");
    wait_until(|| "the first messages".into(), || index.count() == 5);
    let _tail = index.start("tlog tail --es $DIRECT >tailed");
    index.dir.write("faults", "503\ndrop\nhang\n").write("logs/b", recording("r2", "bob", 0, 5));
    wait_until(|| "the outage".into(), || index.dir.text("faults").is_empty());
    drop(shipper);
    index.dir.write("logs/c", recording("r3", "cat", 0, 5));
    let _shipper = index.start("tlog ship logs --to $ES --follow --state state");
    wait_until(
        || index.dir.text("tailed"),
        || index.count() == 15 && index.dir.text("tailed") == index.run("cat logs/*").out,
    );
    assert_eq!(
        json!(index.run("tlog list --es $ES --json | jq -j .status").out),
        "complete".repeat(3)
    );
}
