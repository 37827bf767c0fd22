//! Filters are pushed down to the stores, and the answers stay those of a plain file.

use crate::support::host::Host;
use crate::support::logins::*;
use crate::support::*;

const HOUR: u64 = 3_600_000;

fn rec(number: u64) -> String {
    format!("{:032x}-{:x}-77", 1, 0xa00 + number)
}

/// Every sixth hour a login of ten minutes, by three users in turn.
fn login(number: u64) -> String {
    let user = ["ann", "bob", "cid"][number as usize % 3];
    let script = Script::starting(&rec(number), user, START + number * 6 * HOUR).window(0, 80, 24);
    let noise = |line| format!("{:x?}\r\n", random_bytes(number * 100 + line, 300));
    let script = (0..20).fold(script, |script, line| script.out(line * 30_000, noise(line)));
    script
        .out(600_000, format!("word{number}\r\n"))
        .end()
        .replace("\"session\":7", &format!("\"session\":{number}"))
}

fn filters() -> Vec<String> {
    let mut filters = Vec::from_iter(
        [3, 5, 7, 9, 11, 13, 200, 201].map(|number| format!("--rec {}", rec(number))),
    );
    filters.extend(
        [
            "",
            "--rec a05-77",
            "--rec a0",
            "--rec -a1",
            "--rec nowhere",
            "--user ann",
            "--user bob --session 7",
            "--session 9",
            "--user nobody",
            "--last",
            "--last --user bob",
            "--last --host web1",
            "--last --sender 1001",
            "--last --until 2026-12-23",
            "--since 2026-12-28",
            "--since '2026-12-21 10:05'  --until '2026-12-21 10:06'",
            "--until 2026-12-22 --user cid",
            "--since 2030-01-01",
            "--rec a0 --since 2026-12-23",
        ]
        .map(|filter| filter.replace("--rec -", "--rec=-")),
    );
    filters
}

#[track_caller]
fn assert_same(dir: &Dir, store: &str, plain: &str) {
    for filter in filters() {
        for command in ["list --json", "search word", "export --format tlog"] {
            let [got, expected] =
                [store, plain].map(|source| dir.run(&format!("tlog {command} {source} {filter}")));
            assert_eq!(
                (got.code, got.out),
                (expected.code, expected.out),
                "{command} {filter}: {}",
                got.err
            );
        }
    }
}

#[track_caller]
fn assert_reads_little(dir: &Dir, store: &str, most: f64) {
    let all = bytes_read(dir, &format!("tlog search word {store}")) as f64;
    for filter in [
        &format!("--rec {}", rec(20)),
        "--rec a14-7",
        "--session 20",
        "--last",
        "--user cid --since 2027-01-15",
    ] {
        let share = bytes_read(dir, &format!("tlog search word {store} {filter}")) as f64 / all;
        assert!(share < most, "{filter} reads {share}");
    }
}

fn journal_of(dir: &Dir, files: &[Vec<(String, Arrival)>]) {
    // The journal's clock has nothing to do with the messages'.
    let mut clock = 1_000_000_000_000_000;
    for (number, arrivals) in files.iter().enumerate() {
        let mut entries = Vec::new();
        arrivals
            .iter()
            .for_each(|(messages, arrival)| export(&mut entries, messages, *arrival, &mut clock));
        let compact = number % 2;
        dir.write("entries", entries)
            .run(&format!("mkdir -p journal; SYSTEMD_JOURNAL_COMPACT={compact} SYSTEMD_JOURNAL_KEYED_HASH={} {JOURNAL_REMOTE} -o journal/{number}.journal entries", number.min(1)))
            .ok();
    }
    dir.run("journalctl -D journal --all -o export >plain").ok();
}

#[test]
fn a_journal_gives_the_same_whatever_its_entries_are_labelled_with() {
    require!("systemd-journal-remote");
    let dir = Dir::new();
    let user = Arrival { uid: 1001, identifier: "tlog", labels: Labels::Own };
    let arrival = |number| match number {
        3 => Arrival { labels: Labels::None, ..RECORDER },
        5 => Arrival { identifier: "a-link", ..RECORDER },
        7 => Arrival { labels: Labels::False, ..user },
        _ => RECORDER,
    };
    let mut files: Vec<Vec<_>> = (0..3)
        .map(|file| (file * 15..file * 15 + 15).map(|n| (login(n), arrival(n))).collect())
        .collect();
    let forged = |number, hour| {
        Script::starting(&rec(number), "ann", START + hour * HOUR).out(0, "forged word\r\n").end()
    };
    files[2].extend([
        (forged(9, 900), user),
        (forged(11, 901), Arrival { labels: Labels::None, ..user }),
    ]);
    files[0].insert(0, (forged(13, 0), Arrival { labels: Labels::False, ..user }));
    // One that lasts for weeks and over two files, and one whose last message comes first.
    let long = |number| {
        Script::starting(&rec(number), "bob", START + number)
            .out(0, "word\r\n")
            .out(1, "b")
            .out(500 * HOUR, "word\r\n")
    };
    let spread = long(200).end();
    let (head, rest) = spread.split_once('\n').unwrap();
    files[0].push((head.into(), RECORDER));
    files[2].push((rest.into(), RECORDER));
    files[1].push((long(201).unfinished().lines().rev().collect::<Vec<_>>().join("\n"), RECORDER));
    journal_of(&dir, &files);
    assert_has(
        &dir.run("tlog list --journal-dir journal --since 2027-01-20").ok().out,
        "LOOK-ALIKE",
    );
    assert_same(&dir, "--journal-dir journal", "plain");
    // A file that is there twice gives nothing twice.
    dir.run("cp journal/1.journal journal/copy.journal").ok();
    assert_eq!(dir.run("tlog list --journal-dir journal").out, dir.run("tlog list plain").out);
}

#[test]
fn a_filter_has_little_of_the_journal_read() {
    require!("systemd-journal-remote");
    let dir = Dir::new();
    journal_of(&dir, &[Vec::new(), (0..120).map(|number| (login(number), RECORDER)).collect()]);
    assert_reads_little(&dir, "--journal-dir journal", 0.3);
}

#[test]
fn a_damaged_journal_file_gives_no_less_than_journalctl_does() {
    require!("systemd-journal-remote");
    let dir = Dir::new();
    journal_of(
        &dir,
        &[
            (0..3).map(|n| (login(n), RECORDER)).collect(),
            (3..6).map(|n| (login(n), RECORDER)).collect(),
        ],
    );
    let sound = dir.read("journal/1.journal");
    let used = sound.iter().rposition(|&byte| byte != 0).unwrap();
    let mut rng = fastrand::Rng::with_seed(16);
    for _ in 0..40 {
        let (mut damaged, at) = (sound.clone(), rng.usize(used - 100_000..used - 64));
        damaged[at..at + 64].fill(rng.u8(..));
        let listed = dir
            .write("journal/1.journal", damaged)
            .run("ulimit -v 2000000; tlog list --journal-dir journal --json");
        let complete = |ran: &Ran| {
            ran.json_lines().iter().filter(|recording| recording["status"] == "complete").count()
        };
        let by_journalctl = dir.run("journalctl -D journal --all -o export SYSLOG_IDENTIFIER=-tlog-rec-session | tlog list --json -");
        assert!(complete(&listed) >= complete(&by_journalctl), "at {at}: {}", listed.err);
        assert!(
            complete(&listed) == 6 || !listed.err.is_empty() || listed.out.contains("unfinished"),
            "at {at}"
        );
        assert_lacks(&listed.err, "panicked");
    }
}

#[test]
fn following_goes_on_from_the_last_entry_that_was_read() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    host.run("ssh ann@host echo before").ok();
    host.recordings(1);
    let mut follower = host.pty("tlog search --screen --follow --user ann -e before -e after");
    follower.expect("before");
    host.run("ssh ann@host echo after").ok();
    assert_eq!(follower.expect("after").text().matches("before").count(), 1);
}

#[test]
fn segments_give_the_same_and_their_names_spare_the_reading() {
    let (dir, logins) = (Dir::new(), Vec::from_iter((0..120).map(login)));
    let folders =
        Vec::from_iter(logins.iter().map(|messages| write_segments(&dir, "store", messages)));
    dir.write("plain", logins.concat());
    assert_reads_little(&dir, "store", 0.3);
    // Where the file system notes that a file has been read.
    let is_unread = |command: &str| {
        let summary = format!("{}/.summary.json", folders[40]);
        let watch =
            format!("touch -a -d 2001-01-01 {summary}; {command} >/dev/null; stat -c %X {summary}");
        dir.run(&watch).ok().out.starts_with("978")
    };
    if !is_unread("tlog list store") {
        for filter in ["--rec a14-7", "--last", "--until 2026-12-22"] {
            assert!(is_unread(&format!("tlog list store {filter}")), "{filter}");
        }
    }
    // Names are hints.
    dir.run(&format!("mv {0} $(dirname {0})/000000-other; mv store/cid store/renamed", folders[5]))
        .ok();
    let listed = |source: &str| dir.run(&format!("tlog list --json {source} | sort")).ok().out;
    assert_eq!(listed("store"), listed("plain"));
    for filter in filters()
        .into_iter()
        .filter(|filter| !filter.contains("--rec a0") || filter.contains("-77"))
    {
        let [got, expected] =
            ["store", "plain"].map(|source| listed(&format!("{source} {filter} || true; true")));
        assert_eq!(got, expected, "{filter}");
    }
}

#[test]
fn labels_that_are_partly_there_and_times_that_jump_lose_nothing() {
    require!("systemd-journal-remote");
    let dir = Dir::new();
    // Its last message is a week back.
    let jumping = login(12).replace(
        &format!("\"time\":{}", (START + 72 * HOUR) / 1000 + 600),
        &format!("\"time\":{}", (START - 96 * HOUR) / 1000),
    );
    let mut entries = Vec::new();
    export(&mut entries, &(login(9) + &jumping), RECORDER, &mut (START * 1000));
    let entries = lossy(&entries).replacen("TLOG_SESSION=9\n", "", 2).replacen(
        &format!("TLOG_REC={}\n", rec(9)),
        "",
        3,
    );
    dir.write("plain", entries)
        .run(&format!("mkdir journal; {JOURNAL_REMOTE} -o journal/a.journal plain"))
        .ok();
    for filter in ["--session 9", &format!("--rec {}", rec(9)), "--since 2026-12-23", "--last"] {
        let [got, expected] = ["--journal-dir journal", "plain"]
            .map(|source| dir.run(&format!("tlog list --json {source} {filter}")).ok().out);
        assert_eq!(got, expected, "{filter}");
    }
}

#[test]
fn a_summary_hides_no_other_file_in_its_folder() {
    let dir = Dir::new();
    dir.write(&format!("{}/copied.log", write_segments(&dir, "store", &login(0))), login(1));
    assert_eq!(dir.run("tlog list store --json").ok().json_lines().len(), 2);
    dir.run("tlog search word1 store --user bob").ok();
}

#[test]
fn a_summary_that_was_edited_in_its_place_is_not_believed() {
    let dir = Dir::new();
    let summary = format!("{}/.summary.json", write_segments(&dir, "store", &login(0)));
    let true_list = dir.run("tlog list store --json").ok().out;
    dir.write(&summary, dir.text(&summary).replace("web1", "web2"));
    dir.run(&format!("touch -d '+5 seconds' {summary}")).ok();
    assert_eq!(dir.run("tlog list store --json").ok().out, true_list);
    dir.run("tlog search word0 store --host web1").ok();
    assert_has(&dir.run("tlog verify store").exits(1).out, "summary");
}

#[test]
fn a_link_to_a_folder_is_not_passed_over_in_silence() {
    for linked in ["ann", "ann/2026-12-20", "ann/2026-12-20/*"] {
        let dir = Dir::new();
        (0..3).for_each(|number| _ = write_segments(&dir, "store", &login(number)));
        // This one leads to nothing that is not read anyway.
        dir.run("ln -s $PWD/store/bob store/cid/near; tlog list store; tlog index store").ok();
        dir.run(&format!("f=$(echo store/{linked}); mv $f away; ln -s $PWD/away $f")).ok();
        for command in
            ["list", "list --no-index", "list --no-index --last", "search word", "verify"]
        {
            let ran = dir.run(&format!("tlog {command} store"));
            assert_has(&(ran.err.clone() + &ran.out), "it is a link to a folder");
            assert_eq!(ran.code, Some(i32::from(command == "verify")), "{command}");
            assert_eq!(dir.run(&format!("tlog {command} store away")).ok().err, "");
        }
        assert_eq!(dir.run("tlog list --json store away").ok().json_lines().len(), 3);
    }
}
