//! The full-screen player, which can seek, search and scroll.

mod activity;
mod app;
mod clock;
mod console;
mod grid;
mod loader;
mod picker;
mod render;
mod searcher;
mod status;
mod worker;

use crate::player::options::PlayerOptions;
use crate::reporter::{Outcome, Reporter};
use crate::seeking::seek_cache::LoadState;
use anyhow::{Result, bail, ensure};
use app::App;
use clock::PlaybackClock;
use console::{Console, Event};
use loader::SourceLoader;
use picker::Picker;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};
use tlog_store::assembler::Recording;
use tlog_store::filter::Filter;
use tlog_store::sender::TrustLevel;
use tlog_store::source::{Source, choose};

/// How long to wait before the first frame, to see if the source has more than one recording.
const LOOK_AHEAD: Duration = Duration::from_millis(20);

pub fn play(
    mut source: Source,
    filter: &Filter,
    options: &PlayerOptions,
    reporter: &Reporter,
) -> Result<Outcome> {
    if !options.follow {
        source.make_rereadable()?;
    }
    let (is_listable, channel) = (source.is_rereadable(), Console::channel());
    let nothing_matches = source.nothing_matches(filter);
    let mut loader = SourceLoader::new(source, filter, &reporter.monitor());
    let mut found = Vec::new();
    if is_listable {
        loader.start_listing(&channel.0);
        found = initial_listing(&loader, filter, &channel.1)?;
        if found.is_empty() && !options.follow {
            loader.warn_of_problems();
            return Ok(Outcome::LookupFailed(nothing_matches));
        }
    }
    let is_closed = !found.is_empty() && found.iter().all(Recording::is_locked);
    ensure!(!is_closed, loader.source.keyring().explain(found.len()));
    let mut uses_picker = found.len() > 1;
    let mut chosen = choose(found, &loader.monitor).ok();
    uses_picker &= chosen.is_none();
    let mut console = Console::open(channel, options.persist, reporter.access.clone())?;
    let mut picker = Picker::default();
    loop {
        if uses_picker {
            chosen = picker.choose(&mut console, &loader)?;
            if chosen.is_none() {
                return Ok(Outcome::Success);
            }
        }
        let expects_one = !uses_picker && !filter.needs_overview();
        watch(&mut console, &loader, chosen.as_ref(), options, expects_one)?;
        uses_picker |= expects_one
            && loader.count() > 1
            && choose(loader.recordings()?.0, &loader.monitor).is_err();
        if !uses_picker || options.persist {
            return Ok(Outcome::Success);
        }
    }
}

/// Waits until there is something to show. A large source is read to its end only if necessary.
fn initial_listing(
    loader: &SourceLoader,
    filter: &Filter,
    events: &Receiver<Event>,
) -> Result<Vec<Recording>> {
    let started = Instant::now();
    loop {
        let (found, is_complete) = loader.recordings()?;
        let is_named = |recording: &Recording| filter.is_whole_id_of(recording);
        // A recording sent by an ordinary user may be a look-alike of one later in the source.
        let needs_all = filter.needs_overview() && (filter.last || !found.iter().any(is_named))
            || found.iter().any(|recording| recording.trust_level() == TrustLevel::User)
            || !found.is_empty() && found.iter().all(Recording::is_locked);
        if is_complete || !needs_all && !found.is_empty() && started.elapsed() >= LOOK_AHEAD {
            return Ok(found);
        }
        let _ = events.recv_timeout(if needs_all { LOOK_AHEAD * 5 } else { LOOK_AHEAD / 4 });
    }
}

fn watch(
    console: &mut Console,
    loader: &SourceLoader,
    recording: Option<&Recording>,
    options: &PlayerOptions,
    mut expects_one: bool,
) -> Result<()> {
    let (cache, _builder) = loader.index(recording, options, &console.sender)?;
    let mut app = App::new(
        PlaybackClock::new(cache, options)?,
        options.audit.open(loader.source.journal_folder()),
        loader.monitor.clone(),
        console.sender.clone(),
    );
    loop {
        app.clock.tick()?;
        if expects_one && loader.count() > 1 {
            (app.notice, expects_one) =
                (Some("the source has more recordings: q lists them".into()), false);
        }
        console.draw(|frame| render::draw(frame, &mut app))?;
        let phase = app.clock.cache.contents().phase.clone();
        let is_over = phase != LoadState::Live && app.clock.is_at_end();
        if if options.persist { is_over } else { app.wants_to_quit } {
            return if let LoadState::Failed(error) = phase { bail!(error) } else { Ok(()) };
        }
        let events = console.events(app.clock.next_change()?)?;
        // Update the clock before the events can change the speed or pause state.
        app.clock.tick()?;
        events.into_iter().try_for_each(|event| app.handle(event))?;
    }
}
