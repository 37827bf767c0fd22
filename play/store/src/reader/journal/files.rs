//! The files that journalctl would read, and the recorders' entries in them.
//!
//! A file that cannot be made out here is left to journalctl.

use super::entry_set::{union, within, without};
use super::file::{JournalFile, Location, MAX_FIELD, StoredEntry};
use super::{FIELDS, FIRST_MESSAGES, Journal, MAX_NAMES, NAME, RECORDERS, USUAL_NAMES};
use crate::arrival::envelope::Envelope;
use crate::entry::{Item, Sink, SourceName};
use crate::monitor::Monitor;
use crate::reader::Reader;
use anyhow::Result;
use foldhash::HashMap;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use tlog_shared::Decoder;

/// Of the fields that entries share, so many are remembered.
const MAX_REMEMBERED: usize = 1 << 14;

pub struct JournalFiles {
    pub known: Vec<JournalFile>,
    pub strange: Vec<PathBuf>,
    pub signers: Signers,
}

/// The names that recorders have signed with. None where that can be anything.
pub struct Signers(Option<BTreeSet<String>>);

impl JournalFiles {
    pub fn open(paths: Vec<PathBuf>) -> JournalFiles {
        let signers = Signers::usual();
        let mut files = JournalFiles { known: Vec::new(), strange: Vec::new(), signers };
        let open = |path: &PathBuf| {
            let (file, mut signers) = (JournalFile::open(path)?, Signers::usual());
            signers.learn(&file).and(Ok((file, signers)))
        };
        for (opened, path) in crate::parallel::map(&paths, open).into_iter().zip(paths) {
            match opened {
                Ok((file, signers)) => {
                    files.known.push(file);
                    files.signers.add(signers);
                }
                Err(_) => files.strange.push(path),
            }
        }
        files
    }

    /// Takes in what has been written since. False where the files have to be found anew.
    pub fn refresh(&mut self) -> bool {
        self.known.iter_mut().filter(|file| !file.is_archived).all(|file| {
            match JournalFile::open(&file.path) {
                Ok(now) if now.id == file.id => {
                    let has_grown = std::mem::replace(file, now).last_object != file.last_object;
                    !has_grown || self.signers.learn(file).is_ok()
                }
                _ => false,
            }
        })
    }
}

impl Signers {
    fn usual() -> Signers {
        Signers(Some(USUAL_NAMES.map(String::from).into()))
    }

    fn add(&mut self, others: Signers) {
        let all = self.0.take().zip(others.0).map(|(ours, theirs)| &ours | &theirs);
        self.0 = all.filter(|names| names.len() <= MAX_NAMES);
    }

    /// A recorder that was started through a link has signed with the link's name.
    fn learn(&mut self, file: &JournalFile) -> Result<()> {
        let Some(names) = &mut self.0 else { return Ok(()) };
        let mut unexplained = file.matching(FIRST_MESSAGES)?;
        for name in names.iter() {
            if unexplained.is_empty() {
                break;
            }
            let signed = within(unexplained.clone(), &file.matching(&format!("{NAME}={name}"))?);
            unexplained = without(unexplained, &signed);
        }
        if !unexplained.is_empty() {
            file.values(NAME, &mut |name, list| {
                let signed = within(file.entries(list)?, &unexplained);
                if let Some(name) = std::str::from_utf8(name).ok().filter(|_| !signed.is_empty()) {
                    names.insert(name.into());
                    unexplained = without(std::mem::take(&mut unexplained), &signed);
                }
                Ok(())
            })?;
        }
        if !unexplained.is_empty() || names.len() > MAX_NAMES {
            self.0 = None;
        }
        Ok(())
    }

    /// The unusual ones among them that this file has.
    pub fn in_file(&self, file: &JournalFile) -> Result<Option<Vec<&str>>> {
        let Some(names) = &self.0 else { return Ok(None) };
        let mut found = Vec::new();
        for name in names.iter().filter(|name| !USUAL_NAMES.contains(&name.as_str())) {
            found.extend(file.matching(&format!("{NAME}={name}"))?.first().map(|_| name.as_str()));
        }
        Ok(Some(found))
    }

    /// Every recorder's.
    pub fn entries(&self, file: &JournalFile) -> Result<Vec<u64>> {
        let Some(names) = &self.0 else { return file.all_entries() };
        let named = names.iter().map(|name| format!("{NAME}={name}"));
        let matches = RECORDERS.concat().into_iter().map(String::from).chain(named);
        Ok(union(matches.map(|text| file.matching(&text)).collect::<Result<Vec<_>>>()?))
    }
}

pub fn read_with_journalctl(path: &Path, monitor: &Monitor, sink: &mut Sink) -> Result<()> {
    let name = path.display().to_string();
    Journal { monitor: monitor.clone(), ..Journal::of_file(path, &name) }.read(false, sink)
}

pub struct EntryReader {
    source: Arc<SourceName>,
    decoder: Decoder,
    /// By file and offset. Empty for a field that is of no use here.
    shared_fields: HashMap<([u8; 16], u64), Vec<u8>>,
}

impl Default for EntryReader {
    fn default() -> EntryReader {
        let (decoder, shared_fields) = Default::default();
        EntryReader { source: SourceName::new(super::DESCRIPTION, "entry"), decoder, shared_fields }
    }
}

impl EntryReader {
    /// None for an entry that holds no message.
    pub fn item(&mut self, file: &JournalFile, entry: &StoredEntry) -> Result<Option<Item>> {
        let (mut envelope, place) = (Envelope::default(), self.source.at(entry.location.number));
        let mut set = |text: &[u8]| {
            if let Some(equals) = memchr::memchr(b'=', text) {
                envelope.set(&text[..equals], &text[equals + 1..]);
            }
        };
        set(format!("__REALTIME_TIMESTAMP={}", entry.location.realtime).as_bytes());
        for &offset in &entry.fields {
            if let Some(text) = self.shared_fields.get(&(file.id, offset)) {
                set(text);
                continue;
            }
            let mut field = file.field(offset)?;
            let name = field.text.split(|&byte| byte == b'=').next();
            if !FIELDS.split(',').any(|wanted| Some(wanted.as_bytes()) == name) {
                field.text = Vec::new();
            }
            if field.text.len() > MAX_FIELD {
                return Ok(Some(Item::unreadable(place, "a field is longer than 16 MiB")));
            }
            set(&field.text);
            if self.shared_fields.len() >= MAX_REMEMBERED {
                self.shared_fields.clear();
            }
            if field.entries.count > 1 && field.text.len() < 256 {
                self.shared_fields.insert((file.id, offset), field.text);
            }
        }
        let mut found = None;
        envelope.open(&mut self.decoder, place, &mut |item| {
            found = Some(item);
            Ok(())
        })?;
        Ok(found)
    }
}

/// Some of one file's entries.
pub type Selection<'a> = (&'a JournalFile, Vec<u64>);

/// Reads the entries in journalctl's order, as far as `last` if there is one.
pub fn read_merged(
    selections: Vec<Selection>,
    last: Option<Location>,
    monitor: &Monitor,
    sink: &mut Sink,
) -> Result<()> {
    let (mut reader, mut previous, mut damaged) = (EntryReader::default(), None, Vec::new());
    let mut heads = Vec::new();
    let mut waiting: Vec<_> =
        selections.into_iter().map(|(file, entries)| (file, entries.into_iter())).collect();
    while !monitor.is_stopped() {
        for (file, mut rest) in waiting.drain(..) {
            match rest.next().map(|offset| file.entry(offset)) {
                Some(Ok(entry)) => heads.push((entry, file, rest)),
                Some(Err(_)) => damaged.push(file),
                None => {}
            }
        }
        let earlier = |one: usize, other: usize| {
            if heads[other].0.location.precedes(&heads[one].0.location) { other } else { one }
        };
        let Some(first) = (0..heads.len()).reduce(earlier) else { break };
        let (entry, file, rest) = heads.swap_remove(first);
        if last.is_some_and(|last| last.precedes(&entry.location)) {
            continue;
        }
        // A file may be there twice.
        let is_repeat = previous.replace(entry.location) == Some(entry.location);
        match reader.item(file, &entry) {
            Ok(Some(item)) if !is_repeat => {
                monitor.advance(item.size());
                sink(item)?
            }
            Ok(_) => {}
            Err(_) => {
                damaged.push(file);
                continue;
            }
        }
        waiting.push((file, rest));
    }
    damaged.into_iter().try_for_each(|file| read_with_journalctl(&file.path, monitor, sink))
}
