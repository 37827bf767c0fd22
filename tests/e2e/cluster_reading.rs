//! Reading from indices that we did not make, and by ways that are not direct.

use crate::support::cluster::*;
use crate::support::*;

/// Stores the file's lines in `$NAME-{suffix}`, which is behind the alias `$NAME`.
fn load(index: &Index, suffix: &str, properties: &str, lines: &str) {
    let create = format!(
        r#"api $NAME-{suffix} -XPUT -d '{{"aliases": {{"'$NAME'": {{}}}}, "mappings": {{"properties": {{{properties}}}}}}}'"#
    );
    let fill = format!(
        r#"sed 's/^/{{"index":{{}}}}\n/' lines | api "$NAME-{suffix}/_bulk?refresh=true" --data-binary @- | jq -e '.errors | not'"#
    );
    index.dir.write("lines", lines);
    index.run(&format!("{create} && {fill}")).ok();
}

#[track_caller]
fn assert_reads_as(index: &Index, messages: &str) {
    index.dir.write("all", messages);
    for command in [
        "list --json",
        "list --json --user ann",
        "list --json --host web1 --session 7",
        "list --json --rec 2-b",
        "list --json --since 2026-12-20",
        "search '^ann [12]$' --user ann",
    ] {
        let [got, expected] = ["--es $ES", "all"].map(|source| {
            index.run(&format!(r#"tlog {command} {source} | sed 's/"size":[^,]*//' | sort"#)).ok()
        });
        assert_eq!((got.out, got.err), (expected.out, expected.err), "{command}");
    }
}

#[test]
fn indices_that_are_mapped_differently_are_read_as_one() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    let all = ["1-a", "2-b", "3-c", "4-d", "5-e"]
        .map(|rec| recording(rec, "ann", rec.as_bytes()[0].into(), 4));
    let names = |mapping: &str| {
        ["rec", "host", "user"].map(|name| format!(r#""{name}": {mapping}"#)).join(",")
    };
    let (head, rest) = all[4].split_once('\n').unwrap();
    load(&index, "a", &names(r#"{"type": "keyword"}"#), &format!("{}{head}\n", all[0]));
    load(
        &index,
        "b",
        &names(r#"{"type": "text", "fields": {"raw": {"type": "keyword"}}}"#),
        &format!("{}{rest}", all[1]),
    );
    load(&index, "c", "", &all[2]);
    load(&index, "d", &names(r#"{"type": "text"}"#), &all[3]);
    let others =
        recording("6-f", "bob", 60, 4) + &recording("7-g", "ann", 61, 4).replace("web1", "web10");
    load(&index, "e", r#""user": {"type": "text"}"#, &others);
    assert_reads_as(&index, &(all.concat() + &others));
}

#[test]
fn other_logs_in_an_index_or_beside_it_are_passed_over() {
    require!("osmem-server", "python3", "curl", "jq");
    let all = recording("1-a", "ann", 0, 4) + &recording("2-b", "ann", 1, 4);
    let others =
        |fields: &str| format!("{{\"message\":\"GET /\",\"user\":\"ann\"{fields}}}\n").repeat(1200);
    for fields in ["", r#","id":"a request","session":"a cookie""#] {
        let index = Index::new();
        load(&index, "a", "", &(others(fields) + &all));
        assert_reads_as(&index, &all);
        load(&index, "b", "", &others(r#","host":{"name":"web1"},"id":"x""#));
        assert_reads_as(&index, &all);
    }
}

#[test]
fn following_sees_a_document_however_late_it_comes() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    index.dir.write("a", recording("first", "ann", 0, 2));
    index.run("tlog ship a --to $DIRECT").ok();
    let _tail = index.start("tlog tail --es $ES >tailed");
    index.dir.wait_for("tailed", "first");
    for (rec, stamp) in [
        ("late", "5 minutes ago"),
        ("ahead", "2 days"),
        ("years", "3 years ago"),
        ("unstamped", ""),
        ("prompt", "now"),
    ] {
        index.dir.write("a", recording(rec, "ann", 0, 2));
        let field = if stamp.is_empty() {
            String::new()
        } else {
            format!(r#"\"timestamp\":\"$(date -d '{stamp}' +%FT%TZ)\","#)
        };
        index.run(&format!(r#"sed "s/^{{/{{\"index\":{{}}}}\n{{{field}/" a | es '_bulk?refresh=true' --data-binary @-"#)).ok();
        index.dir.wait_for("tailed", &format!("\"{rec}\""));
    }
    wait_until(|| index.dir.text("tailed"), || index.dir.text("tailed").lines().count() == 12);
}

#[test]
fn a_path_before_the_index_is_the_proxys() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    index.dir.write("a", recording("r", "ann", 0, 2));
    for prefix in ["es", "es@v1"] {
        let url = format!("${{ES%/*}}/{prefix}/tlog");
        index.run(&format!("tlog ship a --to {url} && tlog list --es {url}/")).ok();
        assert_eq!(
            index.run(&format!("tlog-play -g end -r es --es-baseurl={url}/_search")).ok().out,
            "ann 1\r\n"
        );
        assert!(
            index.requests().iter().all(|request| request["path"]
                .as_str()
                .unwrap()
                .starts_with(&format!("/{prefix}/")))
        );
    }
}

#[test]
fn proxy_variables_choose_as_they_do_for_curl() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    index.dir.write("a", recording("r", "ann", 0, 2));
    for variables in [
        "http_proxy=$P",
        "HTTP_PROXY=$P",
        "https_proxy=$P",
        "ALL_PROXY=${P#http://}",
        "http_proxy=$P all_proxy=127.0.0.1:1",
        "http_proxy=$P no_proxy=a,127.0.0.0/8",
        "http_proxy=$P NO_PROXY='*'",
        "http_proxy=$P no_proxy=127.0.0.2",
        "http_proxy=http://me:s%40cret@${P#http://}",
    ] {
        let [ours, curls] =
            ["tlog ship a --state state --to $DIRECT", "curl -sf $DIRECT"].map(|command| {
                let unset =
                    "unset {http,https,all,no}_proxy {HTTP,HTTPS,ALL,NO}_PROXY; rm -f state";
                index.run(&format!("{unset}; P=${{ES%/*}}; {variables} {command}")).ok();
                index.requests().first().map(|request| {
                    (
                        request["path"].as_str().unwrap().starts_with(&index.server),
                        request["proxy_authorization"].clone(),
                    )
                })
            });
        assert_eq!(ours, curls, "{variables}");
    }
    assert_has(
        &index
            .run("no_proxy= NO_PROXY= http_proxy=socks5://127.0.0.1:1 tlog list --es $DIRECT")
            .exits(2)
            .err,
        "http_proxy names a proxy",
    );
}
