//! One journal file, by <https://systemd.io/JOURNAL_FILE_FORMAT>. An entry is known by its offset.

use super::entry_set::ENTRY_SIZE;
use anyhow::{Context, Result, bail, ensure};
use siphasher::sip::SipHasher24;
use std::fs::File;
use std::io::Read;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use tlog_shared::decoder::MAX_MESSAGE;

const ARCHIVED: u8 = 2;
const KEYED_HASH: u32 = 4;
const COMPACT: u32 = 16;
/// Those two, and the three kinds of compression.
const KNOWN_FLAGS: u32 = 31;
/// A message, with the name of its field. Of a longer field, one byte more is read.
pub const MAX_FIELD: usize = MAX_MESSAGE + "MESSAGE=".len();
/// Most objects are read in one go.
const FIRST_READ: usize = 1024;
/// journald stops at 4 GiB.
const MAX_SIZE: u64 = 64 << 30;
const HASH_ITEM: u64 = 16;

#[derive(Clone, Copy)]
enum Kind {
    Data = 1,
    Field = 2,
    Entry = 3,
    EntryArray = 6,
}

pub struct JournalFile {
    pub path: PathBuf,
    pub file: File,
    pub id: [u8; 16],
    sequence: [u8; 16],
    flags: u32,
    /// Each one's offset and size.
    data_table: (u64, u64),
    field_table: (u64, u64),
    /// When the file was opened. Entries that have come since are not seen.
    pub last_object: u64,
    pub is_archived: bool,
    all: EntryList,
}

#[derive(Clone, Copy)]
pub struct EntryList {
    /// A value's first entry stands apart from the arrays.
    pub first: Option<u64>,
    arrays: u64,
    pub count: u64,
}

/// `NAME=value`, and the entries that have it.
pub struct Field {
    pub text: Vec<u8>,
    pub entries: EntryList,
    next_of_hash: u64,
    next_of_name: u64,
}

/// Where an entry stands among those of all files.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Location {
    sequence: [u8; 16],
    pub number: u64,
    boot: [u8; 16],
    monotonic: u64,
    /// Microseconds since the Epoch.
    pub realtime: u64,
    hash: u64,
}

pub struct StoredEntry {
    pub location: Location,
    /// Their offsets.
    pub fields: Vec<u64>,
}

fn bytes_at<const N: usize>(object: &[u8], at: usize) -> Result<[u8; N]> {
    object.get(at..).and_then(<[u8]>::first_chunk).copied().context("an object is too short")
}

fn number_at(object: &[u8], at: usize) -> Result<u64> {
    bytes_at(object, at).map(u64::from_le_bytes)
}

impl JournalFile {
    pub fn open(path: &Path) -> Result<JournalFile> {
        let (file, mut header) = (File::open(path)?, [0; 208]);
        file.read_exact_at(&mut header, 0)?;
        let flags = u32::from_le_bytes(bytes_at(&header, 12)?);
        ensure!(header.starts_with(super::MAGIC) && flags & !KNOWN_FLAGS == 0, "an unknown form");
        let number = |at| number_at(&header, at);
        ensure!(
            number(136)? < file.metadata()?.len().min(MAX_SIZE),
            "it is cut short, or too large"
        );
        Ok(JournalFile {
            path: path.into(),
            file,
            id: bytes_at(&header, 24)?,
            sequence: bytes_at(&header, 72)?,
            flags,
            data_table: (number(104)?, number(112)?),
            field_table: (number(120)?, number(128)?),
            last_object: number(136)?,
            is_archived: header[16] == ARCHIVED,
            all: EntryList { first: None, arrays: number(176)?, count: number(152)? },
        })
    }

    fn is_compact(&self) -> bool {
        self.flags & COMPACT != 0
    }

    /// At most `limit` bytes of it.
    fn object(&self, offset: u64, kind: Kind, limit: usize) -> Result<Vec<u8>> {
        let mut object = vec![0; FIRST_READ];
        let length = self.file.read_at(&mut object, offset)?;
        let size = usize::try_from(number_at(&object[..length], 8)?)?.min(limit);
        ensure!(object[0] == kind as u8 && size >= 16, "the object at {offset} is damaged");
        object.resize(size, 0);
        if size > length {
            self.file.read_exact_at(&mut object[length..], offset + length as u64)?;
        }
        Ok(object)
    }

    pub fn field(&self, offset: u64) -> Result<Field> {
        let start = if self.is_compact() { 72 } else { 64 };
        let object = self.object(offset, Kind::Data, start + MAX_FIELD + 1)?;
        let number = |at| number_at(&object, at);
        Ok(Field {
            text: unpack(object[1], object.get(start..).context("an object is too short")?)?,
            entries: EntryList {
                first: Some(number(40)?).filter(|&first| first != 0),
                arrays: number(48)?,
                count: number(56)?,
            },
            next_of_hash: number(24)?,
            next_of_name: number(32)?,
        })
    }

    /// Each value that the field of this name has in the file.
    pub fn values(
        &self,
        name: &str,
        take: &mut dyn FnMut(&[u8], EntryList) -> Result<()>,
    ) -> Result<()> {
        let mut offset = self.newest_value(name)?;
        while offset != 0 {
            let field = self.field(offset)?;
            take(field.text.get(name.len() + 1..).context("a field is too short")?, field.entries)?;
            ensure!(field.next_of_name < offset, "the values of {name} are out of order");
            offset = field.next_of_name;
        }
        Ok(())
    }

    fn newest_value(&self, name: &str) -> Result<u64> {
        let buckets = match self.bucket(self.field_table, name.as_bytes())? {
            Some(bucket) => bucket..bucket + 1,
            None => 0..self.field_table.1 / HASH_ITEM,
        };
        for bucket in buckets {
            let mut offset = self.first_in(self.field_table, bucket)?;
            while offset != 0 {
                let object = self.object(offset, Kind::Field, FIRST_READ)?;
                if object.get(40..) == Some(name.as_bytes()) {
                    return number_at(&object, 32);
                }
                offset = later(offset, number_at(&object, 24)?)?;
            }
        }
        Ok(0)
    }

    /// None in the files of systemd before 246, whose hash function we do not have.
    fn bucket(&self, (_, size): (u64, u64), text: &[u8]) -> Result<Option<u64>> {
        let hash = SipHasher24::new_with_key(&self.id).hash(text);
        let bucket = hash.checked_rem(size / HASH_ITEM).context("a hash table is empty")?;
        Ok(Some(bucket).filter(|_| self.flags & KEYED_HASH != 0))
    }

    fn first_in(&self, (table, _): (u64, u64), bucket: u64) -> Result<u64> {
        let mut first = [0; 8];
        self.file.read_exact_at(&mut first, table.saturating_add(bucket * HASH_ITEM))?;
        Ok(u64::from_le_bytes(first))
    }

    /// The entries that have this `NAME=value`, in order.
    pub fn matching(&self, text: &str) -> Result<Vec<u64>> {
        let mut found = None;
        if let Some(bucket) = self.bucket(self.data_table, text.as_bytes())? {
            let mut offset = self.first_in(self.data_table, bucket)?;
            while offset != 0 && found.is_none() {
                let field = self.field(offset)?;
                found = Some(field.entries).filter(|_| field.text == text.as_bytes());
                offset = later(offset, field.next_of_hash)?;
            }
        } else if let Some((name, wanted)) = text.split_once('=') {
            self.values(name, &mut |value, entries| {
                found = found.or(Some(entries).filter(|_| value == wanted.as_bytes()));
                Ok(())
            })?;
        }
        found.map_or(Ok(Vec::new()), |list| self.entries(list))
    }

    pub fn all_entries(&self) -> Result<Vec<u64>> {
        self.entries(self.all)
    }

    pub fn entries(&self, list: EntryList) -> Result<Vec<u64>> {
        let (mut entries, mut offset) = (Vec::from_iter(list.first), list.arrays);
        if offset == 0 && list.count <= 1 {
            return Ok(entries.into_iter().filter(|&entry| entry <= self.last_object).collect());
        }
        let width = if self.is_compact() { 4 } else { 8 };
        // This bounds what a false count can ask for.
        let count = usize::try_from(list.count.min(self.file.metadata()?.len() / ENTRY_SIZE))?;
        while offset != 0 && entries.len() < count {
            let array =
                self.object(offset, Kind::EntryArray, 24 + (count - entries.len()) * width)?;
            offset = later(offset, number_at(&array, 16)?)?;
            entries.extend(offsets(&array[24..], width));
        }
        ensure!(entries.is_sorted() && entries.len() >= count, "a list of entries is damaged");
        entries.truncate(entries.partition_point(|&entry| entry <= self.last_object));
        Ok(entries)
    }

    pub fn entry(&self, offset: u64) -> Result<StoredEntry> {
        let object = self.object(offset, Kind::Entry, MAX_FIELD)?;
        let number = |at| number_at(&object, at);
        let location = Location {
            sequence: self.sequence,
            number: number(16)?,
            realtime: number(24)?,
            monotonic: number(32)?,
            boot: bytes_at(&object, 40)?,
            hash: number(56)?,
        };
        let width = if self.is_compact() { 4 } else { 16 };
        Ok(StoredEntry { location, fields: offsets(&object[64..], width).collect() })
    }
}

/// A chain that leads only forward cannot loop.
fn later(offset: u64, next: u64) -> Result<u64> {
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

impl Location {
    /// As journalctl interleaves files: by the surest clock that the two entries share.
    pub fn precedes(&self, other: &Location) -> bool {
        match self {
            _ if self.sequence == other.sequence && self.number != other.number => {
                self.number < other.number
            }
            _ if self.boot == other.boot && self.monotonic != other.monotonic => {
                self.monotonic < other.monotonic
            }
            _ => (self.realtime, self.hash) < (other.realtime, other.hash),
        }
    }

    /// Only an entry of the same sequence can be told to be.
    pub fn is_no_later_than(&self, cursor: &str) -> bool {
        let field = |name| {
            u128::from_str_radix(cursor.split(';').find_map(|part| part.strip_prefix(name))?, 16)
                .ok()
        };
        field("s=") == Some(u128::from_be_bytes(self.sequence))
            && field("i=").is_some_and(|last| u128::from(self.number) <= last)
    }

    pub fn cursor(&self) -> String {
        let Location { number, monotonic, realtime, hash, .. } = self;
        let [sequence, boot] = [self.sequence, self.boot].map(u128::from_be_bytes);
        format!(
            "s={sequence:032x};i={number:x};b={boot:032x};m={monotonic:x};t={realtime:x};x={hash:x}"
        )
    }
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
