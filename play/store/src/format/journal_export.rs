//! Parses the journal's export format.
//!
//! A field is a `NAME=value` line, or a name followed by a length and a binary value. A blank line
//! ends an entry.

use super::FormatParser;
use super::envelope::Envelope;
use crate::entry::{Item, Place, Sink, SourceName};
use anyhow::Result;
use std::sync::Arc;
use tlog_shared::Decoder;
use tlog_shared::decoder::MAX_MESSAGE;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::journal_export::*;

pub fn detect(line: &[u8]) -> bool {
    line.starts_with(b"__CURSOR=") || line.starts_with(b"__REALTIME_TIMESTAMP=")
}

/// One token of the journal's export format.
pub enum Token<'a> {
    Field(&'a [u8], &'a [u8]),
    EndOfEntry,
    /// A field that is over the size limit. The caller skips it.
    TooLong,
}

/// Returns the token at the start of `bytes` and its length, or None if the token is incomplete.
pub fn next_token(bytes: &[u8]) -> Option<(Token<'_>, usize)> {
    let Some(newline) = memchr::memchr(b'\n', bytes) else {
        return (bytes.len() > MAX_MESSAGE).then_some((Token::TooLong, bytes.len()));
    };
    let line = bytes[..newline].strip_suffix(b"\r").unwrap_or(&bytes[..newline]);
    let after = newline + 1;
    if let Some(equals) = memchr::memchr(b'=', line) {
        return Some((Token::Field(&line[..equals], &line[equals + 1..]), after));
    }
    if line.is_empty() {
        return Some((Token::EndOfEntry, after));
    }
    let length = u64::from_le_bytes(*bytes[after..].first_chunk()?);
    match length {
        _ if length <= MAX_MESSAGE as u64 => {
            let end = after + 8 + length as usize;
            let line_end = end + 1 + usize::from(*bytes.get(end)? == b'\r');
            bytes.get(..line_end).map(|_| (Token::Field(line, &bytes[after + 8..end]), line_end))
        }
        // Skip the whole value, because a sender could put forged trusted fields inside it.
        ..0x4000_0000 => Some((Token::TooLong, after + 9 + length as usize)),
        _ => Some((Token::Field(line, &[]), after)),
    }
}

/// The parser for the journal's export format.
pub struct JournalExport {
    source: Arc<SourceName>,
    /// The current line. `entry_line` is the line on which the current entry began.
    line: u64,
    entry_line: u64,
    entries: u64,
    envelope: Envelope,
    /// The number of bytes still to skip of a field that is too long.
    skip: usize,
    decoder: Decoder,
}

impl JournalExport {
    pub fn new(source: Arc<SourceName>) -> Self {
        let (envelope, decoder) = Default::default();
        JournalExport { source, line: 1, entry_line: 1, entries: 1, envelope, skip: 0, decoder }
    }

    fn end_entry(&mut self, sink: &mut Sink) -> Result<()> {
        let place = self.place();
        (self.entry_line, self.entries) = (self.line, self.entries + 1);
        std::mem::take(&mut self.envelope).open(&mut self.decoder, place, sink)
    }

    fn take(&mut self, mut bytes: &[u8], sink: &mut Sink) -> Result<usize> {
        loop {
            let skipped = self.skip.min(bytes.len());
            (self.skip, bytes) = (self.skip - skipped, &bytes[skipped..]);
            let Some((token, length)) = next_token(bytes) else { return Ok(bytes.len()) };
            self.line +=
                memchr::memchr_iter(b'\n', &bytes[..length.min(bytes.len())]).count() as u64;
            match token {
                Token::Field(name, value) => self.envelope.set(name, value),
                Token::EndOfEntry => self.end_entry(sink)?,
                Token::TooLong => {
                    sink(Item::unreadable(self.place(), "a field is longer than 16 MiB"))?
                }
            }
            self.skip = length;
        }
    }
}

impl FormatParser for JournalExport {
    fn scan(&mut self, bytes: &[u8], at_end: bool, sink: &mut Sink) -> Result<usize> {
        let left = self.take(bytes, sink)?;
        if !at_end {
            return Ok(bytes.len() - left);
        }
        if self.take(&[&bytes[bytes.len() - left..], b"\n"].concat(), sink)? > 0 {
            sink(Item::unreadable(self.place(), "the file ends in the middle of a field"))?;
        }
        self.end_entry(sink).and(Ok(bytes.len()))
    }

    fn place(&self) -> Place {
        self.source.at(if self.source.unit == "entry" { self.entries } else { self.entry_line })
    }
}
