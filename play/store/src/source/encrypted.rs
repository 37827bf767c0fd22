//! Leaves out the recordings that cannot be decrypted, and reports them.

use super::IfEncrypted;
use crate::assembler::{Recording, Step};
use crate::coverage::Reason;
use crate::keyring::Keyring;
use crate::monitor::Monitor;
use crate::sender::TrustLevel;
use anyhow::{Result, ensure};
use std::collections::BTreeMap;

/// Holds back the steps of recordings that cannot be decrypted.
pub struct EncryptedFilter<'a> {
    keyring: &'a Keyring,
    monitor: &'a Monitor,
    /// By index: its ID, and whether any user could have sent it.
    unreported: BTreeMap<usize, (String, bool)>,
    met: foldhash::HashSet<usize>,
    has_readable: bool,
    may_fail: bool,
}

impl<'a> EncryptedFilter<'a> {
    pub fn new(keyring: &'a Keyring, monitor: &'a Monitor, when: IfEncrypted) -> Self {
        EncryptedFilter {
            keyring,
            monitor,
            unreported: BTreeMap::new(),
            met: Default::default(),
            has_readable: false,
            may_fail: when == IfEncrypted::WarnOrFail,
        }
    }

    /// Whether the step is to be passed on.
    pub fn admits(&mut self, step: &Step) -> Result<bool> {
        match step {
            Step::Message(recording, _) if recording.is_locked() => self.note(recording),
            Step::Message(recording, _) if recording.messages == 1 => {
                self.unreported.remove(&recording.index);
                self.has_readable |= !recording.facts.is_self_test;
            }
            // A user must not be able to stop somebody's `--follow` by sending an encrypted
            // message.
            Step::CaughtUp => {
                self.report(self.unreported.values().all(|(_, is_untrusted)| *is_untrusted))?
            }
            _ => {}
        }
        Ok(!step.recording().is_some_and(Recording::is_locked))
    }

    /// Removes them from `recordings`. Unless told only to warn, it fails if no other is left.
    pub fn finish(mut self, recordings: &mut Vec<Recording>) -> Result<()> {
        recordings.retain(|one| !one.is_locked());
        let is_undecryptable = |one: &mut Recording| one.facts.is_encrypted && one.messages == 0;
        let undecryptable: Vec<_> = recordings.extract_if(.., is_undecryptable).collect();
        ensure!(
            undecryptable.is_empty() || !recordings.is_empty() || !self.may_fail,
            "no message can be decrypted"
        );
        self.monitor
            .note_left_out(Reason::Encrypted, undecryptable.iter().map(|one| one.id.clone()));
        if undecryptable.iter().any(|one| one.trust_level() != TrustLevel::User) {
            self.monitor.answer_is_partial();
        }
        self.has_readable = !recordings.is_empty();
        self.report(false)
    }

    fn note(&mut self, recording: &Recording) {
        if !recording.facts.is_self_test && self.met.insert(recording.index) {
            self.unreported.insert(
                recording.index,
                (recording.id.clone(), recording.trust_level() == TrustLevel::User),
            );
        }
    }

    fn report(&mut self, may_continue: bool) -> Result<()> {
        let unreported = std::mem::take(&mut self.unreported);
        if !unreported.is_empty() {
            let cause = self.keyring.explain(unreported.len());
            ensure!(self.has_readable || may_continue || !self.may_fail, cause);
            let ids = unreported.values().map(|(id, _)| id.clone());
            self.monitor.leave_out(Reason::Encrypted, ids, format!("left out: {cause}"));
        }
        if unreported.values().any(|(_, is_untrusted)| !is_untrusted) {
            self.monitor.answer_is_partial();
        }
        Ok(())
    }
}
