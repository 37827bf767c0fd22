//! Sends a source's messages to an index, each exactly once.
//!
//! They go as they are stored, not through the assembler: a repeat has the same document ID, and a
//! contradiction is evidence that the index should keep.

mod bulk;
mod position;

use crate::stdio::say;
use anyhow::{Result, ensure};
use bulk::{Bulk, Counts};
pub use position::Position;
use position::Tracker;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use tlog_store::assembler::{Kind, Problem};
use tlog_store::entry::Item;
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::reader::elasticsearch::{Client, document};
use tlog_store::source::{Extent, Part, Source};

const SHORTEST_PASS: Duration = Duration::from_secs(3);

pub fn ship(
    mut source: Source,
    client: &Client,
    state: Option<PathBuf>,
    extent: Extent,
    monitor: &Monitor,
) -> Result<()> {
    let route = format!("{} to {}", source.describe(), client.url());
    let path = state.map_or_else(|| Position::default_path(&route), Ok)?;
    ensure!(
        !path.metadata().is_ok_and(|file| source.includes(&file)),
        "{} is part of the source",
        path.display()
    );
    let mut shipment = Shipment {
        bulk: Bulk::new(client)?,
        tracker: Tracker::new(resume(&path, &route, client)?),
        path,
    };
    if !source.is_rereadable() {
        // What came through a pipe cannot be read again, so none of it is skipped.
        shipment.tracker = Tracker::new(Position::start_of(&route));
    }
    loop {
        for part in &mut source.parts {
            // Collected journals grow in the middle too, when a host catches up, so no cursor holds.
            if let Part::Journal(journal) = part
                && journal.folder.is_none()
            {
                journal.after_cursor.clone_from(&shipment.tracker.position.cursor);
            }
        }
        shipment.tracker.begin_pass();
        // Only the main store is followed, so what goes to the fallback file takes another pass.
        let (fallback, began) = (fallback_size(&source), Instant::now());
        let has_new_fallback =
            || began.elapsed() >= SHORTEST_PASS && fallback_size(&source) != fallback;
        let mut flow = Flow::Continue;
        // journalctl gives each entry its cursor.
        let everything = Filter { ignores_hints: true, ..Filter::default() };
        source.read(&everything, extent, monitor, &mut |item| {
            let is_lull = matches!(item, Item::CaughtUp);
            flow = shipment.take(item, monitor)?;
            if is_lull && has_new_fallback() {
                flow = Flow::Stop;
            }
            Ok(flow)
        })?;
        if flow == Flow::Continue && shipment.take(Item::CaughtUp, monitor)? == Flow::Continue {
            break;
        }
    }
    let Counts { stored, already_there, rejected } = shipment.bulk.counts;
    say(format!("shipped {stored} messages; {already_there} were there already"));
    ensure!(rejected == 0, "the server rejected {rejected} messages");
    Ok(())
}

fn fallback_size(source: &Source) -> Option<u64> {
    Source::new(vec![Part::Files(source.fallback_files())]).size()
}

fn resume(path: &Path, route: &str, client: &Client) -> Result<Position> {
    let position = Position::load(path, route);
    let Some(id) = &position.last_document else { return Ok(position) };
    let path = format!("{}/_doc/{id}?_source=false", client.index);
    // A key that can only write cannot ask; then the position is taken on trust.
    let found = client.request_unless(&[400, 403, 404], "GET", &path, &[])?;
    if found.is_err_and(|refusal| refusal.status() == Some(404)) {
        say(
            "the index no longer has the last message that was shipped; starting from the beginning",
        );
        return Ok(Position::start_of(route));
    }
    Ok(position)
}

struct Shipment<'a> {
    bulk: Bulk<'a>,
    tracker: Tracker,
    path: PathBuf,
}

impl Shipment<'_> {
    /// Stops the reading where the source must be read again.
    fn take(&mut self, item: Item, monitor: &Monitor) -> Result<Flow> {
        match item {
            Item::Entry(entry) => {
                let id = document::id_of(&entry);
                if self.tracker.advance(&id, &entry) {
                    self.bulk.add(&id, &entry);
                    self.tracker.position.last_document = Some(id);
                }
                if self.bulk.is_full() {
                    self.send()?;
                }
            }
            Item::Damaged(place, damage) => {
                monitor.problem(None, &Problem { place, kind: Kind::Damaged(damage) })
            }
            Item::CaughtUp => {
                let must_read_again = self.tracker.must_read_again();
                self.send()?;
                if must_read_again {
                    return Ok(Flow::Stop);
                }
            }
        }
        Ok(Flow::Continue)
    }

    /// The position is never saved past a rejected message, so the next run tries that again.
    fn send(&mut self) -> Result<()> {
        if self.bulk.send()? && self.bulk.counts.rejected == 0 {
            self.tracker.position.save(&self.path)?;
        }
        Ok(())
    }
}
