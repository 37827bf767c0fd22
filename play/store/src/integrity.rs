//! How far a recording can be trusted. Every output that shows a recording presents this value.

use crate::assembler::verify::{Verdict, Verification};
use crate::assembler::{Recording, Status, is_look_alike};
use crate::time;
use serde::Serialize;
use std::fmt::{self, Display, Formatter};

/// The state of a recording's seal. `key` is the ID of the key that signed it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "verdict", rename_all = "snake_case")]
pub enum SealState {
    /// The recording's messages were not read.
    NotChecked,
    NotSealed,
    /// The hashes are right, and no key was given. Anyone can compute the hashes anew.
    HashesOnly {
        key: Option<String>,
    },
    /// It is signed up to this position, in milliseconds, but has no signed end.
    SignedSoFar {
        key: Option<String>,
        pos: u64,
    },
    Verified {
        key: String,
    },
    Failed {
        key: Option<String>,
        first_bad: u64,
        reason: String,
    },
}

/// The part of a recording that an export has, in milliseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Excerpt {
    pub from: u64,
    pub to: u64,
}

/// A recording's status and seal, and whether it is a look-alike, redacted or an excerpt.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Integrity {
    pub status: Status,
    /// Without an end marker, a cut at the end cannot be detected.
    pub has_end_marker: bool,
    #[serde(rename = "live")]
    pub is_live: bool,
    /// For a redacted export, this is the seal of the original.
    pub seal: SealState,
    #[serde(rename = "look_alike")]
    pub is_look_alike: bool,
    #[serde(rename = "redacted")]
    pub is_redacted: bool,
    pub excerpt: Option<Excerpt>,
}

impl Recording {
    /// Returns the integrity of the part that has been read so far.
    pub fn integrity(&self) -> Integrity {
        Integrity {
            status: self.status(),
            has_end_marker: self.has_end_marker(),
            is_live: self.is_live(),
            seal: self.checked.as_deref().map_or(SealState::NotChecked, SealState::from),
            is_look_alike: is_look_alike(self),
            is_redacted: self.facts.redacted.is_some(),
            excerpt: None,
        }
    }

    pub fn has_failed_seal(&self) -> bool {
        self.checked.as_ref().is_some_and(|checked| {
            (checked.is_sealed || checked.has_keys)
                && matches!(checked.verdict, Verdict::Bad { .. })
        })
    }

    /// Returns a warning if the seal has failed.
    pub fn seal_warning(&self) -> Option<String> {
        // A user can send messages under another recording's ID.
        let sender = self.sender.as_ref().filter(|sender| !sender.is_trusted());
        let sent =
            sender.map_or(String::new(), |sender| format!(" (sent by {})", sender.describe()));
        self.has_failed_seal()
            .then(|| format!("recording {}{sent}: {}", self.short_id(), self.integrity().seal))
    }
}

impl From<&Verification> for SealState {
    fn from(checked: &Verification) -> SealState {
        let key = checked.key.clone();
        match checked.verdict.clone() {
            _ if !checked.is_sealed && !checked.has_keys => SealState::NotSealed,
            Verdict::Bad { id, reason } => SealState::Failed { key, first_bad: id, reason },
            _ if !checked.has_keys => SealState::HashesOnly { key },
            Verdict::Verified(key) => SealState::Verified { key },
            Verdict::Unfinished { pos, .. } => SealState::SignedSoFar { key, pos },
            Verdict::Complete => SealState::SignedSoFar { key, pos: 0 },
        }
    }
}

impl SealState {
    pub fn is_failed(&self) -> bool {
        matches!(self, SealState::Failed { .. })
    }

    /// The ID of the key that the seal names.
    pub fn key(&self) -> Option<&str> {
        match self {
            SealState::NotChecked | SealState::NotSealed => None,
            SealState::Verified { key } => Some(key),
            SealState::HashesOnly { key }
            | SealState::SignedSoFar { key, .. }
            | SealState::Failed { key, .. } => key.as_deref(),
        }
    }

    /// A few words for a table or a badge.
    pub fn label(&self) -> &'static str {
        match self {
            SealState::NotChecked => "seal not checked",
            SealState::NotSealed => "not sealed",
            SealState::HashesOnly { .. } => "signature not checked",
            SealState::SignedSoFar { .. } => "signed so far",
            SealState::Verified { .. } => "seal verified",
            SealState::Failed { .. } => "SEAL FAILED",
        }
    }
}

impl Display for SealState {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let name =
            |key: &Option<String>| key.as_ref().map_or("a key".into(), |id| format!("key {id}"));
        match self {
            SealState::NotChecked | SealState::NotSealed => out.write_str(self.label()),
            SealState::HashesOnly { key } => write!(
                out,
                "sealed, and the hashes are right, but the signature by {} was not checked",
                name(key)
            ),
            SealState::SignedSoFar { key, pos } => {
                write!(out, "signed by {} only up to {}", name(key), time::position(*pos))
            }
            SealState::Verified { key } => {
                write!(out, "seal verified: signed to its end by key {key}")
            }
            SealState::Failed { key, first_bad, reason } => {
                write!(out, "SEAL FAILED at message {first_bad}: {reason}")?;
                key.iter().try_for_each(|id| write!(out, " (the seal names key {id})"))
            }
        }
    }
}

impl Integrity {
    /// Returns the status to show in a table.
    pub fn status_label(&self) -> String {
        match self.status {
            Status::Complete | Status::Unfinished if self.is_live => "live".into(),
            status if self.is_live => format!("live,{status}"),
            Status::Complete if !self.has_end_marker => "complete?".into(),
            status => status.to_string(),
        }
    }

    /// Whether nothing is known to be missing, changed or forged.
    pub fn is_sound(&self) -> bool {
        self.is_whole() && !self.is_look_alike && !self.is_redacted && !self.seal.is_failed()
    }

    /// Whether no part is known to be missing.
    pub fn is_whole(&self) -> bool {
        self.status == Status::Complete && !self.is_live && self.excerpt.is_none()
    }

    fn status_note(&self) -> &'static str {
        match self.status {
            Status::Conflict => " (some messages contradict each other)",
            Status::Gaps => " (parts are missing)",
            _ if self.is_live => " (it is still being recorded)",
            Status::Unfinished => " (its end is missing)",
            Status::Complete if !self.has_end_marker => {
                " (its recorder marks no end, so a cut would not show)"
            }
            Status::Complete => "",
        }
    }
}

impl Display for Integrity {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "status {}{}; ", self.status_label(), self.status_note())?;
        if self.is_look_alike {
            out.write_str("LOOK-ALIKE; ")?;
        }
        if let Some(Excerpt { from, to }) = self.excerpt {
            write!(out, "excerpt from {} to {}; ", time::position(from), time::position(to))?;
        }
        if self.is_redacted {
            out.write_str("redacted; ")?;
            if !matches!(
                self.seal,
                SealState::NotChecked | SealState::NotSealed | SealState::Failed { .. }
            ) {
                out.write_str("the original: ")?;
            }
        }
        self.seal.fmt(out)
    }
}
