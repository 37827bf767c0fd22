//! Replays a timing file together with its data files, as `script` and sudo store them.

use super::text_lines::TextLines;
use super::unpacked_file::UnpackedFile;
use crate::entry::{Place, Sink, SourceName};
use crate::format::conversion::Converter;
use anyhow::Result;
use std::io::BufRead;
use std::path::Path;
use tlog_shared::{Size, Stream};

/// The event on one line of a timing file.
pub enum TimingEvent {
    /// The stream, the index of the data file, and the number of bytes.
    Data(Stream, usize, u64),
    Window(Size),
    Nothing,
}

/// A file with the terminal data that a timing file refers to.
pub struct DataFile {
    pub name: String,
    pub bytes: std::io::Result<UnpackedFile>,
}

impl DataFile {
    /// Copies at most `wanted` bytes into the recording, and returns their number. A read error is
    /// kept in `bytes`, and ends the file.
    pub fn copy(
        &mut self,
        stream: Stream,
        wanted: u64,
        recording: &mut Converter,
        place: &Place,
        sink: &mut Sink,
    ) -> Result<u64> {
        let mut left = wanted;
        while left > 0
            && let Ok(file) = &mut self.bytes
        {
            match file.fill_buf() {
                Ok([]) => break,
                Ok(bytes) => {
                    let length = left.min(bytes.len() as u64) as usize;
                    recording.data(stream, &bytes[..length]);
                    recording.emit_messages(place, sink)?;
                    file.consume(length);
                    left -= length as u64;
                }
                Err(error) => self.bytes = Err(error),
            }
        }
        Ok(wanted - left)
    }

    fn shortfall(&self) -> String {
        match &self.bytes {
            Ok(_) => format!("{} ends before its times do", self.name),
            Err(error) => format!("{} cannot be read on: {error}", self.name),
        }
    }
}

/// Converts every line of the timing file, and returns the place of its end. `parse` returns a
/// line's delay in seconds and its event.
pub fn replay(
    (path, name): (&Path, &str),
    parse: fn(&str) -> Option<(f64, TimingEvent)>,
    files: &mut [DataFile],
    recording: &mut Converter,
    sink: &mut Sink,
) -> Result<Place> {
    let (source, mut timing) = (SourceName::new(name, "line"), TextLines::open(path));
    let (mut place, mut is_short) = (source.at(0), vec![false; files.len()]);
    loop {
        let read = match &mut timing {
            Ok(lines) => lines.next_line().map_err(|error| error.to_string()),
            Err(error) => Err(error.to_string()),
        };
        place.number += u64::from(read != Ok(None));
        let line = match read {
            Ok(None) => return Ok(place),
            Ok(Some(line)) if line.trim().is_empty() => continue,
            Ok(Some(line)) => line,
            Err(cause) => return recording.report_loss(cause, &place, sink).and(Ok(place)),
        };
        let Some((delay, event)) = parse(line.trim()) else {
            recording.report_loss(
                "this is no line of times; later bytes may be shown at the wrong time",
                &place,
                sink,
            )?;
            continue;
        };
        recording.wait(delay);
        match event {
            TimingEvent::Data(stream, index, length) => {
                let copied = files[index].copy(stream, length, recording, &place, sink)?;
                if copied < length && !std::mem::replace(&mut is_short[index], true) {
                    recording.report_loss(files[index].shortfall(), &place, sink)?;
                }
            }
            TimingEvent::Window(size) => recording.window(size),
            TimingEvent::Nothing => {}
        }
    }
}
