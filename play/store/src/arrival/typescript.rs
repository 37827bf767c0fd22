//! What util-linux's `script` writes: a line, the output, and another line. The times are elsewhere.

use super::Form;
use super::conversion::{Beginning, Conversion, USUAL_SIZE};
use crate::entry::{Place, Sink, SourceName};
use crate::log_date::date_in_line;
use anyhow::Result;
use memchr::memmem::{find, rfind};
use std::sync::Arc;
use tlog_shared::{Size, Stream};

const OPENING: &[u8] = b"Script started on ";
/// This much of the end is held back, as it may be the closing line.
pub const MAX_CLOSING: usize = 256;

pub struct Header {
    pub text: String,
    pub length: usize,
}

impl Header {
    /// The words are in the user's language, so the facts in brackets will do as well.
    pub fn of(start: &[u8]) -> Option<Header> {
        let first = &start[..memchr::memchr(b'\n', start)?];
        let has_facts = |line: &[u8]| {
            line.ends_with(b">]") || line.ends_with(b"\"]") && find(line, b" LINES=\"").is_some()
        };
        let ends_with_zone =
            |words: &[u8]| matches!(words, [.., b'+' | b'-', _, _, b':', _, _, b' ']);
        let is_dated = || first.split(|&byte| byte == b'[').next().is_some_and(ends_with_zone);
        let has_clock = first.windows(6).any(|part| matches!(part, [b':', _, _, b':', _, _]));
        if !(first.starts_with(OPENING) && has_clock || has_facts(first) && is_dated()) {
            return None;
        }
        // A command may have newlines in it.
        let mut ends =
            memchr::memchr_iter(b'\n', start).filter(|_| find(first, b"[COMMAND=\"").is_some());
        let end = ends.find(|&end| has_facts(&start[..end])).unwrap_or(first.len());
        Some(Header { text: String::from_utf8_lossy(&start[..end]).into(), length: end + 1 })
    }

    fn fact(&self, name: &str) -> Option<&str> {
        self.text.rsplit_once(&format!("{name}=\""))?.1.split('"').next()
    }

    fn command(&self) -> Option<&str> {
        let rest = self.text.split_once("[COMMAND=\"")?.1;
        let mut ends = ["\" TERM=\"", "\" TTY=\"", "\" COLUMNS=\"", "\" <"].into_iter();
        ends.find_map(|end| Some(rest.rsplit_once(end)?.0))
    }

    pub fn begin(&self, name: &str) -> Conversion {
        let number = |name| self.fact(name)?.parse().ok().filter(|&number| number > 0);
        let size = number("COLUMNS").zip(number("LINES")).map(|(cols, rows)| Size { cols, rows });
        let dated = self.text.split('[').next().unwrap_or_default();
        let beginning = Beginning {
            term: self.fact("TERM").unwrap_or_default().into(),
            command: self.command().unwrap_or_default().into(),
            start: date_in_line(dated.as_bytes(), None)
                .filter(|_| dated.contains('-'))
                .map(|millis| millis as f64 / 1e3),
            window: size.or(Some(USUAL_SIZE)),
            ..Beginning::default()
        };
        // Every one is called `typescript`, and several may begin in one second.
        let path = std::path::absolute(name).unwrap_or_default();
        let place: Vec<_> = path.iter().rev().take(2).map(|part| part.as_encoded_bytes()).collect();
        let mut recording =
            Conversion::new("script", &[self.text.as_bytes(), &place.concat()], beginning);
        // Those versions that write the brackets end with the exit status.
        recording.marks_end = self.text.ends_with(']');
        recording
    }
}

/// The end of a typescript without its closing line, and the exit status from that.
pub fn without_closing(tail: &[u8]) -> (&[u8], Option<u64>) {
    let Some(lines) = tail.strip_suffix(b"\n") else { return (tail, None) };
    let Some(at) = memchr::memrchr(b'\n', lines) else { return (tail, None) };
    let (line, mark) = (&lines[at + 1..], b"[COMMAND_EXIT_CODE=\"");
    let status = rfind(line, mark).and_then(|at| {
        std::str::from_utf8(line[at + mark.len()..].strip_suffix(b"\"]")?).ok()?.parse().ok()
    });
    let is_closing =
        status.is_some() || line.starts_with(b"Script done on ") && !line.ends_with(b"\r");
    if is_closing { (&lines[..at], status) } else { (tail, None) }
}

/// One that is read without its times: all of it happens at once.
pub struct Typescript {
    source: Arc<SourceName>,
    header_left: usize,
    recording: Option<Conversion>,
}

impl Typescript {
    pub fn new(source: Arc<SourceName>, header: &Header) -> Typescript {
        let recording = Some(header.begin(&source.name));
        Typescript { source, header_left: header.length, recording }
    }
}

impl Form for Typescript {
    fn scan(&mut self, bytes: &[u8], at_end: bool, sink: &mut Sink) -> Result<usize> {
        let (place, skipped) = (self.place(), self.header_left.min(bytes.len()));
        let (Some(recording), body) = (&mut self.recording, &bytes[skipped..]) else {
            return Ok(bytes.len());
        };
        self.header_left -= skipped;
        if !at_end {
            let end = body.len().saturating_sub(MAX_CLOSING);
            recording.data(Stream::Output, &body[..end]);
            return recording.hand_over(&place, sink).and(Ok(skipped + end));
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
