//! Buffers messages that arrive out of order: first in memory, then in a temporary file.

use crate::entry::{Entry, SourceName};
use anyhow::{Context, Result, anyhow};
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use tlog_shared::Decoder;

const IN_MEMORY: usize = 2 << 20;
/// The size of a record's header: the next record's offset, the length, the source and the line
/// number.
const HEADER: usize = 4 * 8;

/// Buffered messages with consecutive IDs. They form a linked list, so this value has a fixed size.
pub struct BufferedRange {
    first: u64,
    last: u64,
    pub last_id: u64,
}

/// The storage for the out-of-order messages of all recordings.
#[derive(Default)]
pub struct ReorderBuffer {
    file: Option<File>,
    /// The number of bytes in the file. Later bytes are in `tail`.
    flushed: u64,
    tail: Vec<u8>,
    sources: Vec<Arc<SourceName>>,
    count: u64,
    decoder: Decoder,
}

impl ReorderBuffer {
    pub fn begin_range(&mut self, entry: &Entry) -> Result<BufferedRange> {
        let at = self.store(entry)?;
        Ok(BufferedRange { first: at, last: at, last_id: entry.message.id })
    }

    pub fn extend_range(&mut self, range: &mut BufferedRange, entry: &Entry) -> Result<()> {
        let at = self.store(entry)?;
        match (range.last.checked_sub(self.flushed), &self.file) {
            (None, Some(file)) => file.write_all_at(&at.to_le_bytes(), range.last)?,
            (offset, _) => {
                self.tail[offset.unwrap_or(0) as usize..][..8].copy_from_slice(&at.to_le_bytes())
            }
        }
        (range.last, range.last_id) = (at, entry.message.id);
        Ok(())
    }

    /// Removes the first message of a range. Also returns the rest of the range, if there is any.
    pub fn take(&mut self, range: BufferedRange) -> Result<(Entry, Option<BufferedRange>)> {
        let mut header = [0; HEADER];
        self.read_at(&mut header, range.first)?;
        let [next, length, source, number] =
            std::array::from_fn(|n| u64::from_le_bytes(header.as_chunks().0[n]));
        let mut raw = vec![0; length as usize];
        self.read_at(&mut raw, range.first + HEADER as u64)?;
        let (message, _) =
            self.decoder.decode(&raw).map_err(|_| anyhow!("a temporary file has changed"))?;
        let entry = Entry::new(message, &raw, self.sources[source as usize].at(number));
        self.count -= 1;
        if self.count == 0 {
            (self.file, self.flushed) = (None, 0);
            self.tail.clear();
            self.sources.clear();
        }
        Ok((entry, (range.first != range.last).then_some(BufferedRange { first: next, ..range })))
    }

    fn store(&mut self, entry: &Entry) -> Result<u64> {
        if self.tail.len() > IN_MEMORY {
            let file = match &self.file {
                Some(file) => file,
                None => self.file.insert(crate::scratch::file()?),
            };
            file.write_all_at(&self.tail, self.flushed).context(crate::scratch::CANNOT_WRITE)?;
            self.flushed += self.tail.len() as u64;
            self.tail.clear();
        }
        if !self.sources.last().is_some_and(|last| Arc::ptr_eq(last, &entry.place.source)) {
            self.sources.push(Arc::clone(&entry.place.source));
        }
        let at = self.flushed + self.tail.len() as u64;
        let header = [0, entry.raw.len() as u64, self.sources.len() as u64 - 1, entry.place.number];
        self.tail.extend(header.iter().flat_map(|field| field.to_le_bytes()));
        self.tail.extend_from_slice(&entry.raw);
        self.count += 1;
        Ok(at)
    }

    fn read_at(&self, bytes: &mut [u8], at: u64) -> Result<()> {
        match (at.checked_sub(self.flushed), &self.file) {
            (None, Some(file)) => file.read_exact_at(bytes, at)?,
            (offset, _) => {
                bytes.copy_from_slice(&self.tail[offset.unwrap_or(0) as usize..][..bytes.len()])
            }
        }
        Ok(())
    }
}
