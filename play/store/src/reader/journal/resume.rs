//! Resumes reading each journal file where an earlier read stopped.
//!
//! A single cursor is not enough. A journal that collects from several hosts grows in the middle,
//! and the cursor's entry may be vacuumed.

use super::entries::MergedEntries;
use super::file::JournalFile;
use super::files::JournalFiles;
use super::location::Location;
use super::{Journal, POLL_INTERVAL};
use crate::entry::{Item, Sink};
use anyhow::Result;
use foldhash::{HashMap, HashSet};
use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, Instant};
use tlog_shared::hash::stable_hash;

/// The folders are listed again after this time, even if they seem unchanged.
const LISTING_INTERVAL: Duration = Duration::from_secs(5);

/// Maps the ID of each journal file to the offset of the last entry that was read. For a file that
/// journalctl reads, the key is a hash of its metadata.
pub type Checkpoint = BTreeMap<String, u64>;

/// The callback that receives an item, and the checkpoint just after that item.
pub type CheckpointSink<'a> = dyn FnMut(Item, &Checkpoint) -> Result<()> + 'a;

fn name_of(file: &JournalFile) -> String {
    format!("{:032x}", u128::from_be_bytes(file.id))
}

fn state_of(path: &Path) -> Option<String> {
    let file = path.metadata().ok()?;
    let state = format!("{:?}", (file.ino(), file.len(), file.mtime(), file.mtime_nsec()));
    Some(format!("{:x}", stable_hash(state.as_bytes())))
}

/// Returns the name of the damaged file.
fn subject_of(fault: &Item) -> String {
    match fault {
        Item::Damaged(place, _) => place.source.name.clone(),
        _ => String::new(),
    }
}

impl Journal {
    /// Reads the entries after `checkpoint`, and returns the new checkpoint. If `checkpoint` is
    /// empty, it starts at `after_cursor` where that is reliable.
    pub fn resume(
        &self,
        checkpoint: Checkpoint,
        follow: bool,
        take: &mut CheckpointSink,
    ) -> Result<Checkpoint> {
        // A cursor is not reliable for a collected journal, which grows in the middle.
        let cursor =
            self.after_cursor.as_deref().filter(|_| checkpoint.is_empty() && self.folder.is_none());
        let whole = Journal { after_cursor: None, ..self.clone() };
        let (read_to, reported) = Default::default();
        let mut read = ResumedRead { journal: &whole, cursor, checkpoint, read_to, reported };
        read.run(whole.files()?, follow, take)?;
        Ok(read.checkpoint)
    }

    /// Reads what is written after `files` were opened, until the read is stopped.
    pub(super) fn follow_from_end(&self, files: JournalFiles, sink: &mut Sink) -> Result<()> {
        let known = files.known.iter().map(|file| (name_of(file), file.last_entry));
        let unsupported = files.unsupported.iter().filter_map(|path| Some((state_of(path)?, 0)));
        let mut read = ResumedRead {
            journal: self,
            cursor: None,
            checkpoint: known.chain(unsupported).collect(),
            read_to: files.known.iter().map(|file| (file.id, file.last_entry)).collect(),
            reported: files.faults().map(|fault| subject_of(&fault)).collect(),
        };
        read.run(files, true, &mut |item, _| sink(item))
    }
}

/// The state of a read that resumes from a checkpoint.
struct ResumedRead<'a> {
    journal: &'a Journal,
    /// The entries up to this one have been read before.
    cursor: Option<&'a str>,
    checkpoint: Checkpoint,
    /// Maps each file's ID to the value of its `last_entry` when it was last read.
    read_to: HashMap<[u8; 16], u64>,
    /// The files whose damage has been reported.
    reported: HashSet<String>,
}

impl ResumedRead<'_> {
    fn run(
        &mut self,
        mut files: JournalFiles,
        follow: bool,
        take: &mut CheckpointSink,
    ) -> Result<()> {
        let (mut listed_at, mut listed_states) = (Instant::now(), Vec::new());
        self.forget_all_but(&files);
        loop {
            self.read_new_entries(&files, take)?;
            if !follow || self.journal.monitor.is_stopped() {
                return Ok(());
            }
            take(Item::CaughtUp, &self.checkpoint)?;
            std::thread::sleep(POLL_INTERVAL);
            let states: Vec<_> = files.folders.iter().map(|folder| state_of(folder)).collect();
            if listed_at.elapsed() > LISTING_INTERVAL || listed_states != states {
                (listed_at, listed_states) = (Instant::now(), states);
                files.list_again(self.journal);
                self.forget_all_but(&files);
            } else {
                files.refresh();
            }
        }
    }

    fn forget_all_but(&mut self, files: &JournalFiles) {
        let unsupported = files.unsupported.iter().filter_map(|path| state_of(path));
        let names: HashSet<_> = files.known.iter().map(name_of).chain(unsupported).collect();
        self.checkpoint.retain(|name, _| names.contains(name));
        let ids: HashSet<_> = files.known.iter().map(|file| file.id).collect();
        self.read_to.retain(|id, _| ids.contains(id));
    }

    fn read_new_entries(&mut self, files: &JournalFiles, take: &mut CheckpointSink) -> Result<()> {
        let (journal, mut selections) = (self.journal, Vec::new());
        for file in &files.known {
            if self.read_to.insert(file.id, file.last_entry) != Some(file.last_entry) {
                let last_read = self.checkpoint.get(&name_of(file)).copied().unwrap_or(0);
                let mut entries = files.selector.entries(file);
                entries.retain(|&entry| entry > last_read);
                selections.push((file, entries));
            }
        }
        let mut reader = journal.entry_reader();
        let cursor = self.cursor;
        let is_wanted = |location: &Location| {
            journal.is_in_range(location)
                && !cursor.is_some_and(|end| location.is_no_later_than(end))
        };
        let entries = MergedEntries::new(selections).take_while(|_| !journal.monitor.is_stopped());
        for (file, offset, entry) in entries {
            let item = entry.and_then(|entry| match is_wanted(&entry.location) {
                true => reader.item_with_cursor(file, &entry),
                false => Ok(None),
            });
            self.checkpoint.insert(name_of(file), offset);
            match item {
                Ok(Some(item)) => {
                    journal.monitor.advance(item.size());
                    take(item, &self.checkpoint)?
                }
                Ok(None) => {}
                Err(cause) => _ = file.note_damage(offset, &cause),
            }
        }
        for fault in files.faults().filter(|fault| self.reported.insert(subject_of(fault))) {
            take(fault, &self.checkpoint)?;
        }
        for (path, state) in
            files.unsupported.iter().filter_map(|path| Some((path, state_of(path)?)))
        {
            if !self.checkpoint.contains_key(&state) {
                journal.read_with_journalctl(path, &mut |item| take(item, &self.checkpoint))?;
                self.checkpoint.extend((!journal.monitor.is_stopped()).then_some((state, 0)));
            }
        }
        Ok(())
    }
}
