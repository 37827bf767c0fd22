//! Reads the files of a zip archive. Its directory is at the end, so it cannot be streamed.

use super::tar::{ArchiveEvent, ArchiveSink};
use anyhow::Result;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;

pub const MAGIC: &[u8] = b"PK\x03\x04";
const MAX_FILES: u64 = 1_000_000;
/// The end record, with the longest comment and the locator of its 64-bit form.
const MAX_END: u64 = 22 + 0xffff + 20;

/// One file in the archive's central directory.
struct ZipMember {
    name: String,
    offset: u64,
    size: u64,
    method: u64,
    checksum: u64,
    is_encrypted: bool,
}

pub fn read(file: &File, take: &mut ArchiveSink) -> Result<()> {
    let mut members = match directory(file) {
        Ok(members) => members,
        Err(error) => {
            return take(ArchiveEvent::Fault(&format!(
                "the zip archive is damaged or cut short: {error}"
            )));
        }
    };
    members.sort_by_key(|member| member.offset);
    let (mut buffer, mut end) = (vec![0; 128 << 10], 0);
    for member in members.iter().filter(|member| member.size > 0) {
        take(ArchiveEvent::Begin(&member.name, None))?;
        let mut data = open(file, member, end).map(flate2::CrcReader::new);
        end = end.max(member.offset.saturating_add(member.size));
        let fault = loop {
            match data.as_mut().map(|data| (data.read(&mut buffer), data.crc().sum())) {
                Ok((Ok(0), sum)) => {
                    break (u64::from(sum) != member.checksum)
                        .then(|| "its checksum is wrong".into());
                }
                Ok((Ok(length), _)) => take(ArchiveEvent::Data(&buffer[..length]))?,
                Ok((Err(error), _)) => break Some(error.to_string()),
                Err(error) => break Some(error.to_string()),
            }
        };
        take(ArchiveEvent::End)?;
        if let Some(fault) = fault {
            take(ArchiveEvent::Fault(&format!(
                "{} in the zip archive cannot be read: {fault}",
                member.name
            )))?;
        }
    }
    Ok(())
}

fn open<'a>(
    mut file: &'a File,
    member: &ZipMember,
    earlier_end: u64,
) -> io::Result<Box<dyn Read + 'a>> {
    let mut header = [0; 30];
    file.read_exact_at(&mut header, member.offset)?;
    file.seek(SeekFrom::Start(
        member.offset + 30 + number(&header[26..28]) + number(&header[28..30]),
    ))?;
    let data = file.take(member.size);
    match member.method {
        _ if member.offset < earlier_end => Err(io::Error::other("it overlaps another")),
        _ if member.is_encrypted => Err(io::Error::other("it is encrypted")),
        0 => Ok(Box::new(data)),
        8 => Ok(Box::new(flate2::read::DeflateDecoder::new(data))),
        12 => Ok(Box::new(bzip2::read::BzDecoder::new(data))),
        method => Err(io::Error::other(format!("compression method {method} is not read"))),
    }
}

fn directory(mut file: &File) -> io::Result<Vec<ZipMember>> {
    let length = file.metadata()?.len();
    let mut tail = vec![0; length.min(MAX_END) as usize];
    file.read_exact_at(&mut tail, length.saturating_sub(MAX_END))?;
    let at = memchr::memmem::rfind(&tail, b"PK\x05\x06").filter(|at| at + 22 <= tail.len());
    let (before, end) = tail.split_at(at.ok_or(io::Error::other("it has no directory"))?);
    let (mut count, mut start) = (number(&end[10..12]), number(&end[16..20]));
    if let Some(locator) =
        before.last_chunk::<20>().filter(|locator| locator.starts_with(b"PK\x06\x07"))
    {
        let mut end = [0; 56];
        file.read_exact_at(&mut end, number(&locator[8..16]))?;
        (count, start) = (number(&end[32..40]), number(&end[48..56]));
    }
    if count > MAX_FILES {
        return Err(io::Error::other("it has more than a million files"));
    }
    file.seek(SeekFrom::Start(start))?;
    let mut entries = BufReader::new(file);
    let members = (0..count).map(|_| member(&mut entries)).collect::<io::Result<_>>()?;
    // Its 64-bit records may stand between the directory and the end record.
    if entries.stream_position()? + 76 < length - end.len() as u64 {
        return Err(io::Error::other("more follows its directory, as if two had been joined"));
    }
    Ok(members)
}

fn member(entries: &mut impl Read) -> io::Result<ZipMember> {
    let mut next = |length: u64| {
        let mut bytes = vec![0; length as usize];
        entries.read_exact(&mut bytes).and(Ok(bytes))
    };
    let entry = next(46)?;
    if !entry.starts_with(b"PK\x01\x02") {
        return Err(io::Error::other("its directory is wrong"));
    }
    let (name, extra) = (next(number(&entry[28..30]))?, next(number(&entry[30..32]))?);
    next(number(&entry[32..34]))?;
    // A value that is too large for its field is in the zip64 extra field, in this order.
    let mut large = extra_field(&extra, 1).chunks_exact(8).map(number);
    let [_, size, offset] = [24, 20, 42].map(|at| match number(&entry[at..at + 4]) {
        0xffff_ffff => large.next().unwrap_or(0),
        small => small,
    });
    Ok(ZipMember {
        name: String::from_utf8_lossy(&name).into(),
        offset,
        size,
        method: number(&entry[10..12]),
        checksum: number(&entry[16..20]),
        is_encrypted: entry[8] & 1 != 0,
    })
}

fn extra_field(mut fields: &[u8], wanted: u64) -> &[u8] {
    while let Some((head, rest)) = fields.split_first_chunk::<4>()
        && let Some((field, rest)) = rest.split_at_checked(number(&head[2..]) as usize)
    {
        if number(&head[..2]) == wanted {
            return field;
        }
        fields = rest;
    }
    &[]
}

fn number(little_endian: &[u8]) -> u64 {
    little_endian.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}
