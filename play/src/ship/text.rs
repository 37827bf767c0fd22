//! Ships the text as it was seen. It can always be made again from the messages, so no trouble with it
//! holds them up: the recordings that are owed are noted, and read again later.

use super::bulk::{Bulk, Outgoing};
use super::position::Position;
use crate::stdio::warn;
use anyhow::Result;
use std::collections::{BTreeSet, HashSet};
use std::time::{Duration, Instant};
use tlog_review::seen::{Document, Transcriber};
use tlog_store::assembler::Key;
use tlog_store::entry::{Entry, Item};
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::reader::elasticsearch::{Client, seen};
use tlog_store::source::{Extent, Source};

/// Past so many recordings the transcriber is replaced, and past so many owed ones all are.
const MAX_RECORDINGS: usize = 10_000;
/// A recording without an end marker gets the document for its end within this time.
const TRANSCRIBER_LIFE: Duration = Duration::from_secs(6 * 3600);
const REST_AFTER_FAILURE: Duration = Duration::from_secs(300);
/// Reading again can take as long as the source is large, so it gets a tenth of the time at most.
const REREADING_SHARE: u32 = 10;

pub struct Text {
    bulk: Bulk,
    transcriber: Transcriber,
    began: Instant,
    /// The recordings that the transcriber has had from their beginning.
    known: HashSet<String>,
    unsent: BTreeSet<String>,
    /// Those that have to be read again. None for all that there are.
    behind: Option<BTreeSet<String>>,
    next_rereading: Instant,
    /// Why the last attempt failed, while there is none.
    pub failure: Option<anyhow::Error>,
    can_reread: bool,
}

impl Text {
    pub fn new(client: &Client, position: &Position, can_reread: bool) -> Result<Text> {
        let mut client = client.for_index(seen::index_for(&client.index));
        client.is_patient = false;
        Ok(Text {
            bulk: Bulk::new(client),
            transcriber: Transcriber::new()?,
            began: Instant::now(),
            known: HashSet::new(),
            unsent: BTreeSet::new(),
            behind: position.owed_text.clone(),
            next_rereading: Instant::now(),
            failure: None,
            can_reread,
        })
    }

    /// What a restart would have to make again.
    pub fn owed(&self) -> Option<BTreeSet<String>> {
        let all =
            self.behind.as_ref()?.iter().chain(&self.unsent).chain(self.transcriber.unfinished());
        Some(all.cloned().collect())
    }

    pub fn stored(&self) -> u64 {
        self.bulk.counts.stored
    }

    pub fn take(&mut self, entry: Entry) -> Result<()> {
        let (rec, is_first) = (&entry.message.identity.rec, entry.message.id == 1);
        if is_first && self.known.len() >= MAX_RECORDINGS {
            self.end_recordings()?;
        }
        let is_in_turn = is_first || !self.can_reread || self.known.contains(rec);
        if rec.is_empty() {
            Ok(())
        } else if is_in_turn && self.failure.is_none() {
            self.transcribe(entry)
        } else {
            self.owe([rec.clone()]);
            Ok(())
        }
    }

    fn owe(&mut self, recs: impl IntoIterator<Item = String>) {
        if let Some(behind) = &mut self.behind {
            behind.extend(recs);
        }
        self.behind.take_if(|behind| behind.len() > MAX_RECORDINGS);
    }

    fn transcribe(&mut self, entry: Entry) -> Result<()> {
        self.known.insert(entry.message.identity.rec.clone());
        let documents = self.transcriber.push(Item::Entry(entry))?;
        self.transcriber.take_seal_warnings().into_iter().for_each(warn);
        self.add(documents)
    }

    fn add(&mut self, documents: Vec<Document>) -> Result<()> {
        for Document { id, recording, source } in documents {
            self.bulk.add(Outgoing {
                id,
                source: serde_json::to_vec(&source)?,
                name: recording.clone(),
            });
            self.unsent.insert(recording);
        }
        if self.bulk.is_full() { self.send() } else { Ok(()) }
    }

    fn end_recordings(&mut self) -> Result<()> {
        let documents = std::mem::replace(&mut self.transcriber, Transcriber::new()?).finish()?;
        (self.began, self.known) = (Instant::now(), HashSet::new());
        self.add(documents)
    }

    fn send(&mut self) -> Result<()> {
        if let Err(error) = self.bulk.send() {
            warn(format!(
                "the text is left for later, and searches will read its recordings in full: {error:#}"
            ));
            self.behind = self.owed();
            (self.transcriber, self.known) = (Transcriber::new()?, HashSet::new());
            (self.failure, self.next_rereading) =
                (Some(error), Instant::now() + REST_AFTER_FAILURE);
        }
        if let Some((document, reason)) = self.bulk.rejected.drain(..).next() {
            warn(format!(
                "the server rejects text of the recording {}, which searches will read in full until `tlog ship --fill` is run: {reason}",
                document.name
            ));
        }
        self.bulk.clear();
        self.unsent.clear();
        Ok(())
    }

    /// All that the source has for now has been taken.
    pub fn lull(&mut self, source: &Source) -> Result<()> {
        if Instant::now() >= self.next_rereading {
            self.failure = None;
            self.reread(source)?;
        }
        if self.began.elapsed() >= TRANSCRIBER_LIFE {
            self.end_recordings()?;
        }
        let documents = self.transcriber.push(Item::CaughtUp)?;
        self.add(documents)?;
        self.send()
    }

    pub fn finish(&mut self, source: &Source) -> Result<()> {
        // Reading all can leave some behind, where the transcriber was replaced.
        for _ in 0..2 {
            if self.failure.is_none() {
                self.reread(source)?;
            }
        }
        self.end_recordings()?;
        self.send()
    }

    fn reread(&mut self, source: &Source) -> Result<()> {
        if !self.can_reread || self.behind.as_ref().is_some_and(BTreeSet::is_empty) {
            return Ok(());
        }
        let (wanted, began) = (self.behind.replace(BTreeSet::new()), Instant::now());
        let key = |id: &String| {
            (Key { id: id.clone(), host: String::new(), sender: None }, Default::default())
        };
        let filter = Filter {
            only: wanted.as_ref().map(|ids| ids.iter().map(key).collect()),
            ..Filter::default()
        };
        // What is wrong with the source has been said by the reading that ships its messages.
        source.read(&filter, Extent::ToEnd, &Monitor::default(), &mut |item| {
            match (item, &wanted) {
                (Item::Entry(entry), None) => self.take(entry)?,
                (Item::Entry(entry), Some(ids)) if ids.contains(&entry.message.identity.rec) => {
                    self.transcribe(entry)?
                }
                _ => {}
            }
            Ok(if self.failure.is_some() { Flow::Stop } else { Flow::Continue })
        })?;
        match (self.failure.is_some(), wanted) {
            (true, None) => self.behind = None,
            (true, Some(ids)) => self.owe(ids),
            (false, _) => self.next_rereading = Instant::now() + began.elapsed() * REREADING_SHARE,
        }
        Ok(())
    }
}
