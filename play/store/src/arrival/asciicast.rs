//! asciicast v2 and v3, turned into messages as it is read.

use super::Form;
use crate::entry::{Entry, Item, Place, Sink, SourceName};
use anyhow::Result;
use serde_json::Value;
use std::sync::Arc;
use tlog_shared::decoder::MAX_MESSAGE;
use tlog_shared::extras::{End, whole_number};
use tlog_shared::message::NO_SESSION;
use tlog_shared::{Decoder, Encoder, Identity, Size, Stream};

const PAYLOAD: usize = 2048;
/// A century, in seconds.
const LONGEST: f64 = 3.2e9;

pub fn is_header(line: &[u8]) -> bool {
    memchr::memmem::find(line, b"\"version\"").is_some()
        && parse_header(line).is_ok_and(|header| {
            let sizes = [&header["width"], &header["term"]["cols"]];
            whole_number(&header["version"]).is_some()
                && sizes.into_iter().any(|size| whole_number(size).is_some())
        })
}

/// A title in another encoding is no reason to lose the cast.
fn parse_header(line: &[u8]) -> serde_json::Result<Value> {
    serde_json::from_str(&String::from_utf8_lossy(line))
}

pub struct Asciicast {
    source: Arc<SourceName>,
    line: u64,
    cast: Option<Cast>,
    decoder: Decoder,
}

struct Cast {
    encoder: Encoder,
    /// Version 3 gives the time since the last event, version 2 since the start.
    has_intervals: bool,
    seconds: f64,
    status: Option<u64>,
}

impl Asciicast {
    pub fn new(source: Arc<SourceName>) -> Self {
        Asciicast { source, line: 0, cast: None, decoder: Decoder::default() }
    }

    fn take_line(&mut self, line: &[u8], sink: &mut Sink) -> Result<()> {
        self.line += 1;
        let line = line.trim_ascii();
        let outcome = match (line.first(), &mut self.cast) {
            (None | Some(b'#'), _) => Ok(()),
            (Some(b'{'), _) if is_header(line) => {
                self.end_cast(sink)?;
                Cast::new(line, &self.source.name, self.line).map(|cast| self.cast = Some(cast))
            }
            (_, Some(cast)) => cast.event(line),
            (_, None) => Ok(()),
        };
        match outcome {
            Ok(()) => self.hand_over(sink),
            Err(cause) => sink(Item::unreadable(self.place(), cause)),
        }
    }

    fn end_cast(&mut self, sink: &mut Sink) -> Result<()> {
        if let Some(cast) = &mut self.cast {
            cast.encoder.finish(End { pos: cast.pos(), status: cast.status, signal: None });
        }
        self.hand_over(sink).map(|()| self.cast = None)
    }

    fn hand_over(&mut self, sink: &mut Sink) -> Result<()> {
        let Some(cast) = &mut self.cast else { return Ok(()) };
        let lines = std::mem::take(cast.encoder.lines());
        for raw in lines.split(|&byte| byte == b'\n') {
            if let Ok((message, _)) = self.decoder.decode(raw) {
                let entry = Entry::new(message, raw, self.place());
                sink(Item::Entry(entry))?;
            }
        }
        Ok(())
    }
}

impl Form for Asciicast {
    fn scan(&mut self, bytes: &[u8], at_end: bool, sink: &mut Sink) -> Result<usize> {
        let mut start = 0;
        for newline in memchr::memchr_iter(b'\n', bytes) {
            self.take_line(&bytes[start..newline], sink)?;
            start = newline + 1;
        }
        if at_end {
            self.take_line(&bytes[start..], sink)?;
            self.end_cast(sink)?;
        } else if bytes.len() - start > MAX_MESSAGE {
            sink(Item::unreadable(
                self.source.at(self.line + 1),
                "an event is longer than 16 MiB",
            ))?;
        } else {
            return Ok(start);
        }
        Ok(bytes.len())
    }

    fn pause(&mut self, sink: &mut Sink) -> Result<()> {
        if let Some(cast) = &mut self.cast {
            cast.encoder.flush();
        }
        self.hand_over(sink)
    }

    fn place(&self) -> Place {
        self.source.at(self.line)
    }
}

impl Cast {
    fn new(line: &[u8], file: &str, line_number: u64) -> Result<Cast, String> {
        let header = parse_header(line).map_err(|error| error.to_string())?;
        let version = whole_number(&header["version"]).unwrap_or_default();
        if !(2..=3).contains(&version) {
            return Err(format!("asciicast version {version} is not read; versions 2 and 3 are"));
        }
        let first_of =
            |pointers: [&str; 2]| pointers.into_iter().find_map(|pointer| header.pointer(pointer));
        let text =
            |pointers| first_of(pointers).and_then(Value::as_str).unwrap_or_default().to_owned();
        let number =
            |pointers| first_of(pointers).and_then(whole_number).unwrap_or(0).min(65535) as u16;
        // A cast has no ID. This one is the same at every reading, and differs between files.
        let name = file.rsplit('/').next().unwrap_or(file);
        let seed = [line, name.as_bytes(), &line_number.to_le_bytes()].concat();
        let identity = Identity {
            host: text(["/env/HOSTNAME", "/env/HOST"]),
            rec: format!("asciicast-{:08x}", tlog_shared::hash::stable_hash(&seed) >> 32),
            user: text(["/env/USER", "/env/LOGNAME"]),
            term: text(["/term/type", "/env/TERM"]),
            session: NO_SESSION,
        };
        let start =
            header["timestamp"].as_f64().filter(|time| (0.0..1e11).contains(time)).unwrap_or(0.0);
        let mut encoder = Encoder::new(&identity, (start * 1000.0).round() as u64, PAYLOAD);
        encoder.window(
            0,
            Size {
                cols: number(["/width", "/term/cols"]),
                rows: number(["/height", "/term/rows"]),
            },
        );
        encoder.command(&text(["/command", "/env/SHELL"]));
        Ok(Cast { encoder, has_intervals: version == 3, seconds: 0.0, status: None })
    }

    fn pos(&self) -> u64 {
        (self.seconds * 1000.0).round() as u64
    }

    fn event(&mut self, line: &[u8]) -> Result<(), String> {
        let (time, code, data): (f64, String, Value) =
            serde_json::from_slice(line).map_err(|error| {
                format!("not an asciicast event: {}", error.to_string().replace("line 1 ", ""))
            })?;
        let seconds = if self.has_intervals { self.seconds + time } else { time };
        self.seconds = seconds.clamp(self.seconds, LONGEST);
        let data = data.as_str().map_or_else(|| data.to_string(), str::to_owned);
        match code.as_str() {
            "o" => self.encoder.data(self.pos(), Stream::Output, data.as_bytes()),
            "i" => self.encoder.data(self.pos(), Stream::Input, data.as_bytes()),
            "x" => self.status = data.parse().ok(),
            "r" => {
                let parse = |(cols, rows): (&str, &str)| cols.parse().ok().zip(rows.parse().ok());
                let (cols, rows) =
                    data.split_once('x').and_then(parse).ok_or("a size is not COLSxROWS")?;
                self.encoder.window(self.pos(), Size { cols, rows });
            }
            _ => {}
        }
        Ok(())
    }
}
