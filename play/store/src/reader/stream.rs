//! Turns the bytes of one file into items, through any layers of compression and archives.

use super::Reader;
use super::extraction::Extraction;
use super::file_sets::{FileSets, may_be_part};
use super::journal::{self, Journal};
use super::tar::{self, ArchiveEvent, Tar};
use super::zip;
use crate::entry::{Item, Place, Sink, SourceName};
use crate::format::compression::{Compression, Unpacked, unsupported_format};
use crate::format::{Bookmark, FileInfo, FormatDecoder};
use crate::scratch::CANNOT_WRITE;
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use tempfile::NamedTempFile;

/// The content type is detected from this many bytes, or from fewer if the input pauses.
const START: usize = 8 << 10;
/// The most layers of archives and compression.
const MAX_DEPTH: usize = 8;
/// A file may unpack to this many bytes, plus `MAX_RATIO` times its own size.
const BASE_BUDGET: u64 = 512 << 20;
const MAX_RATIO: u64 = 10_000;

/// The error for a file that unpacks to more than its budget.
#[derive(Debug)]
struct TooLarge;

impl std::error::Error for TooLarge {}

impl std::fmt::Display for TooLarge {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter
            .write_str("it unpacks to over 512 MiB and 10,000 times its size; the rest is left out")
    }
}

/// A streaming parser for one file of any supported format, which may be compressed or an archive.
pub struct FileStream {
    outermost: Layer,
    budget: u64,
}

/// The sink for all layers, and the number of bytes that they may still process together.
struct Output<'a, 's> {
    sink: &'a mut Sink<'s>,
    budget: &'a mut u64,
}

impl FileStream {
    pub fn new(path: &Path) -> FileStream {
        FileStream { outermost: Layer::new(FileInfo::of(path), 0), budget: BASE_BUDGET }
    }

    pub(crate) fn resumed(path: &Path, bookmark: Bookmark) -> FileStream {
        let mut stream = FileStream::new(path);
        stream.outermost.content =
            Content::Text(FormatDecoder::resumed(stream.outermost.file_info.clone(), bookmark));
        stream
    }

    /// Returns the state from which a later read can resume here, if the format allows that.
    pub(crate) fn bookmark(&self) -> Option<Bookmark> {
        if let Content::Text(scanner) = &self.outermost.content { scanner.bookmark() } else { None }
    }

    /// Continues at another bookmark of the same file.
    pub(crate) fn go_to(&mut self, bookmark: Bookmark) {
        if let Content::Text(scanner) = &mut self.outermost.content {
            scanner.go_to(bookmark);
        }
    }

    pub fn place(&self) -> Place {
        self.outermost.place()
    }

    pub fn feed(&mut self, bytes: &[u8], sink: &mut Sink) -> Result<()> {
        self.budget = self.budget.saturating_add(bytes.len() as u64 * MAX_RATIO);
        self.within_budget(sink, |layer, out| layer.feed(bytes, out))
    }

    /// Emits every complete message. Call this when no more bytes are available for now.
    pub fn pause(&mut self, sink: &mut Sink) -> Result<()> {
        self.within_budget(sink, Layer::pause)
    }

    pub fn finish(&mut self, sink: &mut Sink) -> Result<()> {
        self.within_budget(sink, Layer::finish)
    }

    fn within_budget(
        &mut self,
        sink: &mut Sink,
        work: impl FnOnce(&mut Layer, &mut Output) -> Result<()>,
    ) -> Result<()> {
        match work(&mut self.outermost, &mut Output { sink, budget: &mut self.budget }) {
            Err(error) if error.is::<TooLarge>() => {
                let place = self.place();
                self.outermost.content = Content::Refused;
                sink(Item::unreadable(place, error.to_string()))
            }
            outcome => outcome,
        }
    }
}

/// One level of a file: the file itself, its decompressed data, or a member of an archive.
struct Layer {
    file_info: FileInfo,
    depth: usize,
    content: Content,
}

/// The detected type of a layer, with the parser for it.
enum Content {
    Undecided(Vec<u8>),
    Text(FormatDecoder),
    Compressed(Compression, Box<Layer>),
    Tar(Tar, Box<Archive>),
    /// Zip archives and journal files need random access, so they are copied to a temporary file.
    Zip(NamedTempFile, Box<Archive>),
    Journal(NamedTempFile),
    Refused,
}

impl Layer {
    fn new(file_info: FileInfo, depth: usize) -> Layer {
        Layer { file_info, depth, content: Content::Undecided(Vec::new()) }
    }

    fn place(&self) -> Place {
        match &self.content {
            Content::Text(scanner) => scanner.place(),
            Content::Compressed(_, inner) => inner.place(),
            _ => SourceName::new(&self.file_info.name, "line").at(1),
        }
    }

    fn feed(&mut self, bytes: &[u8], out: &mut Output) -> Result<()> {
        *out.budget = out.budget.checked_sub(bytes.len() as u64).ok_or(TooLarge)?;
        match &mut self.content {
            Content::Undecided(start) => {
                start.extend_from_slice(bytes);
                if start.len() >= START || start.starts_with(b"{\"ver\":") {
                    self.detect_content(out)
                } else {
                    Ok(())
                }
            }
            Content::Text(scanner) => scanner.feed(bytes, out.sink),
            Content::Compressed(compression, inner) => {
                compression.feed(bytes, &mut |unpacked| inner.take(unpacked, out))
            }
            Content::Tar(tar, archive) => tar.feed(bytes, &mut |event| archive.take(event, out)),
            Content::Zip(copy, _) | Content::Journal(copy) => {
                copy.write_all(bytes).context(CANNOT_WRITE)
            }
            Content::Refused => Ok(()),
        }
    }

    fn take(&mut self, unpacked: Unpacked, out: &mut Output) -> Result<()> {
        match unpacked {
            Unpacked::Data(bytes) => self.feed(bytes, out),
            Unpacked::Fault(cause) => {
                self.pause(out)?;
                (out.sink)(Item::unreadable(self.place(), cause))
            }
        }
    }

    fn detect_content(&mut self, out: &mut Output) -> Result<()> {
        let Content::Undecided(start) = &mut self.content else { return Ok(()) };
        let (start, depth) = (std::mem::take(start), self.depth + 1);
        let archive = || {
            Box::new(Archive {
                file_info: self.file_info.clone(),
                depth,
                member: None,
                extraction: None,
            })
        };
        self.content = match Compression::of(&start) {
            _ if self.depth > MAX_DEPTH => {
                return self.refuse("it is packed more than 8 levels deep".into(), out);
            }
            Some(compression) => {
                Content::Compressed(compression, Layer::new(self.file_info.clone(), depth).into())
            }
            None if tar::detect(&start) => Content::Tar(Tar::default(), archive()),
            None if start.starts_with(zip::MAGIC) => {
                Content::Zip(crate::scratch::named_file()?, archive())
            }
            None if start.starts_with(journal::MAGIC) => {
                Content::Journal(crate::scratch::named_file()?)
            }
            None => match unsupported_format(&start) {
                Some(name) => return self.refuse(format!("this is {name}; unpack it first"), out),
                None => Content::Text(FormatDecoder::of(self.file_info.clone(), &start)),
            },
        };
        self.feed(&start, out)
    }

    fn refuse(&mut self, cause: String, out: &mut Output) -> Result<()> {
        self.content = Content::Refused;
        (out.sink)(Item::unreadable(self.place(), cause))
    }

    fn pause(&mut self, out: &mut Output) -> Result<()> {
        if matches!(&self.content, Content::Undecided(start) if start.len() >= 12) {
            self.detect_content(out)?;
        }
        match &mut self.content {
            Content::Text(scanner) => scanner.pause(out.sink),
            Content::Compressed(compression, inner) => {
                compression.release_buffers();
                inner.pause(out)
            }
            // Nothing is ever added to a zip archive, so this is its end.
            Content::Zip(..) => self.finish(out),
            Content::Tar(tar, archive) if tar.is_between_files() => archive.finish(out),
            _ => Ok(()),
        }
    }

    fn finish(&mut self, out: &mut Output) -> Result<()> {
        self.detect_content(out)?;
        match std::mem::replace(&mut self.content, Content::Refused) {
            Content::Text(mut scanner) => scanner.finish(out.sink),
            Content::Compressed(mut compression, mut inner) => {
                compression.finish(&mut |unpacked| inner.take(unpacked, out))?;
                inner.finish(out)
            }
            Content::Tar(mut tar, mut archive) => {
                tar.finish(&mut |event| archive.take(event, out))?;
                archive.finish(out)
            }
            Content::Zip(copy, mut archive) => {
                zip::read(copy.as_file(), &mut |event| archive.take(event, out))?;
                archive.finish(out)
            }
            Content::Journal(copy) => {
                Journal::of_file(copy.path(), &self.file_info.name).read(false, out.sink)
            }
            Content::Undecided(_) | Content::Refused => Ok(()),
        }
    }
}

/// Reads the files of an archive, one after the other.
struct Archive {
    file_info: FileInfo,
    depth: usize,
    member: Option<MemberState>,
    extraction: Option<Extraction>,
}

/// The state of the archive member that is being read.
enum MemberState {
    Undecided(FileInfo, Vec<u8>),
    Streamed(Layer),
    Extracted(File),
}

impl Archive {
    fn take(&mut self, event: ArchiveEvent, out: &mut Output) -> Result<()> {
        match (event, &mut self.member) {
            (ArchiveEvent::Begin(name, changed), member) => {
                *member = Some(MemberState::Undecided(
                    self.file_info.of_member(name, changed),
                    Vec::new(),
                ));
                Ok(())
            }
            (ArchiveEvent::Data(bytes), Some(MemberState::Undecided(_, start))) => {
                start.extend_from_slice(bytes);
                if start.len() >= START { self.detect_content(out) } else { Ok(()) }
            }
            (ArchiveEvent::Data(bytes), Some(MemberState::Streamed(layer))) => {
                layer.feed(bytes, out)
            }
            (ArchiveEvent::Data(bytes), Some(MemberState::Extracted(file))) => {
                *out.budget = out.budget.checked_sub(bytes.len() as u64).ok_or(TooLarge)?;
                file.write_all(bytes).context(CANNOT_WRITE)
            }
            (ArchiveEvent::Data(_), None) => Ok(()),
            (ArchiveEvent::End, _) => {
                self.detect_content(out)?;
                if let Some(MemberState::Streamed(mut layer)) = self.member.take() {
                    layer.finish(out)
                } else {
                    Ok(())
                }
            }
            (ArchiveEvent::Fault(cause), _) => (out.sink)(Item::unreadable(
                SourceName::new(&self.file_info.name, "line").at(1),
                cause,
            )),
        }
    }

    fn detect_content(&mut self, out: &mut Output) -> Result<()> {
        let is_undecided = |member: &mut MemberState| matches!(member, MemberState::Undecided(..));
        let Some(MemberState::Undecided(file_info, start)) = self.member.take_if(is_undecided)
        else {
            return Ok(());
        };
        self.member = Some(
            match (
                may_be_part(file_info.name.rsplit('/').next().unwrap_or_default(), &start),
                &mut self.extraction,
            ) {
                (false, _) => MemberState::Streamed(Layer::new(file_info, self.depth)),
                (true, Some(extraction)) => {
                    MemberState::Extracted(extraction.create(&file_info.name)?)
                }
                (true, none) => {
                    MemberState::Extracted(none.insert(Extraction::new()?).create(&file_info.name)?)
                }
            },
        );
        self.take(ArchiveEvent::Data(&start), out)
    }

    fn finish(&mut self, out: &mut Output) -> Result<()> {
        let Some(extraction) = self.extraction.take() else { return Ok(()) };
        let (mut sets, mut buffer) = (FileSets::default(), vec![0; 128 << 10]);
        for path in &extraction.files {
            if sets.read(path, &|path| extraction.name_of(path), out.sink)? {
                continue;
            }
            let file_info = FileInfo { name: extraction.name_of(path), ..self.file_info };
            let (mut file, mut layer) = (File::open(path)?, Layer::new(file_info, self.depth));
            while let length @ 1.. = file.read(&mut buffer)? {
                layer.feed(&buffer[..length], out)?;
            }
            layer.finish(out)?;
        }
        Ok(())
    }
}
