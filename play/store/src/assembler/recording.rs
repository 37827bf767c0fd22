//! What is known of one recording.

use super::verify::Checked;
use crate::entry::{Entry, Sender};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::sync::Arc;
use tlog_shared::Identity;
use tlog_shared::message::Version;
use tlog_shared::summary::Facts;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Recording {
    /// Counts the recordings in the order in which the source shows them.
    pub index: usize,
    /// `rec`, or a made-up name where the format had none.
    pub id: String,
    pub identity: Arc<Identity>,
    pub sender: Option<Sender>,
    /// The sender's login user, as journald saw it.
    pub login_uid: Option<u32>,
    /// Milliseconds since the Epoch.
    pub start: Option<u64>,
    /// Milliseconds.
    pub length: u64,
    /// Bytes of messages; 0 where a server lists the recording and does not know.
    pub size: u64,
    pub messages: u64,
    /// False also where only a description of it has been read.
    pub has_input: bool,
    pub has_output: bool,
    #[serde(with = "EveryFact")]
    pub facts: Facts,
    /// Messages that are absent or damaged.
    pub missing: u64,
    /// Messages that contradict another.
    pub conflicts: u64,
    /// What `pos` was at the start, in formats that did not begin at zero.
    pub origin: u64,
    pub rivalry: Rivalry,
    pub secrecy: Secrecy,
    /// None unless its messages have been read and checked. See `integrity`.
    pub checked: Option<Box<Checked>>,
}

/// What has come of the identities, for a recording that is encrypted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Secrecy {
    #[default]
    Untried,
    ForOthers,
    Opened,
}

/// A summary leaves out the empty ones, which a form without names cannot do.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Facts")]
struct EveryFact {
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

/// What is known of other recordings with the same ID.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Rivalry {
    /// One of them is from a better source.
    pub is_outranked: bool,
    /// About one that is from a worse source.
    pub warning: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Complete,
    Unfinished,
    Gaps,
    Conflict,
}

/// Names one recording from one reading of a source to the next.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    pub id: String,
    pub host: String,
    pub sender: Option<Sender>,
}

impl Recording {
    pub fn key(&self) -> Key {
        Key { id: self.id.clone(), host: self.identity.host.clone(), sender: self.sender.clone() }
    }

    /// It is encrypted, and has not been opened.
    pub fn is_locked(&self) -> bool {
        self.facts.is_encrypted && self.secrecy != Secrecy::Opened
    }

    /// The command line as a table gives it.
    pub fn command_label(&self) -> &str {
        if self.is_locked() { "[encrypted]" } else { &self.facts.command }
    }

    /// The same, with what the ssh client asked for where sshd forced another command.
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
            // Only our recorder gives a process ID, and only ours marks the end.
            Recording { facts: Facts { pid: Some(_), end: None, .. }, .. } => Status::Unfinished,
            _ => Status::Complete,
        }
    }

    /// tlog and asciicast v2 mark no end. A converted cast is given one, which proves nothing.
    pub fn has_end_marker(&self) -> bool {
        self.facts.end.is_some_and(|end| end.status.is_some() || self.facts.pid.is_some())
    }

    /// The doctor's test of the writer. Anything more in it, and it is a recording like any other.
    pub fn is_self_test(&self) -> bool {
        self.facts.is_self_test
            && self.messages == 1
            && self.facts.end.is_some()
            && self.facts.pid.is_none()
            && self.status() == Status::Complete
    }

    /// The ID without the boot ID that all of a day's recordings share.
    pub fn short_id(&self) -> &str {
        short_id(&self.id)
    }

    /// The wall-clock time of a position.
    pub fn time_at(&self, pos: u64) -> Option<u64> {
        self.start.map(|start| start + pos)
    }

    /// Takes in what any message tells, also one that is out of turn.
    pub(crate) fn glance_at(&mut self, entry: &Entry) {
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

    /// Takes in the next message.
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
