//! Where in one volume each group's messages are.

use super::volume::{Stamp, Volume};
use super::{GroupId, digest, group_of_item};
use crate::arrival::Bookmark;
use crate::entry::{Item, Sink};
use crate::monitor::Monitor;
use crate::reader::files::{Found, Pass, Stream, is_part_of_a_set};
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
/// A file that has grown is taken to be the same if so much of both its old ends is.
const SAMPLE: u64 = 4 << 10;
/// A recorder's IDs begin with one.
const BOOT_ID_LENGTH: usize = 32;

#[derive(Default, Serialize, Deserialize)]
pub struct Chart {
    stamp: Stamp,
    name: u64,
    /// Differs each time that the volume is charted from its beginning.
    edition: u64,
    /// Of a file's ends, or of the names that made an entry a recorder's.
    sample: u64,
    /// Where each block ends. The rest of the file is the last block, and may be all of it.
    cuts: Vec<(u64, Bookmark)>,
    /// Of a journal file: the last entry that has been charted.
    last_entry: u64,
    mentions: Vec<Mentions>,
    in_last_block: Vec<GroupId>,
    /// A converted recording gets its ID from the name of its file.
    may_depend_on_name: bool,
    /// What it holds depends on the files beside it, as with the parts of a recording of sudo's.
    pub(super) is_unsteady: bool,
}

/// The blocks or entries that one group is in.
#[derive(Serialize, Deserialize)]
struct Mentions {
    group: GroupId,
    /// When the journal took the first of them.
    realtime: u64,
    digest: u64,
    last: u64,
    /// From each to the next, which takes less room.
    steps: Vec<u64>,
}

/// A chart that is being added to.
struct Drawing {
    chart: Chart,
    by_group: HashMap<GroupId, usize>,
}

impl Drawing {
    fn resume(chart: Chart) -> Drawing {
        let by_group =
            chart.mentions.iter().enumerate().map(|(at, mentions)| (mentions.group, at)).collect();
        Drawing { chart, by_group }
    }

    fn begin(volume: &Volume) -> Drawing {
        Drawing::resume(Chart { edition: fastrand::u64(..) ^ volume.id, ..Chart::default() })
    }

    fn mention(&mut self, group: GroupId, position: u64, realtime: u64) {
        let all = &mut self.chart.mentions;
        let at = *self.by_group.entry(group).or_insert(all.len());
        if at == all.len() {
            all.push(Mentions { group, realtime, digest: 0, last: 0, steps: Vec::new() });
        }
        let mentions = &mut all[at];
        if mentions.steps.is_empty() || position > mentions.last {
            mentions.steps.push(position - mentions.last);
            (mentions.last, mentions.digest) = (position, digest((mentions.digest, position)));
        }
    }

    fn see(&mut self, item: &Item) {
        let (group, block) = (group_of_item(item), self.chart.cuts.len() as u64);
        if let Item::Entry(entry) = item {
            self.chart.may_depend_on_name |=
                entry.message.identity.rec.find('-') != Some(BOOT_ID_LENGTH);
        }
        // Whose a damaged line is may be told by the line before.
        if matches!(item, Item::Damaged(..)) && block > 0 {
            self.mention(group, block - 1, 0);
        }
        if self.chart.in_last_block.last() != Some(&group) {
            self.chart.in_last_block.push(group);
        }
    }

    fn cut(&mut self, offset: u64, bookmark: Bookmark) {
        for group in std::mem::take(&mut self.chart.in_last_block) {
            self.mention(group, self.chart.cuts.len() as u64, 0);
        }
        self.chart.cuts.push((offset, bookmark));
    }

    /// Gives whether any damage was seen.
    fn read_on(&mut self, volume: &Volume, mut file: &File, monitor: &Monitor) -> Result<bool> {
        let (mut offset, mut stream) = match self.chart.cuts.last() {
            Some(&(offset, bookmark)) => (offset, Stream::resumed(&volume.path, bookmark)),
            None => (0, Stream::new(&volume.path)),
        };
        file.seek(SeekFrom::Start(offset))?;
        let (mut rest, mut buffer, mut has_damage) =
            (file.take(volume.stamp.size - offset), [0; BLOCK], false);
        let mut see = |drawing: &mut Drawing, item: Item| {
            has_damage |= matches!(item, Item::Damaged(..));
            drawing.see(&item);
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

    fn finish(self, volume: &Volume, sample: u64) -> Chart {
        let mut chart = Chart {
            stamp: volume.stamp,
            name: digest(volume.path.file_name()),
            sample,
            ..self.chart
        };
        let mut seen = foldhash::HashSet::default();
        chart.in_last_block.retain(|&group| seen.insert(group));
        chart
    }
}

fn sample(file: &File, size: u64) -> Result<u64> {
    let length = size.min(SAMPLE);
    let mut ends = [(); 2].map(|()| vec![0; length as usize]);
    file.read_exact_at(&mut ends[0], 0)?;
    file.read_exact_at(&mut ends[1], size - length)?;
    Ok(digest(ends))
}

impl Chart {
    pub(super) fn is_current(&self, volume: &Volume, selector: Option<&Selector>) -> bool {
        let has_same_names = |(file, selector): (&JournalFile, &Selector)| {
            digest(selector.unusual_names_in(file)) == self.sample
        };
        self.stamp == volume.stamp
            && self.fits_name(volume)
            && !self.is_unsteady
            && volume.journal.as_deref().zip(selector).is_none_or(has_same_names)
    }

    fn fits_name(&self, volume: &Volume) -> bool {
        !self.may_depend_on_name || self.name == digest(volume.path.file_name())
    }

    /// None for a file that is left to `of_whole_file`.
    pub(super) fn of_file(
        volume: &Volume,
        old: Option<Chart>,
        monitor: &Monitor,
    ) -> Result<Option<Chart>> {
        let file = volume.open()?;
        let (now, ends) = (volume.stamp, sample(&file, volume.stamp.size)?);
        let old = old.filter(|old| {
            !old.is_unsteady
                && old.fits_name(volume)
                && sample(&file, old.stamp.size).is_ok_and(|ends| ends == old.sample)
        });
        let is_renamed = |old: &Chart| {
            (old.stamp.size, old.stamp.modified) == (now.size, now.modified)
                && old.name != digest(volume.path.file_name())
        };
        match old {
            Some(old) if is_renamed(&old) => {
                return Ok(Some(Drawing::resume(old).finish(volume, ends)));
            }
            Some(old) if old.stamp.size < now.size && !old.cuts.is_empty() => {
                let mut drawing = Drawing::resume(Chart { in_last_block: Vec::new(), ..old });
                // Whose the damage is can depend on any line before it.
                if !drawing.read_on(volume, &file, monitor)? {
                    return Ok(Some(drawing.finish(volume, ends)));
                }
            }
            _ => {}
        }
        if is_part_of_a_set(&volume.path) || crate::reader::journal::is_journal(&file) {
            return Ok(None);
        }
        let mut drawing = Drawing::begin(volume);
        drawing.read_on(volume, &file, monitor)?;
        Ok(Some(drawing.finish(volume, ends)))
    }

    /// Of a file that has no blocks. What a set holds is put down to the first of its files in `pass`.
    pub(super) fn of_whole_file(volume: &Volume, pass: &mut Pass) -> Result<Chart> {
        let (ends, mut drawing) =
            (sample(&volume.open()?, volume.stamp.size)?, Drawing::begin(volume));
        drawing.chart.is_unsteady = is_part_of_a_set(&volume.path);
        pass.read(Found::InFolder(volume.path.clone()), &mut |item| {
            drawing.see(&item);
            Ok(())
        })?;
        Ok(drawing.finish(volume, ends))
    }

    pub(super) fn of_journal(
        volume: &Volume,
        file: &JournalFile,
        old: Option<Chart>,
        selector: &Selector,
        monitor: &Monitor,
    ) -> Result<Chart> {
        let names = digest(selector.unusual_names_in(file));
        let has_only_grown = |old: &Chart| {
            old.sample == names
                && !file.is_suspect
                && old.stamp.size <= volume.stamp.size
                && old.stamp.modified == (0, 0)
        };
        let mut drawing =
            old.filter(has_only_grown).map_or_else(|| Drawing::begin(volume), Drawing::resume);
        let (mut reader, known) = (EntryReader::default(), drawing.chart.last_entry);
        for offset in selector.entries(file).into_iter().filter(|&offset| offset > known) {
            anyhow::ensure!(!monitor.is_stopped(), "stopped");
            let read = file
                .entry(offset)
                .and_then(|entry| Ok((reader.item(file, &entry)?, entry.location.realtime)));
            match read {
                Ok((Some(item), realtime)) => {
                    monitor.advance(item.size());
                    drawing.mention(group_of_item(&item), offset, realtime);
                }
                Ok((None, _)) => {}
                // Each reading then meets it, and reports it.
                Err(_) => drawing.mention(super::group_of(""), offset, 0),
            }
            drawing.chart.last_entry = offset;
        }
        // Damage that only a look at the whole file shows must be found, and reported, each time.
        drawing.chart.is_unsteady = !file.is_suspect && file.is_damaged();
        Ok(drawing.finish(volume, names))
    }

    /// Each group, in the order of the volume, with a digest of where it is and the journal's time for it.
    /// One that is also in the last block comes twice.
    pub(super) fn groups(&self) -> impl Iterator<Item = (GroupId, u64, u64)> {
        let in_blocks = self
            .mentions
            .iter()
            .map(|found| (found.group, self.edition ^ found.digest, found.realtime));
        in_blocks.chain(
            self.in_last_block
                .iter()
                .map(|&group| (group, digest((self.edition, self.stamp.size)), 0)),
        )
    }

    /// The blocks or entries that hold these groups, in order.
    pub(super) fn positions(&self, is_wanted: impl Fn(GroupId) -> bool) -> Vec<u64> {
        let wanted = self.mentions.iter().filter(|mentions| is_wanted(mentions.group));
        let mut positions: Vec<u64> = wanted
            .flat_map(|mentions| {
                mentions
                    .steps
                    .iter()
                    .scan(0, |at, step| Some(*at + step).inspect(|next| *at = *next))
            })
            .chain(
                self.in_last_block
                    .iter()
                    .any(|&group| is_wanted(group))
                    .then_some(self.cuts.len() as u64),
            )
            .collect();
        positions.sort();
        positions.dedup();
        positions
    }

    pub(super) fn read_blocks(
        &self,
        volume: &Volume,
        blocks: &[u64],
        pass: &mut Pass,
        monitor: &Monitor,
        sink: &mut Sink,
    ) -> Result<()> {
        let mut file = volume.open()?;
        let Some(&(_, first)) = self.cuts.first() else {
            return pass.read(Found::InFolder(volume.path.clone()), sink);
        };
        let (mut stream, mut buffer) = (Stream::resumed(&volume.path, first), vec![0; 8 * BLOCK]);
        for run in blocks.chunk_by(|block, next| block + 1 == *next) {
            let (start, bookmark) = (run[0] as usize)
                .checked_sub(1)
                .map_or((0, first.at_start()), |cut| self.cuts[cut]);
            let end = self.cuts.get(run[run.len() - 1] as usize).map(|&(end, _)| end);
            stream.go_to(bookmark);
            file.seek(SeekFrom::Start(start))?;
            let mut rest = (&file).take(end.unwrap_or(self.stamp.size) - start);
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
                volume.path.display()
            );
            if end.is_some() { stream.pause(sink) } else { stream.finish(sink) }?;
        }
        Ok(())
    }
}
