//! Sends a source's messages to an Elasticsearch or OpenSearch index, each exactly once.
//!
//! Messages are sent as stored, without the assembler. A duplicate gets the same document ID, so it
//! is harmless. Conflicting messages are evidence, so the index keeps both.

mod bulk;
mod position;
mod rejected;
mod rotations;
mod setup;
mod text;

pub use position::Position;
pub use rejected::path_beside as rejected_beside;
pub use setup::{IndexLayout, Setup};

use crate::stdio::inform;
use anyhow::{Result, ensure};
use bulk::{BulkDocument, BulkSender, BulkStats};
use position::PositionTracker;
use rejected::RejectedFile;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use text::TextShipper;
use tlog_store::assembler::{Problem, ProblemKind};
use tlog_store::entry::Item;
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor, StopSwitch};
use tlog_store::reader::elasticsearch::{Client, Elasticsearch};
use tlog_store::reader::journal::{Checkpoint, Journal};
use tlog_store::source::{Extent, Part, Source};

const SHORTEST_PASS: Duration = Duration::from_secs(3);
const BATCH_ITEMS: usize = 1000;

/// These options say where `tlog ship` sends messages, and how.
pub struct ShipOptions<'a> {
    pub client: &'a Client,
    pub state: Option<PathBuf>,
    pub extent: Extent,
    pub has_text: bool,
}

impl ShipOptions<'_> {
    pub fn ship(self, source: &Source, monitor: &Monitor) -> Result<()> {
        let ShipOptions { client, state, extent, has_text } = self;
        let route = format!("{} to {}", source.describe(), client.url());
        let path = state.map_or_else(|| Position::default_path(&route), Ok)?;
        ensure!(
            !path.metadata().is_ok_and(|file| source.includes(&file)),
            "{} is part of the source",
            path.display()
        );
        Setup { has_text, ..Setup::default() }.attempt(client);
        // A pipe cannot be read again, so the saved position does not apply to it.
        let position = if source.is_rereadable() {
            resume(&path, &route, client)?
        } else {
            Position::start_of(&route)
        };
        let mut shipment = Shipper {
            source,
            bulk: BulkSender::new(client.clone()),
            rejected: RejectedFile::beside(&path),
            text: has_text
                .then(|| TextShipper::new(client, &position, source.is_rereadable()))
                .transpose()?,
            saved: position.clone(),
            tracker: PositionTracker::new(position),
            path,
        };
        shipment.retry_rejected()?;
        while shipment.pass(extent, monitor)? == Flow::Stop {}
        shipment.finish()
    }
}

/// Adds the missing screen text for recordings that are already in the index.
pub fn fill(client: &Client, monitor: &Monitor) -> Result<()> {
    Setup { has_text: true, ..Setup::default() }.attempt(client);
    let mut text = TextShipper::new(client, &Position::start_of(""), true)?;
    let index = Elasticsearch { client, query: None, filter: &Filter::default(), monitor };
    let whole =
        index.read_prefiltered(&tlog_review::search::match_nothing_prefilter(), &mut |item| {
            text.failure.take().map_or(Ok(()), Err)?;
            if let Item::Entry(entry) = item { text.take(entry) } else { Ok(()) }
        })?;
    text.finish(&Source::new(vec![Part::Elasticsearch(client.clone(), None)]))?;
    inform(format!(
        "shipped {} documents of text; {} recordings had theirs",
        text.stored(),
        whole.len()
    ));
    text.failure.map_or(Ok(()), Err)
}

fn fallback_size(source: &Source) -> Option<u64> {
    Source::new(vec![Part::Files(source.fallback_files())]).size()
}

fn resume(path: &Path, route: &str, client: &Client) -> Result<Position> {
    let position = Position::load(path, route);
    if is_replaced(&position, client)? {
        inform(
            "the index no longer has the last message that was shipped; starting from the beginning",
        );
        return Ok(Position::start_of(route));
    }
    Ok(position)
}

/// Returns true if the index has lost the last shipped document. If the credentials only allow
/// writing, the saved position is trusted.
fn is_replaced(position: &Position, client: &Client) -> Result<bool> {
    let Some(id) = &position.last_document else { return Ok(false) };
    let ask = |method, path: &str, body: &str| {
        client.request_unless(
            &[400, 403, 404],
            method,
            &format!("{}/{path}", client.index),
            body.as_bytes(),
        )
    };
    // Two requests are needed. Only GET sees a document that was just stored, and only a search
    // looks through an alias or data stream.
    if ask("GET", &format!("_doc/{id}?_source=false"), "")?
        .err()
        .and_then(|refusal| refusal.status())
        != Some(404)
    {
        return Ok(false);
    }
    let is_rolled = position.last_index.as_ref().is_some_and(|index| *index != client.index);
    Ok(
        match ask(
            "POST",
            "_search",
            &json!({"_source": false, "query": {"ids": {"values": [id]}}}).to_string(),
        )? {
            // Do not send again what a lifecycle policy has deleted.
            Ok(reply) => {
                !is_rolled && serde_json::from_slice::<Value>(&reply)?["hits"]["hits"] == json!([])
            }
            Err(refusal) => refusal.status() == Some(404),
        },
    )
}

/// The state of one run of `tlog ship`.
struct Shipper<'a> {
    source: &'a Source,
    bulk: BulkSender,
    rejected: RejectedFile,
    text: Option<TextShipper>,
    tracker: PositionTracker,
    saved: Position,
    path: PathBuf,
}

impl Shipper<'_> {
    fn retry_rejected(&mut self) -> Result<()> {
        let earlier = self.rejected.of_earlier_runs()?;
        if earlier.is_empty() {
            return Ok(());
        }
        earlier.into_iter().for_each(|document| self.bulk.add(document));
        self.bulk.send()?;
        self.rejected.replace(std::mem::take(&mut self.bulk.rejected))
    }

    /// Reads the source once. Returns `Flow::Stop` if another pass is needed.
    fn pass(&mut self, extent: Extent, monitor: &Monitor) -> Result<Flow> {
        let (source, switch, position) =
            (self.source, StopSwitch::default(), self.tracker.position.clone());
        let monitor = &monitor.until(&switch);
        self.tracker.begin_pass();
        // Only the main store is followed. A change in the fallback file or in rotated files needs
        // another pass.
        let side_files_state =
            || (fallback_size(source), rotations::written_since(source, position.began));
        let (at_start, began) = (side_files_state(), Instant::now());
        let mut take = |item: Item, marks: Option<&Checkpoint>| {
            let is_caught_up = matches!(item, Item::CaughtUp);
            switch.obey(self.take(item, marks, monitor)?);
            if is_caught_up && began.elapsed() >= SHORTEST_PASS && side_files_state() != at_start {
                switch.stop();
            }
            Ok(())
        };
        let (everything, mut marks) = (Filter::default(), None);
        let rotated = Source::new(vec![Part::Files(
            at_start.1.iter().map(|(path, _)| path.clone()).collect(),
        )]);
        rotated.read(&everything, Extent::ToEnd, monitor, &mut |item| {
            take(item, None).and(Ok(Flow::Continue))
        })?;
        if let Some(Part::Journal(journal)) = source.parts.first() {
            source.without_first_part().read(&everything, Extent::ToEnd, monitor, &mut |item| {
                take(item, None).and(Ok(Flow::Continue))
            })?;
            let journal = Journal {
                after_cursor: position.cursor,
                monitor: monitor.clone(),
                ..journal.clone()
            };
            marks = Some(journal.resume(
                position.journal,
                extent == Extent::Follow,
                &mut |item, marks| take(item, Some(marks)),
            )?);
        } else {
            source.read(&everything, extent, monitor, &mut |item| {
                take(item, None).and(Ok(Flow::Continue))
            })?;
        }
        if switch.flow() == Flow::Stop {
            Ok(Flow::Stop)
        } else {
            self.take(Item::CaughtUp, marks.as_ref(), monitor)
        }
    }

    fn take(&mut self, item: Item, marks: Option<&Checkpoint>, monitor: &Monitor) -> Result<Flow> {
        match item {
            Item::Entry(entry) => {
                let document = BulkDocument::of(&entry);
                if self.tracker.advance(&document.id, &entry) {
                    self.bulk.add(document);
                    self.text.as_mut().map_or(Ok(()), |text| text.take(entry))?;
                }
                if self.bulk.is_full() || self.bulk.count() >= BATCH_ITEMS {
                    self.send(marks)?;
                }
            }
            Item::Damaged(place, damage) => {
                monitor.problem(None, &Problem { place, kind: ProblemKind::Damaged(damage) })
            }
            Item::CaughtUp => {
                let must_read_again = self.tracker.must_read_again();
                self.send(marks)?;
                self.text.as_mut().map_or(Ok(()), |text| text.on_caught_up(self.source))?;
                self.save()?;
                if must_read_again {
                    return Ok(Flow::Stop);
                }
            }
        }
        Ok(Flow::Continue)
    }

    /// Sends the queued documents. The position advances only past messages that are stored, or
    /// saved as rejected.
    fn send(&mut self, marks: Option<&Checkpoint>) -> Result<()> {
        self.bulk.send()?;
        self.rejected.keep(std::mem::take(&mut self.bulk.rejected))?;
        let position = &mut self.tracker.position;
        if let Some((id, index)) = self.bulk.last_stored.take() {
            (position.last_document, position.last_index) = (Some(id), index);
        }
        if let Some(marks) = marks {
            position.journal.clone_from(marks);
        }
        self.save()
    }

    fn save(&mut self) -> Result<()> {
        let position = &mut self.tracker.position;
        position.owed_text = self.text.as_ref().and_then(TextShipper::pending);
        if *position != self.saved {
            position.save(&self.path)?;
            self.saved.clone_from(position);
        }
        Ok(())
    }

    fn finish(mut self) -> Result<()> {
        self.text.as_mut().map_or(Ok(()), |text| text.finish(self.source))?;
        self.save()?;
        let (BulkStats { stored, already_there }, rejected) =
            (self.bulk.counts, self.rejected.count());
        inform(format!("shipped {stored} messages; {already_there} were there already"));
        ensure!(
            rejected == 0,
            "the server rejected {rejected} messages; they are in {}, and the next run tries them again",
            self.rejected.path.display()
        );
        Ok(())
    }
}
