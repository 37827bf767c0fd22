//! Encrypted recordings, and those who read them.

use crate::compatibility::{assert_valid, tlog_plays};
use crate::support::cluster::Index;
use crate::support::*;
use serde_json::json;

/// `a` and `b` are sealed, and encrypted to `id` and `spare`; `clear` is neither.
fn encrypted() -> Dir {
    let dir = Dir::new();
    dir.run(
        r#"set -e; tlog keygen seal; for name in id spare other; do tlog keygen --encryption $name; done
        to="--encrypt-to=$(cat id.pub) --encrypt-to=$(cat spare.pub) --seal-key=seal --log-input --payload=512"
        for file in a b; do echo hush-in | tlog-rec $to -o $file sh -c 'cat; seq 900; printf "\377ä"; : hush-command'; done
        tlog-rec -o clear echo open hush"#,
    )
    .ok();
    dir
}

fn shown() -> Vec<u8> {
    let numbers: String = (1..=900).map(|number| format!("{number}\n")).collect();
    [b"hush-in\n", numbers.as_bytes(), b"\xff", "ä".as_bytes()].concat()
}

#[test]
fn only_a_recipient_reads_it_and_tlog_shows_one_line() {
    require!("debian-tlog");
    let dir = encrypted();
    assert_lacks(&dir.text("a"), "hush");
    assert_valid(&dir.log("a").messages);
    assert_eq!(
        lossy(&tlog_plays(&dir, "-i a")),
        "This recording is encrypted: see tlog play --identity.\r\n"
    );
    for command in [
        "tlog export a --format raw --identity id",
        "tlog export a --format raw --identity other --identity spare",
        "TLOG_IDENTITY=other:id tlog-play -g end -i a",
        "TLOG_IDENTITY=other tlog-play -g end -i a --identity id --key seal.pub",
        "tac a | tlog play - -g end --identity <(cat other id)",
        "tlog export a --identity id -o plain.log && tlog export plain.log --format raw",
        "tlog tail - --identity id <a | tlog export - --format raw",
    ] {
        assert_eq!(dir.run(command).ok().bytes, shown(), "{command}");
    }
    assert_eq!(tlog_plays(&dir, "-i plain.log"), shown());
    assert_has(&dir.run("tlog search --input hush a --identity id").ok().out, "hush-in");
    assert_has(&dir.run("tlog commands a --identity id").ok().out, "hush-command");
    assert_has(&dir.run("tlog verify plain.log --key seal.pub").exits(1).out, "no seal");
    dir.pty("tlog play a --identity id --key seal.pub -g end -p").sees("seal verified").sees("900");
}

#[test]
fn without_the_key_no_answer_is_empty() {
    let dir = encrypted();
    for (identity, cause) in
        [("", "no identity was given"), ("--identity other", "no identity that was given opens it")]
    {
        for command in [
            "tlog search hush a",
            "tlog search --command hush a",
            "tlog search -f hush a",
            "tlog commands a",
            "tlog export a",
            "tlog export a --format tlog",
            "tlog export a -o page.html",
            "tlog tail a",
            "tlog play a",
            "tlog play -f a",
            "cat a | tlog export -",
        ] {
            let ran = dir.run(&format!("{command} {identity}")).exits(2);
            assert_has(&ran.err, cause);
            assert_eq!(ran.out, "", "{command}");
        }
        assert_has(&dir.run(&format!("tlog-play -i a {identity}")).exits(1).err, cause);
        assert_eq!(
            dir.pty(&format!("tlog play a {identity}")).expect(cause).finish().exit_code(),
            2
        );
        let among = dir.run(&format!("tlog search --screen hush a b clear {identity}")).ok();
        assert_eq!(among.out.lines().count(), 1);
        assert_has(&among.err, "left out: 2 recordings are encrypted");
        assert_has(
            &dir.run(&format!("tlog search 900 a clear {identity}")).exits(2).err,
            "not all",
        );
    }
    assert!(!dir.path("page.html").exists());
    dir.run("tlog search absent a clear --identity id").exits(1);
    dir.pty("tlog play clear a b")
        .sees("[encrypted]")
        .sees("3 of 3 ")
        .send("\x1b[F\r")
        .sees("no identity was given")
        .sees("Preview");
}

#[test]
fn who_and_when_need_no_key() {
    let dir = encrypted();
    dir.run(r#"tlog-rec --encrypt-to=$(cat id.pub) -w segments --segments-dir=store echo hush"#)
        .ok();
    dir.pty("tlog-rec --encrypt-to=$(cat id.pub) -w segments --segments-dir=store sh")
        .send("exit\r")
        .finish();
    for source in ["a store", "a store --no-index"] {
        dir.run("tlog index a store").ok();
        let commands = |more: &str| {
            let listed = dir
                .run(&format!("tlog list --json --user $(id -un) --since 1h {source} {more}"))
                .ok();
            Vec::from_iter(
                listed
                    .json_lines()
                    .iter()
                    .map(|one| json!([one["encrypted"], one["status"], one["command"]])),
            )
        };
        assert_eq!(commands(""), vec![json!([true, "complete", null]); 3]);
        assert_eq!((commands("--interactive").len(), commands("--batch").len()), (1, 2));
        assert_eq!(
            commands("--identity id")[1..],
            ["echo hush", "sh"].map(|command| json!([true, "complete", command]))
        );
        assert_eq!(
            dir.run(&format!("tlog search hush {source} --identity id -l"))
                .ok()
                .out
                .lines()
                .count(),
            2
        );
        dir.run(&format!("tlog search absent {source}")).exits(2);
    }
    assert_has(&dir.run("tlog list a --identity other").ok().err, "commands are left out");
    dir.run("tlog verify store && tlog export a --as-stored | tlog verify - --key seal.pub && tlog tail - --as-stored <a | cmp - a").ok();
    assert_has(&dir.run("tlog prune store --older-than 0s").ok().err, "removed 2 of 2");
}

#[test]
fn a_lost_message_costs_only_itself_and_none_can_be_moved() {
    require!("jq");
    let dir = encrypted();
    let plain = Log::parse(&dir.run("tlog tail - --identity id <a").ok().out).messages;
    let ids_after = |change: &str| {
        let ran =
            dir.run(&format!("{{ {change}; }} >changed; tlog tail - --identity id <changed")).ok();
        let left = Log::parse(&ran.out).messages;
        assert!(
            left.iter().all(|message| plain.contains(message)) && !ran.err.is_empty(),
            "{change}"
        );
        dir.run("tlog verify changed --key seal.pub").exits(1);
        Vec::from_iter(
            plain
                .iter()
                .filter(|message| !left.contains(message))
                .map(|message| message["id"].clone()),
        )
    };
    assert_eq!(ids_after("sed 1d a"), [1]);
    assert_eq!(ids_after("sed 3d a"), [3]);
    let edit = |id, change: &str| {
        format!("jq -c --slurpfile a a --slurpfile b b 'if .id == {id} then {change} else . end' a")
    };
    for change in [
        ".encrypted = $a[3].encrypted",
        ".encrypted = $b[2].encrypted",
        ".pos += 1",
        ".user += \"x\"",
        ".session = 5",
        ".encrypted.data |= \"AAAA\" + .[4:]",
        ".encrypted = 7",
        "del(.encrypted) | .timing = \">1\" | .out_txt = \"x\"",
    ] {
        assert_eq!(ids_after(&edit(3, change)), [3], "{change}");
    }
    assert_eq!(
        ids_after(&edit(
            1,
            ".encrypted.key |= .[:60] + \"AAAA\" + .[64:] | .encrypted.key |= .[:190] + \"AAAA\" + .[194:]"
        )),
        [1]
    );
    assert_has(&dir.run("tlog search ^900 changed --identity id").ok().err, "cannot be opened");
    let forged = edit(1, "del(.encrypted, .seal) | .timing = \">4\" | .out_txt = \"FAKE\"");
    let ran = dir.run(&format!("{forged} >forged; tlog export forged --identity id")).ok();
    assert!(ran.out.contains("may be forged") && ran.out.contains("\n900\n"), "{}", ran.out);
    dir.run("tlog search 900 forged").exits(2);
    for name in ["host", "rec", "user"] {
        let ran = dir.run(&format!("jq -c '.{name} += \"x\"' a | tlog search 9 - --identity id"));
        assert_eq!(ran.out, "");
        assert_has(&ran.exits(2).err, "cannot be decrypted");
    }
}

#[test]
fn ages_keys_work_and_the_documented_reader_reads() {
    require!("age", "python-cryptography");
    let dir = encrypted();
    let page = std::fs::read_to_string(project().join("docs/encryption.md")).unwrap();
    dir.write("read.py", page.split("```python\n").nth(1).unwrap().split("```").next().unwrap());
    assert_eq!(
        dir.run("/usr/bin/python3 read.py spare <a | tlog export - --format raw").ok().bytes,
        shown()
    );
    dir.run("/usr/bin/python3 read.py other <a").exits(1);
    dir.run("age-keygen -y id | cmp - id.pub && age-keygen -o made && tlog-rec -o c --encrypt-to $(age-keygen -y made) echo hi").ok();
    dir.run(r"sed 's/$/\r/' made | iconv -t UTF-16 >wide; tr '\n' '\r' <made >mac").ok();
    for (name, flags) in [("binary", ""), ("armored", "-a")] {
        dir.pty(&format!("age -p {flags} -o {name} made"))
            .expect("Enter")
            .send("sésame\r")
            .expect("Confirm")
            .send("sésame\r")
            .finish();
        let mut asked = dir.pty(&format!("tlog export c --identity {name}"));
        assert!(asked.expect("Passphrase for").send("sésame\r").expect("hi").finish().success());
        assert_lacks(&asked.text(), "same");
    }
    for (keys, cause) in [("wrong\r", "passphrase is wrong"), ("se\x03", "no passphrase")] {
        dir.pty("tlog export c --identity binary; echo status $?; stty -a")
            .expect("Passphrase")
            .send(keys)
            .expect(cause)
            .expect("status 2")
            .expect(" echo ");
    }
    dir.run("tlog export c --identity wide && tlog export c --identity mac").ok();
    dir.run("sed 's/KEY-1./KEY-1Q/; s/KEY-1QQ/KEY-1QP/; s/.$/B/' made >slip; head -c 90 binary >cut; : >empty; age -R id.pub -o keyed made").ok();
    for (file, cause) in [
        ("binary", "no terminal"),
        ("id.pub", "line 1: it is a public key"),
        ("seal", "for seals"),
        ("slip", "line 3: a character"),
        ("cut", "damaged"),
        ("empty", "no key"),
        ("keyed", "not with a passphrase"),
        ("absent", "No such file"),
        ("/dev/zero", "1 MiB"),
    ] {
        let said = dir.run(&format!("tlog search hi c --identity {file}")).exits(2).err;
        assert!(
            said.contains(file) && said.contains(cause) && !said.contains("AGE-SECRET-KEY-1Q"),
            "{said}"
        );
    }
}

#[test]
fn a_bad_recipient_is_a_failure_and_nothing_goes_out_in_clear() {
    let dir = encrypted();
    let good = dir.text("id.pub");
    let slip = format!("{}{}", &good[..61], if &good[61..62] == "q" { "p" } else { "q" });
    let low_order = tlog_shared::age::encode_key(&[0; 32], "age");
    for bad in ["''", "age1", &slip, &low_order, "$(tail -1 other)", "'ssh-ed25519 AAAA'"] {
        let record = format!(
            "tlog-rec -o out --fallback-path=fallback --encrypt-to=$(cat id.pub) --encrypt-to={bad}"
        );
        let ran = dir.run(&format!("{record} echo hush")).exits(1);
        assert!(
            ran.out.is_empty()
                && ran.err.contains("recipient 2")
                && !ran.err.contains("AGE-SECRET"),
            "{}",
            ran.err
        );
        let ran = dir.run(&format!("{record} --on-failure=continue seq 99999")).ok();
        assert!(ran.out.ends_with("99999\n") && ran.err.contains("NOT recorded"), "{}", ran.err);
        assert_eq!(dir.text("out") + &dir.text("fallback"), "");
    }
    let misspelt =
        r#"TLOG_REC_CONF_TEXT='{"encrypt": {"recipient": ["x"]}}' tlog-rec -o out echo hush"#;
    assert_has(&dir.run(misspelt).exits(1).err, "encrypt.recipients");
    for slip in [r#"{"encryption": {"recipients": []}}"#, r#"{"Recipients": []}"#] {
        let ran = dir.run(&format!("TLOG_REC_CONF_TEXT='{slip}' tlog-rec -o slip echo hush"));
        assert_has(&ran.exits(1).err, "encrypt.recipients");
    }
    let for_player =
        r#"TLOG_PLAY_CONF_TEXT='{"encrypt": {"recipients": []}}' tlog-play --configuration"#;
    assert_lacks(&dir.run(for_player).ok().out, "recipients");
}

#[test]
fn messages_keep_to_the_bound_with_any_number_of_recipients() {
    use tlog_shared::age::Recipient;
    use tlog_shared::extras::{Dropped, End};
    use tlog_shared::seal::{Sealer, SecretKey};
    use tlog_shared::{Encoder, Identity, Size, Stream};
    let (dir, mut worked) = (Dir::new(), 0);
    dir.write("id", tlog_shared::age::encode_key(&[1; 32], "age-secret-key-").to_uppercase());
    for seed in 0..60 {
        let mut random = fastrand::Rng::with_seed(seed);
        let count = random.usize(1..=11);
        let payload = [32, 200, 512 + 132 * count, 2048, 300_000][random.usize(..5)];
        let name = "n".repeat([3, 300][random.usize(..2)]);
        let identity = Identity {
            host: name.clone(),
            rec: name.clone(),
            user: name.clone(),
            term: name,
            session: u32::MAX.into(),
        };
        let mut encoder = Encoder::new(&identity, START, payload);
        if random.bool() {
            encoder.seal_with(Sealer::new(SecretKey::from_seed(&[1; 32])));
        }
        let recipients =
            Vec::from_iter((1..=count as u8).rev().map(|byte| Recipient::of_secret(&[byte; 32])));
        if let Err(error) = encoder.encrypt_to(&recipients) {
            assert!(payload < 512 + 132 * count, "{seed}: {error}");
            continue;
        }
        encoder.window(0, Size { cols: 65535, rows: 65535 });
        encoder.describe("tty", "t".repeat(200).into());
        let (command, mut output) = ("\"ä ".repeat(random.usize(1..900)), Vec::new());
        encoder.command(&command);
        for pos in (0..60).map(|step| step * 1_000_000) {
            let bytes = if random.bool() {
                random_bytes(pos, random.usize(..3000))
            } else {
                vec![b'x'; random.usize(..3000)]
            };
            match random.usize(..6) {
                0 => encoder.masked(pos),
                1 => encoder.dropped(
                    pos,
                    &Dropped { pos, input: 1 << 40, output: 1 << 40, cause: "writer".into() },
                ),
                _ => {
                    encoder.data(pos, Stream::Output, &bytes);
                    output.extend(bytes);
                }
            }
        }
        encoder.finish(End { status: Some(137), signal: Some(9), pos: 0 });
        // A syslog header is within the bound too.
        assert!(
            encoder
                .lines()
                .split(|&byte| byte == b'\n')
                .all(|line| line.len() + 32 <= payload + 1024),
            "{seed}"
        );
        let plain = Log::parse(
            &dir.write("a", encoder.lines()).run("tlog tail - --identity id <a").ok().out,
        );
        let pieces: String =
            plain.messages.iter().filter_map(|message| message["command"].as_str()).collect();
        assert!(plain.output == output && pieces == command, "{seed}");
        worked += 1;
    }
    assert!(worked > 35, "{worked}");
}

#[test]
fn nothing_in_clear_reaches_the_disk() {
    require!("zstd");
    let dir = encrypted();
    dir.run(
        r#"set -e; mkdir kept; to="--encrypt-to=$(cat id.pub) --access-log=kept/access"
        tlog-rec $to -w segments --segments-dir=kept/store echo hush
        tlog-rec $to -o /dev/full --fallback-path=kept/fallback echo hush
        export TLOG_IDENTITY=id TLOG_INDEX=kept/index; sources="kept/store kept/fallback a"
        tlog index $sources; tlog search hush $sources --access-log kept/access
        ! tlog export $sources --access-log kept/access"#,
    )
    .ok();
    let kept = dir.run("find kept -type f -exec zstd -dcf {} +").ok().out;
    assert!(
        kept.contains("record_start")
            && kept.contains("there are 3 recordings")
            && !kept.contains("hush")
    );
    dir.run("TLOG_IDENTITY=never-opened tlog index a").ok();
}

#[test]
fn the_players_scratch_file_is_encrypted() {
    // The file has no name. Only root can see it through the player's descriptor.
    require!("root");
    let dir = encrypted();
    dir.run("tlog-rec --encrypt-to=$(cat id.pub) -o long seq 400000 >/dev/null").ok();
    let mut player = dir.pty("TMPDIR=$PWD exec tlog play long --identity id -g end -p");
    let scratch = format!(
        "for fd in /proc/{}/fd/*; do case $(readlink $fd) in $PWD/*deleted*) cat $fd; esac; done",
        player.sees("400000").pid()
    );
    let scratch = dir.run(&scratch).bytes;
    assert!(scratch.len() > 100_000 && zstd::decode_all(&*scratch).is_err());
    assert!(zstd::encode_all(&*scratch, 3).unwrap().len() >= scratch.len());
}

#[test]
fn it_is_shipped_without_a_key_and_searched_with_one() {
    require!("osmem-server");
    let (index, dir) = (Index::new(), encrypted());
    index
        .dir
        .write("a", dir.read("a"))
        .write("id", dir.read("id"))
        .write("seal.pub", dir.read("seal.pub"));
    index
        .run("TLOG_IDENTITY=id tlog ship a --to $ES --setup; TLOG_IDENTITY=id tlog ship a --to $ES")
        .ok();
    assert!(index.count() > 3);
    let stored = index.run("api \"$NAME,seen-$NAME/_search?size=99\"").ok().out;
    assert!(stored.contains("\"kind\"") && !stored.contains("hush") && !stored.contains("\\n900"));
    index.run("tlog verify --es $ES --key seal.pub && tlog list --es $ES --batch").ok();
    assert_has(&index.run("tlog list --es $ES --identity id").ok().out, "sh -c");
    assert_has(&index.run("tlog search hush-in --es $ES --identity id").ok().out, "hush-in");
    index.run("tlog search hush-in --es $ES").exits(2);
    index.run("tlog commands --es $ES").exits(2);
}

#[test]
fn what_a_user_sends_under_a_key_of_their_own_changes_no_exit_status() {
    require!("systemd-journal-remote");
    let (dir, mut entries, mut clock) = (encrypted(), Vec::new(), START * 1000);
    logins::export(
        &mut entries,
        &dir.text("a"),
        logins::Arrival { uid: 1234, ..logins::RECORDER },
        &mut clock,
    );
    logins::export(&mut entries, &dir.text("clear"), logins::RECORDER, &mut clock);
    dir.write("entries", entries)
        .run(&format!("mkdir journal; {} -o journal/a.journal entries", logins::JOURNAL_REMOTE))
        .ok();
    assert_has(
        &dir.run("tlog search absent --journal-dir journal").exits(1).err,
        "left out: 1 recording is encrypted",
    );
    dir.run("tlog search absent --journal-dir journal --sender 1234").exits(2);
}
