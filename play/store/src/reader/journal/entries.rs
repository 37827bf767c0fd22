//! Reads entries of journal files, in order, and finds the messages in them.

use super::FIELDS;
use super::file::{JournalFile, MAX_FIELD, StoredEntry};
use super::location::Location;
use crate::entry::{Item, Sink, SourceName};
use crate::format::envelope::Envelope;
use crate::monitor::Monitor;
use anyhow::Result;
use foldhash::HashMap;
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::Arc;
use tlog_shared::Decoder;

/// The number of shared fields that are cached.
const MAX_CACHED_FIELDS: usize = 1 << 14;

/// Turns entries into messages.
pub struct EntryReader {
    source: Arc<SourceName>,
    decoder: Decoder,
    /// A cache of fields, by file ID and offset. The value is empty for a field that is not needed.
    shared_fields: HashMap<([u8; 16], u64), Vec<u8>>,
}

fn is_json_message(field: &[u8]) -> bool {
    field.starts_with(b"MESSAGE={")
}

impl Default for EntryReader {
    fn default() -> EntryReader {
        EntryReader::named(super::DESCRIPTION)
    }
}

impl EntryReader {
    /// `name` is the journal's name in warnings.
    pub fn named(name: &str) -> EntryReader {
        let (decoder, shared_fields) = Default::default();
        EntryReader { source: SourceName::new(name, "entry"), decoder, shared_fields }
    }

    /// Like `item`, but also sets the entry's cursor.
    pub fn item_with_cursor(
        &mut self,
        file: &JournalFile,
        entry: &StoredEntry,
    ) -> Result<Option<Item>> {
        let mut item = self.item(file, entry)?;
        if let Some(Item::Entry(message)) = &mut item {
            message.cursor = Some(entry.location.cursor());
        }
        Ok(item)
    }

    /// Converts a journal entry. Returns None if it holds no message.
    pub fn item(&mut self, file: &JournalFile, entry: &StoredEntry) -> Result<Option<Item>> {
        let (mut envelope, place) = (Envelope::default(), self.source.at(entry.location.number));
        let mut set = |text: &[u8]| {
            if let Some(equals) = memchr::memchr(b'=', text) {
                envelope.set(&text[..equals], &text[equals + 1..]);
            }
        };
        set(format!("__REALTIME_TIMESTAMP={}", entry.location.realtime).as_bytes());
        let (mut damage, mut unchecked) = (None, Vec::new());
        for &offset in &entry.fields {
            if let Some(text) = self.shared_fields.get(&(file.id, offset)) {
                unchecked.extend(is_json_message(text).then_some(offset));
                set(text);
                continue;
            }
            let Ok(mut field) = file.field(offset).map_err(|error| damage = Some(error)) else {
                continue;
            };
            // Hashing every message would be slow. A message that cannot be decoded is checked
            // below.
            if is_json_message(&field.text) {
                unchecked.push(offset);
            } else if let Err(error) = file.ensure_intact(&field) {
                damage = Some(error);
                continue;
            }
            let name = field.text.split(|&byte| byte == b'=').next();
            if !FIELDS.split(',').any(|wanted| Some(wanted.as_bytes()) == name) {
                field.text = Vec::new();
            }
            if field.text.len() > MAX_FIELD {
                return Ok(Some(Item::unreadable(place, "a field is longer than 16 MiB")));
            }
            set(&field.text);
            if self.shared_fields.len() >= MAX_CACHED_FIELDS {
                self.shared_fields.clear();
            }
            if field.entries.count > 1 && field.text.len() < 256 {
                self.shared_fields.insert((file.id, offset), field.text);
            }
        }
        // Many entries share a field. A damaged field loses only the entries that need it.
        if let Some(error) = damage.take_if(|_| !envelope.has_text_and_sender()) {
            return Err(error);
        }
        let mut found = None;
        envelope.open(&mut self.decoder, place, &mut |item| {
            found = Some(item);
            Ok(())
        })?;
        if found.is_none() {
            damage.map_or(Ok(()), Err)?;
            unchecked.iter().try_for_each(|&offset| file.ensure_intact(&file.field(offset)?))?;
        }
        Ok(found)
    }
}

/// A file and the offsets of some of its entries.
pub type Selection<'a> = (&'a JournalFile, Vec<u64>);

/// An iterator that merges the entries of several files, in journalctl's order.
pub struct MergedEntries<'a> {
    /// The next entry of each file.
    heads: BinaryHeap<Head<'a>>,
    previous: Option<Location>,
}

/// The next entry of one file, and the offsets of the entries after it.
struct Head<'a> {
    file: &'a JournalFile,
    /// An error sorts before every entry.
    entry: Result<StoredEntry>,
    offset: u64,
    rest: std::vec::IntoIter<u64>,
}

impl<'a> MergedEntries<'a> {
    pub fn new(selections: Vec<Selection<'a>>) -> MergedEntries<'a> {
        let mut merged = MergedEntries { heads: BinaryHeap::new(), previous: None };
        selections.into_iter().for_each(|(file, entries)| merged.add(file, entries.into_iter()));
        merged
    }

    fn add(&mut self, file: &'a JournalFile, mut rest: std::vec::IntoIter<u64>) {
        if let Some(offset) = rest.next() {
            self.heads.push(Head { file, entry: file.entry(offset), offset, rest });
        }
    }
}

impl<'a> Iterator for MergedEntries<'a> {
    /// The file, the offset and the entry.
    type Item = (&'a JournalFile, u64, Result<StoredEntry>);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let Head { file, entry, offset, rest } = self.heads.pop()?;
            self.add(file, rest);
            // The journal may have two copies of a file.
            let location = entry.as_ref().ok().map(|entry| entry.location);
            if location.is_none() || std::mem::replace(&mut self.previous, location) != location {
                return Some((file, offset, entry));
            }
        }
    }
}

impl Ord for Head<'_> {
    /// The order is reversed, because the heap returns the greatest element first.
    fn cmp(&self, other: &Self) -> Ordering {
        match (&self.entry, &other.entry) {
            (Ok(ours), Ok(theirs)) => theirs.location.compare(&ours.location),
            (ours, theirs) => ours.is_err().cmp(&theirs.is_err()),
        }
    }
}

impl PartialOrd for Head<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Head<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Head<'_> {}

/// Reads the messages in these entries. An unreadable entry is reported and skipped.
pub fn read_merged(selections: Vec<Selection>, monitor: &Monitor, sink: &mut Sink) -> Result<()> {
    let mut reader = EntryReader::default();
    for (file, offset, entry) in
        MergedEntries::new(selections).take_while(|_| !monitor.is_stopped())
    {
        let item = entry.and_then(|entry| reader.item(file, &entry));
        if let Some(item) = item.unwrap_or_else(|cause| file.note_damage(offset, &cause)) {
            monitor.advance(item.size());
            sink(item)?;
        }
    }
    Ok(())
}
