//! A small JSON parser and serializer, which read and write messages without building a tree.

mod cursor;
mod line;
mod number;
mod write;

pub use cursor::{Cursor, JsonError, MAX_DEPTH};
pub use line::{escape_unsafe, json_line};
pub(crate) use number::MAX_NUMBER;
pub use number::whole_number;
pub(crate) use write::{BYTE_ITEMS, ESCAPES, escape_within, push_time};
pub use write::{push_number, push_string, push_value};

/// Strings are scanned this many bytes at a time.
const BLOCK: usize = 32;

/// The block at the start of `bytes`, padded with spaces.
#[inline(always)]
fn block_at(bytes: &[u8]) -> [u8; BLOCK] {
    bytes.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [b' '; BLOCK];
        padded[..bytes.len()].copy_from_slice(bytes);
        padded
    })
}

/// Returns the offset of the first control character, quote, backslash or byte listed in `also`.
/// Returns `BLOCK` if there is none.
#[inline(always)]
fn first_special<const N: usize>(block: [u8; BLOCK], also: [u8; N]) -> usize {
    use wide::u8x32;
    let bytes = u8x32::from_array(block);
    let mut found = bytes.min(u8x32::splat(0x1f)).simd_eq(bytes)
        | bytes.simd_eq(u8x32::splat(b'"'))
        | bytes.simd_eq(u8x32::splat(b'\\'));
    for byte in also {
        found |= bytes.simd_eq(u8x32::splat(byte));
    }
    found.to_bitmask().trailing_zeros() as usize
}
