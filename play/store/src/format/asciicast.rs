//! Converts asciicast v2 and v3 into messages.

use super::FormatParser;
use super::conversion::{Converter, RecordingInfo};
use super::file_info::file_name;
use crate::entry::{Item, Place, Sink, SourceName};
use anyhow::Result;
use serde_json::Value;
use std::sync::Arc;
use tlog_shared::decoder::MAX_MESSAGE;
use tlog_shared::json::whole_number;
use tlog_shared::{Size, Stream};

pub fn is_header(line: &[u8]) -> bool {
    memchr::memmem::find(line, b"\"version\"").is_some()
        && parse_header(line).is_ok_and(|header| {
            let sizes = [&header["width"], &header["term"]["cols"]];
            whole_number(&header["version"]).is_some()
                && sizes.into_iter().any(|size| whole_number(size).is_some())
        })
}

/// Parses a header line. Invalid UTF-8 is replaced, so that a badly encoded title does not lose the
/// cast.
pub fn parse_header(line: &[u8]) -> serde_json::Result<Value> {
    serde_json::from_str(&String::from_utf8_lossy(line))
}

/// Reads the recording's metadata from a header of any version.
pub fn recording_info(header: &Value) -> RecordingInfo {
    let first_of = |pointers: [&str; 2]| {
        pointers
            .into_iter()
            .find_map(|pointer| header.pointer(pointer).filter(|value| !value.is_null()))
    };
    let text = |pointers| first_of(pointers).and_then(Value::as_str).unwrap_or_default().to_owned();
    let number =
        |pointers| first_of(pointers).and_then(whole_number).unwrap_or(0).min(65535) as u16;
    let title = header["title"].as_str().unwrap_or_default();
    let redacted = title.split_once(" (redacted: ").and_then(|(_, note)| note.strip_suffix(')'));
    RecordingInfo {
        host: text(["/env/HOSTNAME", "/env/HOST"]),
        user: text(["/env/USER", "/env/LOGNAME"]),
        term: text(["/term/type", "/env/TERM"]),
        command: text(["/command", "/env/SHELL"]),
        start: header["timestamp"].as_f64(),
        window: Some(Size {
            cols: number(["/width", "/term/cols"]),
            rows: number(["/height", "/term/rows"]),
        }),
        facts: Vec::from_iter(redacted.map(|note| ("redacted", note.into()))),
    }
}

/// The parser for asciicast v2 and v3. One file can hold several casts.
pub struct Asciicast {
    source: Arc<SourceName>,
    line: u64,
    cast: Option<Converter>,
    /// Version 3 gives the time since the last event, version 2 since the start.
    has_intervals: bool,
    /// The current cast has had an event of a kind that is not known.
    has_unknown_event: bool,
}

impl Asciicast {
    pub fn new(source: Arc<SourceName>) -> Self {
        Asciicast { source, line: 0, cast: None, has_intervals: false, has_unknown_event: false }
    }

    fn take_line(&mut self, line: &[u8], sink: &mut Sink) -> Result<()> {
        self.line += 1;
        let (line, place) = (line.trim_ascii(), self.place());
        match (line.first(), &mut self.cast) {
            (Some(b'{'), _) if is_header(line) => self.begin_cast(line, sink),
            (None | Some(b'#'), _) | (_, None) => Ok(()),
            (_, Some(cast)) => match event(cast, line, self.has_intervals) {
                Ok(Some(code)) if !std::mem::replace(&mut self.has_unknown_event, true) => cast
                    .report_loss(
                        format!("events of the unknown kind {code:.20} are left out"),
                        &place,
                        sink,
                    ),
                Ok(_) => cast.emit_messages(&place, sink),
                Err(cause) => cast.report_loss(cause, &place, sink),
            },
        }
    }

    fn begin_cast(&mut self, line: &[u8], sink: &mut Sink) -> Result<()> {
        let header = parse_header(line)?;
        // Warpgate notes a resize as another header, with the time since the start.
        if let (Some(cast), Some(time)) = (&mut self.cast, header["time"].as_f64())
            && time >= cast.seconds()
            && let Some(size) = recording_info(&header).window
        {
            cast.advance_to(time);
            cast.window(size);
            return Ok(());
        }
        self.end_cast(sink)?;
        self.has_unknown_event = false;
        let version = whole_number(&header["version"]).unwrap_or_default();
        if !(2..=3).contains(&version) {
            let cause = format!(
                "asciicast version {version} is not read in this form; versions 2 and 3 are"
            );
            return sink(Item::unreadable(self.place(), cause));
        }
        let seed = [line, file_name(&self.source.name), &self.line.to_le_bytes()];
        self.cast = Some(Converter::new("asciicast", &seed, recording_info(&header)));
        self.has_intervals = version == 3;
        Ok(())
    }

    fn end_cast(&mut self, sink: &mut Sink) -> Result<()> {
        self.cast.take().map_or(Ok(()), |cast| cast.finish(&self.place(), sink))
    }
}

impl FormatParser for Asciicast {
    fn scan(&mut self, bytes: &[u8], at_end: bool, sink: &mut Sink) -> Result<usize> {
        let mut start = 0;
        for newline in memchr::memchr_iter(b'\n', bytes) {
            self.take_line(&bytes[start..newline], sink)?;
            start = newline + 1;
        }
        if at_end {
            self.take_line(&bytes[start..], sink)?;
            self.end_cast(sink)?;
        } else if bytes.len() - start <= MAX_MESSAGE {
            return Ok(start);
        } else if let Some(cast) = &mut self.cast {
            cast.report_loss(
                "an event is longer than 16 MiB",
                &self.source.at(self.line + 1),
                sink,
            )?;
        }
        Ok(bytes.len())
    }

    fn pause(&mut self, sink: &mut Sink) -> Result<()> {
        let place = self.place();
        self.cast.as_mut().map_or(Ok(()), |cast| cast.flush(&place, sink))
    }

    fn place(&self) -> Place {
        self.source.at(self.line)
    }
}

/// Checks the marker in which our own export states the recording's integrity. A problem that the
/// original had is reported again.
fn check_integrity_marker(cast: &mut Converter, note: &str) -> Result<(), String> {
    let has = |words: &[&str]| words.iter().any(|word| note.contains(word));
    if has(&["SEAL FAILED", "LOOK-ALIKE", "gaps (", "conflict ("]) {
        return Err(format!("the export says: {note:.200}"));
    }
    cast.is_cut |= has(&["status unfinished", "status live"]);
    Ok(())
}

/// Applies one event line to `cast`. Returns the event's code if the code is unknown.
fn event(cast: &mut Converter, line: &[u8], has_intervals: bool) -> Result<Option<String>, String> {
    let (time, code, data): (f64, String, Value) =
        serde_json::from_slice(line).map_err(|error| {
            format!("not an asciicast event: {}", error.to_string().replace("line 1 ", ""))
        })?;
    if has_intervals {
        cast.wait(time)
    } else {
        cast.advance_to(time)
    }
    let data = data.as_str().map_or_else(|| data.to_string(), str::to_owned);
    match code.as_str() {
        // Warpgate has `e` for standard error.
        "o" | "e" => cast.data(Stream::Output, data.as_bytes()),
        "i" => cast.data(Stream::Input, data.as_bytes()),
        "x" => cast.status = data.parse().ok(),
        "r" => {
            let parse = |(cols, rows): (&str, &str)| cols.parse().ok().zip(rows.parse().ok());
            let (cols, rows) =
                data.split_once('x').and_then(parse).ok_or("a size is not COLSxROWS")?;
            cast.window(Size { cols, rows });
        }
        "m" => {
            data.strip_prefix("tlog: ").map_or(Ok(()), |note| check_integrity_marker(cast, note))?
        }
        _ => return Ok(Some(code)),
    }
    Ok(None)
}
