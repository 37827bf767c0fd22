//! The JSON objects that both `--json` and the web API return.

use tlog_review::search::{FoundLine, Subject};
use tlog_store::assembler::{Recording, Status, is_look_alike};
use tlog_store::integrity::Integrity;
use tlog_store::time;

/// This is one recording, as `tlog list --json` prints it.
#[derive(serde::Serialize)]
pub struct RecordingJson<'a> {
    command: Option<&'a str>,
    dropped_bytes: u64,
    encrypted: bool,
    executed_command: Option<&'a str>,
    exit_status: Option<u64>,
    has_end_marker: bool,
    host: &'a str,
    integrity: Integrity,
    length: f64,
    live: bool,
    login_user: Option<String>,
    look_alike: bool,
    messages: u64,
    missing_messages: u64,
    original_command: Option<&'a str>,
    rec: &'a str,
    redacted: bool,
    remote: Option<&'a str>,
    run_as: Option<&'a str>,
    sealed: bool,
    sender_uid: Option<u32>,
    session: u64,
    shell: Option<&'a str>,
    size: Option<u64>,
    start: Option<String>,
    status: Status,
    term: &'a str,
    tty: Option<&'a str>,
    user: &'a str,
}

pub fn recording(recording: &Recording) -> RecordingJson<'_> {
    let (Recording { identity, facts, .. }, integrity) = (recording, recording.integrity());
    RecordingJson {
        command: Some(&*facts.command).filter(|command| !command.is_empty()),
        dropped_bytes: facts.dropped,
        encrypted: facts.is_encrypted,
        exit_status: facts.end.and_then(|end| end.status),
        has_end_marker: recording.has_end_marker(),
        host: &identity.host,
        length: recording.length as f64 / 1000.0,
        live: integrity.is_live,
        integrity,
        login_user: recording.login_user(),
        look_alike: is_look_alike(recording),
        messages: recording.messages,
        missing_messages: recording.missing,
        original_command: Some(&*facts.original_command).filter(|command| !command.is_empty()),
        executed_command: Some(&*facts.executed_command).filter(|command| !command.is_empty()),
        rec: &recording.id,
        redacted: facts.redacted.is_some(),
        remote: facts.remote.as_deref(),
        run_as: facts.run_as.as_deref(),
        sealed: facts.is_sealed,
        sender_uid: recording.sender.as_ref().map(|sender| sender.uid),
        session: identity.session,
        shell: facts.shell.as_deref(),
        size: Some(recording.size).filter(|&size| size > 0),
        start: recording.start.and_then(time::rfc3339),
        status: recording.status(),
        term: &identity.term,
        tty: facts.tty.as_deref(),
        user: &identity.user,
    }
}

/// This is one matching line or context line, as `tlog search --json` prints it.
#[derive(serde::Serialize)]
pub struct SearchLineJson<'a> {
    rec: &'a str,
    host: &'a str,
    user: &'a str,
    time: Option<String>,
    position: String,
    pos: u64,
    line: &'a str,
    /// False for a line of context.
    r#match: bool,
    r#in: Subject,
    /// Whether the seal failed at or before this line's message.
    seal_failed: bool,
    /// The kind of secret, with `--secrets`.
    #[serde(skip_serializing_if = "Option::is_none")]
    kind: Option<&'a str>,
    /// Set only if an ordinary user, and not a trusted recorder, sent the recording to the journal.
    #[serde(skip_serializing_if = "Option::is_none")]
    sent_by_uid: Option<u32>,
}

pub fn search_line(line: &FoundLine, is_hit: bool) -> SearchLineJson<'_> {
    let Recording { id, identity, sender, .. } = &*line.recording;
    SearchLineJson {
        rec: id,
        host: &identity.host,
        user: &identity.user,
        time: line.recording.time_at(line.pos).and_then(time::rfc3339),
        position: time::exact_position(line.pos, line.within),
        pos: line.pos,
        line: &line.text,
        r#match: is_hit,
        r#in: line.subject,
        seal_failed: line.recording.has_failed_seal(),
        kind: line.secret.as_deref(),
        sent_by_uid: sender.as_ref().filter(|sender| !sender.is_trusted()).map(|sender| sender.uid),
    }
}
