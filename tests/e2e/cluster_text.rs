//! The text that is shipped beside the messages, and the searches that it narrows.

use crate::support::cluster::*;
use crate::support::*;

fn login(number: u64) -> String {
    let script = Script::starting(
        &format!("r{number:02}"),
        ["ann", "bob"][number as usize % 2],
        START + number * 60_000,
    )
    .window(0, 30, 5);
    let mut script =
        (1..20).fold(script, |script, n| script.out(n, format!("{}\r\n", "padding ".repeat(200))));
    if number == 5 {
        script.0.command("deploy okapi");
    }
    match number {
        1 => script.out(30, "wa\x1b[31m").out(31, "x\x08lrus Straſſe ПРИВЕТ 日本語です\r\n"),
        2 => script.out(30, "twenty-seven columns of it:giraffe\r\n"),
        3 => script.out(30, "ocelot").out(2000, "\x1b[99D\x1b[Kgone\r\n"),
        4 => script
            .out(30, "$ \x1b[?2004h")
            .keys(900, "hunx\x7fter2\r")
            .out(901, "hunter2\r\n\x1b[?2004l")
            .out(999, "$ "),
        6 => script.out(30, "never ended: wombat"),
        _ => script,
    }
    .end()
}

const SEARCHES: [&str; 12] = [
    "search walrus",
    "search -i 'STRASSE|привет'",
    "search 日本語で",
    "search it:giraffe -C1",
    "search ocelot",
    "search --input hunter2",
    "search --command okapi",
    "search okapi",
    "search 'wom[bp]at' --user ann",
    "search -c 'g.n'",
    "search nowhere",
    "commands",
];

#[track_caller]
fn assert_same_answers(index: &Index, plain: &str) {
    index.count();
    for command in SEARCHES {
        let [got, expected] =
            ["--es $ES", plain].map(|source| index.run(&format!("tlog {command} {source}")));
        assert_eq!(
            (got.code, got.out, got.err),
            (expected.code, expected.out, expected.err),
            "{command}"
        );
    }
}

/// Of what a search without the text fetches.
fn share_fetched(index: &Index, command: &str) -> f64 {
    let [narrowed, full] = ["", "--no-index"].map(|flag| {
        index.count();
        index.requests();
        index.run(&format!("tlog {command} --es $ES {flag}")).ok();
        index.requests().iter().map(|request| request["received"].as_f64().unwrap()).sum::<f64>()
    });
    narrowed / full
}

fn with_logins() -> Index {
    let index = Index::new();
    index.dir.write("logs/a", (0..40).map(login).collect::<String>());
    index
}

#[test]
fn the_cluster_narrows_a_search_and_the_answers_are_those_of_files() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = with_logins();
    index.run("tlog ship logs --to $ES").ok();
    assert_same_answers(&index, "logs");
    for command in ["search walrus", "search -i GIRAFFE", "commands"] {
        assert!(share_fetched(&index, command) < 0.1, "{command}");
    }
    let asked = index.run("api 'seen-'$NAME'/_search?q=command:hunter2' | jq -c '.hits.hits[]._source | [.recording, .user, .position]'");
    assert_eq!(asked.ok().out, "[\"r04\",\"ann\",\"00:00:00.901\"]\n");
    // Text that has been deleted, and messages that have come without any.
    index
        .run(r#"api seen-$NAME/_delete_by_query -d '{"query": {"match": {"text": "giraffe"}}}'"#)
        .ok();
    index.dir.write(
        "logs/b",
        login(3).replace("r03", "r50") + &login(7).replace("padding padding", "walrus  padding"),
    );
    index.run("tlog ship logs/b --no-text --to $ES").ok();
    index.count();
    assert_eq!(index.run("tlog search -l 'giraffe|ocelot' --es $ES").ok().out, "r02\nr03\nr50\n");
    assert_has(
        &index.run("tlog search nowhere --es $ES").exits(1).err,
        "a different message also has ID",
    );
}

#[test]
fn recordings_without_text_are_searched_in_full_until_it_is_filled_in() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = with_logins();
    index.load_as_rsyslog_does("logs/a");
    assert_same_answers(&index, "logs");
    assert_has(&index.run("tlog ship --fill --to $ES").ok().err, "0 recordings had theirs");
    assert_same_answers(&index, "logs");
    assert!(share_fetched(&index, "search walrus") < 0.1);
    assert_has(
        &index.run("tlog ship --es $ES --to $ES").ok().err,
        "shipped 0 documents of text; 40 recordings had theirs",
    );
    assert_eq!(index.count(), index.dir.text("logs/a").lines().count() as u64);
}

#[test]
fn text_of_another_emulator_version_rules_nothing_out() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = with_logins();
    index.run("tlog ship logs --to $ES").ok();
    index.count();
    assert!(share_fetched(&index, "search walrus") < 0.1);
    let outdated = r#".hits.hits[] | select(._source.emulator) | {index: {_index, _id}}, (._source | .emulator = "0")"#;
    index
        .run(&format!(
            "api seen-$NAME/_search?size=9999 | jq -c '{outdated}' | api '_bulk?refresh=true' --data-binary @-"
        ))
        .ok();
    assert_same_answers(&index, "logs");
    assert!(share_fetched(&index, "search walrus") > 0.9);
}

#[test]
fn text_that_is_refused_holds_up_no_message_and_is_made_up_for() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = with_logins();
    index.dir.write("conditions", "no-text");
    assert_has(&index.run("tlog ship logs --to $ES").ok().err, "the text is left for later");
    assert_same_answers(&index, "logs");
    assert_has(&index.run("rm conditions; tlog ship logs --to $ES").ok().err, "shipped 0 messages");
    assert!(share_fetched(&index, "search walrus") < 0.1);
}

#[test]
fn a_shipper_that_is_killed_in_a_live_recording_loses_no_line() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = with_logins();
    let live = login(1).replace("r01", "r60").replace("lrus", "rran");
    let (head, rest) = live.split_at(live[..live.find("rran").unwrap()].rfind('\n').unwrap() + 1);
    index.dir.write("logs/live", head);
    let follow = || index.start("tlog ship logs --to $ES --follow --state state");
    let shipper = follow();
    index.dir.wait_for("state", "\"owed_text\":[\"r60\"]");
    drop(shipper);
    index.dir.write("rest", rest).run("cat rest >>logs/live").ok();
    let _shipper = follow();
    index.dir.wait_for("state", "\"owed_text\":[]");
    index.count();
    assert_eq!(index.run("api 'seen-'$NAME'/_count?q=text:warran' | jq .count").ok().out, "1\n");
    assert_same_answers(&index, "logs");
    assert!(share_fetched(&index, "search warran") < 0.1);
}

#[test]
fn a_released_position_is_taken_up_and_its_text_filled_in() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    let messages = "$PROJECT/tests/fixtures/sealed-2.3.log";
    index
        .run("cat $PROJECT/tests/fixtures/ship/bulk | es '_bulk?refresh=true' --data-binary @-")
        .ok();
    index.run(&format!("tlog export --es $ES --format tlog | cmp - {messages}")).ok();
    let moved = r#"sed "s|/var/log/tlog/ to [^\"]*|$PROJECT/tests/fixtures/ to $ES|" $PROJECT/tests/fixtures/ship/position.json"#;
    let ran = index.run(&format!("{moved} >state; tlog ship {messages} --to $ES --state state"));
    assert_eq!(ran.ok().err, "tlog: shipped 0 messages; 0 were there already\n");
    index.count();
    assert_has(&index.run("tlog ship --fill --to $ES").ok().err, "1 recordings had theirs");
}

#[test]
fn the_clusters_text_covers_the_starting_command_and_a_shells_input() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    index.dir.write("logs", crate::coverage::four_ways());
    index.run("tlog ship logs --to $ES").ok();
    index.count();
    for command in
        ["search 'rm -rf'", "search --input nothing", "search done --user ann --since 2026-12-20"]
    {
        let [got, expected] = ["--es $ES", "logs"]
            .map(|source| index.run(&format!("tlog {command} {source} | sort")));
        assert_eq!((got.out, got.err), (expected.out, expected.err), "{command}");
        assert_eq!(got.coverage.trim(), expected.coverage.trim().replace(" (started)", ""));
    }
    assert_has(&index.run("tlog search word --es $ES --user ANN").exits(1).err, "try --user ann");
}

#[test]
fn a_recording_whose_seal_fails_is_reported_by_the_shipper_and_by_every_search() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = Index::new();
    index.run("tlog keygen key; tlog-rec --seal-key=key -o a sh -c 'echo de$0' ed; sed -i s/deed/seed/ a").ok();
    assert_has(&index.run("tlog ship a --to $ES").ok().err, "SEAL FAILED");
    index.count();
    assert_has(&index.run("tlog search deed --es $ES").exits(1).err, "SEAL FAILED");
}

#[test]
fn the_number_of_requests_follows_the_candidates_and_not_the_size_of_the_cluster() {
    require!("osmem-server", "python3", "curl", "jq");
    const LOGINS: u64 = 10_500;
    let index = Index::new();
    let login = |number: u64, word: &str| {
        let rec = format!("{:016x}", fastrand::Rng::with_seed(number).u64(..));
        let mut script = Script::starting(&rec, "ann", START + number * 1000);
        script.0.command(word);
        script.end()
    };
    let word = |number| if number % 4000 == 7 { "needle" } else { "hay" };
    index
        .dir
        .write("logs", (0..LOGINS).map(|number| login(number, word(number))).collect::<String>());
    index.dir.write(
        "late",
        (LOGINS..LOGINS + 3).map(|number| login(number, "needle")).collect::<String>(),
    );
    index.run("tlog ship logs --to $DIRECT").ok();
    let search = |arguments: &str| {
        index.count();
        index.requests();
        let ran = index.run(&format!("tlog search {arguments} --es $ES"));
        (ran.out.lines().count(), ran.coverage.trim().to_owned(), index.requests().len())
    };
    // Each page of 500 recordings would take four.
    for (arguments, hits, most) in
        [("nothing", 0, 14), ("needle", 3, 20), ("needle --since 2026-12-20", 3, 36)]
    {
        let (found, coverage, requests) = search(arguments);
        assert_eq!((found, coverage), (hits, format!("{LOGINS} recordings")), "{arguments}");
        assert!(requests <= most, "{arguments}: {requests}");
    }
    index.run("tlog ship late --no-text --to $DIRECT").ok();
    let (found, coverage, requests) = search("needle --since '2026-12-20 11:00'");
    assert_eq!((found, coverage), (5, format!("{} recordings", LOGINS + 3 - 3600)));
    assert!(requests <= 50, "{requests}");
}

#[test]
fn an_index_of_text_from_an_earlier_release_gives_the_same_answers_and_gains_its_new_field() {
    require!("osmem-server", "python3", "curl", "jq");
    let index = with_logins();
    index.run("jq 'del(.template.mappings.properties.totals)' $PROJECT/schema/text-component.json >old
        api _component_template/tlog-rs-text -XPUT -d @old; jq .template old | api seen-$NAME -XPUT -d @-").ok();
    index.run("tlog ship logs --to $ES").ok();
    assert_same_answers(&index, "logs");
    assert_eq!(
        index.run("tlog ship --setup --to $ES").ok().err.matches("added the field totals").count(),
        2
    );
    assert_lacks(&index.run("tlog ship --setup --to $ES").ok().err, "added");
    assert_same_answers(&index, "logs");
}
