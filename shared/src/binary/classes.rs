//! Classifies the bytes of a block as valid or invalid UTF-8, without branches.

use super::below;
use wide::u8x16;

/// The usable bytes of a block. With four bytes of lookahead, each byte has one bit in a `u64`.
const BLOCK: usize = 60;

/// Bit masks that classify the bytes of a block. Bit `n` describes byte `n`.
pub struct ByteClasses {
    /// The byte is not part of a valid character.
    pub invalid: u64,
    /// The byte is not the first of its character or of its invalid sequence.
    pub continues: u64,
    /// The byte starts a C1 control.
    pub control: u64,
}

impl ByteClasses {
    #[inline(always)]
    pub fn of(block: &[u8; 64]) -> ByteClasses {
        ByteClasses::of_planes(planes(block))
    }

    /// How many of the `length` available bytes can be encoded as one block.
    #[inline(always)]
    pub fn usable(&self, length: usize) -> usize {
        (self.control.trailing_zeros() as usize).min(length).min(BLOCK)
    }

    /// The offset at which the last invalid run before `max_count` ends. Returns `None` if there is no
    /// such run, or if the block starts with an invalid byte.
    #[inline(always)]
    pub fn end_of_pairs(&self, max_count: usize) -> Option<usize> {
        let ends = !self.invalid & self.invalid << 1 & below(max_count);
        ends.checked_ilog2().filter(|_| self.invalid & 1 == 0).map(|end| end as usize)
    }

    /// Classifies bytes from their bit planes. This follows the table of well-formed sequences in
    /// the Unicode Standard, section 3.9.
    #[inline(always)]
    pub fn of_planes([b0, b1, b2, b3, b4, b5, b6, b7]: [u64; 8]) -> ByteClasses {
        let (trail, lead) = (b7 & !b6, b7 & b6);
        let lead_of_two = lead & !b5 & (b4 | b3 | b2 | b1);
        let lead_of_three = lead & b5 & !b4;
        let lead_of_four = lead & b5 & b4 & !b3 & !(b2 & (b1 | b0));
        let (ends_in_zero, next_from_a0, next_from_90) =
            (!(b3 | b2 | b1 | b0), b5 >> 1, (b5 | b4) >> 1);
        let overlong =
            ends_in_zero & (lead_of_three & !next_from_a0 | lead_of_four & !next_from_90);
        let surrogate = lead_of_three & b3 & b2 & !b1 & b0 & next_from_a0;
        let too_high = lead_of_four & b2 & next_from_90;
        let has_two = (lead_of_two | lead_of_three | lead_of_four)
            & (trail >> 1)
            & !(overlong | surrogate | too_high);
        let has_three = has_two & !lead_of_two & (trail >> 2);
        let has_four = has_three & lead_of_four & (trail >> 3);
        let whole_of_three_up = has_three & lead_of_three | has_four;
        let whole = has_two & lead_of_two | whole_of_three_up;
        ByteClasses {
            invalid: b7 & !(whole | whole << 1 | whole_of_three_up << 2 | has_four << 3),
            continues: has_two << 1 | has_three << 2 | has_four << 3,
            control: has_two & lead_of_two & !(b4 | b3 | b2 | b0) & !next_from_a0,
        }
    }
}

/// Returns the first 64 bytes, padded with zeros.
#[inline(always)]
pub fn padded(bytes: &[u8]) -> [u8; 64] {
    bytes.first_chunk().copied().unwrap_or_else(|| {
        let mut block = [0; 64];
        block[..bytes.len()].copy_from_slice(bytes);
        block
    })
}

/// Splits a block into bit planes: plane `n` holds bit `n` of every byte.
#[inline(always)]
fn planes(block: &[u8; 64]) -> [u64; 8] {
    let mut planes = [0; 8];
    for (index, sixteen) in block.as_chunks().0.iter().enumerate() {
        let mut bytes = u8x16::from_array(*sixteen);
        for plane in planes.iter_mut().rev() {
            *plane |=
                u64::from(bytes.simd_eq(bytes | u8x16::splat(0x80)).to_bitmask()) << (16 * index);
            bytes += bytes;
        }
    }
    planes
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_edge_of_utf8_is_where_the_standard_library_has_it() {
        let edges = [0, 0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc2, 0xe1, 0xff];
        for first in 0..=255 {
            for rest in 0..edges.len().pow(3) {
                let edge = |index| edges[rest / edges.len().pow(index) % edges.len()];
                let bytes = [first, edge(0), edge(1), edge(2)];
                let (mut invalid, mut begins, mut control, mut at) = (0, 0, 0, 0);
                for chunk in bytes.utf8_chunks() {
                    for character in chunk.valid().chars() {
                        control |= u64::from(('\u{80}'..'\u{a0}').contains(&character)) << at;
                        (begins, at) = (begins | 1 << at, at + character.len_utf8());
                    }
                    invalid |= ((1 << chunk.invalid().len()) - 1) << at;
                    (begins, at) = (begins | 1 << at, at + chunk.invalid().len());
                }
                let found = super::ByteClasses::of(&super::padded(&bytes));
                assert_eq!(
                    (found.invalid, found.continues, found.control),
                    (invalid, !begins & 15, control),
                    "{bytes:x?}"
                );
            }
        }
    }
}
