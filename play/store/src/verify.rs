//! Whether a recording is whole, and what its host signed.

use crate::assembler::{Kind, Recording, Step};
use crate::time;
use anyhow::{Context, Result, ensure};
use std::collections::HashMap;
use std::path::Path;
use tlog_shared::Message;
use tlog_shared::seal::{CHAIN_START, Hash, PublicKey, SIGNED_EVERY, Seal};

/// Public keys by ID.
#[derive(Clone, Default)]
pub struct Keys(HashMap<String, PublicKey>);

impl Keys {
    /// Each path is a file of keys, or a folder of `.pub` files.
    pub fn read(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Keys> {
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
        Ok(Keys(keys))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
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

/// Follows one recording.
pub struct Check {
    hash: Hash,
    last_id: u64,
    /// The last message that is vouched for, and its position.
    sound: (u64, u64),
    signer: Option<String>,
    first_bad: Option<(u64, String)>,
    /// A message is cut off or missing. If no later one comes, the recording is only cut short.
    suspicion: Option<(u64, String)>,
}

impl Default for Check {
    fn default() -> Check {
        Check {
            hash: CHAIN_START,
            last_id: 0,
            sound: (0, 0),
            signer: None,
            first_bad: None,
            suspicion: None,
        }
    }
}

impl Check {
    pub fn take(&mut self, step: &Step, keys: &Keys) {
        match step {
            Step::Message(recording, entry) => {
                // A cut-off copy does no harm once the whole message has come.
                if let Some((id, reason)) =
                    self.suspicion.take().filter(|_| entry.message.id != self.last_id + 1)
                {
                    self.fail(id, reason);
                }
                self.last_id = entry.message.id;
                if let Err(reason) = self.check_seal(recording, entry.as_stored(), keys) {
                    self.fail(entry.message.id, reason);
                }
            }
            Step::Problem(Some(recording), problem) => {
                let id = problem.kind.id().unwrap_or(self.last_id + 1);
                let reason = format!("{} ({})", problem.kind.brief(), problem.place);
                match &problem.kind {
                    Kind::Dropped(_) => {}
                    // Anyone can send the journal a damaged message; a real loss shows as a gap.
                    Kind::Damaged(_) if recording.sender.is_some() => {}
                    Kind::Damaged(damage) if damage.length.is_none() => {}
                    Kind::Missing(_) => self.suspicion = Some((id, reason)),
                    _ => self.fail(id, reason),
                }
            }
            _ => {}
        }
    }

    pub fn verdict(&self, recording: &Recording, keys: &Keys) -> Verdict {
        // Only our recorder marks the end; of tlog's recordings a cut shows only in a torn message.
        let lacks_end =
            recording.facts.end.is_none() && (recording.facts.pid.is_some() || !keys.is_empty());
        match (&self.first_bad, &self.signer) {
            (Some((id, reason)), _) => Verdict::Bad { id: *id, reason: reason.clone() },
            _ if lacks_end || self.suspicion.is_some() => {
                Verdict::Unfinished { id: self.sound.0, pos: self.sound.1 }
            }
            (_, Some(key)) => Verdict::Verified(key.clone()),
            _ => Verdict::Complete,
        }
    }

    fn fail(&mut self, id: u64, reason: String) {
        if self.first_bad.as_ref().is_none_or(|(first, _)| id < *first) {
            self.first_bad = Some((id, reason));
        }
    }

    fn check_seal(
        &mut self,
        recording: &Recording,
        message: &Message,
        keys: &Keys,
    ) -> Result<(), String> {
        if self.first_bad.is_some() {
            return Ok(());
        }
        let here = (message.id, message.last_pos().saturating_sub(recording.origin));
        if !keys.is_empty() || recording.facts.is_sealed {
            let absent = if message.extras.get("seal").is_some() {
                "its seal is malformed"
            } else if message.extras.get("redacted").is_some() {
                "it is a redacted copy, which has no seal"
            } else {
                "it has no seal"
            };
            let seal = Seal::of(message).ok_or(absent)?;
            if !seal.fits(&self.hash, message) {
                return Err(
                    "it does not match its seal: it was altered, or is from elsewhere".into()
                );
            }
            self.hash = seal.hash;
            if !keys.is_empty() {
                return self
                    .check_signature(&seal, message, keys)
                    .map(|is_signed| self.sound = if is_signed { here } else { self.sound });
            }
        }
        self.sound = here;
        Ok(())
    }

    /// True if the message is signed, and false if it need not be.
    fn check_signature(
        &mut self,
        seal: &Seal,
        message: &Message,
        keys: &Keys,
    ) -> Result<bool, String> {
        let first_unsigned = self.sound.0 + 1;
        let reason = match &seal.signed {
            None if message.id > 1
                && message.extras.end().is_none()
                && message.id - self.sound.0 < SIGNED_EVERY =>
            {
                return Ok(false);
            }
            None => format!("message {} should be signed, and is not", message.id),
            Some((id, signature)) => match keys.0.get(id) {
                None => format!(
                    "message {} is signed by key {id:.32}, which is not among those given",
                    message.id
                ),
                Some(key) if !key.has_signed(&seal.hash, signature) => {
                    format!("the signature on message {} is not right", message.id)
                }
                Some(_) if self.signer.get_or_insert_with(|| id.clone()) != id => {
                    format!("the key changes at message {}", message.id)
                }
                Some(_) => return Ok(true),
            },
        };
        // The hashes can be made anew by anyone, so all since the last good signature is in doubt.
        self.fail(first_unsigned, reason.clone());
        Err(reason)
    }
}
