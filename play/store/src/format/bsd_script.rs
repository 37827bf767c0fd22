//! Converts the files of `script -r` on the BSDs and macOS. They are timestamped records of input
//! and output.

use super::FormatParser;
use super::conversion::{Converter, DEFAULT_SIZE, RecordingInfo};
use crate::entry::{Place, Sink, SourceName};
use anyhow::Result;
use std::sync::Arc;
use tlog_shared::Stream;

const HEADER: usize = 24;
const MAX_RECORD: u64 = 1 << 20;

/// The header of one record.
struct Record {
    length: usize,
    /// Seconds since the Epoch.
    time: f64,
    /// `s` for the start, `i` for input, `o` for output and `e` for the end.
    kind: u8,
}

/// Parses a record's header. The file has the byte order of the machine that wrote it, and the
/// `kind` field shows which order that is.
fn record(bytes: &[u8]) -> Option<Record> {
    let header = bytes.first_chunk::<HEADER>()?;
    let (kind, is_big_endian) = match header[20..] {
        [kind, 0, 0, 0] => (kind, false),
        [0, 0, 0, kind] => (kind, true),
        _ => return None,
    };
    let [length, seconds, micros] = [&header[..8], &header[8..16], &header[16..20]].map(|field| {
        let add = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
        if is_big_endian { field.iter().fold(0, add) } else { field.iter().rev().fold(0, add) }
    });
    let is_sound = b"sioe".contains(&kind) && length <= MAX_RECORD && micros < 1_000_000;
    is_sound.then(|| Record {
        length: length as usize,
        time: seconds as f64 + micros as f64 / 1e6,
        kind,
    })
}

pub fn detect(start: &[u8]) -> bool {
    record(start).is_some_and(|first| first.kind == b's')
}

/// The parser for one file of `script -r`. With `script -a`, a file can hold several recordings.
pub struct BsdScript {
    source: Arc<SourceName>,
    records: u64,
    /// The current recording and its start time.
    recording: Option<(Converter, f64)>,
    /// Records have no sync marker, so parsing cannot continue after damage.
    has_failed: bool,
}

impl BsdScript {
    pub fn new(name: &str) -> BsdScript {
        BsdScript {
            source: SourceName::new(name, "record"),
            records: 0,
            recording: None,
            has_failed: false,
        }
    }

    fn take(&mut self, record: &Record, data: &[u8], sink: &mut Sink) -> Result<()> {
        if record.kind == b's' || self.recording.is_none() {
            self.end_recording(sink)?;
            let info = RecordingInfo {
                start: Some(record.time),
                window: Some(DEFAULT_SIZE),
                ..RecordingInfo::default()
            };
            let seed =
                [&record.time.to_le_bytes()[..], super::file_info::file_name(&self.source.name)];
            let mut recording = Converter::new("script", &seed, info);
            recording.marks_end = true;
            self.recording = Some((recording, record.time));
        }
        let place = self.place();
        let Some((recording, start)) = &mut self.recording else { return Ok(()) };
        recording.advance_to(record.time - *start);
        match record.kind {
            b'i' => recording.data(Stream::Input, data),
            b'o' => recording.data(Stream::Output, data),
            // The end record has no exit status, so the converter must not wait for one.
            b'e' => recording.marks_end = false,
            _ => {}
        }
        recording.emit_messages(&place, sink)
    }

    fn end_recording(&mut self, sink: &mut Sink) -> Result<()> {
        self.recording.take().map_or(Ok(()), |(recording, _)| recording.finish(&self.place(), sink))
    }

    fn fail(&mut self, cause: &str, sink: &mut Sink) -> Result<()> {
        let place = self.source.at(self.records + 1);
        self.has_failed = true;
        self.recording
            .iter_mut()
            .try_for_each(|(recording, _)| recording.report_loss(cause, &place, sink))?;
        self.end_recording(sink)
    }
}

impl FormatParser for BsdScript {
    fn scan(&mut self, bytes: &[u8], at_end: bool, sink: &mut Sink) -> Result<usize> {
        let mut rest = bytes;
        while !self.has_failed && rest.len() >= HEADER {
            let Some(record) = record(rest) else {
                self.fail("this is no record of `script -r`; the rest is left out", sink)?;
                break;
            };
            let Some((data, after)) = rest[HEADER..].split_at_checked(record.length) else { break };
            self.records += 1;
            self.take(&record, data, sink)?;
            rest = after;
        }
        if at_end && !rest.is_empty() && !self.has_failed {
            self.fail("the file ends in the middle of a record", sink)?;
        }
        if at_end {
            self.end_recording(sink)?;
        }
        Ok(if self.has_failed { bytes.len() } else { bytes.len() - rest.len() })
    }

    fn pause(&mut self, sink: &mut Sink) -> Result<()> {
        let place = self.place();
        self.recording.iter_mut().try_for_each(|(recording, _)| recording.flush(&place, sink))
    }

    fn place(&self) -> Place {
        self.source.at(self.records)
    }
}
