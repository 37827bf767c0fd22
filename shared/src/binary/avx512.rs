//! The AVX-512 encoder for binary data. It processes 64 bytes per instruction, and its output is
//! identical to that of the portable `EncodedBlock`.

use super::{Buffers, ByteClasses, MIN_ROOM, TYPICAL_BYTE_SIZE, below, padded};
use crate::json::{BYTE_ITEMS, ESCAPES};
use bytemuck::cast;
use std::arch::x86_64::*;

/// Builds a constant byte array from an expression of the index.
macro_rules! table {
    (|$index:ident| $item:expr) => {{
        let (mut table, mut $index) = ([0; _], 0);
        while $index < table.len() {
            table[$index] = $item as u8;
            $index += 1;
        }
        table
    }};
}

const INDEXES: [u8; 64] = table!(|index| index);

/// The templates for a byte's JSON text. In a template, 0 is padding and 1 is replaced by the
/// byte's entry in `LAST_BYTE`.
const TEMPLATES: [[u8; 8]; 8] = [
    *b"\x01\0\0\0\0\0\0\0",
    *b"\\\x01\0\0\0\0\0\0",
    *b"\\u000\x01\0\0",
    *b"\\u001\x01\0\0",
    *b"\\u007\x01\0\0",
    *b"\xef\xbf\xbd\0\0\0\0\0",
    [0; 8],
    [0; 8],
];
/// The offsets in `TEMPLATES` of the template for U+FFFD and of the empty template.
const REPLACED: i8 = 5 * 8;
const NOTHING: i8 = 6 * 8;
/// The offset in `TEMPLATES` of each ASCII character's template.
const TEMPLATE_OFFSET: [u8; 128] = table!(|byte| 8 * match byte as u8 {
    8 | b'\t' | b'\n' | 12 | b'\r' | b'"' | b'\\' => 1,
    0..0x10 => 2,
    0x10..0x20 => 3,
    0x7f => 4,
    _ => 0,
});
/// The last byte of each ASCII character's JSON text.
const LAST_BYTE: [u8; 128] = table!(|byte| match TEMPLATE_OFFSET[byte] {
    0 => byte as u8,
    _ => ESCAPES[byte][ESCAPES[byte][7] as usize - 1],
});

/// The three decimal digits of each byte value from 128 to 255.
const DIGITS: [[u8; 128]; 3] = [
    table!(|byte| BYTE_ITEMS[128 + byte][0]),
    table!(|byte| BYTE_ITEMS[128 + byte][1]),
    table!(|byte| BYTE_ITEMS[128 + byte][2]),
];

/// Ten pairs of timing records, such as `>2]1/1`, fit in a vector.
const PAIRS: usize = 10;
/// The template for those records with all counts 0, as indexes into `>0]/`.
const BLANK: [u8; 64] = table!(|index| [0, 1, 2, 1, 3, 1][index % 6]);
/// For each digit in the template, the index of its count. Indexes below 64 select a run's number
/// of characters, and the others select its number of bytes.
const COUNT: [u8; 64] = table!(|index| 2 * (index / 6) + [0, 0, 0, 1, 0, 65][index % 6]);
const ODD_INDEXES: u64 = 0xaaaa_aaaa_aaaa_aaaa;

/// Whether this processor has the instructions that [`encode_pairs`] needs.
pub fn is_supported() -> bool {
    is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512vbmi")
        && is_x86_feature_detected!("avx512vbmi2")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("popcnt")
}

/// The AVX-512 implementation of [`FastPath`](super::FastPath).
///
/// # Safety
///
/// Call this only if [`is_supported`] returns true.
#[target_feature(enable = "avx512bw,avx512vbmi,avx512vbmi2,bmi2,popcnt")]
pub fn encode_pairs(bytes: &[u8], buffers: &mut Buffers) -> usize {
    let (mut taken, [valid, invalid]) = (0, buffers.symbols);
    let symbols = _mm512_set1_epi32(i32::from_le_bytes([valid, b'0', invalid, b'/']));
    let blank = _mm512_permutexvar_epi8(cast(BLANK), symbols);
    while buffers.room >= MIN_ROOM {
        let block = cast(padded(&bytes[taken..]));
        let plane = |bit: usize| _mm512_test_epi8_mask(block, _mm512_set1_epi8(1i8 << bit));
        let classes = ByteClasses::of_planes(std::array::from_fn(plane));
        let max_count = classes.usable(bytes.len() - taken).min(buffers.room / TYPICAL_BYTE_SIZE);
        let Some(count) = classes.end_of_pairs(max_count) else { break };
        let lengths = buffers.lengths();
        if !push_records(buffers.timing, blank, &classes, count) {
            break;
        }
        push_text(buffers.text, block, &classes, count);
        push_items(buffers.binary, block, classes.invalid & below(count));
        if !buffers.keep_if_it_fits(lengths) {
            break;
        }
        taken += count;
    }
    taken
}

/// Appends the timing records. Returns false and appends nothing if a count has two digits.
#[inline]
#[target_feature(enable = "avx512bw,avx512vbmi,avx512vbmi2,bmi2,popcnt")]
fn push_records(out: &mut Vec<u8>, blank: __m512i, classes: &ByteClasses, count: usize) -> bool {
    let ends = (classes.invalid ^ classes.invalid << 1) & below(count + 1);
    let runs = ends.count_ones() as usize;
    let lengths = |ends| {
        let ends = _mm512_maskz_compress_epi8(ends, cast(INDEXES));
        let starts = _mm512_maskz_permutexvar_epi8(!1, plus(INDEXES, 63), ends);
        _mm512_maskz_sub_epi8(below(runs), ends, starts)
    };
    let (chars, bytes) = (lengths(_pext_u64(ends, !classes.continues)), lengths(ends));
    let are_long = |counts| _mm512_cmpgt_epu8_mask(counts, _mm512_set1_epi8(9));
    if are_long(chars) | are_long(bytes) & ODD_INDEXES != 0 {
        return false;
    }
    for first in (0..runs / 2).step_by(PAIRS) {
        let counts = _mm512_permutex2var_epi8(chars, plus(COUNT, 2 * first), bytes);
        let records = _mm512_mask_add_epi8(blank, ODD_INDEXES, blank, counts);
        push(out, records, 6 * PAIRS.min(runs / 2 - first));
    }
    true
}

#[inline]
#[target_feature(enable = "avx512bw,avx512vbmi,avx512vbmi2,bmi2,popcnt")]
fn push_text(out: &mut Vec<u8>, block: __m512i, classes: &ByteClasses, count: usize) {
    const OWNER: [u8; 64] = table!(|index| index / 8);
    const WITHIN: [u8; 64] = table!(|index| index % 8);
    let ascii = !_mm512_movepi8_mask(block);
    let last = _mm512_mask_mov_epi8(block, ascii, look_up(LAST_BYTE, block));
    let offsets = _mm512_maskz_mov_epi8(ascii, look_up(TEMPLATE_OFFSET, block));
    let offsets = _mm512_mask_set1_epi8(offsets, classes.invalid, REPLACED);
    let omitted = classes.invalid & classes.continues | !below(count);
    let offsets = _mm512_mask_set1_epi8(offsets, omitted, NOTHING);
    for first in (0..64).step_by(8) {
        let owners = plus(OWNER, first);
        let indexes = _mm512_or_si512(_mm512_permutexvar_epi8(owners, offsets), cast(WITHIN));
        let text = _mm512_permutexvar_epi8(indexes, cast(TEMPLATES));
        let kept = _mm512_test_epi8_mask(text, text);
        let open = _mm512_cmpeq_epi8_mask(text, _mm512_set1_epi8(1));
        let text = _mm512_mask_permutexvar_epi8(text, open, owners, last);
        push(out, _mm512_maskz_compress_epi8(kept, text), kept.count_ones() as usize);
    }
}

#[inline]
#[target_feature(enable = "avx512bw,avx512vbmi,avx512vbmi2,bmi2,popcnt")]
fn push_items(out: &mut Vec<u8>, block: __m512i, invalid: u64) {
    const OWNER: [u8; 64] = table!(|index| index / 4);
    const FIRST_OF_FOUR: u64 = 0x1111_1111_1111_1111;
    let (bytes, count) =
        (_mm512_maskz_compress_epi8(invalid, block), invalid.count_ones() as usize);
    let digits = DIGITS.map(|table| look_up(table, bytes));
    for first in (0..count).step_by(16) {
        let (owners, mut items) = (plus(OWNER, first), _mm512_set1_epi8(b',' as i8));
        for (index, digit) in digits.into_iter().enumerate() {
            items = _mm512_mask_permutexvar_epi8(items, FIRST_OF_FOUR << index, owners, digit);
        }
        push(out, items, 4 * (count - first).min(16));
    }
}

/// Looks up the lower seven bits of each byte in `table`.
#[inline]
#[target_feature(enable = "avx512vbmi")]
fn look_up(table: [u8; 128], bytes: __m512i) -> __m512i {
    let [low, high] = cast(table);
    _mm512_permutex2var_epi8(low, bytes, high)
}

#[inline]
#[target_feature(enable = "avx512bw")]
fn plus(bytes: [u8; 64], each: usize) -> __m512i {
    _mm512_add_epi8(cast(bytes), _mm512_set1_epi8(each as i8))
}

#[inline(always)]
fn push(out: &mut Vec<u8>, bytes: __m512i, kept: usize) {
    let length = out.len() + kept;
    out.extend_from_slice(&cast::<_, [u8; 64]>(bytes));
    out.truncate(length);
}
