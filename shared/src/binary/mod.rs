//! Encodes binary data (output that is not UTF-8) a block at a time.
//!
//! A *run* is a sequence of bytes that are all valid UTF-8, or all invalid. A *pair* is a valid run
//! followed by an invalid one. In binary data the runs are short and random, so the processor
//! cannot predict a branch on validity. This code uses bit masks and tables instead.

#[cfg(target_arch = "x86_64")]
pub mod avx512;
mod block;
mod classes;

pub(crate) use block::EncodedBlock;
pub(crate) use classes::{ByteClasses, padded};

/// In almost every block of random data, a byte encodes to fewer bytes than this on average.
pub(crate) const TYPICAL_BYTE_SIZE: usize = 7;
/// The maximum encoded size of one byte: a replacement character, an array item and a timing
/// record.
pub(crate) const MAX_BYTE_SIZE: usize = 11;
/// A message of binary data counts as full when fewer bytes than this are free. A small block takes
/// as long to encode as a full one.
pub(crate) const MIN_ROOM: usize = 12 * MAX_BYTE_SIZE;

/// A processor-specific encoder for binary data.
///
/// It encodes whole pairs of runs from the start of the input, and may stop after any pair. It
/// returns the number of bytes consumed.
pub type FastPath = fn(&[u8], &mut Buffers) -> usize;

/// The buffers that a [`FastPath`] appends to: the timing, and either the input or the output
/// fields.
pub struct Buffers<'a> {
    pub(crate) timing: &'a mut Vec<u8>,
    pub(crate) text: &'a mut Vec<u8>,
    pub(crate) binary: &'a mut Vec<u8>,
    /// The timing symbols for a valid run and for an invalid run.
    pub(crate) symbols: [u8; 2],
    /// The number of bytes that may still be appended.
    pub(crate) room: usize,
}

#[cfg(target_arch = "x86_64")]
impl Buffers<'_> {
    #[inline(always)]
    fn lengths(&self) -> [usize; 3] {
        [self.timing.len(), self.text.len(), self.binary.len()]
    }

    /// Subtracts from `room` what was appended since `lengths` was called. If that does not fit,
    /// removes it and returns false.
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

/// A mask of the bits below bit `index`.
pub(crate) fn below(index: usize) -> u64 {
    (1 << index) - 1
}
