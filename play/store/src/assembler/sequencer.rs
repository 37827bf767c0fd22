//! Puts the messages of one recording in order, and detects repeats, conflicts and gaps.

use super::decryption::{DecryptResult, Decryption};
use super::problem::{Problem, ProblemKind};
use super::reorder_buffer::{BufferedRange, ReorderBuffer};
use super::verify::{PublicKeys, Verifier};
use super::{DecryptionState, Recording, Step, StepSink};
use crate::entry::{Entry, Place};
use crate::keyring::Keyring;
use anyhow::Result;
use std::collections::BTreeMap;
use tlog_shared::decoder::Damage;

/// The assembler's state for one recording.
pub struct Sequencer {
    pub recording: Recording,
    next_id: u64,
    /// A hash of each emitted message. It distinguishes a repeat from a conflict.
    fingerprints: Vec<u32>,
    /// For each range of consecutive IDs, its first ID and its offset in `fingerprints`.
    id_ranges: Vec<(u64, usize)>,
    /// The messages that came too early. The key is their first ID and their order of arrival.
    early: BTreeMap<(u64, u64), BufferedRange>,
    arrivals: u64,
    /// The highest ID of a damaged message. It reveals a loss at the very end of the recording.
    last_damaged: Option<(u64, Place)>,
    /// Messages were already buffered when the source last caught up.
    had_gap: bool,
    is_finished: bool,
    decryption: Decryption,
    /// None if the read only lists recordings.
    verifier: Option<Box<Verifier>>,
}

/// The assembler's shared state and its visitor, borrowed for one call.
pub struct SequencerContext<'a, 'v> {
    pub reorder_buffer: &'a mut ReorderBuffer,
    pub hasher: &'a foldhash::quality::RandomState,
    pub keyring: &'a Keyring,
    pub keys: &'a PublicKeys,
    pub visit: &'a mut StepSink<'v>,
}

impl SequencerContext<'_, '_> {
    /// Hashes the message's values, not its JSON text. The seed is secret, so a forger cannot make
    /// a hash collision.
    fn fingerprint(&self, entry: &Entry) -> u32 {
        let message = &entry.message;
        let mut extras = Vec::new();
        message.extras.push_all(&mut extras);
        let values = (
            message.version,
            &message.identity,
            message.pos,
            message.time,
            message.content(),
            extras,
        );
        std::hash::BuildHasher::hash_one(self.hasher, values) as u32
    }
}

impl Sequencer {
    pub fn new(recording: Recording, verifier: Option<Verifier>) -> Sequencer {
        Sequencer {
            verifier: verifier.map(Box::new),
            recording,
            next_id: 1,
            fingerprints: Vec::new(),
            id_ranges: Vec::new(),
            early: BTreeMap::new(),
            arrivals: 0,
            last_damaged: None,
            had_gap: false,
            is_finished: false,
            decryption: Decryption::default(),
        }
    }

    /// Returns None if no message with this ID has been emitted. Otherwise returns whether that
    /// message was the same.
    pub fn repeats(&self, entry: &Entry, context: &SequencerContext) -> Option<bool> {
        let id = entry.message.id;
        let range = self.id_ranges.partition_point(|&(first, _)| first <= id).checked_sub(1)?;
        let (first, start) = self.id_ranges[range];
        let end = self.id_ranges.get(range + 1).map_or(self.fingerprints.len(), |next| next.1);
        let known = self.fingerprints[start..end].get(usize::try_from(id - first).ok()?)?;
        Some(*known == context.fingerprint(entry))
    }

    pub fn push(&mut self, entry: Entry, context: &mut SequencerContext) -> Result<()> {
        self.recording.note_start_and_login(&entry);
        let id = entry.message.id;
        if id <= self.next_id {
            self.emit(entry, context)?;
            return self.release(false, context);
        }
        self.arrivals += 1;
        match self.early.range_mut(..(id, 0)).next_back() {
            Some((_, range)) if range.last_id + 1 == id => {
                context.reorder_buffer.extend_range(range, &entry)
            }
            _ => context
                .reorder_buffer
                .begin_range(&entry)
                .map(|range| _ = self.early.insert((id, self.arrivals), range)),
        }
    }

    /// Records a damaged message. If it has no ID, it is assumed to follow the last known message.
    pub fn note_damage(&mut self, id: Option<u64>, place: &Place) {
        let last_early = self.early.values().next_back().map(|range| range.last_id + 1);
        let last_damaged = self.last_damaged.as_ref().map(|(id, _)| id + 1);
        let id = id.unwrap_or(last_early.max(last_damaged).unwrap_or(0).max(self.next_id));
        if self.last_damaged.as_ref().is_none_or(|(last, _)| *last < id) {
            self.last_damaged = Some((id, place.clone()));
        }
    }

    /// Called in follow mode when the source has caught up. A gap is accepted if it is still open
    /// at the next call.
    pub fn caught_up(&mut self, context: &mut SequencerContext) -> Result<()> {
        self.release(self.had_gap, context)?;
        self.had_gap = !self.early.is_empty();
        Ok(())
    }

    pub fn finish(&mut self, context: &mut SequencerContext) -> Result<()> {
        self.release(true, context)?;
        if let Some((id, place)) = self.last_damaged.take().filter(|(id, _)| *id >= self.next_id)
            && self.recording.facts.end.is_none()
        {
            self.skip_to(id + 1, &place, context)?;
        }
        self.announce_end(context)
    }

    fn announce_end(&mut self, context: &mut SequencerContext) -> Result<()> {
        match std::mem::replace(&mut self.is_finished, true) {
            true => Ok(()),
            false => {
                self.publish_verdict(true, context);
                (context.visit)(Step::Finished(&self.recording))
            }
        }
    }

    fn publish_verdict(&mut self, is_final: bool, context: &SequencerContext) {
        if let Some(verifier) = &mut self.verifier {
            verifier.publish(&mut self.recording, context.keys, is_final);
        }
    }

    /// Emits the buffered messages that are next in order. With `past_gaps`, emits all of them.
    fn release(&mut self, past_gaps: bool, context: &mut SequencerContext) -> Result<()> {
        while let Some(first) =
            self.early.first_entry().filter(|first| past_gaps || first.key().0 <= self.next_id)
        {
            let mut range = Some(first.remove());
            while let Some(left) = range {
                let entry;
                (entry, range) = context.reorder_buffer.take(left)?;
                self.skip_to(entry.message.id, &entry.place, context)?;
                self.emit(entry, context)?;
            }
        }
        Ok(())
    }

    fn skip_to(&mut self, id: u64, place: &Place, context: &mut SequencerContext) -> Result<()> {
        if id <= self.next_id {
            return Ok(());
        }
        let missing = std::mem::replace(&mut self.next_id, id)..=id - 1;
        self.recording.missing += id - missing.start();
        self.report(ProblemKind::Missing(missing), place, context)
    }

    fn emit(&mut self, entry: Entry, context: &mut SequencerContext) -> Result<()> {
        let (id, place) = (entry.message.id, &entry.place);
        if id < self.next_id {
            return match self.repeats(&entry, context) {
                Some(true) => Ok(()),
                Some(false) => self.report_conflict(ProblemKind::Conflict(id), place, context),
                None => self.report(ProblemKind::Late(id), place, context),
            };
        }
        if self.recording.messages == 0 {
            self.recording.identity = entry.message.identity.clone();
        } else if entry.message.identity != self.recording.identity {
            self.report_conflict(ProblemKind::ChangedIdentity(id), place, context)?;
        }
        if std::mem::take(&mut self.is_finished) {
            self.report_conflict(ProblemKind::AfterEnd(id), place, context)?;
        }
        let follows =
            |&(first, start): &(u64, usize)| first + (self.fingerprints.len() - start) as u64 == id;
        if !self.id_ranges.last().is_some_and(follows) {
            self.id_ranges.push((id, self.fingerprints.len()));
        }
        self.fingerprints.push(context.fingerprint(&entry));
        self.next_id = id + 1;
        if let Some(verifier) = &mut self.verifier {
            verifier.message(&entry, context.keys);
        }
        let Some(entry) = self.decrypt(entry, context)? else { return Ok(()) };
        self.recording.add(&entry);
        self.publish_verdict(false, context);
        for lost in entry.message.extras.dropped() {
            self.report(ProblemKind::Dropped(lost), &entry.place, context)?;
        }
        let is_last = entry.message.extras.end().is_some();
        (context.visit)(Step::Message(&self.recording, entry))?;
        if is_last { self.announce_end(context) } else { Ok(()) }
    }

    /// Decrypts the entry if possible. Returns None for a damaged message, after reporting it.
    fn decrypt(
        &mut self,
        mut entry: Entry,
        context: &mut SequencerContext,
    ) -> Result<Option<Entry>> {
        let in_clear = if self.recording.facts.is_encrypted { 0 } else { self.recording.messages };
        if entry.message.is_encrypted() && in_clear > 0 {
            self.recording.conflicts += 1;
            let cause =
                "what comes before is in clear, in an encrypted recording, and may be forged";
            // Report this before setting the flag, because steps of a locked recording are not
            // passed on.
            self.report_loss(None, cause.into(), &entry.place, context)?;
            self.recording.facts.is_encrypted = true;
        }
        let opened = match (entry.message.is_encrypted(), self.recording.facts.is_encrypted) {
            (false, false) => return Ok(Some(entry)),
            (false, true) => {
                DecryptResult::Damaged("it is in clear, in an encrypted recording".into())
            }
            (true, _) => self.decryption.open(&entry.message, context.keyring),
        };
        match opened {
            DecryptResult::Locked if context.keyring.is_empty() => {}
            DecryptResult::Locked => self.recording.secrecy = DecryptionState::ForOthers,
            DecryptResult::Damaged(cause) => {
                if self.recording.messages == in_clear {
                    (self.recording.facts.is_encrypted, self.recording.secrecy) =
                        (true, DecryptionState::Opened);
                }
                return self
                    .report_loss(Some(entry.message.id), cause, &entry.place, context)
                    .and(Ok(None));
            }
            DecryptResult::Message(message) => {
                if std::mem::replace(&mut self.recording.secrecy, DecryptionState::Opened)
                    == DecryptionState::ForOthers
                {
                    // The visitor has not received the earlier messages, so the recording begins
                    // here.
                    let count = std::mem::take(&mut self.recording.messages);
                    self.recording.missing += count - 1;
                    let cause =
                        format!("the key in the {count} messages before this one cannot be opened");
                    self.report_loss(None, cause, &entry.place, context)?;
                }
                entry.encrypted = Some(std::mem::replace(&mut entry.message, *message).into());
            }
        }
        Ok(Some(entry))
    }

    fn report_loss(
        &mut self,
        id: Option<u64>,
        cause: String,
        place: &Place,
        context: &mut SequencerContext,
    ) -> Result<()> {
        self.recording.missing += 1;
        let rec = Some(self.recording.identity.rec.clone());
        self.report(
            ProblemKind::Damaged(Damage { cause, rec, id, length: Some(0) }),
            place,
            context,
        )
    }

    fn report_conflict(
        &mut self,
        kind: ProblemKind,
        place: &Place,
        context: &mut SequencerContext,
    ) -> Result<()> {
        self.recording.conflicts += 1;
        self.report(kind, place, context)
    }

    pub fn report(
        &mut self,
        kind: ProblemKind,
        place: &Place,
        context: &mut SequencerContext,
    ) -> Result<()> {
        let problem = Problem { place: place.clone(), kind };
        if let Some(verifier) = &mut self.verifier {
            verifier.problem(&self.recording, &problem);
        }
        self.publish_verdict(false, context);
        (context.visit)(Step::Problem(Some(&self.recording), problem))
    }
}
