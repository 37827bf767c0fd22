//! The coverage of an answer: how many recordings it is based on, their state, and what was left
//! out.
//!
//! A read reports to a `Monitor`, whose `Notices` collect the coverage in a `CoverageLog`.

use crate::assembler::{Recording, Status, is_look_alike};
use crate::integrity::SealState;
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display, Formatter};
use std::sync::{Mutex, PoisonError};

/// The most names per reason in the text form. The next constant is the limit for JSON.
const NAMES_IN_TEXT: usize = 10;
const NAMES_IN_JSON: usize = 100;

/// The reason why an answer leaves out a recording, a part of one, or a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    Unreadable,
    NotARecording,
    Encrypted,
    Undated,
    NoInput,
    NoOutput,
    /// The recording has too much drawing to emulate to its end.
    TooCostly,
    NoAuditLog,
    SimilarUser,
}

/// The checks that were applied to the seals of the recordings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Checks {
    /// The recordings were only listed.
    #[default]
    None,
    HashChains,
    Signatures,
}

/// The coverage of one answer. The numbers count recordings.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Coverage {
    /// The recordings that the answer is about. None if no read was completed.
    pub recordings: Option<usize>,
    /// The recordings whose messages were not read, because an index or a summary was enough.
    pub not_read: usize,
    pub checks: Checks,
    pub sealed: usize,
    pub verified: usize,
    pub seal_failed: usize,
    pub unfinished: usize,
    /// The recordings whose recorder writes no end marker, so that a cut would not be visible.
    pub without_end_marker: usize,
    pub with_gaps: usize,
    pub look_alikes: usize,
    pub redacted: usize,
    #[serde(skip)]
    pub left_out: BTreeMap<Reason, Omission>,
}

/// The recordings or files that are left out for one reason.
#[derive(Clone, Debug, Default)]
pub struct Omission {
    /// The IDs of recordings, or the names of files.
    pub names: BTreeSet<String>,
    /// The number of further recordings, which a cluster has counted but not named.
    pub unnamed: usize,
}

/// Counts of the recordings that a cluster's screen text has ruled out. They are not listed one by
/// one.
#[derive(Clone, Copy, Debug, Default)]
pub struct RuledOut {
    pub recordings: usize,
    pub sealed: usize,
    pub unfinished: usize,
    pub redacted: usize,
    pub without_input: usize,
    pub with_only_input: usize,
    /// The recordings in `with_only_input` whose input went to a shell.
    pub with_only_shell_input: usize,
}

impl Omission {
    pub fn count(&self) -> usize {
        self.names.len() + self.unnamed
    }
}

/// A `Coverage` that several threads add to.
#[derive(Debug, Default)]
pub struct CoverageLog(Mutex<Coverage>);

impl CoverageLog {
    pub fn update<T>(&self, change: impl FnOnce(&mut Coverage) -> T) -> T {
        change(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn get(&self) -> Coverage {
        self.update(|coverage| coverage.clone())
    }
}

impl Reason {
    /// Returns the noun and the phrase that describe this reason.
    fn words(self) -> (&'static str, &'static str) {
        match self {
            Reason::Unreadable => ("source", "with data that cannot be read"),
            Reason::NotARecording => ("file", "with no recording"),
            Reason::Encrypted => ("recording", "that cannot be decrypted"),
            Reason::Undated => ("recording", "with no date"),
            Reason::NoInput => ("recording", "with no recorded input"),
            Reason::NoOutput => ("recording", "with no recorded output"),
            Reason::TooCostly => ("recording", "with too much drawing to follow to the end"),
            Reason::NoAuditLog => ("recording", "that the audit log does not cover"),
            Reason::SimilarUser => ("user", "with a similar name"),
        }
    }

    fn describe(self, omission: &Omission) -> String {
        let (thing, what) = self.words();
        format!("{} {what}", counted(omission.count(), thing))
    }
}

fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

impl Coverage {
    pub fn add<'a>(&mut self, recordings: impl IntoIterator<Item = &'a Recording>, checks: Checks) {
        self.checks = checks;
        let mut count = self.recordings.unwrap_or(0);
        for recording in recordings {
            let (status, seal) =
                (recording.status(), recording.checked.as_deref().map(SealState::from));
            count += 1;
            self.not_read += usize::from(seal.is_none() && checks != Checks::None);
            self.sealed += usize::from(recording.facts.is_sealed);
            self.verified += usize::from(matches!(seal, Some(SealState::Verified { .. })));
            self.seal_failed += usize::from(recording.has_failed_seal());
            self.unfinished += usize::from(status == Status::Unfinished);
            self.without_end_marker +=
                usize::from(status == Status::Complete && !recording.has_end_marker());
            self.with_gaps += usize::from(matches!(status, Status::Gaps | Status::Conflict));
            self.look_alikes += usize::from(is_look_alike(recording));
            self.redacted += usize::from(recording.facts.redacted.is_some());
        }
        self.recordings = Some(count);
    }

    pub fn add_ruled_out(&mut self, ruled_out: &RuledOut) {
        *self.recordings.get_or_insert(0) += ruled_out.recordings;
        self.not_read += ruled_out.recordings;
        self.sealed += ruled_out.sealed;
        self.unfinished += ruled_out.unfinished;
        self.redacted += ruled_out.redacted;
    }

    pub fn leave_out_unnamed(&mut self, reason: Reason, count: usize) {
        if count > 0 {
            self.left_out.entry(reason).or_default().unnamed += count;
        }
    }

    /// Adds the names under this reason. Returns true if any of them is new.
    pub fn leave_out(&mut self, reason: Reason, names: impl IntoIterator<Item = String>) -> bool {
        let mut is_new = false;
        for name in names {
            is_new |= self.left_out.entry(reason).or_default().names.insert(name);
        }
        is_new
    }

    /// Adds the names that an earlier read of the same source left out.
    pub fn add_left_out(&mut self, earlier: &Coverage) {
        for (&reason, omission) in &earlier.left_out {
            self.leave_out(reason, omission.names.iter().cloned());
        }
    }

    /// Returns the JSON object for the web API.
    pub fn to_json(&self) -> Value {
        let left_out = self.left_out.iter().map(|(reason, omission)| {
            let names = Vec::from_iter(omission.names.iter().take(NAMES_IN_JSON));
            let (thing, what) = reason.words();
            json!({"reason": reason, "count": omission.count(), "thing": thing, "what": what, "names": names})
        });
        let mut object = json!(self);
        (object["left_out"], object["text"]) = (left_out.collect(), self.to_string().into());
        object
    }

    fn seals(&self) -> Option<String> {
        match self.checks {
            _ if self.recordings.is_none_or(|count| count == 0) => None,
            Checks::None => Some("seals were not checked (tlog list --verify checks them)".into()),
            Checks::HashChains if self.sealed == 0 => None,
            Checks::HashChains => Some("signatures were not checked (--key checks them)".into()),
            Checks::Signatures if self.not_read == 0 => None,
            Checks::Signatures => Some(format!(
                "the index ruled out {}, whose seals were not checked (--no-index checks them)",
                self.not_read
            )),
        }
    }
}

impl Display for Coverage {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(&counted(self.recordings.unwrap_or(0), "recording"))?;
        let states = [
            (self.seal_failed, "with a FAILED seal"),
            (self.look_alikes, "LOOK-ALIKE"),
            (self.with_gaps, "with gaps"),
            (self.unfinished, "unfinished"),
            (self.without_end_marker, "with no end marker"),
            (self.redacted, "redacted"),
            (self.verified, "verified"),
        ];
        let states = states.iter().filter(|(count, _)| *count > 0);
        let states = Vec::from_iter(states.map(|(count, state)| format!("{count} {state}")));
        if !states.is_empty() {
            write!(out, " ({})", states.join(", "))?;
        }
        self.seals().iter().try_for_each(|seals| write!(out, "; {seals}"))?;
        for (reason, omission) in &self.left_out {
            write!(out, "; not covered: {}", reason.describe(omission))?;
            // A few names out of many would only make the line longer.
            if omission.count() <= NAMES_IN_TEXT && omission.unnamed == 0 {
                let names = omission.names.iter().map(|name| match reason.words().0 {
                    "recording" => format!("{:.60}", crate::assembler::short_id(name)),
                    _ => format!("{name:.200}"),
                });
                write!(out, " ({})", Vec::from_iter(names).join(", "))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_text_counts_what_was_read_and_names_what_was_not() {
        let mut coverage = Coverage::default();
        let with_gap = Recording { missing: 1, ..Recording::default() };
        coverage.add([&Recording::default(), &with_gap], Checks::HashChains);
        assert!(coverage.leave_out(Reason::Encrypted, ["a", "b", "c", "d"].map(String::from)));
        assert!(!coverage.leave_out(Reason::Encrypted, ["a".into()]));
        assert_eq!(
            coverage.to_string(),
            "2 recordings (1 with gaps, 1 with no end marker); not covered: 4 recordings that cannot be decrypted (a, b, c, d)"
        );
        assert_eq!(coverage.to_json()["left_out"][0]["names"], json!(["a", "b", "c", "d"]));
    }
}
