//! The portable encoder for one block of binary data.

use super::{ByteClasses, below};
use crate::json::{BYTE_ITEMS, ESCAPES};

/// Markers for the first byte and the later bytes of an invalid sequence. Neither occurs in UTF-8.
const BEGINS_INVALID: u8 = 0xff;
const CONTINUES_INVALID: u8 = 0xfe;
/// An entry of `JSON_TEXT` stores its length in the three highest bits. The compiler can then prove
/// that eight entries fit in 64 bytes, and omits the bounds checks.
const LENGTH_SHIFT: u32 = 61;
const EACH_BYTE: u64 = 0x0101_0101_0101_0101;

/// The JSON text of each byte value.
static JSON_TEXT: [u64; 256] = {
    let (mut table, mut byte) = ([0; 256], 0);
    while byte < table.len() {
        let escaped = match byte as u8 {
            BEGINS_INVALID => [0xef, 0xbf, 0xbd, 0, 0, 0, 0, 3],
            CONTINUES_INVALID => [0; 8],
            ..0x20 | b'"' | b'\\' | 0x7f => ESCAPES[byte],
            plain => [plain, 0, 0, 0, 0, 0, 0, 1],
        };
        table[byte] = u64::from_le_bytes(escaped) << 8 >> 8 | (escaped[7] as u64) << LENGTH_SHIFT;
        byte += 1;
    }
    table
};

/// Expands each of eight bits to a byte that is 0 or 1.
static SPREAD: [u64; 256] = {
    let (mut table, mut bits) = ([0; 256], 1);
    while bits < table.len() {
        table[bits] = table[bits >> 1] << 8 | (bits & 1) as u64;
        bits += 1;
    }
    table
};

/// The encoded form of one block: its text, its array items and its timing records.
#[derive(Default)]
pub struct EncodedBlock {
    pub text: Scratch,
    /// Each item is followed by a comma.
    pub binary: Scratch,
    pub records: Scratch,
}

impl EncodedBlock {
    /// Encodes the text and the array items of the first `count` bytes, and clears the records.
    #[inline(always)]
    pub fn encode(&mut self, block: &[u8; 64], classes: &ByteClasses, count: usize) {
        let marked = (classes.invalid | !below(count)).to_le_bytes();
        let omitted = (classes.invalid & classes.continues | !below(count)).to_le_bytes();
        let mut length = 0;
        for (index, word) in block.as_chunks().0.iter().enumerate().take(count.div_ceil(8)) {
            let spread = |bits: [u8; 8]| SPREAD[usize::from(bits[index])];
            let word = (u64::from_le_bytes(*word) | (spread(marked) * 0xff)) ^ spread(omitted);
            let (room, mut at) = (self.text.room(length), 0);
            for byte in word.to_le_bytes() {
                let escaped = JSON_TEXT[usize::from(byte)];
                room[at..at + 8].copy_from_slice(&escaped.to_le_bytes());
                at += (escaped >> LENGTH_SHIFT) as usize;
            }
            length += at;
        }
        self.text.length = length;
        let (mut invalid, mut length) = (classes.invalid & below(count), 0);
        while invalid != 0 {
            let item = &BYTE_ITEMS[usize::from(block[invalid.trailing_zeros() as usize])];
            self.binary.room(length)[..4].copy_from_slice(item);
            (invalid, length) = (invalid & (invalid - 1), length + 4);
        }
        (self.binary.length, self.records.length) = (length, 0);
    }

    /// Encodes the timing records of the first `count` bytes, which must be whole pairs of runs.
    #[inline(always)]
    pub fn encode_records(&mut self, symbols: [u8; 2], classes: &ByteClasses, count: usize) {
        let chars_before = running_counts(!classes.continues);
        let invalid = classes.invalid & below(count);
        let (mut starts, mut ends) = (invalid & !(invalid << 1), !invalid & invalid << 1);
        let blank = u64::from_le_bytes([symbols[0], b'0', symbols[1], b'0', b'/', b'0', 0, 0]);
        let (mut counted, mut length) = (0, 0);
        while starts != 0 && ends != 0 {
            let (start, end) = (starts.trailing_zeros(), ends.trailing_zeros());
            let [at_start, at_end] = [start, end].map(|at| u64::from(chars_before[at as usize]));
            let (valid, replaced, bytes) =
                (at_start - counted, at_end - at_start, u64::from(end - start));
            let room = self.records.room(length);
            length += if valid < 10 && bytes < 10 {
                let pair = blank + (valid << 8 | replaced << 24 | bytes << 40);
                room[..8].copy_from_slice(&pair.to_le_bytes());
                6
            } else {
                long_pair(room, [(symbols[0], valid), (symbols[1], replaced), (b'/', bytes)])
            };
            (starts, ends, counted) = (starts & (starts - 1), ends & (ends - 1), at_end);
        }
        self.records.length = length;
    }
}

/// For each bit position, counts the set bits below it.
#[inline(always)]
fn running_counts(bits: u64) -> [u8; 64] {
    let (mut counts, mut total) = ([0; 64], 0);
    for (eight, bits) in counts.as_chunks_mut().0.iter_mut().zip((bits << 1).to_le_bytes()) {
        let sums = (SPREAD[usize::from(bits)] + total).wrapping_mul(EACH_BYTE);
        (*eight, total) = (sums.to_le_bytes(), sums >> 56);
    }
    counts
}

/// Writes each symbol followed by its count of up to two digits. Returns the length written.
#[cold]
fn long_pair(room: &mut [u8], counts: [(u8, u64); 3]) -> usize {
    let mut length = 0;
    for (symbol, count) in counts {
        room[length..length + 2].copy_from_slice(&[symbol, b'0' + (count / 10) as u8]);
        length += 1 + usize::from(count >= 10);
        room[length] = b'0' + (count % 10) as u8;
        length += 1;
    }
    length
}

/// More than the encoded size of any block.
const SCRATCH: usize = 512;

/// A fixed-size output buffer. Each write has a fixed size and overwrites the unused end of the
/// previous write.
pub struct Scratch {
    bytes: [u8; SCRATCH + 64],
    length: usize,
}

impl Default for Scratch {
    fn default() -> Self {
        Scratch { bytes: [0; _], length: 0 }
    }
}

impl Scratch {
    #[inline(always)]
    fn room(&mut self, at: usize) -> &mut [u8] {
        &mut self.bytes[at % SCRATCH..][..64]
    }

    #[inline(always)]
    pub fn written(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}
