//! Converts asciicast v1 into messages. Such a file is one JSON object, and its header fields may
//! follow its frames.

use super::FormatParser;
use super::asciicast::{parse_header, recording_info};
use super::conversion::Converter;
use super::file_info::file_name;
use crate::entry::{Item, Place, Sink, SourceName};
use anyhow::Result;
use serde_json::{Map, Value};
use std::sync::Arc;
use tlog_shared::Stream;
use tlog_shared::json::{Cursor, JsonError};

const MAX_SIZE: usize = 256 << 20;
const HEADER_FIELDS: [&str; 8] =
    ["version", "width", "height", "duration", "command", "title", "env", "timestamp"];

/// Whether `start` has asciicast header fields, followed by a list of frames.
pub fn detect(start: &[u8]) -> bool {
    let (mut json, mut first) = (Cursor::new(start), true);
    while let Ok(Some(name)) = json.member(std::mem::take(&mut first)) {
        if name == b"stdout" {
            return json.item(true).is_ok_and(|has_frame| !has_frame || json.peek() == Ok(b'['));
        }
        if !HEADER_FIELDS.iter().any(|field| field.as_bytes() == name) || json.skip_value().is_err()
        {
            break;
        }
    }
    false
}

/// The parser for asciicast v1. It buffers the whole file.
pub struct AsciicastV1 {
    source: Arc<SourceName>,
    is_refused: bool,
}

impl AsciicastV1 {
    pub fn new(source: Arc<SourceName>) -> Self {
        AsciicastV1 { source, is_refused: false }
    }

    fn convert(&self, bytes: &[u8], sink: &mut Sink) -> Result<()> {
        let (mut json, mut first) = (Cursor::new(bytes), true);
        let (mut header, mut frames) = (Map::new(), 0);
        while let Ok(Some(name)) = json.member(std::mem::take(&mut first)) {
            frames = if name == b"stdout" { json.offset() } else { frames };
            let Ok(value) = json.skip_value() else { break };
            if name != b"stdout" {
                header.insert(
                    String::from_utf8_lossy(name).into(),
                    parse_header(value).unwrap_or_default(),
                );
            }
        }
        let (header, place) = (Value::Object(header), self.place());
        let seed = [&bytes[..bytes.len().min(4096)], file_name(&self.source.name)];
        let mut cast = Converter::new("asciicast", &seed, recording_info(&header));
        let (mut json, mut first) = (Cursor::new(&bytes[frames..]), true);
        let cause = loop {
            match next_frame(&mut json, std::mem::take(&mut first), &mut cast) {
                Ok(true) => cast.emit_messages(&place, sink)?,
                Ok(false) => return cast.finish(&place, sink),
                Err(JsonError::Incomplete) => break "the file ends in the middle of its frames",
                Err(JsonError::Syntax(cause)) => break cause,
            }
        };
        let place =
            self.source.at(1 + bytecount::count(&bytes[..frames + json.offset()], b'\n') as u64);
        cast.report_loss(format!("{cause}; the rest is left out"), &place, sink)?;
        cast.finish(&place, sink)
    }
}

/// Converts the next frame. Returns false if there are no more frames.
fn next_frame(json: &mut Cursor, is_first: bool, cast: &mut Converter) -> Result<bool, JsonError> {
    if !json.item(is_first)? {
        return Ok(false);
    }
    let frame = serde_json::from_str(&String::from_utf8_lossy(json.skip_value()?));
    let (delay, text): (f64, String) =
        frame.or(Err(JsonError::Syntax("a frame is not a delay and a text")))?;
    cast.wait(delay);
    cast.data(Stream::Output, text.as_bytes());
    Ok(true)
}

impl FormatParser for AsciicastV1 {
    fn scan(&mut self, bytes: &[u8], at_end: bool, sink: &mut Sink) -> Result<usize> {
        if bytes.len() > MAX_SIZE && !std::mem::replace(&mut self.is_refused, true) {
            sink(Item::unreadable(
                self.place(),
                "an asciicast of version 1 is larger than 256 MiB",
            ))?;
        }
        match (self.is_refused, at_end) {
            (true, _) => Ok(bytes.len()),
            (false, true) => self.convert(bytes, sink).and(Ok(bytes.len())),
            (false, false) => Ok(0),
        }
    }

    fn place(&self) -> Place {
        self.source.at(1)
    }
}
