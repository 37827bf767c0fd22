//! Finds JSON messages in any text: bare, after a log line's prefix, inside other JSON, or in a
//! string.
//!
//! The parser tries every opening brace. If an object is not a message, the parser searches inside
//! it. A search reply or an array of any size is therefore streamed, and parsing continues right
//! after any damage.

use super::envelope::{Envelope, truncation_damage};
use super::losses::{RecentWriters, UnreadMessageDetector, tag};
use super::quoted::Quoting;
use super::{Bookmark, FileInfo, FormatParser};
use crate::entry::{Entry, Item, Place, Sink, SourceName};
use crate::log_date::date_in_line;
use anyhow::Result;
use memchr::memmem::find;
use std::sync::Arc;
use tlog_shared::decoder::{Damage, MAX_MESSAGE};
use tlog_shared::{DecodeError, Decoder};

/// Only a message has this field, and it is near the end. It reveals a message that has lost its
/// beginning.
const OUT_TXT_FIELD: &[u8] = b"\"out_txt\":";
/// What journalctl prints in place of a message that has an unprintable character.
const BLOB: &[u8] = b" blob data]";
/// The most bytes before a brace that count as the line's prefix.
const MAX_PREFIX: usize = 1024;
/// The first bytes of gzip data and of an asciicast. `cat` may have appended either to a text file.
const APPENDED: [&[u8]; 2] = [b"\x1f\x8b\x08", b"{\"version\":"];
const MAX_QUOTINGS: usize = 4;

/// The parser for text that contains JSON messages. It is used when no other format matches.
pub struct JsonText {
    source: Arc<SourceName>,
    changed: Option<u64>,
    /// False for a plain text log, in which any user can write a line that looks like a journal
    /// entry.
    is_json: Option<bool>,
    line: u64,
    /// The line on which damage was last reported.
    damaged_line: u64,
    /// The number of items emitted so far, damaged ones included.
    item_count: u64,
    decoder: Decoder,
    writers: RecentWriters,
    detector: UnreadMessageDetector,
}

/// The context of the bytes that are being scanned.
#[derive(Clone, Copy)]
struct ScanContext {
    at_end: bool,
    /// The number of strings that enclose the bytes. `logged_at` is the date found outside those
    /// strings.
    depth: usize,
    logged_at: Option<u64>,
}

impl JsonText {
    pub fn new(source: Arc<SourceName>, file_info: &FileInfo) -> JsonText {
        let (decoder, writers, detector) = Default::default();
        JsonText {
            source,
            changed: file_info.changed,
            is_json: None,
            line: 1,
            damaged_line: 0,
            item_count: 0,
            decoder,
            writers,
            detector,
        }
    }

    fn count_lines(&mut self, bytes: &[u8], context: ScanContext) {
        if context.depth == 0 {
            self.line += bytecount::count(bytes, b'\n') as u64;
        }
    }

    fn report_damage(&mut self, damage: Damage, sink: &mut Sink) -> Result<()> {
        (self.damaged_line, self.item_count) = (self.line, self.item_count + 1);
        sink(Item::Damaged(self.place(), damage))
    }

    fn report_lost_beginning(&mut self, sink: &mut Sink) -> Result<()> {
        let cause = "a message has lost its beginning".into();
        if self.damaged_line == self.line {
            return Ok(());
        }
        self.report_damage(Damage { cause, rec: None, id: None, length: None }, sink)
    }

    /// Skips text outside any object, and reports signs of lost messages in it.
    fn skip_text(&mut self, bytes: &[u8], context: ScanContext, sink: &mut Sink) -> Result<()> {
        if self.item_count > 0
            && memchr::memchr(0x1f, bytes).is_some()
            && find(bytes, APPENDED[0]).is_some()
        {
            self.report_appended("gzip data", sink)?;
        }
        let has_sign_of_loss = bytes.len() >= OUT_TXT_FIELD.len()
            && [OUT_TXT_FIELD, BLOB].iter().any(|sign| find(bytes, sign).is_some());
        if !has_sign_of_loss {
            self.count_lines(bytes, context);
            return Ok(());
        }
        for line in bytes.split_inclusive(|&byte| byte == b'\n') {
            if find(line, OUT_TXT_FIELD).is_some() {
                self.report_lost_beginning(sink)?;
            } else if let Some(line) = line.trim_ascii_end().strip_suffix(BLOB) {
                self.report_blob(&line[..memchr::memrchr(b'[', line).unwrap_or(0)], sink)?;
            }
            self.count_lines(line, context);
        }
        Ok(())
    }

    fn report_appended(&self, what: &str, sink: &mut Sink) -> Result<()> {
        sink(Item::unreadable(
            self.place(),
            format!("{what} begins in the midst of other text; give it as a file of its own"),
        ))
    }

    fn report_blob(&mut self, prefix: &[u8], sink: &mut Sink) -> Result<()> {
        let rec = self.writers.rec_of(prefix, &[]);
        if rec.is_none() && tag(prefix).is_none_or(|tag| find(tag, b"tlog").is_none()) {
            return Ok(());
        }
        let cause =
            "journalctl has left the message out; run it with --all, or with -o export".into();
        self.report_damage(Damage { cause, rec, id: None, length: None }, sink)
    }

    /// Parses the object at the start of `bytes`. Returns the number of bytes to skip, or None if
    /// more input is needed.
    fn parse_object(
        &mut self,
        prefix: &[u8],
        bytes: &[u8],
        context: ScanContext,
        sink: &mut Sink,
    ) -> Result<Option<usize>> {
        if let Some(quoting) = Quoting::of(bytes) {
            return self.parse_quoted(quoting, prefix, bytes, context, sink);
        }
        let decoded = self.decoder.decode(bytes);
        let is_doubtful = match &decoded {
            Ok((message, _)) => message.has_foreign_fields,
            Err(error) => matches!(error, DecodeError::Damaged(Damage { length: Some(_), .. })),
        };
        // A log store may keep the original message beside fields that it has extracted and
        // changed.
        if is_doubtful
            && Envelope::from_json(bytes)
                .is_some_and(|(envelope, _)| find(envelope.text(), OUT_TXT_FIELD).is_some())
        {
            return self.parse_other_object(bytes, context, sink).map(Some);
        }
        let mut damage = match decoded {
            Ok((message, length)) => {
                let mut entry = Entry::new(message, &bytes[..length], self.place());
                if entry.message.time.is_none() {
                    entry.logged_at = entry.logged_at.or_else(|| self.date(prefix, context));
                }
                self.writers.note(prefix, &entry.message.identity, &entry.raw);
                self.item_count += 1;
                return sink(Item::Entry(entry)).and(Ok(Some(length)));
            }
            Err(DecodeError::Damaged(damage)) => damage,
            Err(DecodeError::Incomplete { .. }) if !context.at_end => return Ok(None),
            Err(DecodeError::Incomplete { is_message }) => {
                let remains = bytes.trim_ascii_end();
                let is_begun = b"{\"ver\"".starts_with(remains)
                    && (remains.len() > 1 || self.writers.rec_of(prefix, remains).is_some());
                if !is_message && !is_begun {
                    return Ok(Some(1));
                }
                let holder = if context.depth == 0 { "file" } else { "log entry" };
                truncation_damage(
                    &mut self.decoder,
                    bytes,
                    &format!("the {holder} ends in the middle of it"),
                )
            }
            // There are too few bytes to detect the quoting.
            Err(DecodeError::Foreign)
                if bytes.len() < 16 && !context.at_end && !bytes.contains(&b'\n') =>
            {
                return Ok(None);
            }
            Err(DecodeError::Foreign) => {
                return self.parse_other_object(bytes, context, sink).map(Some);
            }
        };
        let remains = bytes[..bytes.len().min(MAX_PREFIX)]
            .split(|&byte| byte == b'\n')
            .next()
            .unwrap_or_default();
        damage.rec = damage.rec.or_else(|| self.writers.rec_of(prefix, remains.trim_ascii_end()));
        let length = damage.length.unwrap_or(1);
        self.report_damage(damage, sink).and(Ok(Some(length)))
    }

    fn date(&self, prefix: &[u8], context: ScanContext) -> Option<u64> {
        context.logged_at.or_else(|| date_in_line(prefix, self.changed))
    }

    fn parse_other_object(
        &mut self,
        bytes: &[u8],
        context: ScanContext,
        sink: &mut Sink,
    ) -> Result<usize> {
        let Some((mut envelope, length)) = Envelope::from_json(bytes) else {
            let line = bytes[..bytes.len().min(MAX_PREFIX)]
                .split(|&byte| byte == b'\n')
                .next()
                .unwrap_or_default();
            if line.starts_with(APPENDED[1]) && super::asciicast::is_header(line) {
                self.report_appended("an asciicast", sink)?;
            }
            return Ok(1);
        };
        if envelope.is_journal_entry() {
            if context.depth > 0 || self.is_json != Some(true) {
                envelope.distrust();
            }
            self.item_count += 1;
            return envelope
                .open(&mut self.decoder, self.source.at(self.line), sink)
                .and(Ok(length));
        }
        let (before, logged_at) = (self.item_count, envelope.logged_at().or(context.logged_at));
        self.scan_string(envelope.text(), ScanContext { logged_at, ..context }, sink)?;
        Ok(if self.item_count > before { length } else { 1 })
    }

    fn parse_quoted(
        &mut self,
        quoting: Quoting,
        prefix: &[u8],
        bytes: &[u8],
        context: ScanContext,
        sink: &mut Sink,
    ) -> Result<Option<usize>> {
        let bytes = &bytes[..bytes.len().min(2 * MAX_MESSAGE)];
        let is_all = context.at_end || bytes.len() == 2 * MAX_MESSAGE;
        let has_lookahead = |&length: &usize| {
            is_all || bytes.len() - length >= 64 || bytes[length..].contains(&b'\n')
        };
        let Some(length) =
            quoting.length(bytes).filter(has_lookahead).or(is_all.then_some(bytes.len()))
        else {
            return Ok(None);
        };
        // Text inside a damaged message is the user's terminal data, even if it looks like a
        // message.
        let following = bytes[length..].strip_prefix(b"\",").unwrap_or_default().trim_ascii_start();
        if following.starts_with(b"\"out_bin\"")
            || following.starts_with(b"\"in_bin\"")
            || find(prefix, OUT_TXT_FIELD).is_some()
        {
            if self.damaged_line == 0 {
                self.report_lost_beginning(sink)?;
            }
        } else if self.damaged_line != self.line {
            let text = quoting.unquote(&bytes[..length]);
            let logged_at =
                find(&text, b"\"time\"").map_or_else(|| self.date(prefix, context), |_| None);
            self.scan_string(&text, ScanContext { logged_at, ..context }, sink)?;
        }
        // The closing quote may be the first quote of a real object.
        Ok(Some((length - usize::from(bytes[length - 1] == b'{')).max(1)))
    }

    fn scan_string(&mut self, text: &[u8], outer: ScanContext, sink: &mut Sink) -> Result<()> {
        if outer.depth == MAX_QUOTINGS {
            return Ok(());
        }
        // Damage in one string must not hide the next string, even if the whole export is one line.
        let damaged_line = std::mem::take(&mut self.damaged_line);
        self.scan_within(
            text,
            ScanContext { at_end: true, depth: outer.depth + 1, ..outer },
            sink,
        )?;
        self.damaged_line = damaged_line;
        Ok(())
    }

    fn scan_within(
        &mut self,
        bytes: &[u8],
        context: ScanContext,
        sink: &mut Sink,
    ) -> Result<usize> {
        let mut rest = bytes;
        loop {
            let brace = memchr::memchr(b'{', rest).unwrap_or(rest.len());
            let near = brace.saturating_sub(MAX_PREFIX);
            let start = memchr::memrchr(b'\n', &rest[near..brace])
                .map_or(near, |newline| near + newline + 1);
            self.skip_text(&rest[..start], context, sink)?;
            let (prefix, object) = (&rest[start..brace], &rest[brace..]);
            let length = match object {
                [] => context.at_end.then_some(0),
                _ => self.parse_object(prefix, object, context, sink)?,
            };
            // Leave the prefix unconsumed until its object is complete.
            let Some(length) = length else { return Ok(bytes.len() - rest.len() + start) };
            self.skip_text(prefix, context, sink)?;
            self.count_lines(&object[..length], context);
            if object.is_empty() {
                return Ok(bytes.len());
            }
            rest = &object[length..];
        }
    }
}

impl FormatParser for JsonText {
    fn scan(&mut self, bytes: &[u8], at_end: bool, sink: &mut Sink) -> Result<usize> {
        // Some of journalctl's JSON formats put a record separator or `data:` before each entry.
        let begins_json = |start: &[u8]| {
            matches!(start, [b'{' | 0x1e, ..])
                || start.starts_with(b"data: {")
                || start
                    .strip_prefix(b"[")
                    .is_some_and(|rest| matches!(rest.trim_ascii_start(), [] | [b'{', ..]))
        };
        self.is_json = self
            .is_json
            .or(Some(bytes.trim_ascii_start()).filter(|start| !start.is_empty()).map(begins_json));
        let taken =
            self.scan_within(bytes, ScanContext { at_end, depth: 0, logged_at: None }, sink)?;
        if self.item_count == 0 {
            self.detector.inspect(&bytes[..taken]);
            if let Some(cause) = self.detector.cause().filter(|_| at_end) {
                sink(Item::unreadable(self.source.at(1), cause))?;
            }
        }
        Ok(taken)
    }

    fn place(&self) -> Place {
        self.source.at(self.line)
    }

    fn bookmark(&self) -> Option<Bookmark> {
        Some(Bookmark { line: self.line, is_json: self.is_json? }).filter(|_| self.item_count > 0)
    }

    fn go_to(&mut self, Bookmark { line, is_json }: Bookmark) {
        (self.line, self.is_json, self.item_count) = (line, Some(is_json), self.item_count.max(1));
    }
}
