//! Verifies that a recording is complete and that its seal is valid.

use super::{Problem, ProblemKind, Recording, Step};
use crate::entry::Entry;
use crate::time;
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::path::Path;
use tlog_shared::Message;
use tlog_shared::seal::{CHAIN_START, Hash, PublicKey, SIGNED_EVERY, Seal};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::verify::*;

/// When this many signatures are deferred, the last one is checked.
const MAX_DEFERRED: usize = 1024;
/// The text in the `redacted` field if the seal of the original recording failed.
const ORIGINAL_FAILED: &str = "; the original: SEAL FAILED";

/// The public keys that are accepted for signatures, by key ID.
#[derive(Clone, Default)]
pub struct PublicKeys(HashMap<String, PublicKey>);

impl PublicKeys {
    /// Reads the keys. Each path is a file of keys, or a folder of `.pub` files.
    pub fn read(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<PublicKeys> {
        let mut keys = HashMap::new();
        for path in paths {
            let path = path.as_ref();
            let files: Vec<_> = match path.read_dir() {
                Ok(entries) => entries
                    .flatten()
                    .map(|e| e.path())
                    .filter(|file| file.extension().is_some_and(|e| e == "pub"))
                    .collect(),
                Err(_) => vec![path.into()],
            };
            ensure!(!files.is_empty(), "{} holds no .pub file", path.display());
            for file in files {
                let found = PublicKey::read_all(&file)
                    .with_context(|| format!("cannot use the key {}", file.display()))?;
                keys.extend(found.into_iter().map(|key| (key.id(), key)));
            }
        }
        Ok(PublicKeys(keys))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// The result of verifying a recording's messages.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Verdict {
    /// Signed from the first message to the end marker, by the key with this ID.
    Verified(String),
    /// No key was given; the messages are in order, and none is missing.
    Complete,
    /// Nothing is wrong up to this message and position, but the end is absent.
    Unfinished {
        id: u64,
        pos: u64,
    },
    Bad {
        id: u64,
        reason: String,
    },
}

impl Verdict {
    pub fn is_good(&self) -> bool {
        matches!(self, Verdict::Verified(_) | Verdict::Complete)
    }
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Verdict::Verified(key) => write!(out, "verified: signed to its end by key {key}"),
            Verdict::Complete => {
                write!(out, "complete: in order, with no message missing; no signature was checked")
            }
            Verdict::Unfinished { id, pos } => {
                let (pos, next) = (time::position(*pos), id + 1);
                write!(
                    out,
                    "unfinished: sound up to message {id} ({pos}); from message {next} on it is live, killed or cut short"
                )
            }
            Verdict::Bad { id, reason } => write!(out, "FAILED at message {id}: {reason}"),
        }
    }
}

/// The verdict on a recording as far as it has been read, and the facts that the verdict is based
/// on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Verification {
    pub verdict: Verdict,
    /// Public keys were given, so signatures were required.
    pub has_keys: bool,
    pub is_sealed: bool,
    /// The ID of the key that the first signature names.
    pub key: Option<String>,
}

/// A signature that has not been checked yet.
struct DeferredSignature {
    /// The ID of the first message that this signature covers, and the ID of the message that has
    /// it.
    covers: (u64, u64),
    hash: Hash,
    signature: [u8; 64],
}

/// Checks the order, the hash chain and the signatures of one recording.
pub struct Verifier {
    /// None if every signature is checked at once.
    deferred: Option<Vec<DeferredSignature>>,
    is_sealed: bool,
    named_key: Option<String>,
    hash: Hash,
    last_id: u64,
    /// The ID and position of the last message that is known to be good.
    last_good: (u64, u64),
    signer: Option<String>,
    first_bad: Option<(u64, String)>,
    /// A message is truncated or missing. That becomes a failure only if a later message follows.
    pending_loss: Option<(u64, String)>,
}

impl Default for Verifier {
    fn default() -> Verifier {
        Verifier {
            deferred: None,
            is_sealed: false,
            named_key: None,
            hash: CHAIN_START,
            last_id: 0,
            last_good: (0, 0),
            signer: None,
            first_bad: None,
            pending_loss: None,
        }
    }
}

impl Verifier {
    /// Creates a verifier that checks only the last signature, unless that one is wrong. The last
    /// signature covers the whole hash chain, and checking a signature is much slower than hashing.
    pub(crate) fn of_last_signature() -> Verifier {
        Verifier { deferred: Some(Vec::new()), ..Verifier::default() }
    }

    pub fn take(&mut self, step: &Step, keys: &PublicKeys) {
        match step {
            Step::Message(_, entry) => self.message(entry, keys),
            Step::Problem(Some(recording), problem) => self.problem(recording, problem),
            _ => {}
        }
    }

    pub(crate) fn message(&mut self, entry: &Entry, keys: &PublicKeys) {
        let id = entry.message.id;
        // A truncated copy is harmless if the complete message follows.
        if let Some((id, reason)) = self.pending_loss.take().filter(|_| id != self.last_id + 1) {
            self.fail(id, reason);
        }
        self.last_id = id;
        if let Err(reason) = self.check_seal(entry, keys) {
            self.fail(id, reason);
        }
    }

    pub(crate) fn problem(&mut self, recording: &Recording, problem: &Problem) {
        let id = problem.kind.id().unwrap_or(self.last_id + 1);
        let reason = || format!("{} ({})", problem.kind.brief(), problem.place);
        match &problem.kind {
            ProblemKind::Dropped(_) => {}
            // Anyone can send the journal a damaged message; a real loss shows as a gap.
            ProblemKind::Damaged(_) if recording.sender.is_some() => {}
            ProblemKind::Damaged(damage) if damage.length.is_none() => {}
            ProblemKind::Missing(_) => self.pending_loss = Some((id, reason())),
            _ => self.fail(id, reason()),
        }
    }

    /// Stores the verdict so far in the recording. `is_final` says that no message is to come.
    pub(crate) fn publish(&mut self, recording: &mut Recording, keys: &PublicKeys, is_final: bool) {
        let is_full = self.deferred.as_ref().is_some_and(|all| all.len() >= MAX_DEFERRED);
        if is_final || is_full || self.first_bad.is_some() || recording.facts.end.is_some() {
            self.check_deferred(keys);
        }
        let (verdict, is_sealed) = (self.verdict(recording, keys), self.is_sealed);
        match &mut recording.checked {
            Some(known) if known.key == self.named_key => {
                (known.verdict, known.is_sealed) = (verdict, is_sealed)
            }
            unknown => {
                let (has_keys, key) = (!keys.is_empty(), self.named_key.clone());
                *unknown = Some(Box::new(Verification { verdict, has_keys, is_sealed, key }));
            }
        }
    }

    fn check_deferred(&mut self, keys: &PublicKeys) {
        let deferred = self.deferred.as_mut().map(std::mem::take).unwrap_or_default();
        let key = self.signer.as_ref().and_then(|id| keys.0.get(id));
        let is_wrong = |one: &&DeferredSignature| {
            !key.is_some_and(|k| k.has_signed(&one.hash, &one.signature))
        };
        if deferred.last().filter(is_wrong).is_some()
            && let Some(&DeferredSignature { covers: (first, signed), .. }) =
                deferred.iter().find(is_wrong)
        {
            self.fail(first, wrong_signature(signed));
        }
    }

    pub fn verdict(&self, recording: &Recording, keys: &PublicKeys) -> Verdict {
        // Only our recorder marks the end. A cut in a tlog recording is visible only as a truncated
        // message.
        let lacks_end =
            recording.facts.end.is_none() && (recording.facts.pid.is_some() || !keys.is_empty());
        match (&self.first_bad, &self.signer) {
            (Some((id, reason)), _) => Verdict::Bad { id: *id, reason: reason.clone() },
            _ if lacks_end || self.pending_loss.is_some() => Verdict::Unfinished {
                id: self.last_good.0,
                pos: self.last_good.1.saturating_sub(recording.origin),
            },
            (_, Some(key)) => Verdict::Verified(key.clone()),
            _ => Verdict::Complete,
        }
    }

    fn fail(&mut self, id: u64, reason: String) {
        if self.first_bad.as_ref().is_none_or(|(first, _)| id < *first) {
            self.first_bad = Some((id, reason));
        }
    }

    fn check_seal(&mut self, entry: &Entry, keys: &PublicKeys) -> Result<(), String> {
        let message = entry.as_stored();
        self.is_sealed |= message.extras.get("seal").is_some();
        if self.first_bad.is_some() {
            return Ok(());
        }
        // Redaction removes the seals. It must not make a forged recording look good.
        if message.extras.text("redacted").is_some_and(|note| note.contains(ORIGINAL_FAILED)) {
            self.is_sealed = true;
            return Err("it is a redacted copy of a recording whose seal failed".into());
        }
        let here = (message.id, message.last_pos());
        if !keys.is_empty() || self.is_sealed {
            let absent = if message.extras.get("seal").is_some() {
                "its seal is malformed"
            } else if message.extras.get("redacted").is_some() {
                "it is a redacted copy, which has no seal"
            } else {
                "it has no seal"
            };
            let seal = Seal::of(message).ok_or(absent)?;
            if let (None, Some((id, _))) = (&self.named_key, &seal.signed) {
                self.named_key = Some(format!("{id:.32}"));
            }
            if !seal.fits_as_written(&self.hash, &entry.raw) && !seal.fits(&self.hash, message) {
                return Err(
                    "it does not match its seal: it was altered, or is from elsewhere".into()
                );
            }
            self.hash = seal.hash;
            if !keys.is_empty() {
                return self.check_signature(&seal, message, keys).map(|is_signed| {
                    self.last_good = if is_signed { here } else { self.last_good }
                });
            }
        }
        self.last_good = here;
        Ok(())
    }

    /// Returns true if the message is signed, and false if it needs no signature.
    fn check_signature(
        &mut self,
        seal: &Seal,
        message: &Message,
        keys: &PublicKeys,
    ) -> Result<bool, String> {
        let first_unsigned = self.last_good.0 + 1;
        let reason = match &seal.signed {
            None if message.id > 1
                && message.extras.end().is_none()
                && message.id - self.last_good.0 < SIGNED_EVERY =>
            {
                return Ok(false);
            }
            None => format!("message {} should be signed, and is not", message.id),
            Some((id, signature)) => match keys.0.get(id) {
                None => format!(
                    "message {} is signed by key {id:.32}, which is not among those given",
                    message.id
                ),
                Some(key) if self.deferred.is_none() && !key.has_signed(&seal.hash, signature) => {
                    wrong_signature(message.id)
                }
                Some(_) if self.signer.get_or_insert_with(|| id.clone()) != id => {
                    format!("the key changes at message {}", message.id)
                }
                Some(_) => {
                    let (covers, hash) = ((first_unsigned, message.id), seal.hash);
                    if let Some(deferred) = &mut self.deferred {
                        deferred.push(DeferredSignature { covers, hash, signature: *signature });
                    }
                    return Ok(true);
                }
            },
        };
        // Anyone can recompute the hashes, so every message since the last good signature is in
        // doubt.
        self.fail(first_unsigned, reason.clone());
        Err(reason)
    }
}

fn wrong_signature(id: u64) -> String {
    format!("the signature on message {id} is not right")
}
