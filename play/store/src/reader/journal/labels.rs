//! Skips journal entries by their labels, which are the `TLOG_*` fields.
//!
//! Only a recorder's labels are trusted. An entry that has no labels, or that an ordinary user
//! sent, is always read.

use super::entries::EntryReader;
use super::entry_set::{EntryBitmap, intersection};
use super::file::{EntryList, JournalFile};
use crate::entry::{Entry, Item};
use crate::filter::{Filter, is_similar_user};
use crate::sender::Sender;
use anyhow::Result;
use foldhash::HashSet;

/// Milliseconds by which the messages of one recording may disagree on its start.
const SLACK: u64 = 60_000;

/// The entries of one file, classified by their labels.
#[derive(Clone)]
pub struct ClassifiedEntries {
    pub unlabelled: Vec<u64>,
    /// The entries whose labels match the filter.
    pub fitting: Vec<u64>,
    labelled: u64,
}

/// The part of a `Filter` that can be checked against labels.
pub struct LabelFilter {
    user: Option<String>,
    has_similar_users: bool,
    session: Option<u64>,
    ids: IdFilter,
}

/// The condition on the recording ID.
enum IdFilter {
    Any,
    Containing(String),
    Whole(HashSet<Vec<u8>>),
}

/// The entries that one file has of one recording, and their time span.
pub struct RecordingSpan {
    pub rec: String,
    pub entries: Vec<u64>,
    start: u64,
    /// The recording's duration up to these entries. None if another of these messages may end
    /// later.
    length: Option<u64>,
    /// The recording is certain to pass the filter, whatever its other messages are.
    is_surely_wanted: bool,
}

fn having(file: &JournalFile, name: &str, fits: impl Fn(&[u8]) -> bool) -> Result<EntryBitmap> {
    Ok(with_label(file, name, &fits, 0)?.unwrap_or_default())
}

fn sent_by_users(file: &JournalFile) -> Result<EntryBitmap> {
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

impl LabelFilter {
    /// `whole_ids` are used in place of the filter's `rec`, if they are known.
    pub fn of(filter: &Filter, whole_ids: Option<Vec<&str>>) -> LabelFilter {
        let ids = match (whole_ids, &filter.rec) {
            (Some(ids), _) => IdFilter::Whole(ids.into_iter().map(Vec::from).collect()),
            (None, Some(part)) => IdFilter::Containing(part.clone()),
            (None, None) => IdFilter::Any,
        };
        let Filter { session, has_similar_users, .. } = *filter;
        LabelFilter { user: filter.user.clone(), has_similar_users, session, ids }
    }

    /// Whether every entry that matches `narrower` also matches this filter.
    pub fn cover(&self, narrower: &LabelFilter) -> bool {
        (&self.user, self.session) == (&narrower.user, narrower.session)
            && matches!(&narrower.ids, IdFilter::Whole(ids) if ids.iter().all(|id| self.ids.admit(id)))
    }
}

impl IdFilter {
    fn admit(&self, id: &[u8]) -> bool {
        match self {
            IdFilter::Any => true,
            IdFilter::Containing(part) => memchr::memmem::find(id, part.as_bytes()).is_some(),
            IdFilter::Whole(ids) => ids.contains(id),
        }
    }
}

impl ClassifiedEntries {
    /// Classifies the entries. If the labels cannot be read or trusted, every entry counts as
    /// unlabelled.
    pub fn of(file: &JournalFile, entries: Vec<u64>, wanted: &LabelFilter) -> ClassifiedEntries {
        let by_labels = || ClassifiedEntries::by_labels(file, entries.clone(), wanted).ok();
        let classified = if file.is_suspect || entries.is_empty() { None } else { by_labels() };
        classified.unwrap_or(ClassifiedEntries {
            unlabelled: entries,
            fitting: Vec::new(),
            labelled: 0,
        })
    }

    fn by_labels(
        file: &JournalFile,
        mut entries: Vec<u64>,
        wanted: &LabelFilter,
    ) -> Result<ClassifiedEntries> {
        // TLOG_USER is the label with the fewest distinct values.
        let (labelled, users) = (having(file, "TLOG_USER", |_| true)?, sent_by_users(file)?);
        // journald may not have added the last entry to the lists of all its labels yet.
        let is_new = |entry: u64| entry == file.last_entry && file.may_grow();
        let is_unlabelled =
            |entry: &mut u64| !labelled.has(*entry) || users.has(*entry) || is_new(*entry);
        let unlabelled = entries.extract_if(.., is_unlabelled).collect();
        let mut classified =
            ClassifiedEntries { unlabelled, labelled: entries.len() as u64, fitting: entries };
        if let Some(user) = &wanted.user {
            let is_similar = |name: &[u8]| is_similar_user(user, &String::from_utf8_lossy(name));
            classified.narrow(file, "TLOG_USER", &|name| {
                name == user.as_bytes() || wanted.has_similar_users && is_similar(name)
            })?;
        }
        if let Some(session) = wanted.session.map(|session| session.to_string()) {
            classified.narrow(file, "TLOG_SESSION", &|id| id == session.as_bytes())?;
        }
        Ok(classified.with_ids(file, wanted))
    }

    /// Applies the condition on the recording ID. If the labels cannot be read, no entry is
    /// removed.
    pub fn with_ids(mut self, file: &JournalFile, wanted: &LabelFilter) -> ClassifiedEntries {
        if !matches!(wanted.ids, IdFilter::Any) {
            let _ = self.narrow(file, "TLOG_REC", &|id| wanted.ids.admit(id));
        }
        self.fitting.shrink_to_fit();
        self
    }

    fn narrow(
        &mut self,
        file: &JournalFile,
        name: &str,
        fits: &dyn Fn(&[u8]) -> bool,
    ) -> Result<()> {
        if !self.fitting.is_empty()
            && let Some(found) = with_label(file, name, fits, self.labelled)?
        {
            self.fitting.retain(|&entry| found.has(entry));
        }
        Ok(())
    }
}

/// Returns the entries whose label has a value that `fits`. Returns None if fewer than `expected`
/// entries have the label, as before tlog 2.1.
fn with_label(
    file: &JournalFile,
    name: &str,
    fits: &dyn Fn(&[u8]) -> bool,
    expected: u64,
) -> Result<Option<EntryBitmap>> {
    let (mut bitmap, mut count) = (EntryBitmap::default(), 0u64);
    file.values(name, &mut |value, list| {
        count = count.saturating_add(list.count);
        if fits(value) {
            bitmap.add(&file.entries(list)?);
        }
        Ok(())
    })?;
    Ok((count >= expected).then_some(bitmap))
}

/// Whether a recorder has labelled entries of this file with that ID.
pub fn has_id(file: &JournalFile, id: &str) -> Result<bool> {
    let entries = file.matching(&[format!("TLOG_REC={id}")]).concat();
    let users = if entries.is_empty() { EntryBitmap::default() } else { sent_by_users(file)? };
    Ok(entries.iter().any(|&entry| !users.has(entry)))
}

/// Finds the time span of each recording in `fitting` from its first and last messages. The
/// journal's own times cannot be used, because a message may arrive long after it was made.
pub fn spans(file: &JournalFile, fitting: &[u64], filter: &Filter) -> Result<Vec<RecordingSpan>> {
    let (mut reader, mut spans) = (EntryReader::default(), Vec::new());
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
            if is_fitting(list) { intersection(file.entries(list)?, fitting) } else { Vec::new() };
        let Some((&first, &last)) = entries.first().zip(entries.last()) else { return Ok(()) };
        let (Some(Entry { message: first, .. }), Some(Entry { message: last, .. })) =
            (message(first)?, message(last)?)
        else {
            return Ok(());
        };
        let starts = [&first, &last].map(|message| message.time?.checked_sub(message.pos));
        let start = match starts {
            [Some(one), Some(other)] if one.abs_diff(other) < SLACK => one,
            _ => return Ok(()),
        };
        let is_highest = last.extras.end().is_some()
            || last.id.checked_sub(first.id) == Some(entries.len() as u64 - 1);
        let is_surely_wanted = filter.admits(&last.identity)
            && (&filter.rec, &filter.login, filter.sender, &filter.only.as_ref().map(drop))
                == (&None, &None, None, &None)
            && last.extras.get("self_test").is_none()
            && filter.overlaps(Some(start + SLACK), 0)
            && filter.overlaps(start.checked_sub(SLACK), 0);
        let (rec, length) = (last.identity.rec.clone(), is_highest.then(|| last.last_pos()));
        spans.push(RecordingSpan { rec, entries, start, length, is_surely_wanted });
        Ok(())
    })?;
    Ok(spans)
}

/// Returns a time such that no recording that began earlier can be the one that `--last` selects.
pub fn too_early_to_be_last<'a>(spans: impl Iterator<Item = &'a RecordingSpan>) -> u64 {
    let sure = spans.filter(|span| span.is_surely_wanted);
    sure.map(|span| span.start.saturating_sub(2 * SLACK)).max().unwrap_or(0)
}

impl RecordingSpan {
    pub fn is_outside_period(&self, filter: &Filter, earliest_start: u64) -> bool {
        let reach = self.length.map_or(u64::MAX / 2, |length| length + 2 * SLACK);
        self.start < earliest_start
            || !filter.overlaps(Some(self.start.saturating_sub(SLACK)), reach)
    }
}
