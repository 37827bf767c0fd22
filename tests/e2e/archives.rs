//! Recordings that come packed, and journal files.

use crate::support::host::Host;
use crate::support::*;

/// Six messages, in rotated files that are each compressed in another way.
fn rotated() -> Dir {
    let dir = Dir::new();
    dir.write(
        "a",
        "1234".bytes().fold(Script::new("r", "ann"), |script, digit| script.out(0, [digit])).end(),
    );
    dir.run(&format!(
        "d=logs/{}; mkdir -p $d; sed -n 1p a | gzip >$d/t.4.gz; sed -n 2p a | xz >$d/t.3.xz
        sed -n 3p a | bzip2 -1 >$d/t.2.bz2; sed -n 4p a | zstd >$d/t.1.zst; tail -n +5 a >$d/t
        head -c 9000 /dev/urandom | tr -d '{{' >logs/noise; truncate -s 9M logs/sparse; ln -s noise logs/link; touch logs/empty",
        "long".repeat(30)
    ))
    .ok();
    dir
}

#[test]
fn any_packing_gives_the_same_recording() {
    require!("xz", "bzip2", "zip", "zstd");
    let dir = rotated();
    for packing in [
        "xz <a",
        "head -2 a | xz; head -c 8 /dev/zero; tail -n +3 a | xz -9",
        "head -2 a | bzip2; tail -n +3 a | bzip2 -3",
        "gzip <a | xz | zstd",
        "tar c logs",
        "tar cS logs | bzip2",
        "tar c --format pax logs | xz",
        "tar c --format ustar logs/*/* | gzip",
        "tar czf inner.tgz logs; tar cJ inner.tgz",
        "zip -qr - logs | cat",
        "zip -qr0 -fz stored.zip logs; cat stored.zip",
        "zip -qr -Z bzip2 inner.zip logs; tar cz inner.zip",
    ] {
        let ran = dir
            .run(&format!(
                "{{ {packing}; }} >packed; tlog export --format raw packed; tlog verify - <packed"
            ))
            .ok();
        assert!(
            ran.out.starts_with("1234") && ran.err.is_empty(),
            "{packing}: {} {}",
            ran.out,
            ran.err
        );
    }
}

#[test]
fn what_cannot_be_unpacked_is_named_and_fails_verify() {
    require!("xz", "bzip2", "zip", "zstd");
    let dir = rotated();
    for (packing, warning) in [
        ("xz <a | head -c -20", "the xz data is cut short"),
        ("bzip2 <a | head -c -20", "the bzip2 data is cut short"),
        ("tar c a logs/noise | head -c 5000", "the tar archive is cut short"),
        ("tar c logs/noise a | sed 1s/noise/noisy/", "a header of the tar archive is damaged"),
        (
            "gzip <a | head -c 60 >cut.gz; tar c cut.gz",
            "packed/cut.gz: line 1: damaged: the compressed data is cut short",
        ),
        ("tar c logs/empty a | head -c 512", "the tar archive is cut short"),
        ("zip -q one.zip a; cat one.zip one.zip", "as if two had been joined"),
        ("cat a; gzip <a", "gzip data begins in the midst"),
        (
            r#"cat a; echo '{"version": 2, "width": 9, "height": 9}'"#,
            "an asciicast begins in the midst",
        ),
        ("zip -q - a | head -c -30", "the zip archive is damaged or cut short"),
        ("zip -q -P word secret.zip a; cat secret.zip", "it is encrypted"),
        (
            r"printf '\4\42\115\30' >t.lz4; tar c t.lz4 a",
            "packed/t.lz4: line 1: damaged: this is lz4 data",
        ),
        (
            "cat a | gzip | gzip | gzip | gzip | gzip | gzip | gzip | gzip | gzip",
            "more than 8 levels",
        ),
        (
            "head -c 50M /dev/zero | zstd >z; for n in {1..40}; do cat z; done | zstd",
            "10,000 times its size",
        ),
    ] {
        let ran = dir
            .run(&format!("{{ {packing}; }} >packed; ulimit -d 300000; ! tlog verify packed"))
            .ok();
        assert_has(&ran.err, warning);
    }
}

#[test]
fn a_journal_file_is_read_as_a_path_in_a_bundle_and_by_tlog_play() {
    require!("root", "sshd", "systemd-journald", "xz");
    let host = Host::new("{}");
    host.run("tlog-rec -w journal echo kept").ok();
    host.wait_for("journalctl --sync; tlog list | grep complete");
    host.run(
        "cp /{run,var}/log/journal/*/system.journal /srv; cd /srv; mv system.journal '[a].journal'",
    );
    for command in [
        "tlog export '[a].journal'",
        "tlog export - <'[a].journal'",
        "tar cz '[a].journal' | tlog export -",
        "tlog-play -r journal --file-path '[a].journal' -M TLOG_ID=1 -M TLOG_ID=2 -g end",
        "tlog-play -i '[a].journal' -g end",
    ] {
        assert_eq!(host.run(&format!("cd /srv; {command}")).ok().out, "kept\n", "{command}");
    }
    let ran = host.run("cd /srv; head -c 300 '[a].journal' >cut; tlog list cut '[a].journal'").ok();
    assert_has(&ran.err, "damaged: this journal file is torn");
    assert_lacks(
        &host.run("tlog-play -r journal --file-path /srv/none -g end").exits(1).out,
        "kept",
    );
}
