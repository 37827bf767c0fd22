//! Parses the `timing` field, and maps each of its records to a range of the message's content.

use crate::content::Content;
use crate::json::MAX_NUMBER;

/// What a timing record describes: a piece of one of the four data fields, or a window size.
#[derive(Clone, Copy, Debug)]
pub(crate) enum RecordKind {
    InText,
    InBinary,
    OutText,
    OutBinary,
    /// The record's range holds columns and rows.
    Window,
}

/// One record of `timing`, resolved to a byte range.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Record {
    pub pos: u64,
    pub kind: RecordKind,
    pub range: (u32, u32),
}

/// Parses `content.timing`, starting at position `pos`. Fails unless the records cover the content
/// exactly.
pub(crate) fn resolve(mut pos: u64, content: &Content) -> Result<Vec<Record>, String> {
    let mut timing = Tokens { rest: &content.timing };
    let mut input = FieldReader::text("in_txt", &content.in_txt);
    let mut output = FieldReader::text("out_txt", &content.out_txt);
    let mut input_bytes = FieldReader::bytes("in_bin", &content.in_bin);
    let mut output_bytes = FieldReader::bytes("out_bin", &content.out_bin);
    let mut records = Vec::with_capacity(content.timing.len() / 3);
    while let Some(symbol) = timing.symbol() {
        let (kind, range) = match symbol {
            b'+' => {
                pos = (pos + timing.number()?).min(MAX_NUMBER);
                continue;
            }
            b'<' => (RecordKind::InText, input.take(timing.number()?)?),
            b'>' => (RecordKind::OutText, output.take(timing.number()?)?),
            b'[' => {
                input.take(timing.number()?)?;
                (RecordKind::InBinary, input_bytes.take(timing.number_after(b'/')?)?)
            }
            b']' => {
                output.take(timing.number()?)?;
                (RecordKind::OutBinary, output_bytes.take(timing.number_after(b'/')?)?)
            }
            b'=' => {
                let (cols, rows) = (timing.number()?, timing.number_after(b'x')?);
                if cols.max(rows) > u16::MAX.into() {
                    return Err(format!("no window is {cols}x{rows}"));
                }
                (RecordKind::Window, (cols as u32, rows as u32))
            }
            other => return Err(format!("'{}' starts no record", other.escape_ascii())),
        };
        records.push(Record { pos, kind, range });
    }
    // Reject content that no record covers: it would be in the log, but no player would show it.
    match [input, output, input_bytes, output_bytes].iter().find(|f| f.offset < f.data.len()) {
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
struct FieldReader<'a> {
    name: &'static str,
    data: &'a [u8],
    offset: usize,
    counts_bytes: bool,
}

impl<'a> FieldReader<'a> {
    fn text(name: &'static str, data: &'a [u8]) -> Self {
        FieldReader { name, data, offset: 0, counts_bytes: false }
    }

    fn bytes(name: &'static str, data: &'a [u8]) -> Self {
        FieldReader { name, data, offset: 0, counts_bytes: true }
    }

    fn take(&mut self, count: u64) -> Result<(u32, u32), String> {
        let start = self.offset;
        let mut missing = usize::try_from(count).unwrap_or(usize::MAX);
        // n characters take at least n bytes. Advance n bytes, count the characters, and repeat for
        // the rest.
        while missing > 0 {
            let Some(chunk) = self.data[self.offset..].get(..missing) else {
                return Err(format!("it asks for more than \"{}\" holds", self.name));
            };
            self.offset += missing;
            missing -= if self.counts_bytes { missing } else { bytecount::num_chars(chunk) };
        }
        while !self.counts_bytes && self.data.get(self.offset).is_some_and(|b| b & 0xc0 == 0x80) {
            self.offset += 1;
        }
        Ok((start as u32, self.offset as u32))
    }
}
