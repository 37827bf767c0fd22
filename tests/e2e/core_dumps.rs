//! A reader's memory holds keys, passphrases and plain text. None of it may reach a core file.

use crate::support::host::Host;
use crate::support::*;
use nix::fcntl::{FcntlArg, fcntl};
use std::io::Write;
use std::os::fd::AsRawFd;
use std::os::unix::process::ExitStatusExt;

fn encrypted() -> Dir {
    let dir = Dir::new();
    dir.run("tlog keygen --encryption id && tlog-rec --encrypt-to=$(cat id.pub) -o a echo hush")
        .ok();
    dir
}

/// Starts the command with core files allowed, and crashes it once `ready` succeeds.
fn dumps_core(dir: &Dir, command: &str, ready: &str) -> bool {
    let mut process = dir.start(&format!("prlimit --core=unlimited {command}"));
    dir.run(&format!("{ready} && kill -ABRT {}", process.0.id())).ok();
    let status = process.0.wait().unwrap();
    assert_eq!(status.signal(), Some(nix::libc::SIGABRT), "{command}");
    status.core_dumped()
}

#[test]
fn no_reader_dumps_core() {
    require!("core-dumps", "prlimit");
    let dir = encrypted();
    dir.run("mkfifo pipe").ok();
    // The program has opened its identity, and waits for the rest of it.
    let is_reading = "exec 3>pipe && cat id >&3";
    assert!(dumps_core(&dir, "grep -q never pipe", is_reading));
    for command in [
        "tlog-play -i a",
        "tlog list a",
        "tlog play a",
        "tlog search hush a",
        "tlog commands a",
        "tlog export a",
        "tlog tail a",
        "tlog activity a --audit-log /dev/null",
        "tlog serve a --listen 127.0.0.1:0",
    ] {
        assert!(!dumps_core(&dir, &format!("{command} --identity pipe"), is_reading), "{command}");
    }
    // Without an identity, it can still be given plain text by another reader.
    for command in ["tlog search hush pipe", "tlog verify pipe"] {
        assert!(!dumps_core(&dir, command, "exec 3>pipe"), "{command}");
    }
}

#[test]
fn keygen_dumps_no_core() {
    require!("core-dumps", "prlimit");
    let dir = Dir::new();
    // It has made the key, and cannot say so, because the pipe for its messages is full.
    let (_reader, mut writer) = std::io::pipe().unwrap();
    let size = fcntl(&writer, FcntlArg::F_GETPIPE_SZ).unwrap();
    writer.write_all(&vec![0; size as usize]).unwrap();
    let pipe = format!("/proc/{}/fd/{}", std::process::id(), writer.as_raw_fd());
    let has_written = "until [ -s id.pub ]; do sleep 0.01; done";
    assert!(!dumps_core(&dir, &format!("tlog keygen --encryption id 2>{pipe}"), has_written));
}

#[test]
fn a_reviewer_who_is_not_root_loses_nothing_by_it() {
    require!("root", "sshd", "systemd-journald");
    let host = Host::new("{}");
    host.run("chown plain .; ln -s /run/systemd/journal/dev-log /dev/log").ok();
    host.write(
        "/srv/script",
        "set -e; echo $(id -u) >/proc/self/loginuid
        tlog keygen --encryption id; tlog-rec --encrypt-to=$(cat id.pub) -o a echo hush >/dev/null
        tlog export a --identity <(cat id) --format raw -o copy; cat copy
        cat a | tlog export - --identity id --format raw -o /dev/fd/3 3>copy; cat copy
        cat a | tlog export /dev/stdin --identity id --last --format raw
        ! tlog export a --identity id >>a
        tlog search --access-log syslog --identity id hush a >/dev/null",
    );
    let ran = host.run("setpriv --reuid plain --regid plain --clear-groups bash /srv/script").ok();
    assert_eq!(ran.out, "hush\n".repeat(3));
    assert_has(&ran.err, "standard output is also an input");
    assert_lacks(&ran.err, "command line");
    let entry = host.wait_for("journalctl -o json | grep ' search 0 '");
    assert_has(&entry, "login=plain");
    assert_lacks(&entry, "hush");
}
