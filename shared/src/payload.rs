//! Builds the five content fields of a message, within the size limit that the `payload` setting
//! gives.

use crate::binary::{
    Buffers, ByteClasses, EncodedBlock, FastPath, MAX_BYTE_SIZE, MIN_ROOM, TYPICAL_BYTE_SIZE,
    below, padded,
};
use crate::json::{BYTE_ITEMS, escape_within, push_number};
use crate::message::Size;

/// The smallest allowed value of the `payload` setting.
pub const MIN_PAYLOAD: usize = 32;
/// The largest allowed value of the `payload` setting.
pub const MAX_PAYLOAD: usize = 8 << 20;

const REPLACEMENT: &[u8; 3] = b"\xef\xbf\xbd";

/// The direction of data: input or output. The value is also the index of its buffers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    In = 0,
    Out = 1,
}

impl Direction {
    /// The timing symbols for a valid run and for an invalid run.
    fn symbols(self) -> [u8; 2] {
        [*b"<[", *b">]"][self as usize]
    }
}

/// The last timing record. It is not written to `timing` while more data can extend it.
#[derive(Clone, Copy, Default)]
struct Run {
    /// The record's first character; 0 for no record.
    symbol: u8,
    chars: usize,
    bytes: usize,
}

/// The content fields of the message that is being built, already escaped as JSON.
pub(crate) struct Payload {
    limit: usize,
    /// The most digits that a count can have.
    count_digits: usize,
    /// The bytes used so far, including those reserved for the open run's record.
    used: usize,
    last_pos: u64,
    run: Run,
    timing: Vec<u8>,
    text: [Vec<u8>; 2],
    /// Each item is followed by a comma.
    binary: [Vec<u8>; 2],
    encoded: Box<EncodedBlock>,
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
            encoded: Box::default(),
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

    /// Reserves `size` bytes of the limit for other fields.
    pub fn reserve(&mut self, size: usize) {
        self.used += size.min(self.room());
    }

    /// Adds as much of the UTF-8 `text` as fits. Returns the number of bytes consumed.
    pub fn text(&mut self, pos: u64, direction: Direction, text: &[u8]) -> usize {
        let [symbol, _] = direction.symbols();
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
        let [_, symbol] = direction.symbols();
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

    /// The free bytes, minus the maximum size of one timing record.
    fn room_for_binary(&self) -> usize {
        self.room().saturating_sub(2 + 2 * self.count_digits)
    }

    /// Whether so few bytes are free that binary data should continue in the next message.
    pub fn is_full_for_binary(&self) -> bool {
        self.room_for_binary() < MIN_ROOM && self.used > 8 * MIN_ROOM
    }

    /// Adds a prefix of `bytes`, which need not be valid UTF-8. Returns its length, and whether it
    /// contained an invalid byte.
    pub fn binary_data(
        &mut self,
        pos: u64,
        direction: Direction,
        bytes: &[u8],
        fast_path: Option<FastPath>,
    ) -> (usize, bool) {
        if pos > self.last_pos {
            return (0, false);
        }
        if let Some(fast_path) = fast_path.filter(|_| self.run.symbol == 0)
            && let count @ 1.. = self.run_fast_path(fast_path, direction, bytes)
        {
            return (count, true);
        }
        let (block, room) = (padded(bytes), self.room_for_binary());
        let classes = ByteClasses::of(&block);
        let usable = classes.usable(bytes.len());
        for max_count in [room / TYPICAL_BYTE_SIZE, room / MAX_BYTE_SIZE] {
            let count = self.add_runs(direction, &block, &classes, max_count.min(usable));
            if count > 0 {
                return (count, classes.invalid & below(count) != 0);
            }
        }
        (0, false)
    }

    fn run_fast_path(&mut self, fast_path: FastPath, direction: Direction, bytes: &[u8]) -> usize {
        let room = self.room_for_binary();
        let mut buffers = Buffers {
            timing: &mut self.timing,
            text: &mut self.text[direction as usize],
            binary: &mut self.binary[direction as usize],
            symbols: direction.symbols(),
            room,
        };
        let count = fast_path(bytes, &mut buffers);
        self.used += room - buffers.room;
        count
    }

    /// Adds whole pairs of runs if possible. Otherwise adds only the first run, and leaves it open.
    /// Returns the number of bytes consumed: at most `max_count`, and 0 if they do not fit.
    #[inline(always)]
    fn add_runs(
        &mut self,
        direction: Direction,
        block: &[u8; 64],
        classes: &ByteClasses,
        max_count: usize,
    ) -> usize {
        let ByteClasses { invalid, continues, .. } = *classes;
        let symbols = direction.symbols();
        let is_invalid = invalid & 1 == 1;
        let pairs_end = classes.end_of_pairs(max_count).filter(|_| self.run.symbol != symbols[0]);
        let count = pairs_end.unwrap_or_else(|| {
            let first_run = (if is_invalid { !invalid } else { invalid }).trailing_zeros() as usize;
            (!continues & below(max_count.min(first_run) + 1)).ilog2() as usize
        });
        self.encoded.encode(block, classes, count);
        if pairs_end.is_some() {
            self.encoded.encode_records(symbols, classes, count);
        }
        let EncodedBlock { text, binary, records } = &*self.encoded;
        let [text, binary, records] = [text, binary, records].map(|field| field.written());
        let is_first_item = !binary.is_empty() && self.binary[direction as usize].is_empty();
        let size = text.len() + binary.len() + records.len() - usize::from(is_first_item);
        if count == 0 || size > self.room_for_binary() {
            return 0;
        }
        self.used += size;
        self.text[direction as usize].extend_from_slice(text);
        self.binary[direction as usize].extend_from_slice(binary);
        if pairs_end.is_some() {
            self.close_run();
            self.timing.extend_from_slice(self.encoded.records.written());
        } else {
            let (kind, pos) = (usize::from(is_invalid), self.last_pos);
            let overhead = self.overhead(pos, symbols[kind], (1 + self.count_digits) << kind);
            self.continue_run(pos, symbols[kind], overhead);
            self.run.chars += (!continues & below(count)).count_ones() as usize;
            self.run.bytes += count * kind;
        }
        count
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

    /// The most that `timing` can grow for this record. It is 0 if the record extends the open run.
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

    /// Writes the open run's record, and frees the bytes reserved for digits that it did not need.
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

fn digits(number: u64) -> usize {
    number.max(1).ilog10() as usize + 1
}
