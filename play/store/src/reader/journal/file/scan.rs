//! Finds a file's entries by walking over all of its objects. This is used if its tables cannot be
//! trusted.
//!
//! The walk never searches for bytes that look like an object, because a user can put such bytes
//! into a message. After damage, it continues at the next entry in the file's own list.

use super::{ENTRY_SIZE, JournalFile, ObjectType, number_at, offsets, unpack};
use foldhash::HashMap;
use std::ops::Range;
use std::os::unix::fs::FileExt;

const BUFFER_SIZE: usize = 256 << 10;
const OBJECT_HEADER: usize = 16;
/// Compression can make a short field this much longer.
const COMPRESSION_OVERHEAD: usize = 128;
/// An entry has at most 1,024 fields.
const MAX_ENTRY: usize = 64 << 10;

/// The entries that a walk has found.
pub struct Scan {
    pub all_entries: Vec<u64>,
    /// For each `NAME=value` that was asked for, the entries that have it.
    pub matching: Vec<Vec<u64>>,
}

/// The state of a walk over one file.
struct Walk<'a> {
    file: &'a JournalFile,
    texts: &'a [String],
    /// Maps the offset of a field to its index in `texts`.
    wanted_fields: HashMap<u64, usize>,
    skipped: Vec<Range<u64>>,
    buffer: Vec<u8>,
    buffer_offset: u64,
    found: Scan,
}

impl JournalFile {
    /// Walks over the whole file, and records any damage.
    pub(super) fn scan(&self, texts: &[String]) -> Scan {
        let found = Scan { all_entries: Vec::new(), matching: vec![Vec::new(); texts.len()] };
        let (wanted_fields, skipped, buffer) = Default::default();
        let mut walk =
            Walk { file: self, texts, wanted_fields, skipped, buffer, buffer_offset: 0, found };
        let (mut offset, mut listed) = (self.header_size, None);
        while offset <= self.last_entry {
            let cause = match walk.object(offset) {
                Ok(size) => {
                    offset += size.next_multiple_of(8);
                    continue;
                }
                // The header may be out of date, so valid objects past `last_object` are accepted.
                Err(_) if offset > self.last_object => break,
                Err(cause) => cause,
            };
            self.note_damage(offset, &cause);
            let listed: &Vec<u64> = listed.get_or_insert_with(|| self.readable_part_of(self.all));
            let Some(&next) = listed.get(listed.partition_point(|&entry| entry <= offset)) else {
                break;
            };
            if next <= offset {
                break;
            }
            walk.skipped.push(offset..next);
            offset = next;
        }
        if (walk.found.all_entries.len() as u64) < self.all.count {
            self.note_damage(offset, &anyhow::anyhow!("it has fewer entries than its header says"));
        }
        walk.found
    }
}

impl Walk<'_> {
    /// Processes the object at `offset`, and returns its size.
    fn object(&mut self, offset: u64) -> anyhow::Result<u64> {
        let header = self.bytes(offset, OBJECT_HEADER)?;
        let (kind, compression, size) = (header[0], header[1], number_at(header, 8)?);
        let is_object = (1..=7).contains(&kind) && header[2..8] == [0; 6];
        anyhow::ensure!(is_object && size >= OBJECT_HEADER as u64, "there is no object here");
        anyhow::ensure!(size <= self.file.size - offset, "it ends in the middle of an object");
        if kind == ObjectType::Entry as u8 {
            self.entry(offset, size as usize)?;
        } else if kind == ObjectType::Data as u8 {
            self.field(offset, size as usize, compression)?;
        }
        Ok(size)
    }

    fn field(&mut self, offset: u64, size: usize, compression: u8) -> anyhow::Result<()> {
        let (start, texts) = (self.file.payload_offset(), self.texts);
        let longest = texts.iter().map(String::len).max().unwrap_or(0);
        if (start..=start + longest + COMPRESSION_OVERHEAD).contains(&size) {
            let text = unpack(compression, &self.bytes(offset, size)?[start..])?;
            let place = texts.iter().position(|wanted| wanted.as_bytes() == text);
            self.wanted_fields.extend(place.map(|place| (offset, place)));
        }
        Ok(())
    }

    fn entry(&mut self, offset: u64, size: usize) -> anyhow::Result<()> {
        let (width, start) = (self.file.item_width(), ENTRY_SIZE as usize);
        anyhow::ensure!((start + width..=MAX_ENTRY).contains(&size), "an entry has a wrong size");
        let fields = Vec::from_iter(offsets(&self.bytes(offset, size)?[start..], width));
        let is_earlier = |field: &u64| (1..offset).contains(field);
        anyhow::ensure!(fields.iter().all(is_earlier), "an entry is incomplete");
        self.found.all_entries.push(offset);
        for field in fields {
            let after = self.skipped.partition_point(|range| range.end <= field);
            let place = match self.skipped.get(after).is_some_and(|range| range.contains(&field)) {
                true => self.file.field(field).ok().and_then(|field| {
                    self.texts.iter().position(|wanted| wanted.as_bytes() == field.text)
                }),
                false => self.wanted_fields.get(&field).copied(),
            };
            place.inspect(|&place| self.found.matching[place].push(offset));
        }
        Ok(())
    }

    fn bytes(&mut self, offset: u64, length: usize) -> anyhow::Result<&[u8]> {
        let buffered = self.buffer_offset..=self.buffer_offset + self.buffer.len() as u64;
        if !buffered.contains(&offset) || !buffered.contains(&offset.saturating_add(length as u64))
        {
            let left = self.file.size.saturating_sub(offset);
            anyhow::ensure!(left >= length as u64, "it is cut short");
            let mut buffer = std::mem::take(&mut self.buffer);
            buffer.resize(left.min(BUFFER_SIZE.max(length) as u64) as usize, 0);
            self.file.handle.file()?.read_exact_at(&mut buffer, offset)?;
            (self.buffer, self.buffer_offset) = (buffer, offset);
        }
        Ok(&self.buffer[(offset - self.buffer_offset) as usize..][..length])
    }
}
