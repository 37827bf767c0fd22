//! The metadata that the catalog stores for one group.

use crate::assembler::{Problem, ProblemKind, Recording};
use crate::entry::SourceName;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::ops::RangeInclusive;
use tlog_shared::extras::Dropped;

/// A recording with more losses than this is not cached.
pub const MAX_LOSSES: usize = 64;

/// What a read of one group found, and the fingerprint for which that is valid.
#[derive(Serialize, Deserialize)]
pub struct Description<'a> {
    pub fingerprint: u64,
    /// None for a group that is read each time: one with damage, contradictions or several senders.
    /// The result for those depends on the filter and on this host's accounts.
    #[serde(borrow)]
    pub(super) known: Option<CachedRecording<'a>>,
}

/// A recording's metadata, and the losses that a read would report.
#[derive(Serialize, Deserialize)]
pub(super) struct CachedRecording<'a> {
    #[serde(borrow)]
    pub rec: Cow<'a, str>,
    /// It stays serialized until it is needed, because the ID alone often rules it out.
    #[serde(borrow)]
    recording: Cow<'a, [u8]>,
    pub losses: Vec<Loss>,
}

/// A gap in a recording, stored so that it can be reported without a read.
#[derive(Serialize, Deserialize)]
pub(super) struct Loss {
    pub source: String,
    is_of_entries: bool,
    number: u64,
    kind: LossKind,
}

#[derive(Serialize, Deserialize)]
enum LossKind {
    Missing(RangeInclusive<u64>),
    Dropped { pos: u64, input: u64, output: u64, cause: String },
}

impl CachedRecording<'_> {
    pub fn new(recording: &Recording, losses: Vec<Loss>) -> Option<Self> {
        let (rec, packed) = (recording.identity.rec.clone(), postcard::to_stdvec(recording).ok()?);
        Some(CachedRecording { rec: rec.into(), recording: packed.into(), losses })
    }

    pub fn recording(&self) -> Option<Recording> {
        postcard::from_bytes(&self.recording).ok()
    }
}

impl Description<'_> {
    pub fn replaces_reading(&self) -> bool {
        self.known.is_some()
    }
}

impl Loss {
    pub fn of(Problem { place, kind }: &Problem) -> Option<Loss> {
        let kind = match kind {
            ProblemKind::Missing(ids) => LossKind::Missing(ids.clone()),
            ProblemKind::Dropped(Dropped { pos, input, output, cause }) => LossKind::Dropped {
                pos: *pos,
                input: *input,
                output: *output,
                cause: cause.clone(),
            },
            _ => return None,
        };
        let (source, is_of_entries) = (place.source.name.clone(), place.source.unit == "entry");
        Some(Loss { source, is_of_entries, number: place.number, kind })
    }

    pub fn problem(&self) -> Problem {
        let kind = match &self.kind {
            LossKind::Missing(ids) => ProblemKind::Missing(ids.clone()),
            LossKind::Dropped { pos, input, output, cause } => ProblemKind::Dropped(Dropped {
                pos: *pos,
                input: *input,
                output: *output,
                cause: cause.clone(),
            }),
        };
        let unit = if self.is_of_entries { "entry" } else { "line" };
        Problem { place: SourceName::new(&self.source, unit).at(self.number), kind }
    }
}
