//! Leaves entries unread for their `TLOG_*` fields. Those are believed of a recorder alone: an entry
//! that lacks them, or that a user sent, is read whatever the filter.

use super::entry_set::{Members, union, within};
use super::file::{EntryList, JournalFile};
use super::files::EntryReader;
use crate::entry::{Entry, Item};
use crate::filter::Filter;
use crate::sender::Sender;
use anyhow::Result;

/// Milliseconds by which the messages of one recording may disagree on its start.
const SLACK: u64 = 60_000;
/// Up to so many IDs are looked up one by one.
const FEW: usize = 100;

/// One file's entries, as far as their labels sort them.
pub struct Sorted {
    pub unlabelled: Vec<u64>,
    /// Those whose labels fit the filter.
    pub fitting: Vec<u64>,
}

/// What one file has of one recording.
pub struct Stretch {
    pub rec: String,
    pub entries: Vec<u64>,
    start: u64,
    /// None unless it is sure that no other message here ends later.
    length: Option<u64>,
    /// The recording will pass the filter, whatever else it holds.
    is_surely_wanted: bool,
}

fn having(file: &JournalFile, name: &str, fits: impl Fn(&[u8]) -> bool) -> Result<Members> {
    let mut members = Members::default();
    file.values(name, &mut |value, list| {
        if fits(value) {
            members.add(&file.entries(list)?);
        }
        Ok(())
    })?;
    Ok(members)
}

fn sent_by_users(file: &JournalFile) -> Result<Members> {
    let mut machines = Vec::new();
    file.values("_MACHINE_ID", &mut |machine, _| {
        machines.push(String::from_utf8_lossy(machine).into_owned());
        Ok(())
    })?;
    if machines.is_empty() {
        machines.push(String::new());
    }
    let is_trusted =
        |uid| machines.iter().all(|machine| Sender { uid, machine: machine.clone() }.is_trusted());
    having(file, "_UID", |uid| !String::from_utf8_lossy(uid).parse().is_ok_and(is_trusted))
}

/// `whole_ids` stand for the filter's `rec`, where they are known.
pub fn sort(
    file: &JournalFile,
    mut entries: Vec<u64>,
    filter: &Filter,
    whole_ids: Option<&[&str]>,
) -> Result<Sorted> {
    // A recorder gives all of the labels, or none. This one has the fewest values.
    let (labelled, users) = (having(file, "TLOG_USER", |_| true)?, sent_by_users(file)?);
    let unlabelled =
        entries.extract_if(.., |entry| !labelled.has(*entry) || users.has(*entry)).collect();
    let mut fitting = entries;
    let user = filter.user.as_ref().map(|user| format!("TLOG_USER={user}"));
    let session = filter.session.map(|session| format!("TLOG_SESSION={session}"));
    for label in user.into_iter().chain(session) {
        fitting = within(file.matching(&label)?, &fitting);
    }
    let named = match (whole_ids, &filter.rec) {
        _ if fitting.is_empty() => None,
        // tlog gave no ID before 2.1, and such a recording's name is ours.
        (Some(ids), _) if ids.iter().any(|id| id.starts_with(crate::assembler::UNNAMED)) => None,
        (Some(ids), _) if ids.len() <= FEW => {
            let lists = ids.iter().map(|id| file.matching(&format!("TLOG_REC={id}")));
            Some(union(lists.collect::<Result<Vec<_>>>()?))
        }
        (Some(ids), _) => {
            let ids: foldhash::HashSet<_> = ids.iter().map(|id| id.as_bytes()).collect();
            let wanted = having(file, "TLOG_REC", |id| ids.contains(id))?;
            Some(fitting.iter().copied().filter(|&entry| wanted.has(entry)).collect())
        }
        (None, Some(part)) => with_part_of_id(file, part, fitting.len() as u64)?,
        (None, None) => None,
    };
    let named = named.map(|named| within(named, &fitting));
    Ok(Sorted { unlabelled, fitting: named.unwrap_or(fitting) })
}

/// None where fewer than `expected` entries have an ID at all.
fn with_part_of_id(file: &JournalFile, part: &str, expected: u64) -> Result<Option<Vec<u64>>> {
    let (mut lists, mut count) = (Vec::new(), 0u64);
    file.values("TLOG_REC", &mut |id, list| {
        count = count.saturating_add(list.count);
        let fits = memchr::memmem::find(id, part.as_bytes()).is_some();
        lists.extend(fits.then(|| file.entries(list)).transpose()?);
        Ok(())
    })?;
    Ok((count >= expected).then(|| union(lists)))
}

/// Whether a recorder has labelled entries of this file with that ID.
pub fn has_id(file: &JournalFile, id: &str) -> Result<bool> {
    let entries = file.matching(&format!("TLOG_REC={id}"))?;
    let users = if entries.is_empty() { Members::default() } else { sent_by_users(file)? };
    Ok(entries.iter().any(|&entry| !users.has(entry)))
}

/// Dates each recording among `fitting` by its last message. The journal's own times would not do:
/// a message may arrive long after it was made.
pub fn stretches(file: &JournalFile, fitting: &[u64], filter: &Filter) -> Result<Vec<Stretch>> {
    let (mut reader, mut stretches) = (EntryReader::default(), Vec::new());
    let mut message = |offset: u64| -> Result<Option<Entry>> {
        Ok(match reader.item(file, &file.entry(offset)?)? {
            Some(Item::Entry(entry)) => Some(entry),
            _ => None,
        })
    };
    let is_fitting =
        |list: EntryList| list.first.is_some_and(|first| fitting.binary_search(&first).is_ok());
    file.values("TLOG_REC", &mut |_, list| {
        let entries =
            if is_fitting(list) { within(file.entries(list)?, fitting) } else { Vec::new() };
        let Some(Entry { message: last, .. }) =
            entries.last().map(|&last| message(last)).transpose()?.flatten()
        else {
            return Ok(());
        };
        let Some(start) = last.time.and_then(|time| time.checked_sub(last.pos)) else {
            return Ok(());
        };
        let is_highest = last.extras.end().is_some()
            || message(entries[0])?.is_some_and(|first| {
                last.id.checked_sub(first.message.id) == Some(entries.len() as u64 - 1)
            });
        let is_surely_wanted = filter.admits(&last.identity)
            && (&filter.rec, &filter.login, filter.sender, &filter.only.as_ref().map(drop))
                == (&None, &None, None, &None)
            && last.extras.get("self_test").is_none()
            && filter.overlaps(Some(start + SLACK), 0)
            && filter.overlaps(start.checked_sub(SLACK), 0);
        let (rec, length) = (last.identity.rec.clone(), is_highest.then(|| last.last_pos()));
        stretches.push(Stretch { rec, entries, start, length, is_surely_wanted });
        Ok(())
    })?;
    Ok(stretches)
}

/// The start before which `--last` has no use for a recording.
pub fn too_early_to_be_last<'a>(stretches: impl Iterator<Item = &'a Stretch>) -> u64 {
    let sure = stretches.filter(|stretch| stretch.is_surely_wanted);
    sure.map(|stretch| stretch.start.saturating_sub(2 * SLACK)).max().unwrap_or(0)
}

impl Stretch {
    pub fn is_out_of_time(&self, filter: &Filter, earliest_start: u64) -> bool {
        let reach = self.length.map_or(u64::MAX / 2, |length| length + 2 * SLACK);
        self.start < earliest_start
            || !filter.overlaps(Some(self.start.saturating_sub(SLACK)), reach)
    }
}
