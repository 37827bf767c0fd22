//! Detects the format of a stream of bytes from its content, and parses it into entries.
//!
//! [`FormatDecoder`] is the entry point. Each format has a private parser. The files of other recorders
//! are converted into messages as they are read.

mod asciicast;
mod asciicast_v1;
mod bsd_script;
mod codec;
pub mod compression;
pub mod conversion;
pub(crate) mod envelope;
mod file_info;
pub mod journal_export;
mod json_text;
mod losses;
mod quoted;
mod ttyrec;
pub mod typescript;

pub use file_info::FileInfo;
pub(crate) use file_info::STANDARD_INPUT;

use crate::entry::{Place, Sink, SourceName};
use anyhow::Result;
use std::sync::Arc;
use tlog_shared::text::Transcoder;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::format::*;

/// A streaming parser for one format.
trait FormatParser: Send {
    /// Parses from the start of `bytes`, and returns the number of bytes consumed. With `at_end`,
    /// it must consume all of them.
    fn scan(&mut self, bytes: &[u8], at_end: bool, sink: &mut Sink) -> Result<usize>;

    /// Emits any buffered events, because no more input is available for now.
    fn pause(&mut self, _sink: &mut Sink) -> Result<()> {
        Ok(())
    }

    fn place(&self) -> Place;

    /// Returns the current state. Only formats with independent lines support this.
    fn bookmark(&self) -> Option<Bookmark> {
        None
    }

    fn go_to(&mut self, _bookmark: Bookmark) {}
}

/// The parser state that is needed to resume at the beginning of a line.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(crate) struct Bookmark {
    line: u64,
    is_json: bool,
}

impl Bookmark {
    pub fn at_start(self) -> Bookmark {
        Bookmark { line: 1, ..self }
    }
}

/// The format is detected from the first line that is not a comment, or from this many bytes of it.
const FIRST_LINE: usize = 64 << 10;

/// Detects the format of uncompressed bytes, and feeds them to the parser for that format.
pub struct FormatDecoder {
    source: Arc<SourceName>,
    file_info: FileInfo,
    transcoder: Transcoder,
    parser: Option<Box<dyn FormatParser>>,
    unscanned: Vec<u8>,
    /// A long, incomplete value is parsed again only when the buffer has doubled. That keeps the
    /// time linear.
    retry_at: usize,
}

impl FormatDecoder {
    /// Creates a scanner for a file. `start` has the first bytes, which the caller must still feed.
    pub fn of(file_info: FileInfo, start: &[u8]) -> FormatDecoder {
        let scanner = FormatDecoder::new(file_info.name.clone());
        // These formats hold raw terminal bytes, which must not be transcoded.
        let parser: Box<dyn FormatParser> = match typescript::Header::of(start) {
            Some(header) => {
                Box::new(typescript::Typescript::new(Arc::clone(&scanner.source), &header))
            }
            None if bsd_script::detect(start) => {
                Box::new(bsd_script::BsdScript::new(&file_info.name))
            }
            None if ttyrec::detect(start) => Box::new(ttyrec::Ttyrec::new(&file_info.name, start)),
            None => return FormatDecoder { file_info, ..scanner },
        };
        FormatDecoder { transcoder: Transcoder::of_utf8(), parser: Some(parser), ..scanner }
    }

    pub fn new(name: String) -> FormatDecoder {
        let source = SourceName::new(name, "line");
        FormatDecoder {
            source,
            file_info: FileInfo::default(),
            transcoder: Transcoder::default(),
            parser: None,
            unscanned: Vec::new(),
            retry_at: 0,
        }
    }

    /// Creates a scanner for the output of journalctl. Its places count entries instead of lines.
    pub fn for_journal(source: Arc<SourceName>) -> FormatDecoder {
        let parser: Box<dyn FormatParser> =
            Box::new(journal_export::JournalExport::new(Arc::clone(&source)));
        FormatDecoder {
            source,
            transcoder: Transcoder::of_utf8(),
            parser: Some(parser),
            ..FormatDecoder::new(String::new())
        }
    }

    pub(crate) fn resumed(file_info: FileInfo, bookmark: Bookmark) -> FormatDecoder {
        let mut scanner = FormatDecoder {
            transcoder: Transcoder::of_utf8(),
            ..FormatDecoder::new(file_info.name.clone())
        };
        scanner.parser =
            Some(Box::new(json_text::JsonText::new(Arc::clone(&scanner.source), &file_info)));
        scanner.go_to(bookmark);
        scanner
    }

    pub(crate) fn bookmark(&self) -> Option<Bookmark> {
        self.parser
            .as_ref()?
            .bookmark()
            .filter(|_| self.unscanned.is_empty() && self.transcoder.is_utf8())
    }

    pub(crate) fn go_to(&mut self, bookmark: Bookmark) {
        if let Some(parser) = &mut self.parser {
            parser.go_to(bookmark);
        }
    }

    pub fn place(&self) -> Place {
        self.parser.as_ref().map_or_else(|| self.source.at(1), |parser| parser.place())
    }

    pub fn feed(&mut self, mut bytes: &[u8], sink: &mut Sink) -> Result<()> {
        if !self.transcoder.is_utf8() {
            self.transcoder.feed(bytes, false, &mut self.unscanned);
            return self.scan_if_grown(sink);
        }
        // Complete the buffered line first. The rest can then be parsed without a copy.
        if !self.unscanned.is_empty() {
            let line_end = memchr::memchr(b'\n', bytes).map_or(bytes.len(), |end| end + 1);
            self.unscanned.extend_from_slice(&bytes[..line_end]);
            bytes = &bytes[line_end..];
            self.scan_if_grown(sink)?;
        }
        match &mut self.parser {
            Some(parser) if self.unscanned.is_empty() => {
                let taken = parser.scan(bytes, false, sink)?;
                self.unscanned.extend_from_slice(&bytes[taken..]);
                self.retry_at = 0;
                Ok(())
            }
            _ => {
                self.unscanned.extend_from_slice(bytes);
                self.scan_if_grown(sink)
            }
        }
    }

    /// Emits every complete message. Call this when no more bytes are available for now.
    pub fn pause(&mut self, sink: &mut Sink) -> Result<()> {
        self.scan(false, sink)?;
        self.unscanned.shrink_to_fit();
        self.transcoder.shrink_to_fit();
        self.parser.as_mut().map_or(Ok(()), |parser| parser.pause(sink))
    }

    pub fn finish(&mut self, sink: &mut Sink) -> Result<()> {
        self.transcoder.feed(&[], true, &mut self.unscanned);
        self.scan(true, sink)
    }

    fn scan_if_grown(&mut self, sink: &mut Sink) -> Result<()> {
        if self.unscanned.len() >= self.retry_at { self.scan(false, sink) } else { Ok(()) }
    }

    fn scan(&mut self, at_end: bool, sink: &mut Sink) -> Result<()> {
        if self.parser.is_none() {
            self.parser = self.recognise(at_end);
        }
        if let Some(parser) = &mut self.parser {
            let taken = parser.scan(&self.unscanned, at_end, sink)?;
            self.unscanned.drain(..taken);
        }
        self.retry_at =
            if self.unscanned.len() > FIRST_LINE { self.unscanned.len() * 2 } else { 0 };
        Ok(())
    }

    fn recognise(&self, at_end: bool) -> Option<Box<dyn FormatParser>> {
        let mut start = self.unscanned.trim_ascii_start();
        while let Some(end) = memchr::memchr(b'\n', start).filter(|_| start[0] == b'#') {
            start = start[end..].trim_ascii_start();
        }
        if asciicast_v1::detect(start) {
            return Some(Box::new(asciicast_v1::AsciicastV1::new(Arc::clone(&self.source))));
        }
        let is_all = at_end || self.unscanned.len() >= FIRST_LINE;
        let line = &start[..memchr::memchr(b'\n', start).or(is_all.then_some(start.len()))?];
        let source = Arc::clone(&self.source);
        Some(if journal_export::detect(line) {
            Box::new(journal_export::JournalExport::new(source))
        } else if asciicast::is_header(line) {
            Box::new(asciicast::Asciicast::new(source))
        } else {
            Box::new(json_text::JsonText::new(source, &self.file_info))
        })
    }
}
