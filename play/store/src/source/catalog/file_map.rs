//! Maps where each group's messages are in one file.

use super::stored_file::{FileVersion, StoredFile};
use super::{GroupId, digest, group_of_item};
use crate::entry::{Item, Sink};
use crate::format::Bookmark;
use crate::monitor::Monitor;
use crate::reader::files::{FilePass, FileStream, WalkEntry, is_part_of_a_set};
use crate::reader::journal::entries::EntryReader;
use crate::reader::journal::file::JournalFile;
use crate::reader::journal::selector::Selector;
use anyhow::Result;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;

/// A file of lines is cut into blocks of about this size, each of which can be read by itself.
const BLOCK: usize = 16 << 10;
/// A file that has grown counts as the same file if this many bytes are unchanged at the start and
/// at the end of its old content.
const SAMPLE: u64 = 4 << 10;
/// The IDs that a recorder makes begin with a boot ID.
const BOOT_ID_LENGTH: usize = 32;

/// The positions of each group's messages in one file: blocks of an ordinary file, or entries of a
/// journal file.
#[derive(Default, Serialize, Deserialize)]
pub struct FileMap {
    version: FileVersion,
    name: u64,
    /// A random number that changes whenever the file is mapped from its beginning.
    generation: u64,
    /// A hash of the file's start and end. For a journal file, it is a hash of the syslog
    /// identifiers that selected its entries.
    sample: u64,
    /// Where each block ends. The rest of the file is the last block, and may be all of it.
    block_ends: Vec<(u64, Bookmark)>,
    /// For a journal file: the offset of the last entry that has been mapped.
    last_entry: u64,
    postings: Vec<Postings>,
    in_last_block: Vec<GroupId>,
    /// A converted recording gets its ID from the name of its file.
    may_depend_on_name: bool,
    /// The map must be made anew each time. For example, a recording of sudo's depends on the files
    /// beside it.
    pub(super) is_uncacheable: bool,
}

/// The blocks or entries that have one group's messages.
#[derive(Serialize, Deserialize)]
struct Postings {
    group: GroupId,
    /// The journal's time of the first entry.
    realtime: u64,
    digest: u64,
    last: u64,
    /// The positions, each as its distance from the one before, which takes less room.
    deltas: Vec<u64>,
}

/// Builds a map, or extends it.
struct FileMapBuilder {
    map: FileMap,
    by_group: HashMap<GroupId, usize>,
}

impl FileMapBuilder {
    fn resume(map: FileMap) -> FileMapBuilder {
        let by_group =
            map.postings.iter().enumerate().map(|(at, postings)| (postings.group, at)).collect();
        FileMapBuilder { map, by_group }
    }

    fn begin(stored: &StoredFile) -> FileMapBuilder {
        FileMapBuilder::resume(FileMap {
            generation: fastrand::u64(..) ^ stored.id,
            ..FileMap::default()
        })
    }

    fn add_posting(&mut self, group: GroupId, position: u64, realtime: u64) {
        let all = &mut self.map.postings;
        let at = *self.by_group.entry(group).or_insert(all.len());
        if at == all.len() {
            all.push(Postings { group, realtime, digest: 0, last: 0, deltas: Vec::new() });
        }
        let postings = &mut all[at];
        if postings.deltas.is_empty() || position > postings.last {
            postings.deltas.push(position - postings.last);
            (postings.last, postings.digest) = (position, digest((postings.digest, position)));
        }
    }

    fn see(&mut self, item: &Item) {
        let (group, block) = (group_of_item(item), self.map.block_ends.len() as u64);
        if let Item::Entry(entry) = item {
            self.map.may_depend_on_name |=
                entry.message.identity.rec.find('-') != Some(BOOT_ID_LENGTH);
        }
        // The line before a damaged line can show which recording that belongs to.
        if matches!(item, Item::Damaged(..)) && block > 0 {
            self.add_posting(group, block - 1, 0);
        }
        if self.map.in_last_block.last() != Some(&group) {
            self.map.in_last_block.push(group);
        }
    }

    fn cut(&mut self, offset: u64, bookmark: Bookmark) {
        for group in std::mem::take(&mut self.map.in_last_block) {
            self.add_posting(group, self.map.block_ends.len() as u64, 0);
        }
        self.map.block_ends.push((offset, bookmark));
    }

    /// Maps the file from the last complete block on. Returns true if it met damage.
    fn read_new_data(
        &mut self,
        stored: &StoredFile,
        mut file: &File,
        monitor: &Monitor,
    ) -> Result<bool> {
        let (mut offset, mut stream) = match self.map.block_ends.last() {
            Some(&(offset, bookmark)) => (offset, FileStream::resumed(&stored.path, bookmark)),
            None => (0, FileStream::new(&stored.path)),
        };
        file.seek(SeekFrom::Start(offset))?;
        let (mut rest, mut buffer, mut has_damage) =
            (file.take(stored.version.size - offset), [0; BLOCK], false);
        let mut see = |builder: &mut FileMapBuilder, item: Item| {
            has_damage |= matches!(item, Item::Damaged(..));
            builder.see(&item);
            Ok(())
        };
        while let length @ 1.. = rest.read(&mut buffer)? {
            anyhow::ensure!(!monitor.is_stopped(), "stopped");
            monitor.advance(length);
            let (lines, begun) = buffer[..length]
                .split_at(memchr::memrchr(b'\n', &buffer[..length]).map_or(0, |end| end + 1));
            stream.feed(lines, &mut |item| see(self, item))?;
            if let Some(bookmark) = stream.bookmark().filter(|_| !lines.is_empty()) {
                self.cut(offset + lines.len() as u64, bookmark);
            }
            stream.feed(begun, &mut |item| see(self, item))?;
            offset += length as u64;
        }
        stream.finish(&mut |item| see(self, item))?;
        Ok(has_damage)
    }

    fn finish(self, stored: &StoredFile, sample: u64) -> FileMap {
        let mut map = FileMap {
            version: stored.version,
            name: digest(stored.path.file_name()),
            sample,
            ..self.map
        };
        let mut seen = foldhash::HashSet::default();
        map.in_last_block.retain(|&group| seen.insert(group));
        map
    }
}

fn sample(file: &File, size: u64) -> Result<u64> {
    let length = size.min(SAMPLE);
    let mut ends = [(); 2].map(|()| vec![0; length as usize]);
    file.read_exact_at(&mut ends[0], 0)?;
    file.read_exact_at(&mut ends[1], size - length)?;
    Ok(digest(ends))
}

impl FileMap {
    pub(super) fn is_current(&self, stored: &StoredFile, selector: Option<&Selector>) -> bool {
        let has_same_names = |(file, selector): (&JournalFile, &Selector)| {
            digest(selector.unusual_names_in(file)) == self.sample
        };
        self.version == stored.version
            && self.fits_name(stored)
            && !self.is_uncacheable
            && stored.journal.as_deref().zip(selector).is_none_or(has_same_names)
    }

    fn fits_name(&self, stored: &StoredFile) -> bool {
        !self.may_depend_on_name || self.name == digest(stored.path.file_name())
    }

    /// Returns None for a file that needs `of_whole_file`.
    pub(super) fn of_file(
        stored: &StoredFile,
        old: Option<FileMap>,
        monitor: &Monitor,
    ) -> Result<Option<FileMap>> {
        let file = stored.open()?;
        let (now, ends) = (stored.version, sample(&file, stored.version.size)?);
        let old = old.filter(|old| {
            !old.is_uncacheable
                && old.fits_name(stored)
                && sample(&file, old.version.size).is_ok_and(|ends| ends == old.sample)
        });
        let is_renamed = |old: &FileMap| {
            (old.version.size, old.version.modified) == (now.size, now.modified)
                && old.name != digest(stored.path.file_name())
        };
        match old {
            Some(old) if is_renamed(&old) => {
                return Ok(Some(FileMapBuilder::resume(old).finish(stored, ends)));
            }
            Some(old) if old.version.size < now.size && !old.block_ends.is_empty() => {
                let mut builder =
                    FileMapBuilder::resume(FileMap { in_last_block: Vec::new(), ..old });
                // Any earlier line can decide which recording damage belongs to, so then we start
                // again.
                if !builder.read_new_data(stored, &file, monitor)? {
                    return Ok(Some(builder.finish(stored, ends)));
                }
            }
            _ => {}
        }
        if is_part_of_a_set(&stored.path) || crate::reader::journal::is_journal(&file) {
            return Ok(None);
        }
        let mut builder = FileMapBuilder::begin(stored);
        builder.read_new_data(stored, &file, monitor)?;
        Ok(Some(builder.finish(stored, ends)))
    }

    /// Maps a file that cannot be read in blocks. The messages of a set of files are assigned to
    /// the set's first file in `pass`.
    pub(super) fn of_whole_file(stored: &StoredFile, pass: &mut FilePass) -> Result<FileMap> {
        let (ends, mut builder) =
            (sample(&stored.open()?, stored.version.size)?, FileMapBuilder::begin(stored));
        builder.map.is_uncacheable = is_part_of_a_set(&stored.path);
        pass.read(WalkEntry::InFolder(stored.path.clone()), &mut |item| {
            builder.see(&item);
            Ok(())
        })?;
        Ok(builder.finish(stored, ends))
    }

    pub(super) fn of_journal(
        stored: &StoredFile,
        file: &JournalFile,
        old: Option<FileMap>,
        selector: &Selector,
        monitor: &Monitor,
    ) -> Result<FileMap> {
        let names = digest(selector.unusual_names_in(file));
        let has_only_grown = |old: &FileMap| {
            old.sample == names
                && !file.is_suspect
                && old.version.size <= stored.version.size
                && old.version.modified == (0, 0)
        };
        let mut builder = old
            .filter(has_only_grown)
            .map_or_else(|| FileMapBuilder::begin(stored), FileMapBuilder::resume);
        let (mut reader, known) = (EntryReader::default(), builder.map.last_entry);
        for offset in selector.entries(file).into_iter().filter(|&offset| offset > known) {
            anyhow::ensure!(!monitor.is_stopped(), "stopped");
            let read = file
                .entry(offset)
                .and_then(|entry| Ok((reader.item(file, &entry)?, entry.location.realtime)));
            match read {
                Ok((Some(item), realtime)) => {
                    monitor.advance(item.size());
                    builder.add_posting(group_of_item(&item), offset, realtime);
                }
                Ok((None, _)) => {}
                // Every read then meets the entry, and reports it.
                Err(_) => builder.add_posting(super::group_of(""), offset, 0),
            }
            builder.map.last_entry = offset;
        }
        // Damage that only a scan of the whole file finds must be reported each time.
        builder.map.is_uncacheable = !file.is_suspect && file.is_damaged();
        Ok(builder.finish(stored, names))
    }

    /// Each group in file order, with a hash of its positions and the journal's time. A group that
    /// is also in the last block is given twice.
    pub(super) fn groups(&self) -> impl Iterator<Item = (GroupId, u64, u64)> {
        let in_blocks = self
            .postings
            .iter()
            .map(|found| (found.group, self.generation ^ found.digest, found.realtime));
        in_blocks.chain(
            self.in_last_block
                .iter()
                .map(|&group| (group, digest((self.generation, self.version.size)), 0)),
        )
    }

    /// The blocks or entries that hold these groups, in order.
    pub(super) fn positions(&self, is_wanted: impl Fn(GroupId) -> bool) -> Vec<u64> {
        let wanted = self.postings.iter().filter(|postings| is_wanted(postings.group));
        let mut positions: Vec<u64> = wanted
            .flat_map(|postings| {
                postings
                    .deltas
                    .iter()
                    .scan(0, |at, step| Some(*at + step).inspect(|next| *at = *next))
            })
            .chain(
                self.in_last_block
                    .iter()
                    .any(|&group| is_wanted(group))
                    .then_some(self.block_ends.len() as u64),
            )
            .collect();
        positions.sort();
        positions.dedup();
        positions
    }

    pub(super) fn read_blocks(
        &self,
        stored: &StoredFile,
        blocks: &[u64],
        pass: &mut FilePass,
        monitor: &Monitor,
        sink: &mut Sink,
    ) -> Result<()> {
        let mut file = stored.open()?;
        let Some(&(_, first)) = self.block_ends.first() else {
            return pass.read(WalkEntry::InFolder(stored.path.clone()), sink);
        };
        let (mut stream, mut buffer) =
            (FileStream::resumed(&stored.path, first), vec![0; 8 * BLOCK]);
        for run in blocks.chunk_by(|block, next| block + 1 == *next) {
            let (start, bookmark) = (run[0] as usize)
                .checked_sub(1)
                .map_or((0, first.at_start()), |cut| self.block_ends[cut]);
            let end = self.block_ends.get(run[run.len() - 1] as usize).map(|&(end, _)| end);
            stream.go_to(bookmark);
            file.seek(SeekFrom::Start(start))?;
            let mut rest = (&file).take(end.unwrap_or(self.version.size) - start);
            while let length @ 1.. = rest.read(&mut buffer)? {
                monitor.advance(length);
                stream.feed(&buffer[..length], sink)?;
                if monitor.is_stopped() {
                    return Ok(());
                }
            }
            anyhow::ensure!(
                rest.limit() == 0,
                "{} was cut while it was being read",
                stored.path.display()
            );
            if end.is_some() { stream.pause(sink) } else { stream.finish(sink) }?;
        }
        Ok(())
    }
}
