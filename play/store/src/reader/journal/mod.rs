//! Reads the journal directly from its files.
//!
//! `journalctl` is not suitable for that. It cannot select entries that lack a field, it needs all
//! files open at once, and it silently skips a damaged file.

pub(crate) mod entries;
mod entry_set;
pub(crate) mod file;
pub(crate) mod files;
mod filtered;
mod folders;
mod handle;
mod journalctl;
mod labels;
mod location;
mod matches;
mod resume;
pub(crate) mod selector;

pub(crate) use filtered::{ListingSnapshot, SkippedEntries};
pub use resume::Checkpoint;
pub(crate) use resume::CheckpointSink;

use super::Reader;
use crate::entry::{Item, Sink};
use crate::monitor::Monitor;
use anyhow::Result;
use entries::{EntryReader, MergedEntries};
use file::{JournalFile, StoredEntry};
use files::JournalFiles;
use location::Location;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::journal::*;

pub const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// The first bytes of a journal file.
pub const MAGIC: &[u8] = b"LPKSHHRH";
/// The name of the whole journal in warnings.
pub const DESCRIPTION: &str = "the journal";
const FIELDS: &str = "MESSAGE,_UID,_MACHINE_ID,_AUDIT_LOGINUID";

/// The reader for a journal, with the options that select its entries. The default reads every
/// recorder's entries on this host.
#[derive(Clone, Debug, Default)]
pub struct Journal {
    pub folder: Option<PathBuf>,
    /// A single journal file to read, and its name in warnings.
    pub file: Option<(PathBuf, String)>,
    pub namespace: Option<String>,
    /// `FIELD=value`, `OR` and `AND`. With none, every recorder's entries are read.
    pub matches: Vec<String>,
    /// Seconds since the Epoch.
    pub since: Option<u64>,
    pub until: Option<u64>,
    pub after_cursor: Option<String>,
    pub monitor: Monitor,
}

impl Reader for Journal {
    fn read(&self, follow: bool, sink: &mut Sink) -> Result<()> {
        let (files, mut reader) = (self.files()?, self.entry_reader());
        let entries = self.entries(&files);
        self.read_damaged_and_unsupported(&files, sink)?;
        for (file, offset, entry) in entries {
            let item = entry.and_then(|entry| reader.item_with_cursor(file, &entry));
            if let Some(item) = item.unwrap_or_else(|cause| file.note_damage(offset, &cause)) {
                sink(item)?;
            }
        }
        if follow { self.follow_from_end(files, sink) } else { Ok(()) }
    }
}

impl Journal {
    pub fn of_file(path: &Path, name: &str) -> Journal {
        Journal { file: Some((path.into(), name.into())), ..Journal::default() }
    }

    /// Passes the entries to `take` in the export format. In follow mode, an empty slice means that
    /// there is no new data.
    pub fn export(
        &self,
        fields: &str,
        follow: bool,
        take: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if follow {
            let file = self.file.as_ref().map(|(path, _)| &**path);
            return self.run_journalctl(file, fields, true, take);
        }
        let files = self.files()?;
        for path in &files.unsupported {
            self.run_journalctl(Some(path), fields, false, take)?;
        }
        for (file, offset, entry) in self.entries(&files) {
            match entry.and_then(|entry| exported(file, &entry, fields)) {
                Ok(bytes) => take(&bytes)?,
                Err(cause) => _ = file.note_damage(offset, &cause),
            }
        }
        files.faults().for_each(|fault| self.monitor.damage(fault));
        Ok(())
    }

    pub(crate) fn is_whole(&self) -> bool {
        let is_narrowed = !self.matches.is_empty() || self.since.or(self.until).is_some();
        !is_narrowed && self.file.is_none() && self.after_cursor.is_none()
    }

    fn entry_reader(&self) -> EntryReader {
        EntryReader::named(self.file.as_ref().map_or(DESCRIPTION, |(_, name)| name))
    }

    /// The wanted entries of the known files, in order.
    fn entries<'a>(
        &'a self,
        files: &'a JournalFiles,
    ) -> impl Iterator<Item = (&'a JournalFile, u64, Result<StoredEntry>)> {
        let selected = crate::parallel::map(&files.known, |file| files.selector.entries(file));
        MergedEntries::new(files.known.iter().zip(selected).collect())
            .take_while(|_| !self.monitor.is_stopped())
            .filter(|(.., entry)| {
                entry.as_ref().map_or(true, |one| self.is_in_range(&one.location))
            })
    }

    fn is_in_range(&self, location: &Location) -> bool {
        let seconds = location.realtime / 1_000_000;
        let has_begun = match &self.after_cursor {
            Some(cursor) => location.is_after(cursor),
            None => self.since.is_none_or(|since| seconds >= since),
        };
        has_begun && self.until.is_none_or(|until| seconds <= until)
    }

    /// Reports the damaged files, and reads those that are left to journalctl.
    fn read_damaged_and_unsupported(&self, files: &JournalFiles, sink: &mut Sink) -> Result<()> {
        files.faults().try_for_each(|fault: Item| sink(fault))?;
        files.unsupported.iter().try_for_each(|path| self.read_with_journalctl(path, sink))
    }
}

/// An entry in the export format, with the fields that the comma-separated list names.
fn exported(file: &JournalFile, entry: &StoredEntry, fields: &str) -> Result<Vec<u8>> {
    let mut bytes = entry.location.exported().into_bytes();
    for &offset in &entry.fields {
        let text = file.field(offset)?.text;
        let Some(equals) = memchr::memchr(b'=', &text) else { continue };
        let (name, value) = (&text[..equals], &text[equals + 1..]);
        if !fields.split(',').any(|wanted| wanted.as_bytes() == name) {
            continue;
        }
        match value.iter().any(u8::is_ascii_control) {
            true => {
                bytes.extend([name, b"\n", &(value.len() as u64).to_le_bytes(), value].concat())
            }
            false => bytes.extend(&text),
        }
        bytes.push(b'\n');
    }
    bytes.push(b'\n');
    Ok(bytes)
}

pub(crate) fn is_journal(file: &std::fs::File) -> bool {
    let mut start = [0; MAGIC.len()];
    file.read_exact_at(&mut start, 0).is_ok() && start == MAGIC
}
