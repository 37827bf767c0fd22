//! Chooses the entries of a journal file that are to be read.

use super::entry_set::{difference, intersection, union};
use super::file::JournalFile;
use std::collections::{BTreeMap, BTreeSet};

const FIRST_MESSAGES: &str = "TLOG_ID=1";
/// An entry with any of these fields is a recorder's.
const RECORDERS: [&str; 5] = [
    "_COMM=tlog-rec",
    "_COMM=tlog-rec-sessio",
    "_EXE=/usr/bin/tlog-rec",
    "_EXE=/usr/bin/tlog-rec-session",
    FIRST_MESSAGES,
];
const IDENTIFIER: &str = "SYSLOG_IDENTIFIER";
const USUAL_NAMES: [&str; 4] = ["tlog", "tlog-rec", "tlog-rec-session", "-tlog-rec-session"];
/// Any user can add identifiers. With more than this many, the whole journal is read instead.
const MAX_NAMES: usize = 256;

/// The rule that selects the entries to read.
#[derive(Clone)]
pub enum Selector {
    /// The entries of recorders. The set has the syslog identifiers that recorders are known to
    /// use.
    Recorders(BTreeSet<String>),
    /// The entries that match one of these lists of `FIELD=value`, by journalctl's rules.
    Matches(Vec<Vec<String>>),
    All,
}

fn named(names: &BTreeSet<String>) -> impl Iterator<Item = String> {
    names.iter().map(|name| format!("{IDENTIFIER}={name}"))
}

impl Selector {
    pub fn recorders() -> Selector {
        Selector::Recorders(USUAL_NAMES.map(String::from).into())
    }

    /// Adds what a copy of this selector has learned.
    pub fn merge(&mut self, other: Selector) {
        match (&mut *self, other) {
            (Selector::Recorders(ours), Selector::Recorders(theirs)) => {
                ours.extend(theirs);
                if ours.len() > MAX_NAMES {
                    *self = Selector::All;
                }
            }
            (_, Selector::All) => *self = Selector::All,
            _ => {}
        }
    }

    /// Learns the recorders' identifiers from their first messages. A recorder that was started
    /// through a link uses the link's name as its identifier.
    pub fn learn_names(&mut self, file: &JournalFile) {
        let Selector::Recorders(names) = self else { return };
        let mut lists = file.matching(&Vec::from_iter(named(names).chain([FIRST_MESSAGES.into()])));
        let first_messages = lists.pop().unwrap_or_default();
        let mut unexplained =
            lists.iter().fold(first_messages, |rest, known| difference(rest, known));
        while let Some(entry) = unexplained.pop() {
            // An entry that cannot be read is reported when its turn comes.
            let Ok(name) = file.value_in(entry, IDENTIFIER) else { continue };
            let name = name.and_then(|name| String::from_utf8(name).ok());
            let Some(name) = name.filter(|_| names.len() < MAX_NAMES) else {
                return *self = Selector::All;
            };
            let same_name = union(file.matching(&[format!("{IDENTIFIER}={name}")]));
            unexplained = difference(unexplained, &same_name);
            names.insert(name);
        }
    }

    /// Returns the unusual identifiers that affect the selection in this file. Returns None unless
    /// the selector is `Recorders`.
    pub fn unusual_names_in(&self, file: &JournalFile) -> Option<Vec<&str>> {
        let Selector::Recorders(names) = self else { return None };
        let is_in_file = |name: &&str| {
            !USUAL_NAMES.contains(name)
                && !file.matching(&[format!("{IDENTIFIER}={name}")])[0].is_empty()
        };
        Some(names.iter().map(String::as_str).filter(is_in_file).collect())
    }

    /// The offsets of the wanted entries, in order.
    pub fn entries(&self, file: &JournalFile) -> Vec<u64> {
        match self {
            Selector::All => file.all_entries(),
            Selector::Recorders(names) => {
                let texts = RECORDERS.into_iter().map(String::from).chain(named(names));
                union(file.matching(&Vec::from_iter(texts)))
            }
            Selector::Matches(lists) => union(lists.iter().map(|list| fitting(file, list))),
        }
    }
}

/// An entry must have each field of the list, with any of the values that the list has for it.
fn fitting(file: &JournalFile, list: &[String]) -> Vec<u64> {
    let texts = Vec::from_iter(BTreeSet::from_iter(list).into_iter().cloned());
    let mut by_field = BTreeMap::<_, Vec<_>>::new();
    for (text, entries) in texts.iter().zip(file.matching(&texts)) {
        by_field.entry(text.split('=').next()).or_default().push(entries);
    }
    let each_field = by_field.into_values().map(union);
    each_field.reduce(|common, entries| intersection(common, &entries)).unwrap_or_default()
}
