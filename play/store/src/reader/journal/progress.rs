//! Reads on in each of the journal's files from where an earlier reading stopped. One cursor would not
//! do: a collected journal grows in the middle, and the cursor's entry may be vacuumed.

use super::file::{JournalFile, Location};
use super::files::{EntryReader, JournalFiles, read_with_journalctl};
use super::{Journal, POLL_INTERVAL};
use crate::entry::{Entry, Item};
use crate::filter::Filter;
use crate::monitor::Monitor;
use crate::reader::Reader;
use anyhow::Result;
use std::collections::{BTreeMap, HashMap};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use tlog_shared::hash::stable_hash;

/// A new folder of journal files is noticed within this time.
const LISTING_LIFE: Duration = Duration::from_secs(5);

/// By a file's ID, its last entry that has been read. For a file that is left to journalctl, a digest of
/// its state stands for its ID.
pub type Marks = BTreeMap<String, u64>;

/// Takes an item, and the marks that lie past it.
pub type Take<'a> = dyn FnMut(Item, &Marks) -> Result<()> + 'a;

fn name_of(file: &JournalFile) -> String {
    format!("{:032x}", u128::from_be_bytes(file.id))
}

fn state_of(path: &Path) -> Option<String> {
    let file = path.metadata().ok()?;
    Some(format!(
        "{:x}",
        stable_hash(
            format!("{:?}", (file.ino(), file.len(), file.mtime(), file.mtime_nsec())).as_bytes()
        )
    ))
}

impl Journal {
    /// Gives the marks at its end. Without any to begin with, it goes by `after_cursor` where that can tell.
    pub fn read_on(&self, mut marks: Marks, follow: bool, take: &mut Take) -> Result<Marks> {
        let whole = Journal { after_cursor: None, ..self.clone() };
        let Some(mut files) = whole.files(&Filter::default())? else {
            // A cursor holds for no journal that grows in the middle.
            let journal = if self.folder.is_some() { &whole } else { self };
            return journal.read(follow, &mut |item| take(item, &marks)).and(Ok(marks));
        };
        let cursor =
            self.after_cursor.as_deref().filter(|_| marks.is_empty() && self.folder.is_none());
        let mut round = Round { cursor, monitor: &self.monitor, scanned: HashMap::new() };
        let (quiet, mut listed) =
            (Journal { monitor: Monitor::default(), ..whole }, (Instant::now(), Vec::new()));
        loop {
            round.read(&files, &mut marks, take)?;
            if !follow || self.monitor.is_stopped() {
                return Ok(marks);
            }
            take(Item::CaughtUp, &marks)?;
            std::thread::sleep(POLL_INTERVAL * 2);
            let mut folders: Vec<PathBuf> =
                files.known.iter().filter_map(|file| Some(file.path.parent()?.into())).collect();
            folders.dedup();
            let states: Vec<_> = folders.iter().map(|folder| state_of(folder)).collect();
            if listed.0.elapsed() > LISTING_LIFE || listed.1 != states || !files.refresh() {
                listed = (Instant::now(), states);
                // journald may have been in the middle of a file's last entry.
                files
                    .known
                    .iter()
                    .filter(|file| !file.is_archived)
                    .for_each(|file| _ = round.scanned.remove(&name_of(file)));
                files = quiet.files(&Filter::default())?.unwrap_or(files);
            }
        }
    }
}

struct Round<'a> {
    cursor: Option<&'a str>,
    monitor: &'a Monitor,
    /// How far each file had been written when it was last gone through.
    scanned: HashMap<String, u64>,
}

impl Round<'_> {
    fn read(&mut self, files: &JournalFiles, marks: &mut Marks, take: &mut Take) -> Result<()> {
        let (mut strange, mut news) = (Vec::from_iter(&files.strange), Vec::new());
        for file in files
            .known
            .iter()
            .filter(|file| self.scanned.get(&name_of(file)) != Some(&file.last_object))
        {
            let mark = marks.get(&name_of(file)).copied().unwrap_or(0);
            let unread = files.signers.entries(file).and_then(|mut entries| {
                entries.retain(|&entry| entry > mark);
                Ok((
                    entries
                        .first()
                        .map(|&first| file.entry(first))
                        .transpose()?
                        .map(|first| first.location.realtime),
                    entries,
                ))
            });
            match unread {
                Ok((since, entries)) => news.push((since, file, entries)),
                Err(_) => strange.push(&file.path),
            }
        }
        news.sort_by_key(|(since, ..)| *since);
        for (_, file, entries) in news {
            match self.read_file(file, entries, marks, take)? {
                true => _ = self.scanned.insert(name_of(file), file.last_object),
                false => strange.push(&file.path),
            }
        }
        let mut present: Vec<_> = files.known.iter().map(name_of).collect();
        for (path, state) in strange.into_iter().filter_map(|path| Some((path, state_of(path)?))) {
            if !marks.contains_key(&state) {
                read_with_journalctl(path, self.monitor, &mut |item| take(item, marks))?;
                marks.extend((!self.monitor.is_stopped()).then(|| (state.clone(), 0)));
            }
            present.push(state);
        }
        marks.retain(|name, _| present.contains(name));
        self.scanned.retain(|name, _| present.contains(name));
        Ok(())
    }

    /// False if the file turns out to be damaged.
    fn read_file(
        &self,
        file: &JournalFile,
        entries: Vec<u64>,
        marks: &mut Marks,
        take: &mut Take,
    ) -> Result<bool> {
        let (mut reader, name) = (EntryReader::default(), name_of(file));
        let is_behind = |location: &Location| {
            self.cursor.is_some_and(|cursor| location.is_no_later_than(cursor))
        };
        for offset in entries.into_iter().take_while(|_| !self.monitor.is_stopped()) {
            let read = file.entry(offset).and_then(|entry| {
                Ok((
                    entry.location,
                    if is_behind(&entry.location) { None } else { reader.item(file, &entry)? },
                ))
            });
            let Ok((location, item)) = read else { return Ok(false) };
            marks.insert(name.clone(), offset);
            self.monitor.advance(item.as_ref().map_or(0, Item::size));
            match item {
                Some(Item::Entry(entry)) => {
                    take(Item::Entry(Entry { cursor: Some(location.cursor()), ..entry }), marks)?
                }
                Some(item) => take(item, marks)?,
                None => {}
            }
        }
        Ok(true)
    }
}
