//! Ships the screen text of recordings, which makes searches in a cluster fast.
//!
//! The text can always be generated again from the messages, so a failure here never delays them.
//! The affected recordings go into a backlog and are read again later.

use super::bulk::{BulkDocument, BulkSender};
use super::position::Position;
use crate::stdio::warn;
use anyhow::Result;
use std::collections::{BTreeSet, HashSet};
use std::time::{Duration, Instant};
use tlog_review::screen_text::{Document, Transcriber};
use tlog_store::assembler::RecordingKey;
use tlog_store::entry::{Entry, Item};
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::reader::elasticsearch::{Client, screen_text};
use tlog_store::source::{Extent, Source};

/// Above this many recordings, the transcriber is replaced. A backlog larger than this becomes "all
/// recordings".
const MAX_RECORDINGS: usize = 10_000;
/// A recording without an end marker gets the document for its end within this time.
const MAX_TRANSCRIBER_AGE: Duration = Duration::from_secs(6 * 3600);
const RETRY_DELAY: Duration = Duration::from_secs(300);
/// Rereading a large source is slow. The next reread waits this many times as long as the last one
/// took.
const REREAD_DELAY_FACTOR: u32 = 10;

/// The text shipper converts messages to screen text, and sends that to the text index.
pub struct TextShipper {
    bulk: BulkSender,
    transcriber: Transcriber,
    began: Instant,
    /// The recordings that the transcriber has received from their first message.
    transcribed: HashSet<String>,
    unsent: BTreeSet<String>,
    /// The recordings that must be read again. `None` means all recordings.
    backlog: Option<BTreeSet<String>>,
    next_rereading: Instant,
    /// The error from the last attempt. No text is generated while this is set.
    pub failure: Option<anyhow::Error>,
    can_reread: bool,
}

impl TextShipper {
    pub fn new(client: &Client, position: &Position, can_reread: bool) -> Result<TextShipper> {
        let mut client = client.for_index(screen_text::index_for(&client.index));
        client.is_patient = false;
        Ok(TextShipper {
            bulk: BulkSender::new(client),
            transcriber: Transcriber::new()?,
            began: Instant::now(),
            transcribed: HashSet::new(),
            unsent: BTreeSet::new(),
            backlog: position.owed_text.clone(),
            next_rereading: Instant::now(),
            failure: None,
            can_reread,
        })
    }

    /// Returns the recordings whose text would have to be generated again after a restart.
    pub fn pending(&self) -> Option<BTreeSet<String>> {
        let all =
            self.backlog.as_ref()?.iter().chain(&self.unsent).chain(self.transcriber.unfinished());
        Some(all.cloned().collect())
    }

    pub fn stored(&self) -> u64 {
        self.bulk.counts.stored
    }

    pub fn take(&mut self, entry: Entry) -> Result<()> {
        let (rec, is_first) = (&entry.message.identity.rec, entry.message.id == 1);
        if is_first && self.transcribed.len() >= MAX_RECORDINGS {
            self.end_recordings()?;
        }
        let is_in_order = is_first || !self.can_reread || self.transcribed.contains(rec);
        if rec.is_empty() {
            Ok(())
        } else if is_in_order && self.failure.is_none() {
            self.transcribe(entry)
        } else {
            self.add_to_backlog([rec.clone()]);
            Ok(())
        }
    }

    fn add_to_backlog(&mut self, recs: impl IntoIterator<Item = String>) {
        if let Some(backlog) = &mut self.backlog {
            backlog.extend(recs);
        }
        self.backlog.take_if(|backlog| backlog.len() > MAX_RECORDINGS);
    }

    fn transcribe(&mut self, entry: Entry) -> Result<()> {
        self.transcribed.insert(entry.message.identity.rec.clone());
        let documents = self.transcriber.push(Item::Entry(entry))?;
        self.transcriber.take_seal_warnings().into_iter().for_each(warn);
        self.add(documents)
    }

    fn add(&mut self, documents: Vec<Document>) -> Result<()> {
        for Document { id, recording, source } in documents {
            self.bulk.add(BulkDocument {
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
        (self.began, self.transcribed) = (Instant::now(), HashSet::new());
        self.add(documents)
    }

    fn send(&mut self) -> Result<()> {
        if let Err(error) = self.bulk.send() {
            warn(format!(
                "the text is left for later, and searches will read its recordings in full: {error:#}"
            ));
            self.backlog = self.pending();
            (self.transcriber, self.transcribed) = (Transcriber::new()?, HashSet::new());
            (self.failure, self.next_rereading) = (Some(error), Instant::now() + RETRY_DELAY);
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

    /// Called when all available messages have been read.
    pub fn on_caught_up(&mut self, source: &Source) -> Result<()> {
        if Instant::now() >= self.next_rereading {
            self.failure = None;
            self.reread(source)?;
        }
        if self.began.elapsed() >= MAX_TRANSCRIBER_AGE {
            self.end_recordings()?;
        }
        let documents = self.transcriber.push(Item::CaughtUp)?;
        self.add(documents)?;
        self.send()
    }

    pub fn finish(&mut self, source: &Source) -> Result<()> {
        // A full reread can add to the backlog if it replaces the transcriber, so try twice.
        for _ in 0..2 {
            if self.failure.is_none() {
                self.reread(source)?;
            }
        }
        self.end_recordings()?;
        self.send()
    }

    fn reread(&mut self, source: &Source) -> Result<()> {
        if !self.can_reread || self.backlog.as_ref().is_some_and(BTreeSet::is_empty) {
            return Ok(());
        }
        let (wanted, began) = (self.backlog.replace(BTreeSet::new()), Instant::now());
        let key = |id: &String| {
            (RecordingKey { id: id.clone(), host: String::new(), sender: None }, Default::default())
        };
        let filter = Filter {
            only: wanted.as_ref().map(|ids| ids.iter().map(key).collect()),
            ..Filter::default()
        };
        // Use a silent monitor. The pass that ships the messages has already reported any problems.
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
            (true, None) => self.backlog = None,
            (true, Some(ids)) => self.add_to_backlog(ids),
            (false, _) => {
                self.next_rereading = Instant::now() + began.elapsed() * REREAD_DELAY_FACTOR
            }
        }
        Ok(())
    }
}
