//! The problems that the assembler reports about a recording.

use super::recording::Recording;
use crate::entry::Place;
use std::ops::RangeInclusive;
use tlog_shared::decoder::Damage;
use tlog_shared::extras::Dropped;

/// Scripts written for tlog search for this phrase.
const OUT_OF_ORDER: &str = "message ID is out of order";

/// The kind of a [`Problem`]. The numbers are message IDs.
#[derive(Debug)]
pub enum ProblemKind {
    Damaged(Damage),
    Missing(RangeInclusive<u64>),
    /// A second, different message has this ID. The first one is kept.
    Conflict(u64),
    /// This message names a different user, terminal or session than the recording's first message.
    ChangedIdentity(u64),
    /// This message arrived after it had been reported as missing.
    Late(u64),
    /// This message follows the end marker.
    AfterEnd(u64),
    /// The recorder itself reported that it dropped data.
    Dropped(Dropped),
}

/// Something that is wrong with a recording or a source, and the place where it was found.
#[derive(Debug)]
pub struct Problem {
    pub place: Place,
    pub kind: ProblemKind,
}

impl Problem {
    /// Describes the problem in one line, with its place and its recording.
    pub fn describe(&self, recording: Option<&Recording>) -> String {
        let which = recording
            .map_or(String::new(), |recording| format!("recording {}: ", recording.short_id()));
        let sender = self.place.sender.as_ref().filter(|sender| !sender.is_trusted());
        let sender =
            sender.map_or(String::new(), |sender| format!("; {} sent it", sender.describe()));
        format!("{}: {which}{}{sender}", self.place, self.kind)
    }
}

impl ProblemKind {
    /// Describes the problem without the phrase that is only there for tlog's scripts.
    pub fn brief(&self) -> String {
        self.to_string().replace(&format!("{OUT_OF_ORDER}: "), "")
    }

    /// Returns the ID of the first message that the problem affects.
    pub fn id(&self) -> Option<u64> {
        match self {
            ProblemKind::Damaged(damage) => damage.id,
            ProblemKind::Missing(ids) => Some(*ids.start()),
            ProblemKind::Conflict(id)
            | ProblemKind::ChangedIdentity(id)
            | ProblemKind::Late(id)
            | ProblemKind::AfterEnd(id) => Some(*id),
            ProblemKind::Dropped(_) => None,
        }
    }
}

impl std::fmt::Display for ProblemKind {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            ProblemKind::Damaged(Damage { id: Some(id), cause, .. }) => {
                write!(out, "message {id} is damaged: {cause}")
            }
            ProblemKind::Damaged(Damage { cause, .. }) => write!(out, "damaged: {cause}"),
            ProblemKind::Missing(ids) if ids.start() == ids.end() => {
                write!(out, "{OUT_OF_ORDER}: message {} is missing", ids.start())
            }
            ProblemKind::Missing(ids) => {
                write!(out, "{OUT_OF_ORDER}: messages {} to {} are missing", ids.start(), ids.end())
            }
            ProblemKind::Conflict(id) => {
                write!(
                    out,
                    "{OUT_OF_ORDER}: a different message also has ID {id}; the first is kept"
                )
            }
            ProblemKind::ChangedIdentity(id) => {
                write!(out, "message {id} names another user, terminal or session")
            }
            ProblemKind::Late(id) => {
                write!(out, "{OUT_OF_ORDER}: message {id} came too late to be put in its place")
            }
            ProblemKind::AfterEnd(id) => write!(out, "message {id} comes after the end marker"),
            ProblemKind::Dropped(Dropped { pos, input, output, cause }) => write!(
                out,
                "the recorder dropped {output} bytes of output and {input} of input from {} ({})",
                crate::time::position(*pos),
                match cause.as_str() {
                    "hangup" => "the connection was cut",
                    "limit" => "rate limit",
                    "writer" => "the writer was failing",
                    _ => "cause unknown",
                }
            ),
        }
    }
}
