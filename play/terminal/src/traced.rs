//! Text of which each byte knows where in a recording it came from.

use serde::{Deserialize, Serialize};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::traced::*;

/// The origin of a cell that nothing has drawn.
pub const NO_ORIGIN: u64 = u64::MAX;
/// A text without an end is looked at in parts of this size, which overlap.
const MAX_LENGTH: usize = 64 << 10;
const OVERLAP: usize = 16 << 10;
/// Enough of a control string to tell its kind.
const KEPT_PREFIX: usize = 8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Traced {
    pub text: Vec<u8>,
    /// For each byte, the offset of one that drew its character.
    pub origins: Vec<u64>,
    /// Where its rows begin, after the first.
    pub joints: Vec<usize>,
}

/// What a text is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextKind {
    /// A line as it stands on the screen. At the top of a pane, its beginning may have scrolled off.
    Line { is_at_top: bool },
    /// Characters in the order of their printing, where the screen cannot show them together.
    Run,
    /// A title or the like, which the screen does not show.
    ControlString,
    /// A line as the keys have edited it.
    Typed,
}

pub trait Inspector {
    /// Each text is shown in every state that it has had.
    fn inspect(&mut self, kind: TextKind, traced: &Traced);

    /// Printable bytes, of which the last has the offset `last`.
    fn printed(&mut self, _text: &[u8], _last: u64) {}
}

impl Traced {
    /// Of bytes that stand together from `offset` on.
    pub fn push(&mut self, bytes: &[u8], offset: u64) {
        self.text.extend_from_slice(bytes);
        self.origins.extend(offset..offset + bytes.len() as u64);
    }

    pub fn clear(&mut self) {
        self.truncate(0);
    }

    pub fn truncate(&mut self, length: usize) {
        self.text.truncate(length);
        self.origins.truncate(length);
        self.joints.retain(|&joint| joint < length);
    }

    /// Shows it and keeps only its ends, if it has grown long.
    pub fn keep_short(&mut self, kind: TextKind, inspector: &mut impl Inspector) {
        if self.text.len() > MAX_LENGTH {
            inspector.inspect(kind, self);
            let middle = KEPT_PREFIX..self.text.len() - OVERLAP;
            self.text.drain(middle.clone());
            self.origins.drain(middle);
        }
    }

    /// Shows it, and empties it.
    pub fn finish(&mut self, kind: TextKind, inspector: &mut impl Inspector) {
        if !self.text.is_empty() {
            inspector.inspect(kind, self);
            self.clear();
        }
    }
}

impl<A: Inspector, B: Inspector> Inspector for (&mut A, &mut B) {
    fn inspect(&mut self, kind: TextKind, traced: &Traced) {
        self.0.inspect(kind, traced);
        self.1.inspect(kind, traced);
    }

    fn printed(&mut self, text: &[u8], last: u64) {
        self.0.printed(text, last);
        self.1.printed(text, last);
    }
}
