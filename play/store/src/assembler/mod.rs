//! Groups messages by recording, puts them in order, drops repeats and reports what is missing.

mod problem;
mod recording;
mod track;
mod waiting;

pub use problem::{Kind, Problem};
pub use recording::{Key, Recording, Status};
pub use tlog_shared::hash::stable_hash;

use crate::entry::{Entry, Item};
use anyhow::Result;
use foldhash::HashMap;
use std::sync::Arc;
use tlog_shared::Identity;
use track::{Context, Track};

/// Nearly every step is a message, so a box around it would only add an allocation.
#[allow(clippy::large_enum_variant)]
pub enum Step<'a> {
    /// The next message of a recording, which already counts it.
    Message(&'a Recording, Entry),
    /// Damage may belong to no recording that is known.
    Problem(Option<&'a Recording>, Problem),
    /// The end marker has been read, or the source has ended.
    Finished(&'a Recording),
    /// While following: there is nothing more for now.
    CaughtUp,
}

pub type Visit<'a> = dyn FnMut(Step) -> Result<()> + 'a;

#[derive(Default)]
pub struct Assembler {
    tracks: Vec<Track>,
    /// The tracks that share a host and a `rec`: one, unless senders differ or there is no `rec`.
    by_name: HashMap<Identity, Vec<usize>>,
    /// The last message's identity and track, which the next one nearly always shares.
    last: Option<(Arc<Identity>, usize)>,
    by_rec: HashMap<String, usize>,
    waiting: waiting::Waiting,
    hasher: foldhash::quality::RandomState,
}

impl Assembler {
    pub fn push(&mut self, item: Item, visit: &mut Visit) -> Result<()> {
        match item {
            Item::Entry(entry) => {
                let index = self.track_of(&entry, visit);
                self.last = Some((Arc::clone(&entry.message.identity), index));
                let mut context =
                    Context { waiting: &mut self.waiting, hasher: &self.hasher, visit };
                self.tracks[index].push(entry, &mut context)
            }
            Item::Damaged(place, damage) => {
                let index = damage.rec.as_ref().and_then(|rec| self.by_rec.get(rec)).copied();
                // In the journal anyone could have sent the damaged one, so it proves no loss.
                if let Some((index, id)) = index.zip(damage.id)
                    && self.tracks[index].recording.sender.is_none()
                {
                    self.tracks[index].note_damage(id, &place);
                }
                let recording = index.map(|index| &self.tracks[index].recording);
                visit(Step::Problem(recording, Problem { place, kind: Kind::Damaged(damage) }))
            }
            Item::CaughtUp => {
                let mut context =
                    Context { waiting: &mut self.waiting, hasher: &self.hasher, visit };
                self.tracks.iter_mut().try_for_each(|track| track.lull(&mut context))?;
                visit(Step::CaughtUp)
            }
        }
    }

    /// Gives out what was waiting behind gaps, and returns every recording.
    pub fn finish(mut self, visit: &mut Visit) -> Result<Vec<Recording>> {
        let mut context = Context { waiting: &mut self.waiting, hasher: &self.hasher, visit };
        self.tracks.iter_mut().try_for_each(|track| track.finish(&mut context))?;
        Ok(self.tracks.into_iter().map(|track| track.recording).collect())
    }

    fn track_of(&mut self, entry: &Entry, visit: &mut Visit) -> usize {
        let identity = &entry.message.identity;
        let may_start_another = identity.rec.is_empty() && entry.message.id == 1;
        if let Some((last, index)) = self.last.as_ref().filter(|_| !may_start_another)
            && Arc::ptr_eq(last, identity)
            && self.tracks[*index].recording.sender == entry.sender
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
        let context = Context { waiting: &mut self.waiting, hasher: &self.hasher, visit };
        let namesakes = self.by_name.entry(name).or_default();
        let joins = |index: &&usize| {
            let track = &self.tracks[**index];
            let repeats = || track.repeats(entry, &context);
            match (&track.recording.sender, &entry.sender) {
                _ if may_start_another && repeats() == Some(false) => false,
                // An entry of known sender joins a copy from a file only as a repeat of it.
                (None, Some(_)) => repeats() == Some(true),
                (known, sender) => sender.is_none() || known == sender,
            }
        };
        // Without `rec`, a session's recordings follow one another; with it, the first is the real one.
        let found = match identity.rec.is_empty() {
            true => namesakes.iter().rev().take(64).find(joins),
            false => namesakes.iter().find(joins),
        };
        if let Some(&index) = found {
            return index;
        }
        let index = self.tracks.len();
        let id = match identity.rec.as_str() {
            "" => format!(
                "unnamed-{:08x}-{}",
                stable_hash(format!("{identity:?}").as_bytes()) >> 32,
                namesakes.len() + 1
            ),
            rec => rec.to_owned(),
        };
        namesakes.push(index);
        self.by_rec.entry(identity.rec.clone()).or_insert(index);
        let (identity, sender) = (Arc::clone(identity), entry.sender.clone());
        self.tracks.push(Track::new(Recording {
            index,
            id,
            identity,
            sender,
            ..Recording::default()
        }));
        index
    }
}

impl<'a> Step<'a> {
    pub fn recording(&self) -> Option<&'a Recording> {
        match *self {
            Step::Message(recording, _) | Step::Finished(recording) => Some(recording),
            Step::Problem(recording, _) => recording,
            Step::CaughtUp => None,
        }
    }
}
