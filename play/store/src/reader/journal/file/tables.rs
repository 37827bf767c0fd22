//! Finds a file's entries through its hash tables and lists.

use super::{
    ENTRY_SIZE, EntryList, FIRST_READ, Field, FieldName, JournalFile, ObjectType, forward_link,
    number_at, offsets,
};
use anyhow::{Context, Result, ensure};
use std::os::unix::fs::FileExt;

const HASH_ITEM: u64 = 16;
/// The largest field table that is accepted. journald makes it 5 KiB.
const MAX_FIELD_TABLE: u64 = 1 << 20;

impl JournalFile {
    /// Calls `take` for each value that the named field has in the file.
    pub fn values(
        &self,
        name: &str,
        take: &mut dyn FnMut(&[u8], EntryList) -> Result<()>,
    ) -> Result<()> {
        let mut offset = self.newest_value(name)?;
        while offset != 0 {
            let field = self.intact_field(offset)?;
            take(field.text.get(name.len() + 1..).context("a field is too short")?, field.entries)?;
            ensure!(field.next_of_name < offset, "the values of {name} are out of order");
            offset = field.next_of_name;
        }
        Ok(())
    }

    /// Reads a field and records any damage. A damaged value would otherwise hide its entries
    /// silently.
    fn intact_field(&self, offset: u64) -> Result<Field> {
        let field = self.field(offset)?;
        self.ensure_intact(&field).inspect_err(|cause| _ = self.note_damage(offset, cause))?;
        Ok(field)
    }

    fn newest_value(&self, name: &str) -> Result<u64> {
        let newest = |names: &[FieldName]| {
            names.iter().find(|(known, _)| known == name.as_bytes()).map_or(0, |&(_, value)| value)
        };
        if let Some(bucket) = self.bucket(self.field_table, name.as_bytes())? {
            return Ok(newest(&self.names_from(self.first_in(self.field_table, bucket)?)?));
        }
        let names = self.all_names.get_or_init(|| self.read_all_names().ok());
        Ok(newest(names.as_ref().context("the table of fields is damaged")?))
    }

    /// The field names in one hash chain.
    fn names_from(&self, mut offset: u64) -> Result<Vec<FieldName>> {
        let mut names = Vec::new();
        while offset != 0 {
            let object = self.object(offset, ObjectType::Field, FIRST_READ)?;
            let name = object.get(40..).context("an object is too short")?;
            names.push((name.into(), number_at(&object, 32)?));
            offset = forward_link(offset, number_at(&object, 24)?)?;
        }
        Ok(names)
    }

    fn read_all_names(&self) -> Result<Vec<FieldName>> {
        let (offset, size) = self.field_table;
        ensure!((HASH_ITEM..=MAX_FIELD_TABLE).contains(&size), "a hash table has a wrong size");
        let mut table = vec![0; size as usize];
        self.handle.file()?.read_exact_at(&mut table, offset)?;
        let chains = offsets(&table, HASH_ITEM as usize).map(|first| self.names_from(first));
        Ok(chains.collect::<Result<Vec<_>>>()?.concat())
    }

    /// None if the file's hash function is not known.
    fn bucket(&self, (_, size): (u64, u64), text: &[u8]) -> Result<Option<u64>> {
        ensure!(size >= HASH_ITEM, "a hash table is empty");
        Ok(self.keyed_hash(text).map(|hash| hash % (size / HASH_ITEM)))
    }

    fn first_in(&self, (table, _): (u64, u64), bucket: u64) -> Result<u64> {
        let mut first = [0; 8];
        self.handle.file()?.read_exact_at(&mut first, table.saturating_add(bucket * HASH_ITEM))?;
        Ok(u64::from_le_bytes(first))
    }

    /// For each `NAME=value`, the entries that have it, in order. The texts must all differ.
    pub fn matching(&self, texts: &[String]) -> Vec<Vec<u64>> {
        let by_tables = || texts.iter().map(|text| self.look_up(text).ok()).collect();
        let found: Option<_> = if self.is_suspect { None } else { by_tables() };
        found.unwrap_or_else(|| self.scan(texts).matching)
    }

    fn look_up(&self, text: &str) -> Result<Vec<u64>> {
        let mut found = None;
        if let Some(bucket) = self.bucket(self.data_table, text.as_bytes())? {
            let mut offset = self.first_in(self.data_table, bucket)?;
            while offset != 0 && found.is_none() {
                let field = self.intact_field(offset)?;
                found = Some(field.entries).filter(|_| field.text == text.as_bytes());
                offset = forward_link(offset, field.next_of_hash)?;
            }
        } else if let Some((name, wanted)) = text.split_once('=') {
            self.values(name, &mut |value, entries| {
                found = found.or(Some(entries).filter(|_| value == wanted.as_bytes()));
                Ok(())
            })?;
        }
        let mut entries = found.map_or(Ok(Vec::new()), |list| self.entries(list))?;
        let is_in_last = self.last_fields.iter().any(|field| field == text.as_bytes());
        if is_in_last && entries.last() != Some(&self.last_entry) {
            entries.push(self.last_entry);
        }
        Ok(entries)
    }

    pub fn all_entries(&self) -> Vec<u64> {
        let listed = if self.is_suspect { None } else { self.entries(self.all).ok() };
        listed.unwrap_or_else(|| self.scan(&[]).all_entries)
    }

    pub fn entries(&self, list: EntryList) -> Result<Vec<u64>> {
        let mut entries = self.readable_part_of(list);
        ensure!(
            entries.is_sorted() && entries.len() as u64 >= list.count,
            "a list of entries is damaged"
        );
        entries.truncate(entries.partition_point(|&entry| entry <= self.last_entry));
        Ok(entries)
    }

    pub(super) fn readable_part_of(&self, list: EntryList) -> Vec<u64> {
        let (mut entries, mut offset) = (Vec::from_iter(list.first), list.arrays);
        // Limit the memory that a wrong count can claim. A file grows by 8 MiB at a time.
        let (count, width) =
            (list.count.min((self.size + (8 << 20)) / ENTRY_SIZE) as usize, self.offset_width());
        while offset != 0
            && entries.len() < count
            && let Ok(array) =
                self.object(offset, ObjectType::EntryArray, 24 + (count - entries.len()) * width)
            && let Ok(next) = number_at(&array, 16)
        {
            entries.extend(offsets(&array[24..], width).take_while(|&entry| entry != 0));
            offset = forward_link(offset, next).unwrap_or(0);
        }
        entries
    }
}
