//! The index as a cache: what it spares, what it survives, and whom it tells.

use crate::index_answers::{World, login, rec};
use crate::support::logins::*;
use crate::support::*;
use fastrand::Rng;

fn indexed_log(count: u64) -> Dir {
    let dir = Dir::new();
    dir.write("logs/tlog.log", (0..count).map(login).collect::<String>())
        .run("tlog index logs")
        .ok();
    dir
}

#[test]
fn only_candidates_and_what_is_new_are_read() {
    require!("systemd-journal-remote");
    for (store, source) in
        [("logs", "logs"), ("segments", "segments"), ("journal", "--journal-dir journal")]
    {
        let mut world = World::new(1);
        let logins = Vec::from_iter((0..100).map(login));
        match store {
            "segments" => logins.iter().for_each(|messages| world.arrive(store, messages)),
            _ => world.arrive(store, &logins.concat()),
        }
        assert_has(
            &world.dir.run(&format!("tlog index {source}")).ok().err,
            "indexed 100 recordings, 100 of them new",
        );
        world.arrive(store, &login(100));
        let read = |command: &str| {
            world
                .dir
                .run(&format!("rm -f access; tlog --access-log access {command} {source}"))
                .ok();
            Vec::from_iter(
                (0..=100).filter(|&number| world.dir.text("access").contains(&rec(number))),
            )
        };
        assert_eq!(read(r"search 'only-in-57\.'"), [57, 100], "{store}");
        assert!(read("search only-in-57 --no-index").contains(&0));
        assert_eq!(read("index"), [100]);
        assert_eq!(read("search -i ONLY-IN-100"), [100]);
        assert!(read("index").is_empty());
    }
}

#[test]
fn a_file_that_grows_or_is_rotated_is_not_read_again() {
    let dir = indexed_log(200);
    let size = dir.read("logs/tlog.log").len() as u64;
    assert!(
        dir.run("cat $TLOG_INDEX/* | wc -c").ok().out.trim().parse::<u64>().unwrap() < size / 10
    );
    dir.write("new", login(200));
    for change in ["true", "cat new >>logs/tlog.log", "mv logs/tlog.log logs/tlog.log.1"] {
        dir.run(change).ok();
        for command in ["list logs", "search only-in-157 logs", "list $PWD/logs/*", "index logs"] {
            assert!(
                bytes_read(&dir, &format!("tlog {command}")) < size / 5,
                "{command} after {change}"
            );
        }
    }
}

#[test]
fn a_damaged_old_or_half_written_index_costs_no_result() {
    let dir = indexed_log(30);
    let ask = || dir.run("tlog list logs --json && tlog search only-in-2 logs").ok().out;
    let name = format!("index/{}", dir.run("ls index").ok().out.trim());
    let (expected, sound, mut rng) = (ask(), dir.read(&name), Rng::with_seed(16));
    assert_eq!(expected.lines().count(), 41);
    for round in 0..90 {
        let (mut damaged, at) = (sound.clone(), rng.usize(..sound.len()));
        match round % 3 {
            0 => (0..30).for_each(|_| damaged[rng.usize(at..sound.len())] ^= 1 << rng.u8(..8)),
            1 => damaged[at..sound.len().min(at + 4096)].fill(0),
            _ => damaged.truncate(at),
        }
        dir.write(&name, damaged);
        assert_eq!(ask(), expected, "round {round}");
        if round % 10 == 0 {
            dir.run("tlog index logs").ok();
            assert_eq!(ask(), expected);
        }
    }
    require!("sqlite3");
    let edits = [
        "DELETE FROM charts",
        "DELETE FROM descriptions WHERE key % 2",
        "DELETE FROM signatures WHERE key % 2",
        "UPDATE signatures SET key = key + 1",
        "PRAGMA user_version = 2",
    ];
    for edit in edits {
        dir.write(&name, &sound).run(&format!("sqlite3 {name} '{edit}'")).ok();
        assert_eq!(ask(), expected, "{edit}");
    }
    assert_has(&dir.run("tlog index logs").ok().err, "30 of them new");
}

#[test]
fn updates_at_once_and_killed_ones_leave_it_right() {
    let dir = Dir::new();
    dir.write("logs/tlog.log", (0..200).map(login).collect::<String>());
    let expected = dir.run("tlog search only-in-19 logs").ok().out;
    for delay in ["0.01", "0.1", "0.2", "0.4"] {
        assert_eq!(
            dir.run(&format!(
                "timeout -s KILL {delay} tlog index logs; tlog search only-in-19 logs"
            ))
            .ok()
            .out,
            expected
        );
    }
    let ran = dir.run("rm -r index; for n in 1 2 3; do tlog index logs & done; tlog search only-in-19 logs; wait").ok();
    assert_eq!(
        (
            ran.out,
            ran.err.matches("200 of them new").count(),
            ran.err.matches(" 0 of them new").count()
        ),
        (expected, 1, 2)
    );
}

#[test]
fn verify_reads_no_index() {
    let dir = indexed_log(100);
    let size = dir.read("logs/tlog.log").len() as u64;
    assert!(bytes_read(&dir, &format!("tlog verify logs --rec {}", rec(5))) > size);
}

#[test]
fn it_forgets_what_is_pruned() {
    let dir = Dir::new();
    let folders = [1, 2].map(|number| write_segments(&dir, "store", &login(number)));
    dir.run(&format!(
        "touch -d 2001-01-01 {}/*; tlog index store; grep -q {} index/*",
        folders[0],
        rec(1)
    ))
    .ok();
    dir.run(&format!(
        "tlog prune store --older-than 1000d; grep -q {} index/* && ! grep -q {} index/*",
        rec(2),
        rec(1)
    ))
    .ok();
}

#[test]
fn it_is_its_owners_alone_and_shows_no_more_than_the_source() {
    require!("root");
    let dir = indexed_log(100);
    let size = dir.read("logs/tlog.log").len() as u64;
    assert_eq!(dir.run("stat -c %a index index/*").ok().out, "700\n600\n");
    // One that another user has, or could have changed, is not believed.
    for change in ["chmod 666 index/*", "chmod 600 index/*; chown nobody index/*"] {
        dir.run(change).ok();
        assert!(bytes_read(&dir, "tlog list logs") > size, "{change}");
    }
    assert_has(&dir.run("chmod 777 index; tlog index logs").exits(2).err, "another user can write");
    let reviewer = |groups: &str, command: &str| {
        dir.run(&format!(
            "TLOG_INDEX=own setpriv --reuid nobody --regid nogroup {groups} ./tlog {command}"
        ))
    };
    dir.run("cp $(which tlog) .; chmod 755 .; install -d -o nobody own; chgrp adm logs/*; chmod 640 logs/*").ok();
    reviewer("--groups adm", "index logs").ok();
    assert_eq!(reviewer("--groups adm", "list logs --json").ok().json_lines().len(), 100);
    assert_eq!(reviewer("--clear-groups", "list logs --json").exits(2).out, "");
}

#[test]
fn a_slow_command_says_how_to_make_one() {
    let dir = Dir::new();
    let padding = format!("{}\n", "x".repeat(999)).repeat(34_000);
    dir.write("a log", (0..20).map(login).collect::<String>() + &padding);
    assert_has(&dir.run("tlog list 'a log'").ok().err, "`tlog index 'a log'` builds one");
    assert_has(&dir.run("tlog search only-in 'a log'").ok().err, "tlog index");
    assert_eq!(dir.run("tlog list 'a log' --no-index").ok().err, "");
    assert_eq!(dir.run("tlog index 'a log' 2>&-; tlog search only-in 'a log'").ok().err, "");
    assert_has(
        &dir.run("tlog index - <'a log'").exits(2).err,
        "only files, folders and the journal",
    );
    assert_has(&dir.run("tlog index absent").exits(2).err, "cannot read absent");
    dir.run(
        "unset TLOG_INDEX; XDG_CACHE_HOME=$PWD/cache tlog index 'a log' && ls cache/tlog/*.sqlite",
    )
    .ok();
}

#[test]
fn a_recording_that_is_named_after_its_file_is_found_after_a_rename() {
    let dir = Dir::new();
    dir.write(
        "casts/a.cast",
        "{\"version\":2,\"width\":80,\"height\":24}\n[0.1,\"o\",\"needle\\r\\n\"]\n",
    );
    for change in [
        "mv casts/{a,b}.cast",
        "gzip casts/b.cast",
        "mv casts/{b,c}.cast.gz",
        "ln casts/{c,a}.cast.gz",
    ] {
        dir.run(&format!("tlog index casts && {change}")).ok();
        let [with, without] = ["", "--no-index"]
            .map(|flag| dir.run(&format!("tlog search needle casts {flag}")).ok().out);
        assert_eq!(with, without, "{change}");
    }
}
