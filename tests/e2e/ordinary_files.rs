//! Other recorders' files, as their older versions, their translations and people's editors leave them.

use crate::support::*;
use serde_json::json;

const OUTPUT: &str = "$ rm deed\r\n$ exit\r\n";
const TIMES: &str = "0.100000 2\n30.000000 17\n";

/// The length, the start, the status and the output of the one recording, which gives no warning.
#[track_caller]
fn summary(dir: &Dir, source: &str) -> serde_json::Value {
    let listed = dir.run(&format!("tlog list --json {source}")).ok();
    assert_eq!((listed.json_lines().len(), &*listed.err), (1, ""), "{source}");
    let (one, output) =
        (&listed.json_lines()[0], dir.run(&format!("tlog export --format raw {source}")).ok().out);
    json!([one["length"], one["start"], one["status"], output])
}

#[test]
fn a_typescript_is_read_with_any_header_or_none() {
    let start = Some("2026-12-21T09:00:00.000Z");
    for (header, closing, start, is_known) in [
        ("", "", None, false),
        ("[BEGIN TYPESCRIPT]\n", "\n[END TYPESCRIPT]\n", None, true),
        (
            "Script started on Mon 21 Dec 2026 09:00:00 AM UTC\n",
            "\nScript done on Mon 21 Dec 2026 09:01:00 AM UTC\n",
            start,
            true,
        ),
        ("Script started on Mon Dec 21 09:00:00 2026\n", "", start, true),
        ("Script started on 2026-12-21 10:00:00+0100\n", "", start, true),
        (
            "Skript gestartet auf Mo 21 Dez 2026 10:00:00 CET\n",
            "\nSkript beendet: Mo 21 Dez 2026 10:01:00 CET\n",
            start,
            true,
        ),
        ("Le script a débuté sur lun. 21 déc. 2026 10:00:00 CET\n", "", start, true),
        ("a language that nobody knows\n", "", None, false),
    ] {
        let dir = Dir::new();
        dir.write("a/s.out", [header, OUTPUT, closing].concat()).write("a/s.timing", TIMES);
        dir.run("mkdir b; cp a/s.out b/session; cp a/s.timing b/clock; tar czf a.tgz a; cp a/s.out alone").ok();
        for source in
            ["a", "a/s.out", "a/s.timing", "a/s.out a/s.timing", "a.tgz", "b", "b/session b/clock"]
        {
            assert_eq!(
                summary(&dir, source),
                json!([30.1, start, "complete", OUTPUT]),
                "{header} {source}"
            );
        }
        dir.run("tlog index a; tlog search deed a").ok();
        match is_known {
            true => assert_eq!(
                summary(&dir, "alone"),
                json!([0.0, start, "complete", OUTPUT]),
                "{header}"
            ),
            false => assert_has(&dir.run("tlog list b alone").ok().err, "alone has no recording"),
        }
    }
}

#[test]
fn a_log_that_mentions_a_script_is_no_typescript() {
    let dir = Dir::new();
    for first in ["Dec 21 09:00:00 web1 script[2026]: started", "script 1 2 3 ran in 2026"] {
        dir.write("log", format!("{first}\n{}", Script::new("r1", "ann").out(0, "word").end()));
        assert_eq!(dir.run("tlog list --json log").ok().json_lines()[0]["rec"], "r1");
    }
}

#[test]
fn files_of_times_and_of_patterns_may_have_any_encoding_and_line_end() {
    let dir = Dir::new();
    dir.write("a/s.out", format!("Script started on 2026-12-21 09:00:00+00:00\n{OUTPUT}"));
    for end in ["\n", "\r\n", "\r"] {
        let encodings: [fn(&str) -> Vec<u8>; 3] = [
            |text| format!("\u{feff}{text}").into_bytes(),
            |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
            |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ];
        for encode in encodings {
            dir.write("a/s.timing", encode(&TIMES.replace('\n', end)));
            dir.write("patterns", encode(&"deed$\nexit$\n".replace('\n', end)));
            assert_eq!(
                summary(&dir, "a"),
                json!([30.1, "2026-12-21T09:00:00.000Z", "complete", OUTPUT])
            );
            assert_eq!(dir.run("tlog search --patterns patterns a").ok().out.lines().count(), 2);
        }
    }
}

#[test]
fn warpgates_casts_resize_by_repeating_the_header() {
    let dir = Dir::new();
    let header = |time: f64, width: u16| json!({"time": time, "version": 2, "width": width, "height": 30, "title": ""});
    let lines = [
        header(0.0, 100),
        json!([0.1, "o", "out "]),
        json!([0.2, "e", "error "]),
        header(1.0, 80),
        json!([1.5, "o", "after"]),
    ];
    dir.write("a", lines.map(|line| format!("{line}\n")).concat());
    assert_eq!(summary(&dir, "a"), json!([1.5, null, "complete", "out error after"]));
    assert_eq!(
        Log::parse(&dir.run("tlog export a --format tlog").ok().out).windows,
        [(100, 30), (80, 30)]
    );
    assert_eq!(dir.run("cat a a | tlog list --json -").ok().json_lines().len(), 2);
    assert_has(
        &dir.run(r#"echo '[2, "q", "text"]' | cat a - | tlog list -"#).ok().err,
        "unknown kind q",
    );
}

#[test]
fn a_recording_of_the_bsds_script_is_read_in_either_byte_order() {
    let dir = Dir::new();
    for is_big_endian in [false, true] {
        let record = |(seconds, kind, data): (u64, u8, &str)| {
            let fields =
                [(data.len() as u64, 8), (START / 1000 + seconds, 8), (0, 4), (kind.into(), 4)];
            let bytes = |(number, size): (u64, usize)| match is_big_endian {
                true => number.to_be_bytes()[8 - size..].to_vec(),
                false => number.to_le_bytes()[..size].to_vec(),
            };
            [fields.map(bytes).concat(), data.into()].concat()
        };
        let whole = [(0, b's', ""), (1, b'i', "secret\r"), (2, b'o', OUTPUT), (3, b'e', "")]
            .map(record)
            .concat();
        dir.write("cut", &whole[..whole.len() - 30])
            .write("unended", &whole[..whole.len() - 24])
            .write("a", whole);
        assert_eq!(
            summary(&dir, "a"),
            json!([3.0, "2026-12-20T10:00:00.000Z", "complete", OUTPUT])
        );
        dir.run("tlog search --input secret a").ok();
        assert_eq!(summary(&dir, "unended")[2], "unfinished");
        assert_has(
            &dir.run("tlog list cut").ok().err,
            "cut: record 3: damaged: the file ends in the middle",
        );
    }
}
