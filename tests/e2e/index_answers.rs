//! Whatever happens to a source, the answers are the same with its index and without.

use crate::support::logins::*;
use crate::support::*;
use fastrand::Rng;

const WORDS: [&str; 8] =
    ["walrus", "Giraffe", "okapi-42", "straße", "日本語です", "10.0.3.77", "hunter2", "ocelot"];

pub fn rec(number: u64) -> String {
    format!("{:032x}-{:x}-1", 1, 0x100 + number)
}

pub fn login(number: u64) -> String {
    let mut rng = Rng::with_seed(number);
    // Some begin in the same millisecond.
    let start = START + number / 2 * 3_600_000;
    let mut script =
        Script::starting(&rec(number), ["ann", "bob"][rng.usize(..2)], start).window(0, 20, 5);
    let word = WORDS[rng.usize(..WORDS.len())];
    let (head, rest) = word.split_at(word.char_indices().nth(2).unwrap().0);
    script = match rng.u8(..6) {
        0 => script.out(1, format!("{head}\x1b[31m")).out(2, format!("x\x08{rest}\r\n")),
        1 => script.out(1, format!("seventeen columns{word}\r\n")),
        2 => script.out(1, word).out(2000, "\x1b[99D\x1b[Kgone\r\n"),
        3 => script.keys(1, format!("{head}x\x7f{rest}\r")),
        4 => script.out(1, format!("\x1bk{word}\r\n")),
        _ => {
            script.0.command(&format!("grep {word}"));
            script
        }
    };
    for line in 0..12 {
        script = script.out(3000 + line, format!("$ echo {number} {}\r\n", "filler ".repeat(250)));
    }
    script.out(60_000, format!("only-in-{number}.\r\n")).end()
}

/// Three stores that things happen to.
pub struct World {
    pub dir: Dir,
    rng: Rng,
    count: u64,
    clock: u64,
    /// Messages that have yet to arrive.
    owed: Vec<String>,
    history: Vec<String>,
}

impl World {
    pub fn new(seed: u64) -> World {
        let dir = Dir::new();
        dir.run("mkdir logs segments journal; touch logs/tlog.log").ok();
        World {
            dir,
            rng: Rng::with_seed(seed),
            count: 0,
            clock: START * 1000,
            owed: Vec::new(),
            history: Vec::new(),
        }
    }

    fn run(&mut self, script: &str) {
        self.history.push(script.into());
        self.dir.run(&format!("shopt -s nullglob; {script}")).ok();
    }

    pub fn arrive(&mut self, store: &str, messages: &str) {
        self.history.push(format!("{} messages, from {:.120}", messages.lines().count(), messages));
        match store {
            "segments" => _ = write_segments(&self.dir, store, messages),
            "journal" => {
                let mut entries = Vec::new();
                let arrival = match self.rng.u8(..8) {
                    0 => Arrival { labels: Labels::None, ..RECORDER },
                    1 => Arrival { uid: 1001, labels: Labels::False, ..RECORDER },
                    2 => Arrival { identifier: "a-link", ..RECORDER },
                    _ => RECORDER,
                };
                export(&mut entries, messages, arrival, &mut self.clock);
                self.dir.write("entries", entries);
                self.run(&format!("{JOURNAL_REMOTE} -o journal/now.journal entries"));
            }
            _ => {
                self.dir.write("new", messages);
                let through =
                    ["cat", "sed 's/^/Dec 20 10:00:00 web1 tlog[7]: /'"][self.rng.usize(..2)];
                self.run(&format!("{through} new >>logs/tlog.log"));
            }
        }
    }

    fn change(&mut self, store: &str) {
        self.count += 1;
        let (new, step) = (login(self.count), self.count);
        let lines: Vec<_> = new.split_inclusive('\n').collect();
        let pick = format!(
            "find {store} -type f ! -name '.*' | sort | awk 'NR % 3 == {}' | head -1",
            self.rng.u8(..3)
        );
        match (self.rng.u8(..12), store) {
            (0, _) => {
                self.arrive(store, &lines[..8].concat());
                self.owed.push(lines[8..].concat());
            }
            (1, _) => {
                self.arrive(store, &lines[3..].concat());
                self.owed.push(lines[..3].concat());
            }
            (2 | 3, _) if !self.owed.is_empty() => {
                let late = self.owed.remove(0);
                self.arrive(store, &late);
            }
            (4, _) => self.arrive(store, &login(step / 2).replace("filler", WORDS[0])),
            (5, "logs") => self.run(&format!("gzip -f logs/*.1 </dev/null >/dev/null; touch logs/tlog.log; mv logs/tlog.log logs/{step}.1")),
            (6, "logs") => self.run(&format!("touch logs/tlog.log; cp logs/tlog.log logs/copy{step}; : >logs/tlog.log")),
            (7, "logs") => self.run("for log in logs/tlog.lo[g]; do sed s/only-in/ocelot-/ $log >edited; dd status=none conv=notrunc if=edited of=$log; done"),
            (8, "logs") => self.arrive(store, &format!("{}{:.90}\n{}", lines[0], lines[1], lines[2..].concat())),
            (5 | 6, "journal") => self.run(&format!("for now in journal/now.journa[l]; do mv $now journal/old{step}.journal; done")),
            (7, "journal") => self.run(&format!("for one in $({pick}); do cp $one journal/copy{step}.journal; done")),
            (5, "segments") => self.run(&format!("for one in $({pick}); do sed -i s/ann/eve/ $(dirname $one)/.summary.json; done")),
            (6, "segments") => self.run(&format!("for one in $({pick}); do truncate -s -9 $one; done")),
            (7, "segments") => self.run(&format!("for one in $({pick}); do cp -r $(dirname $one) segments/copy{step}; done")),
            (9, _) => self.run(&format!("rm -f $({pick})")),
            _ => self.arrive(store, &new),
        }
    }

    fn assert_same_answers(&mut self, source: &str) {
        let (word, number) = (WORDS[self.rng.usize(..WORDS.len())], self.rng.u64(..=self.count));
        let filter = [
            "",
            "--user ann",
            "--last",
            "--since '2026-12-20 14:00'",
            &format!("--rec {}", rec(number)),
        ][self.rng.usize(..5)]
        .to_owned();
        let subject = ["-C1", "--input", "--command", "-ci"][self.rng.usize(..4)];
        let commands = [
            "list --json".into(),
            format!("list {filter}"),
            format!("search -e 'only-in-{number}\\.' -e ocelot -e {word}"),
            format!("search {subject} {word} {filter}"),
            format!("commands {filter} | cut -c-99"),
            format!("export --format tlog --rec {}", rec(number)),
        ];
        for command in commands {
            let (command, rest) = command.split_once(" | ").unwrap_or((&command, "cat"));
            let [with, without] = ["", "--no-index"]
                .map(|flag| self.dir.run(&format!("tlog {command} {source} {flag} | {rest}")));
            let story = format!(
                "{command}, after:\n{}\n{}\n{}",
                self.history.join("\n"),
                with.err,
                without.err
            );
            let difference =
                with.out.lines().zip(without.out.lines()).find(|(one, other)| one != other);
            assert!(
                (with.code, &with.out) == (without.code, &without.out),
                "{difference:#?}: {story}"
            );
            let warnings = |ran: &Ran| {
                std::collections::BTreeSet::from_iter(ran.err.lines().map(String::from))
            };
            assert!(
                !command.contains("--json") && !command.contains("-e")
                    || warnings(&with) == warnings(&without),
                "{story}"
            );
        }
    }
}

/// `TLOG_TEST_SEED` tries other histories.
fn live_through(stores: &[&str], source: &str) {
    let mut world =
        World::new(std::env::var("TLOG_TEST_SEED").map_or(16, |seed| seed.parse().unwrap()));
    for store in stores {
        world.arrive(store, &login(0));
    }
    for _ in 0..20 {
        if world.rng.bool() {
            world.run(&format!("tlog index {source} || [ -z \"$(ls journal)\" ]"));
        }
        for _ in 0..world.rng.u8(..5) {
            let store = stores[world.rng.usize(..stores.len())];
            world.change(store);
        }
        world.assert_same_answers(source);
    }
}

#[test]
fn whatever_happens_to_log_files_the_answers_are_the_same() {
    live_through(&["logs"], "logs");
}

#[test]
fn whatever_happens_to_segments_the_answers_are_the_same() {
    live_through(&["segments"], "segments");
}

#[test]
fn whatever_happens_to_a_journal_the_answers_are_the_same() {
    require!("systemd-journal-remote");
    live_through(&["journal"], "--journal-dir journal");
}

#[test]
fn whatever_happens_across_stores_the_answers_are_the_same() {
    require!("systemd-journal-remote");
    live_through(&["journal", "segments", "logs"], "--journal-dir journal segments logs");
}

/// Only a folder that has been at rest for a while is not listed again.
#[test]
fn whatever_happens_to_old_segments_the_answers_are_the_same() {
    require!("jq");
    let mut world = World::new(3);
    let folders =
        Vec::from_iter((0..12).map(|n| write_segments(&world.dir, "segments", &login(n))));
    let other = write_segments(&world.dir, "other", &login(0).replace("only-in", "ocelot-"));
    world.count = 11;
    let age = || world.dir.run(&format!("echo $(($(date +%s) - $(stat -c %Z {other})))")).ok().out;
    wait_until(age, || age().trim().parse::<u64>().unwrap() >= 3);
    world.run("tlog index segments");
    // Only a listing has the names.
    world.run("grep -q audit-2026 index/*");
    let changes = [
        &format!("cp -p {other}/*.zst $f"),
        "rm $f/*.zst",
        "truncate -s -9 $f/*.zst",
        &format!("cp {other}/*.zst $f/audit-later.zst"),
        "jq -c '.command = \"edited\"' $f/.summary.json >new; cat new >$f/.summary.json",
        "jq -c '.command = \"replaced\"' $f/.summary.json >new; mv new $f/.summary.json",
        ": >$f/.summary.json",
        "rm $f/.summary.json",
        "mv $f ${f%/*}/renamed",
        "cp -r $f segments/copy",
        "rm -r $f",
    ];
    for (folder, change) in folders.iter().zip(changes) {
        world.run(&format!("f={folder}; {change}"));
        world.assert_same_answers("segments");
    }
}

/// With its folder.
fn recording_in_three_segments() -> (Dir, String) {
    let (dir, messages) = (Dir::new(), login(0));
    let folder = write_segments(&dir, "store", &messages);
    dir.write("all", messages).write("other.log", login(1));
    let cut = "rm $f/audit*; split -dl 6 all part; for n in 0 1 2; do zstd -q part0$n -o $f/audit-$n.zst; done
        ln -s audit-2.zst $f/audit.zstd
        jq -c \".stored = $(cat $f/*.zst | wc -c)\" $f/.summary.json >new; mv new $f/.summary.json";
    dir.run(&format!("set -e; f={folder}; {cut}")).ok();
    (dir, folder)
}

#[test]
fn what_has_the_name_of_the_link_is_read_like_any_file() {
    require!("jq", "zstd");
    for (change, count) in [
        ("cp $f/audit-2.zst $f/audit.zstd", 1),
        ("cp other.log $f/audit.zstd", 2),
        ("ln -s $PWD/other.log $f/audit.zstd", 2),
        ("mkdir $f/audit.zstd; cp other.log $f/audit.zstd", 2),
    ] {
        let (dir, folder) = recording_in_three_segments();
        dir.run(&format!("f={folder}; rm $f/audit.zstd; {change}; tlog index store")).ok();
        for flag in ["", "--no-index"] {
            let listed = dir.run(&format!("tlog list --json store {flag}")).ok().json_lines();
            let statuses = Vec::from_iter(listed.iter().map(|one| one["status"].clone()));
            assert_eq!(statuses, vec!["complete"; count], "{change} {flag}");
        }
    }
}

#[test]
fn a_summary_does_not_speak_for_some_of_its_segments() {
    require!("jq", "zstd");
    let (dir, folder) = recording_in_three_segments();
    dir.run("tlog index store").ok();
    for segments in ["1", "[02]"] {
        let listed = dir.run(&format!("tlog list --json {folder}/audit-{segments}.zst")).ok();
        assert_eq!(listed.json_lines()[0]["status"], "gaps", "{segments}");
    }
}
