//! Groups messages by recording, puts them in order, drops repeats and reports what is missing.

mod decryption;
mod problem;
mod provenance;
mod recording;
mod reorder_buffer;
mod sequencer;
pub mod verify;

pub use problem::{Problem, ProblemKind};
pub use provenance::{is_look_alike, look_alike_warning, same_id_warning};
pub(crate) use recording::short_id;
pub use recording::{DecryptionState, IdCollision, Recording, RecordingKey, Status};
pub use tlog_shared::hash::stable_hash;

use crate::entry::{Entry, Item, JOURNAL_FILE_UNIT, Place};
use crate::keyring::Keyring;
use crate::sender::TrustLevel;
use anyhow::Result;
use foldhash::HashMap;
use sequencer::{Sequencer, SequencerContext};
use std::collections::BTreeMap;
use std::sync::Arc;
use tlog_shared::Identity;
use tlog_shared::decoder::Damage;
use verify::{PublicKeys, Verifier};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::assembler::*;

/// The prefix of the IDs that are generated for recordings without `rec`.
pub(crate) const UNNAMED: &str = "unnamed-";

/// One event that the assembler reports to its visitor.
///
/// Nearly every step is a message, so boxing the large variant would only add an allocation.
#[allow(clippy::large_enum_variant)]
pub enum Step<'a> {
    /// The next message of a recording. The recording's totals already include it.
    Message(&'a Recording, Entry),
    /// A problem. The recording is None for damage that belongs to no known recording.
    Problem(Option<&'a Recording>, Problem),
    /// The end marker has been read, or the source has ended.
    Finished(&'a Recording),
    /// In follow mode, all available data has been read.
    CaughtUp,
}

/// The callback that receives the assembler's steps.
pub type StepSink<'a> = dyn FnMut(Step) -> Result<()> + 'a;

/// How much of each recording's seal an assembler checks.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum SealCheck {
    /// The hash chain, and every signature if there are keys.
    #[default]
    Full,
    /// The hash chain and the last signature. The other signatures are checked only if that one is
    /// wrong.
    LastSignature,
    Off,
}

/// Turns the items of a source, in any order, into ordered steps for each recording.
#[derive(Default)]
pub struct Assembler {
    shared: SharedState,
    seal_check: SealCheck,
    sequencers: Vec<Sequencer>,
    /// The sequencers for each host and `rec`. There are several only if senders differ or there is
    /// no `rec`.
    by_name: HashMap<Identity, Vec<usize>>,
    /// A cache of the last message's identity and sequencer. The next message nearly always has the
    /// same.
    last: Option<(Arc<Identity>, usize)>,
    /// The sequencers for each `rec` on any host, grouped by trust level.
    by_rec: HashMap<String, BTreeMap<TrustLevel, Vec<usize>>>,
    /// The collisions that an earlier read found. A forgery may come before the genuine recording
    /// that reveals it.
    known_collisions: std::collections::HashMap<RecordingKey, IdCollision>,
}

/// The state that all sequencers share.
#[derive(Default)]
struct SharedState {
    reorder_buffer: reorder_buffer::ReorderBuffer,
    keyring: Arc<Keyring>,
    keys: Arc<PublicKeys>,
    hasher: foldhash::quality::RandomState,
}

impl SharedState {
    fn context<'a, 'v>(&'a mut self, visit: &'a mut StepSink<'v>) -> SequencerContext<'a, 'v> {
        let SharedState { reorder_buffer, keyring, keys, hasher } = self;
        SequencerContext { reorder_buffer, hasher, keyring, keys, visit }
    }
}

impl Assembler {
    /// Creates an assembler that knows the ID collisions from an earlier read.
    pub fn with_known_collisions(
        known_collisions: std::collections::HashMap<RecordingKey, IdCollision>,
    ) -> Assembler {
        Assembler { known_collisions, ..Assembler::default() }
    }

    /// Makes the assembler decrypt the messages that these keys fit.
    pub fn decrypting(mut self, keyring: &Arc<Keyring>) -> Assembler {
        self.shared.keyring = Arc::clone(keyring);
        self
    }

    /// Sets how seals are checked. The default checks hash chains and no signatures.
    pub(crate) fn checking(mut self, seal_check: SealCheck, keys: &Arc<PublicKeys>) -> Assembler {
        (self.seal_check, self.shared.keys) = (seal_check, Arc::clone(keys));
        self
    }

    /// Adds one item, and passes the resulting steps to `visit`.
    pub fn push(&mut self, item: Item, visit: &mut StepSink) -> Result<()> {
        match item {
            Item::Entry(entry) => {
                let index = self.sequencer_for(&entry, visit);
                self.last = Some((Arc::clone(&entry.message.identity), index));
                self.sequencers[index].push(entry, &mut self.shared.context(visit))
            }
            Item::Damaged(place, damage) => match self.sequencer_for_damage(&place, &damage) {
                Some(index) => {
                    let sequencer = &mut self.sequencers[index];
                    sequencer.note_damage(damage.id, &place);
                    sequencer.report(
                        ProblemKind::Damaged(damage),
                        &place,
                        &mut self.shared.context(visit),
                    )
                }
                None => visit(Step::Problem(
                    None,
                    Problem { place, kind: ProblemKind::Damaged(damage) },
                )),
            },
            Item::CaughtUp => {
                let mut context = self.shared.context(visit);
                self.sequencers
                    .iter_mut()
                    .try_for_each(|sequencer| sequencer.caught_up(&mut context))?;
                visit(Step::CaughtUp)
            }
        }
    }

    /// Emits the messages that were buffered behind gaps, and returns every recording.
    pub fn finish(mut self, visit: &mut StepSink) -> Result<Vec<Recording>> {
        let mut context = self.shared.context(visit);
        self.sequencers.iter_mut().try_for_each(|sequencer| sequencer.finish(&mut context))?;
        Ok(self.sequencers.into_iter().map(|sequencer| sequencer.recording).collect())
    }

    fn sequencer_for(&mut self, entry: &Entry, visit: &mut StepSink) -> usize {
        let identity = &entry.message.identity;
        let may_start_another = identity.rec.is_empty() && entry.message.id == 1;
        if let Some((last, index)) = self.last.as_ref().filter(|_| !may_start_another)
            && Arc::ptr_eq(last, identity)
            && self.sequencers[*index].recording.sender == entry.sender
        {
            return *index;
        }
        let name = match identity.rec.is_empty() {
            true => Identity::clone(identity),
            false => Identity {
                host: identity.host.clone(),
                rec: identity.rec.clone(),
                ..Identity::default()
            },
        };
        let context = self.shared.context(visit);
        let same_id = self.by_name.entry(name).or_default();
        let joins = |index: &&usize| {
            let sequencer = &self.sequencers[**index];
            let repeats = || sequencer.repeats(entry, &context);
            match (&sequencer.recording.sender, &entry.sender) {
                _ if may_start_another && repeats() == Some(false) => false,
                // A user's message can only join a recording that the same user sent.
                (None, Some(sender)) => sender.is_trusted() && repeats() != Some(false),
                (Some(known), None) => known.is_trusted(),
                (known, sender) => known == sender,
            }
        };
        // Without `rec`, the newest recording of the session continues. With `rec`, the first one
        // is genuine.
        let found = match identity.rec.is_empty() {
            true => same_id.iter().rev().take(64).find(joins),
            false => same_id.iter().find(joins),
        };
        if let Some(&index) = found {
            return index;
        }
        let index = self.sequencers.len();
        let id = match identity.rec.as_str() {
            "" => format!(
                "{UNNAMED}{:08x}-{}",
                stable_hash(format!("{identity:?}").as_bytes()) >> 32,
                same_id.len() + 1
            ),
            rec => rec.to_owned(),
        };
        same_id.push(index);
        let (identity, sender) = (Arc::clone(identity), entry.sender.clone());
        let mut recording = Recording { index, id, identity, sender, ..Recording::default() };
        if !self.known_collisions.is_empty() {
            recording.rivalry = self.known_collisions.remove(&recording.key()).unwrap_or_default();
        }
        self.note_collisions(&mut recording);
        let verifier = match self.seal_check {
            SealCheck::Full => Some(Verifier::default()),
            SealCheck::LastSignature => Some(Verifier::of_last_signature()),
            SealCheck::Off => None,
        };
        self.sequencers.push(Sequencer::new(recording, verifier));
        index
    }

    /// Records the collisions between a new recording and earlier ones with the same ID.
    fn note_collisions(&mut self, new: &mut Recording) {
        let same_id = self.by_rec.entry(new.identity.rec.clone()).or_default();
        let trust_level = new.trust_level();
        let has_id = !new.identity.rec.is_empty();
        let others = same_id.iter().filter(|(other, _)| has_id && **other != trust_level);
        for &index in others.flat_map(|(_, indices)| indices) {
            let earlier = &mut self.sequencers[index].recording;
            earlier.note_collision_with(new);
            new.note_collision_with(earlier);
        }
        same_id.entry(trust_level).or_default().push(new.index);
    }

    /// Returns the sequencer that a damaged message would have joined.
    fn sequencer_for_damage(&self, place: &Place, damage: &Damage) -> Option<usize> {
        let mut same_id = self.by_rec.get(damage.rec.as_ref()?)?.iter().rev();
        match place.sender.as_deref().filter(|sender| !sender.is_trusted()) {
            Some(user) => same_id
                .flat_map(|(_, indices)| indices)
                .copied()
                .find(|&index| self.sequencers[index].recording.sender.as_ref() == Some(user)),
            None => same_id
                .find(|(trust_level, _)| **trust_level > TrustLevel::User)?
                .1
                .first()
                .copied(),
        }
    }
}

impl<'a> Step<'a> {
    /// Whether this is a damaged journal entry that an ordinary user sent. It is reported, but does
    /// not mean that data was lost.
    pub fn is_damage_sent_by_user(&self) -> bool {
        matches!(self, Step::Problem(None, problem) if problem.place.is_from_a_user())
    }

    /// Whether this is damage that has no position in the current recording. That is an entry that
    /// a user sent, or a damaged journal file. If the file has lost messages, the recording shows a
    /// gap.
    pub fn is_damage_elsewhere(&self) -> bool {
        let is_of_file = |problem: &Problem| problem.place.source.unit == JOURNAL_FILE_UNIT;
        self.is_damage_sent_by_user()
            || matches!(self, Step::Problem(None, problem) if is_of_file(problem))
    }

    pub fn recording(&self) -> Option<&'a Recording> {
        match *self {
            Step::Message(recording, _) | Step::Finished(recording) => Some(recording),
            Step::Problem(recording, _) => recording,
            Step::CaughtUp => None,
        }
    }
}
