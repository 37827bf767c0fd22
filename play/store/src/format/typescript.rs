//! Parses the typescript that util-linux's `script` writes: a header line, the output, and a
//! closing line. The times are in a separate file.

use super::FormatParser;
use super::conversion::{Converter, DEFAULT_SIZE, RecordingInfo};
use crate::entry::{Place, Sink, SourceName};
use crate::log_date::date_in_line;
use crate::time::date_in_header;
use anyhow::Result;
use memchr::memmem::{find, rfind};
use std::sync::Arc;
use tlog_shared::{Size, Stream};

const OPENING: &[u8] = b"Script started on ";
const GUACAMOLE_OPENING: &[u8] = b"[BEGIN TYPESCRIPT]";
const GUACAMOLE_CLOSING: &[u8] = b"[END TYPESCRIPT]";
/// The word for "script" in the languages that util-linux has been translated to.
const SCRIPT_WORDS: &str = "script skript skrypt szkript skrip guió betik kịch скрипт сценар 脚本 指令稿 スクリプト 스크립트";
/// This many bytes at the end are held back, because they may be the closing line.
pub const MAX_CLOSING: usize = 256;

/// The first line of a typescript, and its length in bytes.
pub struct Header {
    pub text: String,
    pub length: usize,
}

impl Header {
    /// Parses the header at the start of a file. Its words may be translated, so the values in
    /// brackets also identify it.
    pub fn of(start: &[u8]) -> Option<Header> {
        let first = &start[..memchr::memchr(b'\n', start)?];
        let has_facts = |line: &[u8]| {
            line.ends_with(b">]") || line.ends_with(b"\"]") && find(line, b" LINES=\"").is_some()
        };
        let ends_with_zone =
            |words: &[u8]| matches!(words, [.., b'+' | b'-', _, _, b':', _, _, b' ']);
        let is_dated = || first.split(|&byte| byte == b'[').next().is_some_and(ends_with_zone);
        let has_clock = first.windows(6).any(|part| matches!(part, [b':', _, _, b':', _, _]));
        let is_followed_by_output = || {
            let rest = &start[first.len() + 1..];
            memchr::memchr(b'\n', rest).is_none_or(|end| end == 0 || rest[end - 1] == b'\r')
        };
        if !(first.starts_with(OPENING) && has_clock
            || has_facts(first) && is_dated()
            || first == GUACAMOLE_OPENING
            || is_translated_line(first) && is_followed_by_output())
        {
            return None;
        }
        // A command may have newlines in it.
        let mut ends =
            memchr::memchr_iter(b'\n', start).filter(|_| find(first, b"[COMMAND=\"").is_some());
        let end = ends.find(|&end| has_facts(&start[..end])).unwrap_or(first.len());
        Some(Header { text: String::from_utf8_lossy(&start[..end]).into(), length: end + 1 })
    }

    /// Returns an empty header. Some versions of `script -q` write none.
    pub(crate) fn absent() -> Header {
        Header { text: String::new(), length: 0 }
    }

    fn fact(&self, name: &str) -> Option<&str> {
        self.text.rsplit_once(&format!("{name}=\""))?.1.split('"').next()
    }

    fn command(&self) -> Option<&str> {
        let rest = self.text.split_once("[COMMAND=\"")?.1;
        let mut ends = ["\" TERM=\"", "\" TTY=\"", "\" COLUMNS=\"", "\" <"].into_iter();
        ends.find_map(|end| Some(rest.rsplit_once(end)?.0))
    }

    pub fn begin(&self, name: &str) -> Converter {
        let number = |name| self.fact(name)?.parse().ok().filter(|&number| number > 0);
        let size = number("COLUMNS").zip(number("LINES")).map(|(cols, rows)| Size { cols, rows });
        let dated = self.text.split('[').next().unwrap_or_default();
        let info = RecordingInfo {
            term: self.fact("TERM").unwrap_or_default().into(),
            command: self.command().unwrap_or_default().into(),
            start: date_in_line(dated.as_bytes(), None)
                .filter(|_| dated.matches('-').count() >= 2)
                .or_else(|| date_in_header(dated))
                .map(|millis| millis as f64 / 1e3),
            window: size.or(Some(DEFAULT_SIZE)),
            ..RecordingInfo::default()
        };
        // The path is part of the ID, because most files are named `typescript` and several may
        // begin in one second.
        let path = std::path::absolute(name).unwrap_or_default();
        let place: Vec<_> = path.iter().rev().take(2).map(|part| part.as_encoded_bytes()).collect();
        let mut recording =
            Converter::new("script", &[self.text.as_bytes(), &place.concat()], info);
        // The versions that write brackets in the header also write the exit status at the end.
        recording.marks_end = self.text.ends_with(']') && self.text.as_bytes() != GUACAMOLE_OPENING;
        recording
    }
}

/// Whether this is the header or closing line of an older version, in any language. Terminal output
/// differs by its carriage return, and a log line by its leading date.
fn is_translated_line(line: &[u8]) -> bool {
    if line.len() > 200 || line.iter().any(|byte| byte.is_ascii_control() || b"{=".contains(byte)) {
        return false;
    }
    let text = String::from_utf8_lossy(line).to_lowercase();
    let (words, date) =
        text.split_at(text.find(|c: char| c.is_ascii_digit()).unwrap_or(text.len()));
    let is_year =
        |number: &str| number.len() == 4 && (number.starts_with("19") || number.starts_with("20"));
    let numbers = || date.split(|c: char| !c.is_ascii_digit()).filter(|number| !number.is_empty());
    SCRIPT_WORDS.split(' ').any(|word| words.contains(word))
        && !words.starts_with('#')
        && numbers().any(is_year)
        && numbers().count() >= 4
}

/// Removes the closing line from the end of a typescript. Also returns the exit status from that
/// line.
pub fn without_closing(tail: &[u8]) -> (&[u8], Option<u64>) {
    let Some(lines) = tail.strip_suffix(b"\n") else { return (tail, None) };
    let Some(at) = memchr::memrchr(b'\n', lines) else { return (tail, None) };
    let (line, mark) = (&lines[at + 1..], b"[COMMAND_EXIT_CODE=\"");
    let status = rfind(line, mark).and_then(|at| {
        std::str::from_utf8(line[at + mark.len()..].strip_suffix(b"\"]")?).ok()?.parse().ok()
    });
    let is_closing = status.is_some()
        || line.starts_with(b"Script done on ") && !line.ends_with(b"\r")
        || line == GUACAMOLE_CLOSING
        || is_translated_line(line);
    if is_closing { (&lines[..at], status) } else { (tail, None) }
}

/// The parser for a typescript that has no timing file. All of its output gets the same time.
pub struct Typescript {
    source: Arc<SourceName>,
    header_left: usize,
    recording: Option<Converter>,
}

impl Typescript {
    pub fn new(source: Arc<SourceName>, header: &Header) -> Typescript {
        let recording = Some(header.begin(&source.name));
        Typescript { source, header_left: header.length, recording }
    }
}

impl FormatParser for Typescript {
    fn scan(&mut self, bytes: &[u8], at_end: bool, sink: &mut Sink) -> Result<usize> {
        let (place, skipped) = (self.place(), self.header_left.min(bytes.len()));
        let (Some(recording), body) = (&mut self.recording, &bytes[skipped..]) else {
            return Ok(bytes.len());
        };
        self.header_left -= skipped;
        if !at_end {
            let end = body.len().saturating_sub(MAX_CLOSING);
            recording.data(Stream::Output, &body[..end]);
            return recording.emit_messages(&place, sink).and(Ok(skipped + end));
        }
        let (body, status) = without_closing(body);
        recording.status = status;
        recording.data(Stream::Output, body);
        self.recording
            .take()
            .map_or(Ok(()), |recording| recording.finish(&place, sink))
            .and(Ok(bytes.len()))
    }

    fn pause(&mut self, sink: &mut Sink) -> Result<()> {
        let place = self.place();
        self.recording.as_mut().map_or(Ok(()), |recording| recording.flush(&place, sink))
    }

    fn place(&self) -> Place {
        self.source.at(1)
    }
}
