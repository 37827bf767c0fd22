//! Parses the `timing` field, and maps each of its records to a range of the message's content.

use crate::message::{Content, Record, Source};

/// Positions stay within what a JSON double holds exactly, so sums of them cannot overflow.
pub(crate) const MAX_NUMBER: u64 = 1 << 53;

/// Parses `content.timing`, starting at position `pos`. Fails unless the records cover the content
/// exactly.
pub(crate) fn resolve(mut pos: u64, content: &Content) -> Result<Vec<Record>, String> {
    let mut timing = Tokens { rest: &content.timing };
    let mut input = Field::text("in_txt", &content.in_txt);
    let mut output = Field::text("out_txt", &content.out_txt);
    let mut input_bytes = Field::bytes("in_bin", &content.in_bin);
    let mut output_bytes = Field::bytes("out_bin", &content.out_bin);
    let mut records = Vec::with_capacity(content.timing.len() / 3);
    while let Some(kind) = timing.symbol() {
        let (source, range) = match kind {
            b'+' => {
                pos = (pos + timing.number()?).min(MAX_NUMBER);
                continue;
            }
            b'<' => (Source::InText, input.take(timing.number()?)?),
            b'>' => (Source::OutText, output.take(timing.number()?)?),
            b'[' => {
                input.take(timing.number()?)?;
                (Source::InBinary, input_bytes.take(timing.number_after(b'/')?)?)
            }
            b']' => {
                output.take(timing.number()?)?;
                (Source::OutBinary, output_bytes.take(timing.number_after(b'/')?)?)
            }
            b'=' => {
                let (cols, rows) = (timing.number()?, timing.number_after(b'x')?);
                if cols.max(rows) > u16::MAX.into() {
                    return Err(format!("no window is {cols}x{rows}"));
                }
                (Source::Window, (cols as u32, rows as u32))
            }
            other => return Err(format!("'{}' starts no record", other.escape_ascii())),
        };
        records.push(Record { pos, source, range });
    }
    // Reject content that no record covers: it would be in the log, but no player would show it.
    match [input, output, input_bytes, output_bytes].iter().find(|f| f.taken < f.data.len()) {
        Some(field) => Err(format!("it leaves out the end of \"{}\"", field.name)),
        None => Ok(records),
    }
}

struct Tokens<'a> {
    rest: &'a [u8],
}

impl Tokens<'_> {
    fn symbol(&mut self) -> Option<u8> {
        self.rest = self.rest.trim_ascii_start();
        self.rest.split_off_first().copied()
    }

    fn number(&mut self) -> Result<u64, String> {
        let (mut value, mut digits) = (0, 0);
        while let Some(digit @ b'0'..=b'9') = self.rest.get(digits) {
            value = value * 10 + u64::from(digit - b'0');
            if value > MAX_NUMBER {
                return Err("a number is too large".into());
            }
            digits += 1;
        }
        self.rest = &self.rest[digits..];
        if digits == 0 { Err("a number is missing".into()) } else { Ok(value) }
    }

    fn number_after(&mut self, separator: u8) -> Result<u64, String> {
        if self.symbol() != Some(separator) {
            return Err(format!("'{}' is missing", char::from(separator)));
        }
        self.number()
    }
}

/// A read position in one of the four data fields.
struct Field<'a> {
    name: &'static str,
    data: &'a [u8],
    taken: usize,
    counts_bytes: bool,
}

impl<'a> Field<'a> {
    fn text(name: &'static str, data: &'a [u8]) -> Self {
        Field { name, data, taken: 0, counts_bytes: false }
    }

    fn bytes(name: &'static str, data: &'a [u8]) -> Self {
        Field { name, data, taken: 0, counts_bytes: true }
    }

    fn take(&mut self, count: u64) -> Result<(u32, u32), String> {
        let start = self.taken;
        let mut missing = usize::try_from(count).unwrap_or(usize::MAX);
        // n characters take at least n bytes. Advance n bytes, count the characters, and repeat for
        // the rest.
        while missing > 0 {
            let Some(leap) = self.data[self.taken..].get(..missing) else {
                return Err(format!("it asks for more than \"{}\" holds", self.name));
            };
            self.taken += missing;
            missing -= if self.counts_bytes { missing } else { bytecount::num_chars(leap) };
        }
        while !self.counts_bytes && self.data.get(self.taken).is_some_and(|b| b & 0xc0 == 0x80) {
            self.taken += 1;
        }
        Ok((start as u32, self.taken as u32))
    }
}
