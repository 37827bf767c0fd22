//! Parses one journal file, as <https://systemd.io/JOURNAL_FILE_FORMAT> describes it. An entry is
//! identified by its offset.

mod scan;
mod tables;

use super::entry_set::ENTRY_SIZE;
use super::handle::Handle;
use super::location::Location;
use crate::entry::{Item, JOURNAL_FILE_UNIT, SourceName};
use anyhow::{Context, Result, bail, ensure};
use std::io::Read;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use tlog_shared::decoder::MAX_MESSAGE;

const ARCHIVED: u8 = 2;
const KEYED_HASH: u32 = 4;
const COMPACT: u32 = 16;
/// The two flags above, and the three flags for compression.
const KNOWN_FLAGS: u32 = 31;
/// The size of the largest message with its field name. A longer field is read up to one byte past
/// this limit.
pub const MAX_FIELD: usize = MAX_MESSAGE + "MESSAGE=".len();
/// The size of the first read of an object. Most objects fit in it.
const FIRST_READ: usize = 1024;
/// The largest file that is accepted. journald itself stops at 4 GiB.
const MAX_SIZE: u64 = 64 << 30;
/// The part of the header that every version has.
const HEADER_SIZE: usize = 208;
/// Only fields up to this length are ever matched.
const MAX_MATCHED: usize = 4096;

/// The type byte of an object in a journal file.
#[derive(Clone, Copy)]
enum ObjectType {
    Data = 1,
    Field = 2,
    Entry = 3,
    EntryArray = 6,
}

/// A journal file, as far as it had been written when its header was read.
pub struct JournalFile {
    pub path: PathBuf,
    /// The file's name in warnings.
    name: String,
    handle: Arc<Handle>,
    pub id: [u8; 16],
    sequence: [u8; 16],
    flags: u32,
    header_size: u64,
    size: u64,
    pub modified: (i64, i64),
    /// The offset and size of each hash table.
    data_table: (u64, u64),
    field_table: (u64, u64),
    last_object: u64,
    is_archived: bool,
    all: EntryList,
    /// Entries after this offset are ignored.
    pub last_entry: u64,
    /// The fields of the last entry, if the file may grow. journald counts an entry before it adds
    /// the entry to the lists of its fields.
    last_fields: Vec<Vec<u8>>,
    /// The file was not closed properly, or its end is damaged. Its tables may therefore lack
    /// entries.
    pub is_suspect: bool,
    /// A cache of all field names, for a file with an unsupported hash function. None if they
    /// cannot be read.
    all_names: OnceLock<Option<Vec<FieldName>>>,
    /// The offset and the cause of the first damage that was met.
    damage: OnceLock<(u64, String)>,
}

/// A field's name, and the offset of its newest value.
type FieldName = (Vec<u8>, u64);

/// The error for a file that uses a feature which this program does not know.
#[derive(Debug)]
pub struct UnsupportedFormat;

impl std::error::Error for UnsupportedFormat {}

impl std::fmt::Display for UnsupportedFormat {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("it is in an unknown form")
    }
}

/// Returns an item that reports damage to a journal file, at a byte offset.
pub fn fault(name: &str, offset: u64, cause: String) -> Item {
    Item::unreadable(SourceName::new(name, JOURNAL_FILE_UNIT).at(offset), cause)
}

/// A reference to a list of entries in a journal file.
#[derive(Clone, Copy)]
pub struct EntryList {
    /// The first entry that has a value is stored outside the arrays.
    pub first: Option<u64>,
    arrays: u64,
    pub count: u64,
}

/// A data object: the text `NAME=value`, and the entries that have it.
pub struct Field {
    pub text: Vec<u8>,
    pub entries: EntryList,
    hash: u64,
    next_of_hash: u64,
    next_of_name: u64,
}

/// An entry object of a journal file, before its fields are read.
pub struct StoredEntry {
    pub location: Location,
    /// The offsets of the entry's fields.
    pub fields: Vec<u64>,
}

fn bytes_at<const N: usize>(object: &[u8], at: usize) -> Result<[u8; N]> {
    object.get(at..).and_then(<[u8]>::first_chunk).copied().context("an object is too short")
}

fn number_at(object: &[u8], at: usize) -> Result<u64> {
    bytes_at(object, at).map(u64::from_le_bytes)
}

impl JournalFile {
    pub fn open(path: &Path, name: String) -> Result<JournalFile> {
        let mut file = JournalFile::read_header(Handle::open(path)?, path, name)?;
        file.check_end();
        Ok(file)
    }

    fn read_header(handle: Arc<Handle>, path: &Path, name: String) -> Result<JournalFile> {
        let (file, mut header) = (handle.file()?, [0; HEADER_SIZE]);
        file.read_exact_at(&mut header, 0)?;
        let (flags, metadata) = (u32::from_le_bytes(bytes_at(&header, 12)?), file.metadata()?);
        let number = |at| number_at(&header, at);
        ensure!(header.starts_with(super::MAGIC), "its header is damaged");
        ensure!(flags & !KNOWN_FLAGS == 0 && metadata.len() < MAX_SIZE, UnsupportedFormat);
        Ok(JournalFile {
            path: path.into(),
            name,
            handle,
            id: bytes_at(&header, 24)?,
            sequence: bytes_at(&header, 72)?,
            flags,
            header_size: number(88)?.min(metadata.len()),
            size: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
            data_table: (number(104)?, number(112)?),
            field_table: (number(120)?, number(128)?),
            last_object: number(136)?,
            is_archived: header[16] == ARCHIVED,
            all: EntryList { first: None, arrays: number(176)?, count: number(152)? },
            last_entry: 0,
            last_fields: Vec::new(),
            // journald gives a file this name when it finds that the file was not closed.
            is_suspect: path.as_os_str().as_encoded_bytes().ends_with(b"~"),
            all_names: OnceLock::new(),
            damage: OnceLock::new(),
        })
    }

    /// Checks the end of the file before any table is trusted, because a power cut damages the end.
    fn check_end(&mut self) {
        match self.read_end() {
            Ok(end) if !self.is_suspect => (self.last_entry, self.last_fields) = end,
            _ => {
                (self.is_suspect, self.last_entry) = (true, u64::MAX);
                self.last_entry = self.scan(&[]).all_entries.pop().unwrap_or(0);
            }
        }
    }

    /// The offset of the last entry, and its fields if the file may grow.
    fn read_end(&self) -> Result<(u64, Vec<Vec<u8>>)> {
        let Some(mut index) = self.all.count.checked_sub(1) else { return Ok((0, Vec::new())) };
        let (width, mut array, file) =
            (self.offset_width() as u64, self.all.arrays, self.handle.file()?);
        let mut kind = [0];
        file.read_exact_at(&mut kind, self.last_object)?;
        ensure!(kind != [0], "the last object is damaged");
        loop {
            let mut header = [0; 24];
            file.read_exact_at(&mut header, array)?;
            ensure!(header[0] == ObjectType::EntryArray as u8, "the list of entries is damaged");
            match index.checked_sub(number_at(&header, 8)?.saturating_sub(24) / width) {
                Some(rest) => {
                    (index, array) = (rest, forward_link(array, number_at(&header, 16)?)?)
                }
                None => break,
            }
        }
        let mut item = [0; 8];
        let item_offset = (array + 24).saturating_add(index.saturating_mul(width));
        file.read_exact_at(&mut item[..width as usize], item_offset)?;
        let offset = u64::from_le_bytes(item);
        let fields = self.entry(offset)?.fields;
        ensure!(!fields.contains(&0), "the last entry is incomplete");
        let texts = fields.into_iter().filter(|_| self.may_grow());
        let mut texts =
            texts.map(|field| Ok(self.field(field)?.text)).collect::<Result<Vec<_>>>()?;
        texts.retain(|text| text.len() <= MAX_MATCHED && !text.starts_with(b"MESSAGE={"));
        Ok((offset, texts))
    }

    /// Reads the header again. Returns true if there are new entries.
    pub fn refresh(&mut self) -> bool {
        let handle = Arc::clone(&self.handle);
        match JournalFile::read_header(handle, &self.path, self.name.clone()) {
            Ok(mut now) if now.all.count != self.all.count => {
                now.check_end();
                *self = JournalFile { damage: std::mem::take(&mut self.damage), ..now };
                true
            }
            _ => false,
        }
    }

    pub fn may_grow(&self) -> bool {
        !self.is_archived && !self.path.as_os_str().as_encoded_bytes().ends_with(b"~")
    }

    pub fn inode(&self) -> (u64, u64) {
        self.handle.inode
    }

    pub fn is_damaged(&self) -> bool {
        self.damage.get().is_some()
    }

    /// The first damage that has been met in the file.
    pub fn damage(&self) -> Option<Item> {
        let (offset, cause) = self.damage.get()?;
        let text = format!(
            "this journal file is torn or damaged ({cause}); what is left of it is read, and recordings may be missing"
        );
        Some(fault(&self.name, *offset, text))
    }

    /// Records damage. Returns the item that reports it, unless the file is already known to be
    /// damaged.
    pub fn note_damage(&self, offset: u64, cause: &anyhow::Error) -> Option<Item> {
        self.damage.set((offset, format!("{cause:#}"))).ok().and_then(|()| self.damage())
    }

    fn is_compact(&self) -> bool {
        self.flags & COMPACT != 0
    }

    /// The size of one item in an entry array.
    fn offset_width(&self) -> usize {
        if self.is_compact() { 4 } else { 8 }
    }

    /// The size of one item in an entry object.
    fn item_width(&self) -> usize {
        if self.is_compact() { 4 } else { 16 }
    }

    /// Where a field's text begins in its object.
    fn payload_offset(&self) -> usize {
        if self.is_compact() { 72 } else { 64 }
    }

    /// Reads at most `limit` bytes of the object at `offset`.
    fn object(&self, offset: u64, kind: ObjectType, limit: usize) -> Result<Vec<u8>> {
        let (file, mut object) = (self.handle.file()?, vec![0; FIRST_READ]);
        let length = file.read_at(&mut object, offset)?;
        let size = usize::try_from(number_at(&object[..length], 8)?)?.min(limit);
        ensure!(object[0] == kind as u8 && size >= 16, "the object at {offset} is damaged");
        object.resize(size, 0);
        if size > length {
            file.read_exact_at(&mut object[length..], offset + length as u64)?;
        }
        Ok(object)
    }

    pub fn field(&self, offset: u64) -> Result<Field> {
        let start = self.payload_offset();
        let object = self.object(offset, ObjectType::Data, start + MAX_FIELD + 1)?;
        let number = |at| number_at(&object, at);
        Ok(Field {
            text: unpack(object[1], object.get(start..).context("an object is too short")?)?,
            entries: EntryList {
                first: Some(number(40)?).filter(|&first| first != 0),
                arrays: number(48)?,
                count: number(56)?,
            },
            hash: number(16)?,
            next_of_hash: number(24)?,
            next_of_name: number(32)?,
        })
    }

    /// Fails if the field's text is not what journald wrote. Files of systemd before 246 use
    /// another hash function, so in them only the field's name is checked.
    pub fn ensure_intact(&self, field: &Field) -> Result<()> {
        let is_intact = match self.keyed_hash(&field.text) {
            Some(hash) => hash == field.hash || field.text.len() > MAX_FIELD,
            None => memchr::memchr2(b'=', 0, &field.text).is_some_and(|at| field.text[at] == b'='),
        };
        ensure!(is_intact, "a field does not match its hash");
        Ok(())
    }

    /// Returns None for the files of systemd before 246, whose hash function is not implemented
    /// here.
    fn keyed_hash(&self, text: &[u8]) -> Option<u64> {
        let hash = || siphasher::sip::SipHasher24::new_with_key(&self.id).hash(text);
        (self.flags & KEYED_HASH != 0).then(hash)
    }

    /// The value that the entry at `offset` has for the field of this name.
    pub fn value_in(&self, offset: u64, name: &str) -> Result<Option<Vec<u8>>> {
        for field in self.entry(offset)?.fields {
            let text = self.field(field)?.text;
            if let Some([b'=', value @ ..]) = text.strip_prefix(name.as_bytes()) {
                return Ok(Some(value.into()));
            }
        }
        Ok(None)
    }

    pub fn entry(&self, offset: u64) -> Result<StoredEntry> {
        let object = self.object(offset, ObjectType::Entry, MAX_FIELD)?;
        let number = |at| number_at(&object, at);
        let location = Location {
            sequence: self.sequence,
            number: number(16)?,
            realtime: number(24)?,
            monotonic: number(32)?,
            boot: bytes_at(&object, 40)?,
            hash: number(56)?,
        };
        Ok(StoredEntry { location, fields: offsets(&object[64..], self.item_width()).collect() })
    }
}

/// Checks that a link points forward, so that a chain of links cannot loop.
fn forward_link(offset: u64, next: u64) -> Result<u64> {
    ensure!(next == 0 || next > offset, "the object at {offset} leads backward");
    Ok(next)
}

fn offsets(items: &[u8], width: usize) -> impl Iterator<Item = u64> {
    items.chunks_exact(width).map(|item| match item.first_chunk() {
        Some(&wide) => u64::from_le_bytes(wide),
        None => item.first_chunk().map_or(0, |&narrow| u32::from_le_bytes(narrow).into()),
    })
}

fn unpack(compression: u8, packed: &[u8]) -> Result<Vec<u8>> {
    thread_local! {
        static ZSTD: std::cell::RefCell<zstd::bulk::Decompressor<'static>> = Default::default();
    }
    let streamed = |unpacker: &mut dyn Read| {
        let mut text = Vec::new();
        unpacker.take(MAX_FIELD as u64 + 1).read_to_end(&mut text).and(Ok(text))
    };
    let is_small = |size: u64| size <= MAX_FIELD as u64;
    Ok(match compression {
        0 => packed.into(),
        1 => streamed(&mut liblzma::bufread::XzDecoder::new(packed))?,
        2 if is_small(number_at(packed, 0)?) => {
            lz4_flex::block::decompress(&packed[8..], number_at(packed, 0)? as usize)?
        }
        4 => match zstd::zstd_safe::get_frame_content_size(packed) {
            Ok(Some(size)) if is_small(size) => {
                ZSTD.with_borrow_mut(|zstd| zstd.decompress(packed, size as usize))?
            }
            _ => streamed(&mut zstd::Decoder::with_buffer(packed)?)?,
        },
        _ => bail!("a field is packed in an unknown way"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_compression_is_unpacked_and_none_past_the_limit() {
        let lz4 = |text: &[u8]| {
            [&(text.len() as u64).to_le_bytes()[..], &lz4_flex::block::compress(text)].concat()
        };
        let (text, huge) = (b"MESSAGE=again and again".repeat(40), vec![b'x'; MAX_FIELD + 100]);
        assert_eq!(unpack(1, &liblzma::encode_all(&*text, 1).unwrap()).unwrap(), text);
        assert_eq!(unpack(2, &lz4(&text)).unwrap(), text);
        assert_eq!(unpack(4, &zstd::bulk::compress(&text, 1).unwrap()).unwrap(), text);
        assert_eq!(
            unpack(4, &zstd::bulk::compress(&huge, 1).unwrap()).unwrap().len(),
            MAX_FIELD + 1
        );
        assert!(unpack(2, &[0xff; 20]).is_err() && unpack(8, &text).is_err());
    }
}
