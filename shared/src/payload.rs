//! The part of a message under construction that `payload` bounds.

use crate::json::{BYTE_ITEMS, LONE_BYTES, escape_within, push_number};
use crate::message::Size;

const REPLACEMENT: &[u8; 3] = b"\xef\xbf\xbd";

const NOISE_BLOCK: usize = 24;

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

    /// Adds, from the start of `bytes`, some that each stand alone: ASCII, or invalid by themselves.
    /// Gives how many, and whether any was invalid.
    ///
    /// Binary data changes between the two at random, so here no branch depends on which it is.
    pub fn noise(&mut self, pos: u64, direction: Direction, bytes: &[u8]) -> (usize, bool) {
        let record_length = 2 + 2 * self.count_digits;
        let most =
            ((self.limit - self.used) / (REPLACEMENT.len() + 4 + record_length)).min(NOISE_BLOCK);
        if pos > self.last_pos {
            return (0, false);
        }
        let (mut text, mut binary) =
            (Scratch::<{ 6 * NOISE_BLOCK + 8 }>::new(), Scratch::<{ 4 * NOISE_BLOCK }>::new());
        let (mut count, mut invalid) = (0, 0u64);
        for pair in bytes.windows(2).take(most) {
            let byte = usize::from(pair[0]);
            if (byte >= 0xc2) & (pair[1] & 0xc0 == 0x80) {
                break;
            }
            text.put(LONE_BYTES[byte], LONE_BYTES[byte][7].into());
            binary.put(BYTE_ITEMS[byte], (byte >> 7) * 4);
            invalid |= (byte as u64 >> 7) << count;
            count += 1;
        }
        let is_first_item = binary.length > 0 && self.binary[direction as usize].is_empty();
        self.used += text.length + binary.length - usize::from(is_first_item);
        text.append_to(&mut self.text[direction as usize]);
        binary.append_to(&mut self.binary[direction as usize]);
        self.add_runs(pos, direction, count, invalid);
        (count, invalid != 0)
    }

    /// Adds the records for `count` lone bytes, of which those with a bit in `invalid` are so.
    #[inline(always)]
    fn add_runs(&mut self, pos: u64, direction: Direction, count: usize, invalid: u64) {
        let symbols = [b"<>"[direction as usize], b"[]"[direction as usize]];
        let mut ends = (invalid ^ invalid >> 1) & ((1 << count) - 1) >> 1;
        let (mut start, mut kind) = (0, invalid as usize & 1);
        let mut whole_runs = Scratch::<{ 4 * NOISE_BLOCK }>::new();
        while start < count {
            let end = (ends.trailing_zeros() as usize + 1).min(count);
            let length = end - start;
            if start > 0 && end < count && length < 10 {
                let digit = b'0' + length as u8;
                whole_runs.put([symbols[kind], digit, b'/', digit], 2 << kind);
            } else {
                if start > 0 || symbols[kind] != self.run.symbol {
                    self.continue_run(pos, symbols[kind], (1 + self.count_digits) << kind);
                    whole_runs.append_to(&mut self.timing);
                    self.used += std::mem::take(&mut whole_runs.length);
                }
                self.run.chars += length;
                self.run.bytes += length * kind;
            }
            (start, kind, ends) = (end, kind ^ 1, ends & ends.wrapping_sub(1));
        }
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

/// A few bytes on the stack, written and handed on in pieces of fixed size, which need no loop.
struct Scratch<const SIZE: usize> {
    bytes: [u8; SIZE],
    length: usize,
}

impl<const SIZE: usize> Scratch<SIZE> {
    fn new() -> Self {
        Scratch { bytes: [0; SIZE], length: 0 }
    }

    #[inline(always)]
    fn put<const N: usize>(&mut self, piece: [u8; N], kept: usize) {
        if let Some(room) = self.bytes[self.length..].first_chunk_mut() {
            *room = piece;
        }
        self.length += kept;
    }

    #[inline(always)]
    fn append_to(&self, out: &mut Vec<u8>) {
        let end = out.len() + self.length;
        out.extend_from_slice(&self.bytes);
        out.truncate(end);
    }
}

fn digits(number: u64) -> usize {
    number.max(1).ilog10() as usize + 1
}
