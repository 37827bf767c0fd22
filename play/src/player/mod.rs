//! The full-screen player.

mod activity;
mod app;
mod console;
mod finder;
mod grid;
mod library;
mod picker;
mod status;
mod transport;
mod view;
mod worker;

use crate::playback::Playback;
use crate::reporter::{Outcome, Reporter};
use crate::seeking::seek_cache::Phase;
use anyhow::{Result, bail, ensure};
use app::App;
use console::{Console, Event};
use library::Library;
use picker::Picker;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};
use tlog_store::assembler::Recording;
use tlog_store::filter::Filter;
use tlog_store::sender::Standing;
use tlog_store::source::{Source, choose};
use transport::Transport;

/// How long the first frame waits to learn whether the source holds more than one recording.
const LOOK_AHEAD: Duration = Duration::from_millis(20);

pub fn play(
    mut source: Source,
    filter: &Filter,
    playback: &Playback,
    reporter: &Reporter,
) -> Result<Outcome> {
    if !playback.follow {
        source.make_rereadable()?;
    }
    let (is_listable, channel) = (source.is_rereadable(), Console::channel());
    let nothing_matches = source.nothing_matches(filter);
    let mut library = Library::new(source, filter, &reporter.monitor());
    let mut found = Vec::new();
    if is_listable {
        library.start_listing(&channel.0);
        found = first_look(&library, filter, &channel.1)?;
        if found.is_empty() && !playback.follow {
            library.warn_of_problems();
            return Ok(Outcome::Missed(nothing_matches));
        }
    }
    let is_closed = !found.is_empty() && found.iter().all(Recording::is_locked);
    ensure!(!is_closed, library.source.keyring().explain(found.len()));
    let mut uses_picker = found.len() > 1;
    let mut chosen = choose(found, &library.monitor).ok();
    uses_picker &= chosen.is_none();
    let mut console = Console::open(channel, playback.persist, reporter.access.clone())?;
    let mut picker = Picker::default();
    loop {
        if uses_picker {
            chosen = picker.choose(&mut console, &library)?;
            if chosen.is_none() {
                return Ok(Outcome::Done);
            }
        }
        let expects_one = !uses_picker && !filter.needs_overview();
        watch(&mut console, &library, chosen.as_ref(), playback, expects_one)?;
        uses_picker |= expects_one
            && library.count() > 1
            && choose(library.recordings()?.0, &library.monitor).is_err();
        if !uses_picker || playback.persist {
            return Ok(Outcome::Done);
        }
    }
}

/// Waits until there is something to show, but not for a large source to be read to its end.
fn first_look(
    library: &Library,
    filter: &Filter,
    events: &Receiver<Event>,
) -> Result<Vec<Recording>> {
    let started = Instant::now();
    loop {
        let (found, is_complete) = library.recordings()?;
        let is_named = |recording: &Recording| filter.is_whole_id_of(recording);
        // What a user has sent may be a forgery of what comes later.
        let needs_all = filter.needs_overview() && (filter.last || !found.iter().any(is_named))
            || found.iter().any(|recording| recording.standing() == Standing::User)
            || !found.is_empty() && found.iter().all(Recording::is_locked);
        if is_complete || !needs_all && !found.is_empty() && started.elapsed() >= LOOK_AHEAD {
            return Ok(found);
        }
        let _ = events.recv_timeout(if needs_all { LOOK_AHEAD * 5 } else { LOOK_AHEAD / 4 });
    }
}

fn watch(
    console: &mut Console,
    library: &Library,
    recording: Option<&Recording>,
    playback: &Playback,
    mut expects_one: bool,
) -> Result<()> {
    let (cache, _indexer) = library.index(recording, playback, &console.sender)?;
    let mut app = App::new(
        Transport::new(cache, playback)?,
        playback.audit.open(library.source.journal_folder()),
        library.monitor.clone(),
        console.sender.clone(),
    );
    loop {
        app.transport.tick()?;
        if expects_one && library.count() > 1 {
            (app.notice, expects_one) =
                (Some("the source has more recordings: q lists them".into()), false);
        }
        console.draw(|frame| view::draw(frame, &mut app))?;
        let phase = app.transport.cache.contents().phase.clone();
        let is_over = phase != Phase::Live && app.transport.is_at_end();
        if if playback.persist { is_over } else { app.wants_to_leave } {
            return if let Phase::Failed(error) = phase { bail!(error) } else { Ok(()) };
        }
        let events = console.events(app.transport.next_change()?)?;
        // The time until now was played at the old speed, or paused.
        app.transport.tick()?;
        events.into_iter().try_for_each(|event| app.handle(event))?;
    }
}
