//! Reads a file through the `Read` trait, and decompresses it if necessary.

use crate::format::compression::{Compression, Unpacked};
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufRead, Read};
use std::path::Path;

/// Compressed data is read in small pieces, because one byte may expand to thousands.
const COMPRESSED_PIECE: usize = 256;
const PLAIN_PIECE: usize = 16 << 10;
const MAX_AT_ONCE: usize = 64 << 20;

/// A buffered reader that returns the decompressed content of a file.
pub struct UnpackedFile {
    /// None after the end of the file.
    file: Option<File>,
    compression: Compression,
    data: VecDeque<u8>,
    /// An error to return after the buffered data.
    fault: Option<String>,
}

impl UnpackedFile {
    pub fn open(path: &Path) -> io::Result<UnpackedFile> {
        // Opening a pipe would block.
        if !path.metadata()?.is_file() {
            return Err(io::Error::other("it is not a plain file"));
        }
        let file = Some(File::open(path)?);
        Ok(UnpackedFile {
            file,
            compression: Compression::default(),
            data: VecDeque::new(),
            fault: None,
        })
    }

    /// Returns the first `length` bytes, or as many as can be read.
    pub fn start_of(path: &Path, length: usize) -> Vec<u8> {
        let mut start = Vec::new();
        let _ = UnpackedFile::open(path)
            .and_then(|file| file.take(length as u64).read_to_end(&mut start));
        start
    }

    fn read_more(&mut self, mut file: File) -> io::Result<()> {
        let is_plain = matches!(self.compression, Compression::None);
        let mut piece = vec![0; if is_plain { PLAIN_PIECE } else { COMPRESSED_PIECE }];
        let length = file.read(&mut piece)?;
        let out = &mut |unpacked: Unpacked| {
            match unpacked {
                Unpacked::Data(bytes) => self.data.extend(bytes),
                Unpacked::Fault(cause) => anyhow::bail!(cause),
            }
            anyhow::ensure!(self.data.len() <= MAX_AT_ONCE, "it unpacks to too much");
            Ok(())
        };
        let outcome = if length == 0 {
            self.compression.finish(out)
        } else {
            self.compression.feed(&piece[..length], out)
        };
        self.fault = outcome.err().map(|error| error.to_string());
        self.file = (length > 0 && self.fault.is_none()).then_some(file);
        Ok(())
    }
}

impl BufRead for UnpackedFile {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.data.is_empty()
            && let Some(file) = self.file.take()
        {
            self.read_more(file)?;
        }
        match self.fault.take_if(|_| self.data.is_empty()) {
            Some(fault) => Err(io::Error::other(fault)),
            None => self.data.fill_buf(),
        }
    }

    fn consume(&mut self, length: usize) {
        self.data.consume(length);
    }
}

impl Read for UnpackedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.data.read(buffer)
    }
}
