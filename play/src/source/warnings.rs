//! Tells the reviewer what is wrong with a source.

use super::ChoiceError;
use crate::assembler::{Problem, Recording, Step};
use crate::output::warn;

/// A problem as one line: where, which recording, and what.
pub fn describe(recording: Option<&Recording>, problem: &Problem) -> String {
    let which = recording
        .map_or(String::new(), |recording| format!("recording {}: ", recording.short_id()));
    format!("{}: {which}{}", problem.place, problem.kind)
}

/// Prints problems, but not without end: a file of noise can hold millions.
#[derive(Default)]
pub struct Warnings {
    count: u64,
    has_unreadable: bool,
}

impl Warnings {
    const SHOWN: u64 = 200;

    pub fn see(&mut self, step: &Step) {
        if let Step::Problem(recording, problem) = step {
            self.report(*recording, problem);
        }
    }

    pub fn report(&mut self, recording: Option<&Recording>, problem: &Problem) {
        self.count += 1;
        self.has_unreadable |= recording.is_none();
        if self.count <= Self::SHOWN {
            warn(describe(recording, problem));
        }
    }

    /// Finding nothing in a source that could not be read is an error, not an answer.
    pub fn explain(&self, error: anyhow::Error) -> anyhow::Error {
        match error.downcast_ref() {
            Some(ChoiceError::NothingMatches) if self.has_unreadable => {
                anyhow::anyhow!("no readable recording matches")
            }
            _ => error,
        }
    }
}

impl Drop for Warnings {
    fn drop(&mut self) {
        if self.count > Self::SHOWN {
            warn(format!("{} more problems are not shown", self.count - Self::SHOWN));
        }
    }
}
