//! What a reading of one group has found.

use crate::assembler::{Kind, Problem, Recording};
use crate::entry::SourceName;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::ops::RangeInclusive;
use tlog_shared::extras::Dropped;

/// A recording with more is read each time.
pub const MAX_LOSSES: usize = 64;

#[derive(Serialize, Deserialize)]
pub struct Description<'a> {
    pub fingerprint: u64,
    /// None for what is read each time: damage, contradictions and namesakes, whose reading depends on
    /// the filter and on this host's accounts.
    #[serde(borrow)]
    pub(super) known: Option<Known<'a>>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Known<'a> {
    #[serde(borrow)]
    pub rec: Cow<'a, str>,
    /// Packed, since its ID alone often rules it out.
    #[serde(borrow)]
    recording: Cow<'a, [u8]>,
    pub losses: Vec<Loss>,
}

/// A problem that can be told again without a reading.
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

impl Known<'_> {
    pub fn new(recording: &Recording, losses: Vec<Loss>) -> Option<Self> {
        let (rec, packed) = (recording.identity.rec.clone(), postcard::to_stdvec(recording).ok()?);
        Some(Known { rec: rec.into(), recording: packed.into(), losses })
    }

    pub fn recording(&self) -> Option<Recording> {
        postcard::from_bytes(&self.recording).ok()
    }
}

impl Description<'_> {
    pub fn can_stand_for_a_reading(&self) -> bool {
        self.known.is_some()
    }
}

impl Loss {
    pub fn of(Problem { place, kind }: &Problem) -> Option<Loss> {
        let kind = match kind {
            Kind::Missing(ids) => LossKind::Missing(ids.clone()),
            Kind::Dropped(Dropped { pos, input, output, cause }) => LossKind::Dropped {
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
            LossKind::Missing(ids) => Kind::Missing(ids.clone()),
            LossKind::Dropped { pos, input, output, cause } => Kind::Dropped(Dropped {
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
