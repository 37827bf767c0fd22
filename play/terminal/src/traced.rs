//! Text in which each byte has its offset in the recording. Redaction uses the offsets to find the
//! bytes that it must blank.

use serde::{Deserialize, Serialize};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::traced::*;

/// The origin of a cell that nothing has drawn.
pub const NO_ORIGIN: u64 = u64::MAX;
/// A longer text is inspected in parts of this size, which overlap by `OVERLAP` bytes.
const MAX_LENGTH: usize = 64 << 10;
const OVERLAP: usize = 16 << 10;
/// This many bytes of a long text are always kept, because they identify a control string's type.
const KEPT_PREFIX: usize = 8;

/// A piece of text, together with the place in the recording that each byte came from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Traced {
    pub text: Vec<u8>,
    /// For each byte of `text`, the offset of a recorded byte that drew its character.
    pub origins: Vec<u64>,
    /// The indexes in `text` at which the second and later screen rows begin.
    pub joints: Vec<usize>,
}

/// The kind of place that a [`Traced`] text comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextKind {
    /// A line as shown on the screen. If it is at the top of a pane, its start may have scrolled
    /// off.
    Line { is_at_top: bool },
    /// Consecutively printed characters that the screen cannot show all at once.
    Run,
    /// A window title or another control string, which the screen does not show.
    ControlString,
    /// A line of input, after the editing keys have been applied.
    Typed,
}

/// A receiver of [`Traced`] text, such as the scanner that looks for secrets.
pub trait Inspector {
    /// Receives a text. A text that changes is passed once for each of its versions.
    fn inspect(&mut self, kind: TextKind, traced: &Traced);

    /// Receives printable bytes. `last` is the offset of the last one.
    fn printed(&mut self, _text: &[u8], _last: u64) {}
}

impl Traced {
    /// Appends bytes that are contiguous in the recording, starting at `offset`.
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

    /// If the text has grown too long, passes it to the inspector and drops its middle.
    pub fn keep_short(&mut self, kind: TextKind, inspector: &mut impl Inspector) {
        if self.text.len() > MAX_LENGTH {
            inspector.inspect(kind, self);
            let middle = KEPT_PREFIX..self.text.len() - OVERLAP;
            self.text.drain(middle.clone());
            self.origins.drain(middle);
        }
    }

    /// Passes the text to the inspector, and then clears it.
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
