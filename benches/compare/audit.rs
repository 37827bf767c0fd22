//! What the audit rules cost, with the real auditd, and reading a large audit log.

use crate::reading::measure;
use crate::support::{Dir, programs, project};
use crate::table::{self, duration, percentile};
use std::io::Write;

/// Each job runs as a login that the rules cover and as one that they do not, in turns.
const SCENARIO: &str = r#"
job() { ( echo "$1" >/proc/self/loginuid; start=$EPOCHREALTIME; eval "$2"; echo "$start $EPOCHREALTIME" ); }
for work in 'for _ in {1..200}; do /bin/true; done' \
    'mkdir /srv/d; touch /srv/d/{1..1000}; rm -r /srv/d' \
    'dd if=/dev/zero of=/srv/f bs=4k count=2500 status=none'; do
    for _ in {1..5}; do
        size=$(wc -c <audit.log)
        echo "$(job "$LOGIN_UID" "$work") $(job 999 "$work") $size $(wc -c <audit.log)"
    done
done >figures
"#;
const JOBS: [&str; 3] =
    ["start 200 programs", "create and remove 1,000 files", "copy 10 MB in 4 KiB blocks"];

pub fn rules_and_log() {
    require!("root", "auditd", "systemd-journald", "kernel-audit", "/usr/bin/time");
    table::heading(
        "The audit rules (median of 5)",
        &["rules", "job", "not covered", "covered", "log"],
    );
    for rules in ["audit.rules", "audit{,-io}.rules"] {
        let dir = Dir::new();
        let run = format!(
            "unshare -mu $PROJECT/tests/e2e/support/audited.sh {} $PROJECT/packaging/files/{rules}",
            programs().display()
        );
        dir.write("scenario", SCENARIO).run(&run).ok();
        let figures: Vec<f64> =
            dir.text("figures").split_whitespace().map(|figure| figure.parse().unwrap()).collect();
        for (job, rounds) in JOBS.iter().zip(figures.chunks(30)) {
            let median = |at: usize| {
                percentile(
                    &rounds.chunks(6).map(|round| round[at + 1] - round[at]).collect::<Vec<_>>(),
                    50,
                )
            };
            table::row(&[
                format!("`{rules}`"),
                job.to_string(),
                duration(median(2)),
                duration(median(0)),
                format!("{:.0} kB", median(4) / 1e3),
            ]);
        }
    }
    large_log();
}

/// The captured session's own records again and again, as new calls: every one has to be joined.
fn large_log() {
    let dir = Dir::new();
    let fixtures = project().join("tests/fixtures");
    let log = dir.run(&format!("zstdcat {}/audit.log.zst", fixtures.display())).ok().out;
    let start_of = |part: &str| log[..log.find(part).unwrap()].rfind("type=SYSCALL").unwrap();
    let (from, to) = (start_of("comm=\"mkdir\""), start_of("comm=\"sudo\""));
    table::heading(
        "`tlog activity --json`, of a log that is all one recording's",
        &["log", "time", "peak memory"],
    );
    for megabytes in [100, 1000] {
        let mut file = std::io::BufWriter::new(std::fs::File::create(dir.path("log")).unwrap());
        file.write_all(&log.as_bytes()[..from]).unwrap();
        let rounds = megabytes * 1_000_000 / (to - from);
        for round in 1..=rounds {
            for line in log[from..to].lines() {
                let (head, rest) = line.split_once(':').unwrap();
                writeln!(file, "{head}:{round}{rest}").unwrap();
            }
        }
        drop(file);
        let command = format!(
            "tlog activity --json --last --audit-log log {}/activity.log",
            fixtures.display()
        );
        assert_eq!(
            dir.run(&format!("{command} | grep -c '\"op\":\"rename\"'")).out.trim(),
            rounds.to_string()
        );
        let usage = measure(&dir, &command);
        table::row(&[
            format!("{megabytes} MB"),
            duration(usage.seconds),
            format!("{:.0} MiB", usage.mebibytes),
        ]);
    }
}
