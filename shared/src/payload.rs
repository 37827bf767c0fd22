//! The part of a message under construction that `payload` bounds.

use crate::json::{escape_within, push_byte_item, push_number};
use crate::message::Size;

const REPLACEMENT: &[u8; 3] = b"\xef\xbf\xbd";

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
            push_byte_item(&mut self.binary[direction as usize], byte);
        }
        true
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

    #[inline]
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
    #[inline]
    fn close_run(&mut self) {
        let run = std::mem::take(&mut self.run);
        if run.symbol == 0 {
            return;
        }
        let before = self.timing.len();
        let mut reserved = 1 + self.count_digits;
        self.timing.push(run.symbol);
        push_number(&mut self.timing, run.chars as u64);
        if run.bytes > 0 {
            reserved *= 2;
            self.timing.push(b'/');
            push_number(&mut self.timing, run.bytes as u64);
        }
        self.used -= reserved - (self.timing.len() - before);
    }
}

fn digits(number: u64) -> usize {
    number.max(1).ilog10() as usize + 1
}
