//! The part of a message under construction that `payload` bounds.

use crate::json::{BYTE_ITEMS, SPELLINGS, escape_within, push_number};
use crate::message::Size;
use crate::noise::{BLOCK, Classes};
use std::ops::Range;

const REPLACEMENT: &[u8; 3] = b"\xef\xbf\xbd";

/// The most that a byte takes: a replacement, an item and a record, all its own.
const WORST_BYTE: usize = 11;
/// A message of binary data is not filled up with blocks smaller than this, which cost as much as any.
const LEAST_BLOCK: usize = 12;

/// Also the index of the direction's buffers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    In = 0,
    Out = 1,
}

/// The last record, which is kept out of `timing` while it can still grow.
#[derive(Clone, Copy, Default)]
struct Run {
    /// The record's first character; 0 for no record.
    symbol: u8,
    chars: usize,
    bytes: usize,
}

pub(crate) struct Payload {
    limit: usize,
    /// The most digits that a count can have.
    count_digits: usize,
    /// Bytes spoken for, the open run's record included.
    used: usize,
    last_pos: u64,
    run: Run,
    timing: Vec<u8>,
    text: [Vec<u8>; 2],
    /// Each item is followed by a comma.
    binary: [Vec<u8>; 2],
}

impl Payload {
    pub fn new(limit: usize) -> Self {
        Payload {
            limit,
            count_digits: digits(limit as u64),
            used: 0,
            last_pos: 0,
            run: Run::default(),
            timing: Vec::new(),
            text: Default::default(),
            binary: Default::default(),
        }
    }

    pub fn start(&mut self, pos: u64) {
        (self.used, self.last_pos) = (0, pos);
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn room(&self) -> usize {
        self.limit - self.used
    }

    /// Gives room away to something else.
    pub fn set_aside(&mut self, size: usize) {
        self.used += size.min(self.room());
    }

    /// Adds what fits of the UTF-8 `text`, and returns its length.
    pub fn text(&mut self, pos: u64, direction: Direction, text: &[u8]) -> usize {
        let symbol = b"<>"[direction as usize];
        let overhead = self.overhead(pos, symbol, 1 + self.count_digits);
        let room = self.limit.saturating_sub(self.used + overhead);
        let buffer = &mut self.text[direction as usize];
        let before = buffer.len();
        let taken = escape_within(buffer, text, room);
        if taken > 0 {
            self.used += buffer.len() - before;
            self.continue_run(pos, symbol, overhead);
            self.run.chars += bytecount::num_chars(&text[..taken]);
        }
        taken
    }

    /// Adds one invalid sequence, of up to three bytes, if it fits.
    #[inline]
    pub fn invalid(&mut self, pos: u64, direction: Direction, bytes: &[u8]) -> bool {
        let symbol = b"[]"[direction as usize];
        let overhead = self.overhead(pos, symbol, 2 + 2 * self.count_digits);
        let size = REPLACEMENT.len() + 4 * bytes.len();
        let has_comma = !self.binary[direction as usize].is_empty();
        let size = size - 1 + usize::from(has_comma);
        if self.used + overhead + size > self.limit {
            return false;
        }
        self.used += size;
        self.continue_run(pos, symbol, overhead);
        self.run.chars += 1;
        self.run.bytes += bytes.len();
        self.text[direction as usize].extend_from_slice(REPLACEMENT);
        for &byte in bytes {
            self.binary[direction as usize].extend_from_slice(&BYTE_ITEMS[usize::from(byte)]);
        }
        true
    }

    fn room_for_noise(&self) -> usize {
        (self.limit - self.used).saturating_sub(2 * (2 + 2 * self.count_digits)) / WORST_BYTE
    }

    /// Whether so little room is left that binary data had better go on in the next message.
    pub fn is_full_of_noise(&self) -> bool {
        self.room_for_noise() < LEAST_BLOCK && self.used > 8 * LEAST_BLOCK * WORST_BYTE
    }

    /// Adds some of the start of `bytes`, valid or not. Gives how many, and whether any was invalid.
    pub fn noise(&mut self, pos: u64, direction: Direction, bytes: &[u8]) -> (usize, bool) {
        if pos > self.last_pos || self.room_for_noise() == 0 {
            return (0, false);
        }
        let Classes { invalid, continues, control } = Classes::of(bytes);
        let below = |place: usize| (1u64 << place) - 1;
        // A run begins at each of these. Those in the middle must have counts of one digit.
        let changes = (invalid ^ invalid << 1) & !1;
        let long_runs = (1..10).fold(changes, |long, step| long & !(changes >> step));
        let after_long_run = changes & !(long_runs ^ long_runs.wrapping_sub(1));
        let most = ((control | after_long_run).trailing_zeros() as usize)
            .min(self.room_for_noise())
            .min(bytes.len())
            .min(BLOCK);
        let count = (!continues & below(most + 1)).ilog2() as usize;
        if count == 0 {
            return (0, false);
        }
        let (mut text, mut binary) = (Scratch::<1024>::new(), Scratch::<512>::new());
        let (mut is_invalid, mut is_unspelled) = (invalid, invalid & continues);
        for &byte in &bytes[..count] {
            let spelling = SPELLINGS[(is_invalid & 1) as usize][usize::from(byte)];
            text.put(
                spelling.to_le_bytes(),
                (spelling >> 56 & (is_unspelled & 1).wrapping_sub(1)) as usize,
            );
            binary.put(BYTE_ITEMS[usize::from(byte)], (is_invalid & 1) as usize * 4);
            (is_invalid, is_unspelled) = (is_invalid >> 1, is_unspelled >> 1);
        }
        let is_first_item = binary.length > 0 && self.binary[direction as usize].is_empty();
        self.used += text.length + binary.length - usize::from(is_first_item);
        text.append_to(&mut self.text[direction as usize]);
        binary.append_to(&mut self.binary[direction as usize]);

        let symbols = [b"<>"[direction as usize], b"[]"[direction as usize]];
        let add_run = |payload: &mut Payload, run: Range<usize>, before: Option<&Scratch<512>>| {
            let kind = (invalid >> run.start & 1) as usize;
            if before.is_some() || symbols[kind] != payload.run.symbol {
                payload.continue_run(pos, symbols[kind], (1 + payload.count_digits) << kind);
            }
            if let Some(records) = before {
                records.append_to(&mut payload.timing);
                payload.used += records.length;
            }
            payload.run.chars +=
                (!continues & below(run.end) & !below(run.start)).count_ones() as usize;
            payload.run.bytes += run.len() * kind;
        };
        let changes = changes & below(count);
        let first_end = (changes.trailing_zeros() as usize).min(count);
        add_run(self, 0..first_end, None);
        if let Some(last_start) = changes.checked_ilog2().map(|place| place as usize) {
            let records = short_records(symbols, first_end..last_start, invalid, continues);
            add_run(self, last_start..count, Some(&records));
        }
        (count, invalid & below(count) != 0)
    }

    /// Adds a window size, if it fits.
    pub fn window(&mut self, pos: u64, size: Size) -> bool {
        let length = 2 + digits(size.cols.into()) + digits(size.rows.into());
        let overhead = self.overhead(pos, b'=', length);
        if self.used + overhead > self.limit {
            return false;
        }
        self.continue_run(pos, b'=', overhead);
        self.run = Run::default();
        self.timing.push(b'=');
        push_number(&mut self.timing, size.cols.into());
        self.timing.push(b'x');
        push_number(&mut self.timing, size.rows.into());
        true
    }

    /// Appends the five fields, each after a comma, and empties them.
    pub fn drain_into(&mut self, out: &mut Vec<u8>) {
        self.close_run();
        out.extend_from_slice(b",\"timing\":\"");
        out.append(&mut self.timing);
        let openings: [[&[u8]; 2]; 2] =
            [[b"\",\"in_txt\":\"", b"\",\"in_bin\":["], [b"],\"out_txt\":\"", b"\",\"out_bin\":["]];
        for (index, [text_opening, binary_opening]) in openings.into_iter().enumerate() {
            out.extend_from_slice(text_opening);
            out.append(&mut self.text[index]);
            out.extend_from_slice(binary_opening);
            self.binary[index].pop();
            out.append(&mut self.binary[index]);
        }
        out.push(b']');
    }

    /// What `timing` may grow by for this record: nothing if it continues the open run.
    #[inline]
    fn overhead(&self, pos: u64, symbol: u8, record_length: usize) -> usize {
        if pos > self.last_pos {
            record_length + 1 + digits(pos - self.last_pos)
        } else if symbol == self.run.symbol {
            0
        } else {
            record_length
        }
    }

    #[inline(always)]
    fn continue_run(&mut self, pos: u64, symbol: u8, overhead: usize) {
        if overhead == 0 {
            return;
        }
        self.close_run();
        self.used += overhead;
        self.run.symbol = symbol;
        if pos > self.last_pos {
            self.timing.push(b'+');
            push_number(&mut self.timing, pos - self.last_pos);
            self.last_pos = pos;
        }
    }

    /// Writes the open run's record, and gives back the digits that it did not need.
    #[inline(always)]
    fn close_run(&mut self) {
        let Run { symbol, chars, bytes } = std::mem::take(&mut self.run);
        if symbol == 0 {
            return;
        }
        let before = self.timing.len();
        if chars.max(bytes) < 10 {
            self.timing.extend_from_slice(&[symbol, b'0' + chars as u8, b'/', b'0' + bytes as u8]);
            self.timing.truncate(before + (2 << usize::from(bytes > 0)));
        } else {
            self.timing.push(symbol);
            push_number(&mut self.timing, chars as u64);
            if bytes > 0 {
                self.timing.push(b'/');
                push_number(&mut self.timing, bytes as u64);
            }
        }
        self.used -=
            ((1 + self.count_digits) << usize::from(bytes > 0)) - (self.timing.len() - before);
    }
}

/// The records for these places of a block, which hold whole runs of under ten bytes.
#[inline(always)]
fn short_records(
    symbols: [u8; 2],
    places: Range<usize>,
    invalid: u64,
    continues: u64,
) -> Scratch<512> {
    let blank = symbols.map(|symbol| u32::from_le_bytes([symbol, b'0', b'/', b'0']));
    let (mut records, mut start) = (Scratch::new(), places.start);
    let mut ends = (invalid ^ invalid << 1) & (u64::MAX << 1 << start) & ((2 << places.end) - 1);
    let mut kind = (invalid >> start & 1) as usize;
    while ends != 0 {
        let end = ends.trailing_zeros() as usize;
        let length = (end - start) as u32;
        let chars =
            u32::from(BIT_COUNTS[(!continues >> start) as usize & ((1 << length) - 1) & 511]);
        records.put((blank[kind] + (chars << 8 | length << 24)).to_le_bytes(), 2 + 2 * kind);
        (start, kind, ends) = (end, kind ^ 1, ends & (ends - 1));
    }
    records
}

/// Not every processor has an instruction for it.
static BIT_COUNTS: [u8; 512] = {
    let (mut table, mut bits) = ([0; 512], 0);
    while bits < table.len() {
        table[bits] = bits.count_ones() as u8;
        bits += 1;
    }
    table
};

/// Fewer than half of `SIZE` bytes on the stack, written in pieces of fixed size, which need no loop.
struct Scratch<const SIZE: usize> {
    /// Twice the room, so that the compiler can see that every piece fits.
    bytes: [u8; SIZE],
    length: usize,
}

impl<const SIZE: usize> Scratch<SIZE> {
    #[inline(always)]
    fn new() -> Self {
        Scratch { bytes: [0; SIZE], length: 0 }
    }

    #[inline(always)]
    fn put<const N: usize>(&mut self, piece: [u8; N], kept: usize) {
        if let Some(room) = self.bytes[self.length & (SIZE / 2 - 1)..].first_chunk_mut() {
            *room = piece;
        }
        self.length += kept;
    }

    #[inline(always)]
    fn append_to(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.bytes[..self.length]);
    }
}

fn digits(number: u64) -> usize {
    number.max(1).ilog10() as usize + 1
}
