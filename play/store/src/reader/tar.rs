//! Splits a tar archive into its files as it streams by: ustar, GNU or pax.

use anyhow::Result;

const BLOCK: usize = 512;
/// The size limit for a long name, or for a file's pax records.
const MAX_EXTENDED_HEADER: usize = 1 << 20;

pub fn detect(start: &[u8]) -> bool {
    start.get(257..262) == Some(b"ustar")
}

/// One event in the reading of a tar or zip archive.
pub enum ArchiveEvent<'a> {
    /// A file begins. This has its name and its modification time, in seconds since the Epoch.
    Begin(&'a str, Option<u64>),
    Data(&'a [u8]),
    End,
    Fault(&'a str),
}

/// The callback that receives the events of an archive.
pub type ArchiveSink<'a> = dyn FnMut(ArchiveEvent) -> Result<()> + 'a;

/// The type of the data that follows a tar header.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Body {
    File,
    LongName,
    Pax,
    #[default]
    Other,
}

/// A streaming parser for tar archives.
#[derive(Default)]
pub struct Tar {
    header: Vec<u8>,
    body: Body,
    /// The remaining bytes of the body. `padding` follows those.
    left: u64,
    padding: usize,
    extended_header: Vec<u8>,
    /// The next file's name and size, from an extended header.
    name: Option<String>,
    size: Option<u64>,
    /// A sparse file's map goes on in the next block.
    has_more_map: bool,
    is_resyncing: bool,
    /// The last block was one of the empty ones that end an archive.
    has_ended: bool,
}

impl Tar {
    pub fn feed(&mut self, mut bytes: &[u8], take: &mut ArchiveSink) -> Result<()> {
        while !bytes.is_empty() {
            let piece;
            if self.left > 0 && !self.has_more_map {
                (piece, bytes) = bytes.split_at(self.left.min(bytes.len() as u64) as usize);
                self.left -= piece.len() as u64;
                self.take_body(piece, take)?;
            } else if self.padding > 0 && !self.has_more_map {
                (piece, bytes) = bytes.split_at(self.padding.min(bytes.len()));
                self.padding -= piece.len();
            } else {
                (piece, bytes) = bytes.split_at((BLOCK - self.header.len()).min(bytes.len()));
                self.header.extend_from_slice(piece);
                if self.header.len() == BLOCK {
                    let header = std::mem::take(&mut self.header);
                    self.take_header(&header, take)?;
                }
            }
        }
        Ok(())
    }

    pub fn is_between_files(&self) -> bool {
        self.left == 0
    }

    pub fn finish(&mut self, take: &mut ArchiveSink) -> Result<()> {
        if self.left > 0 && self.body == Body::File {
            take(ArchiveEvent::End)?;
        }
        if !self.has_ended || self.header.iter().any(|&byte| byte != 0) {
            take(ArchiveEvent::Fault("the tar archive is cut short"))?;
        }
        Ok(())
    }

    fn take_header(&mut self, header: &[u8], take: &mut ArchiveSink) -> Result<()> {
        if self.has_more_map {
            self.has_more_map = header[504] != 0;
            return Ok(());
        }
        self.has_ended = header.iter().all(|&byte| byte == 0);
        let sum: u64 = header[..148]
            .iter()
            .chain(&[b' '; 8])
            .chain(&header[156..])
            .map(|&byte| u64::from(byte))
            .sum();
        let Some(size) =
            number(&header[124..136]).filter(|_| number(&header[148..156]) == Some(sum))
        else {
            if !self.has_ended && !std::mem::replace(&mut self.is_resyncing, true) {
                take(ArchiveEvent::Fault(
                    "a header of the tar archive is damaged, so a file is left out",
                ))?;
            }
            return Ok(());
        };
        (self.is_resyncing, self.left, self.has_more_map) =
            (false, size, header[156] == b'S' && header[482] != 0);
        self.body = match header[156] {
            0 | b'0' | b'7' | b'S' => Body::File,
            b'L' => Body::LongName,
            b'x' => Body::Pax,
            _ => Body::Other,
        };
        if !matches!(header[156], b'L' | b'K' | b'x') {
            self.left = self.size.take().unwrap_or(size);
            let name = self.name.take().unwrap_or_else(|| match text(&header[345..500]) {
                folder if header[262] == 0 && !folder.is_empty() => {
                    format!("{folder}/{}", text(&header[..100]))
                }
                _ => text(&header[..100]),
            });
            if self.body == Body::File {
                take(ArchiveEvent::Begin(&name, number(&header[136..148])))?;
            }
        }
        self.padding = (self.left.wrapping_neg() % BLOCK as u64) as usize;
        self.take_body(&[], take)
    }

    fn take_body(&mut self, bytes: &[u8], take: &mut ArchiveSink) -> Result<()> {
        match self.body {
            Body::File => take(ArchiveEvent::Data(bytes))?,
            Body::LongName | Body::Pax => self
                .extended_header
                .extend(bytes.iter().take(MAX_EXTENDED_HEADER - self.extended_header.len())),
            Body::Other => {}
        }
        if self.left > 0 {
            return Ok(());
        }
        let extended_header = text(&std::mem::take(&mut self.extended_header));
        if self.body == Body::LongName {
            self.name = Some(extended_header);
        } else {
            for record in
                extended_header.lines().filter_map(|line| line.split_once(' ')?.1.split_once('='))
            {
                match record {
                    ("path", name) => self.name = Some(name.into()),
                    ("size", size) => self.size = size.parse().ok(),
                    _ => {}
                }
            }
        }
        if self.body == Body::File { take(ArchiveEvent::End) } else { Ok(()) }
    }
}

fn text(field: &[u8]) -> String {
    String::from_utf8_lossy(field.split(|&byte| byte == 0).next().unwrap_or(field)).into()
}

/// Parses a number field. It is octal, or binary if its first bit is set.
fn number(field: &[u8]) -> Option<u64> {
    match field {
        [0x80, bytes @ ..] => {
            bytes.iter().try_fold(0u64, |sum, &byte| Some(sum.checked_mul(256)? | u64::from(byte)))
        }
        _ => u64::from_str_radix(text(field).trim(), 8).ok(),
    }
}
