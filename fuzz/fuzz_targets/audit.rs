//! Any bytes as an audit log, joined to a recording and shown as a tree.
#![no_main]

use std::io::Write;
use tlog_activity::{AuditLog, LogLocation, export::indented, scan};
use tlog_store::assembler::Recording;
use tlog_shared::Identity;

/// A whole call of the recording's, which the bytes go on from; and what the low bytes stand for.
const FIRST: &str = "type=SYSCALL msg=audit(100.000:1): ses=7 arch=c000003e success=yes ppid=1 pid=2 syscall=";
const WORDS: [&str; 9] = [
    "\ntype=SYSCALL msg=audit(100.000:2): ses=7 arch=c000003e ppid=2 pid=2 syscall=",
    "\ntype=PATH msg=audit(100.000:1): item=",
    "\ntype=EXECVE msg=audit(100.000:1): a0",
    "\ntype=SOCKADDR msg=audit(100.000:1): saddr=",
    "\ntype=CWD msg=audit(100.000:1): cwd=",
    "\ntype=OPENAT2 msg=audit(100.000:1): oflag=",
    " name=",
    " exit=",
    " a1=",
];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let spelled = data.iter().flat_map(|byte| WORDS.get(usize::from(*byte)).map_or(std::slice::from_ref(byte), |word| word.as_bytes()));
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&FIRST.bytes().chain(spelled.copied()).collect::<Vec<_>>()).unwrap();
    let identity = Identity { session: 7, ..Identity::default() }.into();
    let recording = Recording { identity, start: Some(100_000), length: 10_000, ..Recording::default() };
    let log = AuditLog::find(LogLocation::Files(&[file.path().into()]), Some("/".as_ref()));
    // An error is an answer; a panic or a time-out is a fault.
    let _ = scan(&log, &[recording], &Default::default(), &mut |_, event| {
        indented(&event, true);
        Ok(())
    });
});
