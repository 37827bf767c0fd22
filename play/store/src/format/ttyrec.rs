//! Converts ttyrec files into messages. They are frames of output, each with a time and a length.

use super::FormatParser;
use super::conversion::{Converter, DEFAULT_SIZE, RecordingInfo};
use crate::entry::{Place, Sink, SourceName};
use anyhow::Result;
use std::sync::Arc;
use tlog_shared::Stream;

const HEADER: usize = 12;
const MAX_FRAME: usize = 1 << 20;
/// The start of the year 2000, in seconds since the Epoch. ttyrec did not exist before that.
const OLDEST: f64 = 946e6;
const YEAR: f64 = 32e6;

/// Parses a frame's header into its time in seconds and its length.
fn header(bytes: &[u8]) -> Option<(f64, usize)> {
    let fields = bytes.first_chunk::<HEADER>()?.as_chunks().0;
    let [seconds, micros, length] = std::array::from_fn(|n| u32::from_le_bytes(fields[n]));
    (micros < 1_000_000 && length as usize <= MAX_FRAME)
        .then(|| (f64::from(seconds) + f64::from(micros) / 1e6, length as usize))
}

/// Whether `start` looks like ttyrec. The format has no magic number, so the first two headers must
/// be consistent.
pub fn detect(start: &[u8]) -> bool {
    let Some((time, length @ 1..)) = header(start) else { return false };
    match start.get(HEADER + length..).filter(|rest| rest.len() >= HEADER) {
        Some(rest) => {
            header(rest).is_some_and(|(next, length)| length > 0 && (next - time).abs() < YEAR)
        }
        None => time >= OLDEST || start.len() == HEADER + length,
    }
}

/// The parser for ttyrec.
pub struct Ttyrec {
    source: Arc<SourceName>,
    frames: u64,
    first_time: f64,
    /// None after the end or after damage. Frames have no sync marker, so parsing cannot continue.
    recording: Option<Converter>,
}

impl Ttyrec {
    pub fn new(name: &str, start: &[u8]) -> Ttyrec {
        let (first_time, length) = header(start).unwrap_or_default();
        let info = RecordingInfo {
            start: Some(first_time).filter(|&time| time >= OLDEST),
            window: Some(DEFAULT_SIZE),
            ..RecordingInfo::default()
        };
        let seed =
            [&start[..start.len().min(HEADER + length.min(64))], super::file_info::file_name(name)];
        let recording = Some(Converter::new("ttyrec", &seed, info));
        Ttyrec { source: SourceName::new(name, "frame"), frames: 0, first_time, recording }
    }
}

impl FormatParser for Ttyrec {
    fn scan(&mut self, bytes: &[u8], at_end: bool, sink: &mut Sink) -> Result<usize> {
        let (Some(mut recording), mut rest) = (self.recording.take(), bytes) else {
            return Ok(bytes.len());
        };
        let cause = loop {
            let frame = header(rest).map(|(time, length)| (time, &rest[HEADER..], length));
            let is_whole =
                frame.map_or(rest.len() >= HEADER, |(_, data, length)| data.len() >= length);
            if !is_whole && !at_end {
                self.recording = Some(recording);
                return Ok(bytes.len() - rest.len());
            }
            if rest.is_empty() {
                return recording.finish(&self.place(), sink).and(Ok(bytes.len()));
            }
            self.frames += 1;
            if let Some((time, data, length)) = frame {
                recording.advance_to(time - self.first_time);
                recording.data(Stream::Output, &data[..length.min(data.len())]);
                recording.emit_messages(&self.place(), sink)?;
                rest = &data[length.min(data.len())..];
            }
            match (is_whole, frame) {
                (false, _) => break "the file ends in the middle of a frame",
                (true, None) => break "this is no frame of ttyrec; the rest is left out",
                (true, Some(_)) => {}
            }
        };
        recording.report_loss(cause, &self.place(), sink)?;
        recording.finish(&self.place(), sink).and(Ok(bytes.len()))
    }

    fn pause(&mut self, sink: &mut Sink) -> Result<()> {
        let place = self.place();
        self.recording.as_mut().map_or(Ok(()), |recording| recording.flush(&place, sink))
    }

    fn place(&self) -> Place {
        self.source.at(self.frames)
    }
}
