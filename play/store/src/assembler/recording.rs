//! The metadata and status of one recording.

use super::verify::Verification;
use crate::entry::{Entry, Sender};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::sync::Arc;
use tlog_shared::Identity;
use tlog_shared::message::Version;
use tlog_shared::summary::Facts;

/// The metadata and totals of one recording, as far as it has been read. It does not hold the
/// messages.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Recording {
    /// The position of this recording in the order in which the source was read.
    pub index: usize,
    /// The `rec` field, or a generated ID if the format has none.
    pub id: String,
    pub identity: Arc<Identity>,
    pub sender: Option<Sender>,
    /// The sender's login user, as journald saw it.
    pub login_uid: Option<u32>,
    /// The start time, in milliseconds since the Epoch.
    pub start: Option<u64>,
    /// The duration, in milliseconds.
    pub length: u64,
    /// The total size of the messages in bytes. It is 0 if a server listed the recording and has no
    /// sizes.
    pub size: u64,
    pub messages: u64,
    /// Whether any input is recorded. It is also false if the messages have not been read.
    pub has_input: bool,
    pub has_output: bool,
    #[serde(with = "AllFacts")]
    pub facts: Facts,
    /// The number of messages that are absent or damaged.
    pub missing: u64,
    /// The number of messages that contradict another.
    pub conflicts: u64,
    /// The first message's `pos`, in format versions that did not begin at zero.
    pub origin: u64,
    /// What is known about other recordings with the same ID.
    pub rivalry: IdCollision,
    /// Whether the recording could be decrypted, if it is encrypted.
    pub secrecy: DecryptionState,
    /// The result of checking the seal. None if the messages were not checked. See
    /// [`Recording::integrity`].
    pub checked: Option<Box<Verification>>,
}

/// Whether an encrypted recording could be decrypted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum DecryptionState {
    /// No private key has been tried.
    #[default]
    Untried,
    /// None of the given private keys fits.
    ForOthers,
    /// The recording has been decrypted.
    Opened,
}

/// Serializes every field of `Facts`. A summary omits empty fields, which a binary format without
/// field names cannot do.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Facts")]
struct AllFacts {
    command: String,
    original_command: String,
    executed_command: String,
    shell: Option<String>,
    login_user: Option<String>,
    run_as: Option<String>,
    remote: Option<String>,
    tty: Option<String>,
    pty: Option<String>,
    pid: Option<u64>,
    recorder: Option<String>,
    redacted: Option<String>,
    end: Option<tlog_shared::extras::End>,
    is_sealed: bool,
    is_self_test: bool,
    is_encrypted: bool,
    is_encrypted_batch: bool,
    dropped: u64,
}

/// What is known about other recordings that have the same ID as this one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct IdCollision {
    /// One of them has a higher trust level, so this one is a look-alike.
    pub is_outranked: bool,
    /// The warning about one that has a lower trust level.
    pub warning: Option<String>,
}

/// Whether a recording has all of its messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Complete,
    /// The end marker is missing.
    Unfinished,
    /// Messages are missing, or the recorder dropped data.
    Gaps,
    /// Some messages contradict each other.
    Conflict,
}

/// Identifies one recording across several reads of a source.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RecordingKey {
    pub id: String,
    pub host: String,
    pub sender: Option<Sender>,
}

impl Recording {
    pub fn key(&self) -> RecordingKey {
        RecordingKey {
            id: self.id.clone(),
            host: self.identity.host.clone(),
            sender: self.sender.clone(),
        }
    }

    /// Whether the recording is encrypted and has not been decrypted.
    pub fn is_locked(&self) -> bool {
        self.facts.is_encrypted && self.secrecy != DecryptionState::Opened
    }

    /// Returns the command line to show in a table.
    pub fn command_label(&self) -> &str {
        if self.is_locked() { "[encrypted]" } else { &self.facts.command }
    }

    /// Like `command_label`, but also shows the ssh client's command if sshd forced another one.
    pub fn full_command_label(&self) -> Cow<'_, str> {
        match &*self.facts.original_command {
            "" => self.command_label().into(),
            original => format!("{original}  (forced: {})", self.command_label()).into(),
        }
    }

    pub fn redaction_note(&self) -> Option<String> {
        self.facts.redacted.as_ref().map(|what| format!("redacted: {what:.200}"))
    }

    pub fn status(&self) -> Status {
        match self {
            Recording { conflicts: 1.., .. } => Status::Conflict,
            Recording { missing: 1.., .. }
            | Recording { facts: Facts { dropped: 1.., .. }, .. } => Status::Gaps,
            // Only our recorder stores a process ID, and only our recorder writes an end marker.
            Recording { facts: Facts { pid: Some(_), end: None, .. }, .. } => Status::Unfinished,
            _ => Status::Complete,
        }
    }

    /// Whether the recorder marked the end. tlog and asciicast v2 do not. The marker that
    /// conversion adds proves nothing, so it does not count.
    pub fn has_end_marker(&self) -> bool {
        self.facts.end.is_some_and(|end| end.status.is_some() || self.facts.pid.is_some())
    }

    /// Whether this is the test message of `tlog doctor`. A recording with any more content does
    /// not count as a test.
    pub fn is_self_test(&self) -> bool {
        self.facts.is_self_test
            && self.messages == 1
            && self.facts.end.is_some()
            && self.facts.pid.is_none()
            && self.status() == Status::Complete
    }

    /// Returns the ID without its boot ID, which all recordings since the last boot share.
    pub fn short_id(&self) -> &str {
        short_id(&self.id)
    }

    /// The wall-clock time of a position.
    pub fn time_at(&self, pos: u64) -> Option<u64> {
        self.start.map(|start| start + pos)
    }

    /// Takes the login user and the start time from a message, which may be out of order.
    pub(crate) fn note_start_and_login(&mut self, entry: &Entry) {
        let message = &entry.message;
        self.login_uid = self.login_uid.or(entry.login_uid);
        // A conversion from a format without dates starts at the Epoch.
        let start = || message.time?.checked_sub(message.pos).filter(|&start| start > 0);
        // A message is logged once its last event has happened.
        let origin = match (message.version < Version::WITH_ORIGIN, message.id) {
            (false, _) => Some(0),
            (true, 1) => Some(message.pos),
            (true, _) => (self.messages > 0).then_some(self.origin),
        };
        let logged_start =
            || entry.logged_at?.checked_sub(message.last_pos().saturating_sub(origin?));
        self.start = self.start.or_else(start).or_else(logged_start);
    }

    /// Adds the next message to the totals.
    pub(super) fn add(&mut self, entry: &Entry) {
        let message = &entry.message;
        if self.messages == 0 && message.version < Version::WITH_ORIGIN {
            self.origin = message.pos;
        }
        let content = message.content();
        self.has_input |= content.in_txt.len() + content.in_bin.len() > 0
            || message.extras.get("masked").is_some();
        self.has_output |= content.out_txt.len() + content.out_bin.len() > 0;
        self.messages += 1;
        self.size += entry.raw.len() as u64 + 1;
        self.length = self.length.max(message.last_pos().saturating_sub(self.origin));
        self.facts.add(&message.extras);
        if let Some(stored) = &entry.encrypted {
            self.facts.add_protection(&stored.extras);
        }
    }
}

pub(crate) fn short_id(id: &str) -> &str {
    match memchr::memchr(b'-', id.as_bytes()) {
        Some(32) if id.len() > 33 => &id[33..],
        _ => id,
    }
}

impl std::fmt::Display for Status {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.pad(match self {
            Status::Complete => "complete",
            Status::Unfinished => "unfinished",
            Status::Gaps => "gaps",
            Status::Conflict => "conflict",
        })
    }
}
