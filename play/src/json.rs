//! The objects of `--json`, which the server's API gives too.

use tlog_review::search::{FoundLine, Subject};
use tlog_store::assembler::{Recording, Status, is_look_alike};
use tlog_store::integrity::Integrity;
use tlog_store::time;

#[derive(serde::Serialize)]
pub struct Listed<'a> {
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

pub fn listed(recording: &Recording) -> Listed<'_> {
    let (Recording { identity, facts, .. }, integrity) = (recording, recording.integrity());
    Listed {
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

#[derive(serde::Serialize)]
pub struct Found<'a> {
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
    /// The seal fails before this line, or in its message.
    seal_failed: bool,
    /// The kind of a secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    kind: Option<&'a str>,
    /// Only where a user sent the recording to the journal, and not a recorder that they cannot control.
    #[serde(skip_serializing_if = "Option::is_none")]
    sent_by_uid: Option<u32>,
}

pub fn found(line: &FoundLine, is_hit: bool) -> Found<'_> {
    let Recording { id, identity, sender, .. } = &*line.recording;
    Found {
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
