//! Binary data, a block at a time. It changes between valid and invalid at random, so no branch may
//! depend on which a byte is.

#[cfg(target_arch = "x86_64")]
pub mod avx512;
mod classes;
mod spelling;

pub(crate) use classes::{Classes, padded};
pub(crate) use spelling::Spelling;

/// Random bytes take less of a message than this each, in all but a few blocks.
pub(crate) const USUAL_BYTE: usize = 7;
/// The most that a byte takes: a replacement, an item and a record, all its own.
pub(crate) const WORST_BYTE: usize = 11;
/// A message of binary data is not filled up past this, since small blocks cost as much as any.
pub(crate) const LEAST_ROOM: usize = 12 * WORST_BYTE;

/// Adds whole pairs of a valid and an invalid run from the start of the bytes, for as long as it cares
/// to, and gives how many bytes that was.
pub type Shortcut = fn(&[u8], &mut Fields) -> usize;

/// One direction's part of a message.
pub struct Fields<'a> {
    pub(crate) timing: &'a mut Vec<u8>,
    pub(crate) text: &'a mut Vec<u8>,
    pub(crate) binary: &'a mut Vec<u8>,
    /// Of a valid run's record, and of an invalid one's.
    pub(crate) symbols: [u8; 2],
    pub(crate) room: usize,
}

#[cfg(target_arch = "x86_64")]
impl Fields<'_> {
    #[inline(always)]
    fn lengths(&self) -> [usize; 3] {
        [self.timing.len(), self.text.len(), self.binary.len()]
    }

    /// Takes room for what has been added since `lengths`, or else removes it.
    #[inline(always)]
    fn keep_if_it_fits(&mut self, [timing, text, binary]: [usize; 3]) -> bool {
        // The last item's comma is not written.
        let before = timing + text + binary.max(1);
        let left = self.room.checked_sub(self.lengths().iter().sum::<usize>() - before);
        self.room = left.unwrap_or(self.room);
        if left.is_none() {
            self.timing.truncate(timing);
            self.text.truncate(text);
            self.binary.truncate(binary);
        }
        left.is_some()
    }
}

/// The bits of the bytes before this place in a block.
pub(crate) fn below(place: usize) -> u64 {
    (1 << place) - 1
}
