//! Keeps the recordings that cannot be decrypted from those who want content, and says so.

use crate::assembler::{Recording, Step};
use crate::coverage::Reason;
use crate::keyring::Keyring;
use crate::monitor::Monitor;
use crate::sender::Standing;
use anyhow::{Result, ensure};
use std::collections::BTreeMap;

/// What a reading does with a recording that it cannot decrypt.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WhenLocked {
    /// It warns, or fails if there is no other.
    FailAlone,
    Warn,
    Give,
}

pub struct LeftOut<'a> {
    keyring: &'a Keyring,
    monitor: &'a Monitor,
    /// By index: its ID, and whether any user could have sent it.
    untold: BTreeMap<usize, (String, bool)>,
    met: foldhash::HashSet<usize>,
    has_readable: bool,
    may_fail: bool,
}

impl<'a> LeftOut<'a> {
    pub fn new(keyring: &'a Keyring, monitor: &'a Monitor, when: WhenLocked) -> Self {
        LeftOut {
            keyring,
            monitor,
            untold: BTreeMap::new(),
            met: Default::default(),
            has_readable: false,
            may_fail: when == WhenLocked::FailAlone,
        }
    }

    /// Whether the step is to be passed on.
    pub fn admits(&mut self, step: &Step) -> Result<bool> {
        match step {
            Step::Message(recording, _) if recording.is_locked() => self.note(recording),
            Step::Message(recording, _) if recording.messages == 1 => {
                self.untold.remove(&recording.index);
                self.has_readable |= !recording.facts.is_self_test;
            }
            // No user may end another's watch by sending it something.
            Step::CaughtUp => self.tell(self.untold.values().all(|(_, is_users)| *is_users))?,
            _ => {}
        }
        Ok(!step.recording().is_some_and(Recording::is_locked))
    }

    /// Takes them out of `recordings`. It is an error if no other is left.
    pub fn finish(mut self, recordings: &mut Vec<Recording>) -> Result<()> {
        recordings.retain(|one| !one.is_locked());
        let is_ruined = |one: &mut Recording| one.facts.is_encrypted && one.messages == 0;
        let ruined: Vec<_> = recordings.extract_if(.., is_ruined).collect();
        ensure!(
            ruined.is_empty() || !recordings.is_empty() || !self.may_fail,
            "no message can be decrypted"
        );
        self.monitor.note_left_out(Reason::Encrypted, ruined.iter().map(|one| one.id.clone()));
        if ruined.iter().any(|one| one.standing() != Standing::User) {
            self.monitor.answer_is_partial();
        }
        self.has_readable = !recordings.is_empty();
        self.tell(false)
    }

    fn note(&mut self, recording: &Recording) {
        if !recording.facts.is_self_test && self.met.insert(recording.index) {
            self.untold.insert(
                recording.index,
                (recording.id.clone(), recording.standing() == Standing::User),
            );
        }
    }

    fn tell(&mut self, may_go_on: bool) -> Result<()> {
        let untold = std::mem::take(&mut self.untold);
        if !untold.is_empty() {
            let cause = self.keyring.explain(untold.len());
            ensure!(self.has_readable || may_go_on || !self.may_fail, cause);
            let ids = untold.values().map(|(id, _)| id.clone());
            self.monitor.leave_out(Reason::Encrypted, ids, format!("left out: {cause}"));
        }
        if untold.values().any(|(_, is_users)| !is_users) {
            self.monitor.answer_is_partial();
        }
        Ok(())
    }
}
