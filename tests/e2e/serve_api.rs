//! `tlog serve`, as scripts and strangers meet it.

use crate::support::booted::Booted;
use crate::support::cluster::Index;
use crate::support::logins::{JOURNAL_REMOTE, RECORDER, export};
use crate::support::server::Server;
use crate::support::*;
use serde_json::{Value, json};

const VIEWS: [&str; 6] =
    ["recording?", "frames?", "transcript?", "hits?q=a&", "activity?", "download?"];

/// `r0` to `r69`, an hour apart, of `ann` and `bob` in turn.
fn many() -> String {
    let login = |number: u64| {
        let user = ["ann", "bob"][number as usize % 2];
        let script = Script::starting(&format!("r{number}"), user, START + number * 3_600_000)
            .window(0, 40, 8);
        let script = script
            .out(0, "\x1b[?2004h$ ")
            .out(900, format!("job{number}"))
            .out(1000, "\r\n\x1b[?2004l");
        script
            .out(1100, format!("{user} line\r\n").repeat(number as usize % 4) + "\x1b[?2004h$ ")
            .end()
    };
    (0..70).map(login).collect()
}

fn newest_first(mut items: Vec<Value>) -> Vec<Value> {
    items.sort_by_key(|item| {
        std::cmp::Reverse(item["rec"].as_str().unwrap()[1..].parse::<u64>().unwrap())
    });
    items
}

#[test]
fn its_pages_add_up_to_the_commands_answers() {
    require!("curl");
    let dir = Dir::new();
    let server = Server::start(dir.write("a", many()), "a");
    let printed = |command: &str| {
        newest_first(dir.run(&format!("tlog {command} --json a")).ok().json_lines())
    };
    for _ in ["without an index", "with one"] {
        assert_eq!(server.items("recordings?limit=30"), printed("list"));
        assert_eq!(
            server.items("recordings?user=bob&since=2026-12-22T00:00:00Z"),
            printed("list --user bob --since 2026-12-22")
        );
        assert_eq!(server.items("search?q=line&limit=7"), printed("search line"));
        assert_eq!(
            server.items("search?q=JOB[13]$&ignore_case=1&context=1&limit=3"),
            printed("search -i -C1 'JOB[13]$'")
        );
        let commands = server.items("search?q=job6&in=commands&user=ann");
        assert_eq!(
            Vec::from_iter(commands.iter().map(|item| &item["line"])),
            ["job68", "job66", "job64", "job62", "job60", "job6"]
        );
        dir.run("tlog index a").ok();
    }
    let first = server.json("recordings?limit=1&status=complete");
    assert_eq!(
        (&first["total"], first["chart"]["counts"].as_array().unwrap().len()),
        (&json!(70), 70)
    );
    assert_eq!(server.json("recordings?status=gaps")["items"], json!([]));
    assert_eq!(
        [
            server.settled("download?rec=69").0,
            server.settled("recording?rec=69").0,
            server.settled("download?rec=6").0
        ],
        [200, 200, 400]
    );
    for format in ["text", "html", "asciicast", "tlog", "raw"] {
        let (status, body) =
            server.ask(&format!("/api/download?rec=r3&format={format}&from=0:01"), "");
        assert_eq!(
            (status, body),
            (200, dir.run(&format!("tlog export a --rec r3 --format {format} --from 0:01")).out)
        );
    }
}

#[test]
fn it_is_closed_to_strangers_and_other_sites() {
    require!("curl");
    let dir = Dir::new();
    let (server, other) = (
        Server::start(dir.write("a", many()), "a --allow-host tlog.test"),
        Server::start(&dir, "a"),
    );
    assert!(server.url.starts_with("http://127.0.0.1:") && server.token() != other.token());
    let status = |flags: &str, path: &str| {
        dir.run(&format!(
            "curl --noproxy '*' -s -o body -D head -w '%{{http_code}}' {flags} '{}{path}'",
            server.base()
        ))
        .out
    };
    for path in VIEWS
        .map(|view| format!("{view}rec=r1"))
        .into_iter()
        .chain(["recordings", "search?q=a", "server", "other"].map(String::from))
    {
        for flags in [
            "",
            &format!("-H 'Authorization: Bearer {}'", other.token()),
            "-H 'X-Remote-User: ann'",
            "-b tlog=x",
        ] {
            assert_eq!(status(flags, &format!("/api/{path}")), "401", "{path} {flags}");
        }
    }
    assert_eq!(
        status("-c jar", "/?token=wrong&rec=r1") + &status("-b jar", "/api/recordings"),
        "303401"
    );
    assert_eq!(status("-c jar", &format!("/?rec=r1&token={}", server.token())), "303");
    let head = dir.text("head");
    assert!(
        head.contains("location: ./?rec=r1\r")
            && head.contains("HttpOnly; SameSite=Strict")
            && !head.contains(server.token())
    );
    assert_eq!(status("-b jar", "/api/recordings") + &status("", "/"), "200200");
    assert_has(&dir.text("head"), "content-security-policy: default-src 'none'; script-src 'self'");
    for (flags, expected) in [
        ("-H 'Host: tlog.test'", 200),
        ("-H 'Host: localhost:99' -H 'Origin: http://localhost:99'", 200),
        ("-H 'Host: evil.test'", 403),
        ("-H 'Host: localhost.evil.test'", 403),
        ("-H 'Origin: http://evil.test'", 403),
        ("-H 'Origin: null'", 403),
        ("-H 'Origin: http://127.0.0.1:1'", 403),
        ("-H 'Sec-Fetch-Site: same-site'", 403),
        ("-H Host:", 400),
        ("-X DELETE", 405),
        ("-d x", 405),
        ("-X GET -d x", 413),
        (&format!("-H 'X: {}'", "x".repeat(20_000)), 431),
    ] {
        assert_eq!(server.ask("/api/recordings", flags).0, expected, "{flags:.50}");
    }
    for (path, expected, cause) in [
        ("/../a", 404, "nothing"),
        ("/api/recordings?path=a", 400, "no parameter"),
        ("/api/download?rec=../a", 404, "no such"),
        ("/api/search", 400, "needed"),
        ("/api/search?q=(", 400, "regular"),
        ("/api/search?q=(\\w{99}){999}", 400, "size limit"),
        (&format!("/api/search?q={}", "a".repeat(1025)), 400, "1024"),
        ("/api/recordings?cursor=x", 400, "cursor"),
        ("/api/recordings?since=soon", 400, "since"),
        ("/api/recordings?limit=1001", 400, "1000"),
        ("/api/download?rec=r1&from=9:00", 400, "past the end"),
    ] {
        let (status, body) = server.ask(path, "");
        assert!(status == expected && body.contains(cause), "{path:.50}: {status} {body}");
    }
    for (arguments, cause) in [
        ("a --listen 0.0.0.0:0", "needs TLS"),
        ("a --listen 0 --user-header X", "needs --listen unix"),
        ("- --listen 0", "pipe"),
        ("absent --listen 0", "absent"),
    ] {
        assert_has(&dir.run(&format!("tlog serve {arguments}")).exits(2).err, cause);
    }
}

#[test]
fn it_speaks_tls_and_on_a_socket_takes_the_proxys_word() {
    require!("curl", "openssl");
    let dir = Dir::new();
    dir.write("a", many()).run("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=a -addext subjectAltName=IP:127.0.0.1").ok();
    let server = Server::start(&dir, "a --tls-cert cert --tls-key key");
    assert!(
        server.url.starts_with("https://")
            && server.ask("/api/recordings", "--cacert cert").0 == 200
    );
    assert_has(
        &dir.run(&format!("curl --noproxy '*' -si --cacert cert '{}'", server.url)).out,
        "; Secure",
    );
    assert_has(
        &dir.run("tlog serve a --listen 0 --tls-cert key --tls-key key").exits(2).err,
        "no certificate",
    );
    for _ in ["a new socket", "one that is left over"] {
        let _server = dir.write("out", "").start(
            "tlog serve a --listen unix:socket --user-header X-Name --access-log access >out",
        );
        dir.wait_for("out", "unix:socket");
        let status = |flags: &str| {
            dir.run(&format!("curl -s -o /dev/null -w '%{{http_code}}' --unix-socket socket {flags} http://localhost/api/recordings")).out
        };
        assert_eq!(
            [status("-H 'X-Name: eve a'"), status(""), status("-H 'X-Name: a' -H 'X-Name: b'")],
            ["200", "401", "401"]
        );
        assert_eq!(dir.run("stat -c %a socket").out, "600\n");
        assert_has(&dir.run("tlog serve a --listen ./socket").exits(2).err, "in use");
    }
    assert_has(&dir.text("access"), " eve%20a - ");
}

#[test]
fn no_request_reaches_past_its_filter() {
    require!("curl");
    let dir = Dir::new();
    dir.write("a", many());
    for (filter, count) in [
        ("--user ann", 35),
        ("--last --user ann", 1),
        ("--since 2026-12-23T06:30:00Z --until 2026-12-23T05:00:00Z", 0),
        ("--until 2026-12-20T10:30:00Z", 1),
        ("--since 2026-12-23T05:30:00Z", 2),
        ("--rec r6", 1),
        ("--host other", 0),
    ] {
        let server = Server::start(&dir, &format!("a {filter}"));
        for view in VIEWS {
            assert_eq!(server.settled(&format!("{view}rec=r63")).0, 404, "{filter} {view}");
        }
        for asked in ["rec=r63", "user=bob", "host=web1", "since=2020-01-01&until=2030-01-01"] {
            let answers = [
                server.json(&format!("recordings?{asked}")),
                server.json(&format!("search?q=job&{asked}")),
            ];
            assert!(
                answers.iter().all(|answer| !answer.to_string().contains("r63")),
                "{filter} {asked}"
            );
        }
        assert_eq!(server.json("recordings?")["total"], count, "{filter}");
        assert_eq!(server.settled("recording?rec=r63").0, 404, "{filter}");
    }
}

#[test]
fn with_redact_nothing_served_has_a_secret_or_tells_of_one() {
    require!("curl");
    let dir = Dir::new();
    dir.run("tlog keygen key; tlog keygen --encryption id; echo TOKEN=QVWXYQVW | tlog-rec --log-input --seal-key=key --encrypt-to=$(cat id.pub) -o a sh -c 'cat; : PASSWORD=WXYQVWXY'; tlog index a").ok();
    let rec = dir.log("a").messages[0]["rec"].as_str().unwrap().to_owned();
    let server = Server::start(&dir, "a --identity id --key key.pub --redact");
    let formats = ["text", "commands", "html", "tlog", "raw"]
        .map(|format| format!("download?redact=0&format={format}&"));
    let others = [
        "search?q=.&",
        "search?q=.&in=commands&",
        "search?q=.&in=keys&",
        "frames?at=9999&",
        "hits?q=token&",
    ];
    for path in VIEWS
        .into_iter()
        .chain(["recordings?"])
        .chain(others)
        .chain(formats.iter().map(String::as_str))
    {
        let (status, body) = server.settled(&format!("{path}rec={rec}"));
        assert!(status == 200 && !body.contains("QVW"), "{path}: {body}");
        assert!(!others.contains(&path) || body.contains("=********"), "{path}: {body}");
    }
    assert_eq!(server.json("recordings?")["items"][0]["command"], "sh …");
    let count = |pattern: &str| server.items(&format!("search?q={pattern}")).len();
    assert_eq!(
        ["QVWXY", "TOKEN=[Q*]", "TOKEN=[Z*]", "TOKEN=QVWXY|TOKEN=\\*"].map(count),
        // On the screen, and in the starting command.
        [0, 2, 2, 2]
    );
    assert_eq!(server.json(&format!("recording?rec={rec}"))["seal"]["verdict"], "verified");
    assert_lacks(&dir.text("access"), "QVW");

    let open = Server::start(&dir, "a --identity id");
    assert_eq!(
        ["0", "1"].map(|flag| open
            .ask(&format!("/api/download?rec={rec}&redact={flag}"), "")
            .1
            .contains("QVW")),
        [true, false]
    );
    let locked = Server::start(&dir, "a");
    let (found, view) =
        (locked.json("search?q=TOKEN"), locked.settled(&format!("recording?rec={rec}")));
    assert!(
        found["partial"] == true
            && found["warnings"].to_string().contains("encrypted")
            && view.0 == 403,
        "{found} {view:?}"
    );
    dir.write("access", "");
    assert_eq!(locked.settled(&format!("download?rec={rec}")).0, 403);
    assert_eq!(dir.text("access").matches(" download ").count(), 1);
}

#[test]
fn what_is_shown_is_logged_first() {
    require!("curl");
    let dir = Dir::new();
    let server = Server::start(dir.write("a", many()), "a");
    for path in [
        "recordings?user=ann",
        "search?q=a%20b",
        "recording?rec=r1",
        "frames?rec=r1",
        "frames?rec=r2",
        "hits?rec=r1&q=x",
        "download?rec=r1&format=raw",
        "frames?rec=none",
    ] {
        server.settled(path);
    }
    let (log, me) = (dir.text("access"), dir.run("id -un").out);
    let lines = log.lines().filter(|line| line.contains(" access ")).map(|line| {
        let fields = Vec::from_iter(line.split(' '));
        assert!(fields[8].starts_with("127.0.0.1:") && fields[13] == me.trim(), "{line}");
        [fields[9], fields[10], fields[14], fields[15]].join(" ")
    });
    assert_eq!(
        Vec::from_iter(lines),
        [
            "list 200 - user=ann",
            "search 200 - pattern=a%20b",
            "view 200 r1 -",
            "view 200 r2 -",
            "search 200 r1 pattern=x",
            "download 200 r1 format=raw",
            "view 404 none -",
        ]
    );
    dir.run("ln -sf /dev/full access").ok();
    for path in [
        "recordings",
        "search?q=job",
        "recording?rec=r1",
        "frames?rec=r3",
        "frames?rec=r3",
        "download?rec=r1",
    ] {
        let (status, body) = server.ask(&format!("/api/{path}"), "");
        assert!(status == 500 && body.contains("access log"), "{path}: {body}");
    }
}

/// A search of it for `SLOW` would take minutes, in any build.
fn with_slow_source(dir: &Dir) -> &Dir {
    let text: String =
        random_bytes(1, 900).iter().map(|byte| if byte % 2 == 0 { 'a' } else { 'é' }).collect();
    let mut random = fastrand::Rng::with_seed(1);
    let line = |_| format!("{}\r\n", text.chars().skip(random.usize(..400)).collect::<String>());
    let script = Script::new("long", "ann")
        .out(0, "start\r\n")
        .out(1000, (0..12_000).map(line).collect::<String>());
    dir.write(
        "a",
        script.out(2000, "the end").end() + &Script::new("short", "bob").out(0, "quick\r\n").end(),
    )
}

const SLOW: &str = "/api/search?user=ann&q=(a|%C3%A9)*a(\\b|a|%C3%A9){300}\\bz?\\d";

#[test]
fn a_slow_search_holds_up_no_other_and_stops_when_it_is_abandoned() {
    require!("curl");
    let dir = Dir::new();
    let server = Server::start(with_slow_source(&dir), "a");
    server.json("recordings?user=ann");
    let slow = dir.start(&server.curl(SLOW));
    let threads =
        || std::fs::read_dir(format!("/proc/{}/task", server.process.0.id())).unwrap().count();
    wait_until(|| "the search's threads".into(), || threads() > 3);
    assert_eq!(server.items("search?q=quick&user=bob").len(), 1);
    assert_lacks(&dir.text("access"), "user=ann pattern");
    drop(slow);
    dir.wait_for("access", " search 499 ");
    wait_until_calm(server.process.0.id());

    let (status, body) = Server::start(&dir, "a --time-limit 1").ask(SLOW, "");
    assert!(status == 504 && body.contains("more than 1 s"), "{body}");
}

#[test]
fn a_fifth_search_is_told_to_wait_while_listings_go_on() {
    require!("curl");
    let dir = Dir::new();
    let server = Server::start(with_slow_source(&dir), "a");
    server.json("recordings?user=ann");
    let _slow = [(); 5].map(|()| dir.start(&(server.curl(SLOW) + " >/dev/null")));
    dir.wait_for("access", " search 429 ");
    assert_eq!(server.items("recordings?user=bob").len(), 1);
}

/// Until it uses no more of the processor. It wakes each second, so it is never idle for long.
fn wait_until_calm(pid: u32) {
    let used = || {
        std::fs::read_to_string(format!("/proc/{pid}/stat"))
            .unwrap()
            .split(' ')
            .skip(13)
            .take(2)
            .collect::<String>()
    };
    let (mut last, mut unchanged) = (String::new(), 0);
    wait_until(used, || {
        unchanged = if std::mem::replace(&mut last, used()) == last { unchanged + 1 } else { 0 };
        unchanged > 30
    });
}

#[test]
fn a_long_recording_comes_in_pieces() {
    require!("curl");
    let dir = Dir::new();
    let server = Server::start(with_slow_source(&dir), "a");
    let ready = |path: &str| server.json(path).to_string();
    assert_has(&ready("frames?rec=long&at=0"), "start");
    assert_has(&ready("frames?rec=long&at=2000"), "the end");
    ready("recording?rec=long");
    let sizes = ["frames?rec=long&at=0", "transcript?rec=long&at=0", "transcript?rec=long&at=2000"]
        .map(|path| ready(path).len());
    assert!(sizes.iter().all(|&size| size < dir.read("a").len() / 8), "{sizes:?}");
    let exact = ready("frames?rec=long&at=0&within=4");
    assert!(exact.contains("\"sta\"") && !exact.contains("start"), "{exact}");
}

#[test]
fn it_serves_a_collected_journal_and_a_cluster() {
    require!("curl", "osmem-server", "systemd-journal-remote");
    let (index, mut entries, mut clock) = (Index::new(), Vec::new(), START * 1000);
    export(&mut entries, &many(), RECORDER, &mut clock);
    let forged = Script::new("r5", "bob").out(0, "forged\r\n").end();
    export(&mut entries, &forged, logins::Arrival { uid: 1234, ..RECORDER }, &mut clock);
    index
        .dir
        .write("entries", entries)
        .run(&format!("mkdir journal; {JOURNAL_REMOTE} -o journal/a.journal entries"))
        .ok();
    index.run("tlog ship --journal-dir journal --to $DIRECT; api _refresh -XPOST").ok();
    for source in ["--journal-dir journal".into(), format!("--es {}/{}", index.server, index.name)]
    {
        let server = Server::start(&index.dir, &source);
        let real = server.json("recording?rec=r5&host=web1");
        assert!(
            real["commands"][0][1] == "job5" && real["alerts"] != json!([]),
            "{source}: {real}"
        );
        assert_eq!(server.json("recordings?")["total"], 71, "{source}");
        assert_eq!(server.items("search?q=job(5|69)$").len(), 2, "{source}");
        assert_eq!(
            server.json("recordings?status=look-alike")["items"][0]["sender_uid"],
            1234,
            "{source}"
        );
        assert_has(
            &server.json("recording?rec=r5&sender=1234")["alerts"].to_string(),
            "look-alike",
        );
        assert_has(&server.ask("/api/download?rec=r5", "").1, "job5");
    }
}

#[test]
fn the_packaged_unit_serves_a_team_behind_nginx() {
    require!("root", "sshd", "systemd-nspawn", "dpkg-deb", "nginx", "htpasswd", "curl", "openssl");
    let host = Booted::new();
    host.run("ssh ann@host echo behind nginx").ok();
    let page = std::fs::read_to_string(project().join("docs/serve.md")).unwrap();
    let steps =
        page.split("With the package:\n\n```sh\n").nth(1).unwrap().split("```").next().unwrap();
    host.run(&format!(
        "set -e; umask 077; rm -f /etc/nginx/sites-enabled/*; systemctl restart nginx
         openssl req -x509 -newkey rsa:2048 -nodes -keyout /etc/nginx/tlog.key -out /etc/nginx/tlog.crt -subj /CN=tlog.example.com
         htpasswd() {{ command htpasswd -b \"$@\" hunter2; }}\n{steps}"
    ))
    .ok();
    let curl = "curl --noproxy '*' -sS --cacert /etc/nginx/tlog.crt --resolve tlog.example.com:443:127.0.0.1";
    let api = "https://tlog.example.com/api";
    host.wait_for(&format!("{curl} -u ann:hunter2 -H 'X-Remote-User: eve' -H 'Origin: https://tlog.example.com' '{api}/search?q=behind' | grep '\"line\":\"behind nginx'"));
    let log = host.wait_for("journalctl -o cat | grep ' search 200 '");
    assert!(log.contains(" ann - pattern=behind") && !log.contains("eve"), "{log}");
    assert_has(&host.run(&format!("{curl} -H 'X-Remote-User: eve' {api}/recordings")).out, "401");
    host.run("setpriv --reuid plain --regid plain --clear-groups curl -sS --unix-socket /run/tlog-serve/socket http://localhost/").exits(7);
    assert_has(
        &host
            .run(&format!(
                "{curl} -u ann:hunter2 {api}/download?rec=$(tlog list --json | jq -r .rec)"
            ))
            .ok()
            .out,
        "behind nginx",
    );
    host.wait_for("ls /var/cache/tlog-serve/index/*.sqlite");
}
