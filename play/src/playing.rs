//! Chooses between the two players.

use crate::playback::Playback;
use crate::reporter::{Outcome, Reporter};
use anyhow::{Result, bail};
use std::io::IsTerminal;
use tlog_store::filter::Filter;
use tlog_store::monitor::Flow;
use tlog_store::source::{Miss, Source, choose};
use tlog_store::time::wall_clock;

pub fn play(
    mut source: Source,
    filter: &Filter,
    playback: &Playback,
    reporter: &Reporter,
) -> Result<Outcome> {
    source.verify_with(playback.keys.clone());
    let Some(moment) = playback.goto_moment else {
        return play_from_position(source, filter, playback, reporter);
    };
    let at_that_time =
        Filter { since: Some(moment.saturating_sub(999)), until: Some(moment), ..filter.clone() };
    source.make_rereadable()?;
    let monitor = reporter.monitor();
    let recording = match choose(
        source.list(&at_that_time, &monitor, &mut |_| Ok(Flow::Continue))?,
        &monitor,
    ) {
        Ok(recording) => recording,
        Err(Miss::NoMatch) => bail!("no such recording ran at {}", wall_clock(Some(moment))),
        Err(miss) => return reporter.explain(miss),
    };
    let goto = recording.start.map(|start| moment.saturating_sub(start));
    play_from_position(
        source,
        &filter.narrowed_to(&[recording]),
        &Playback { goto, ..playback.clone() },
        reporter,
    )
}

fn play_from_position(
    source: Source,
    filter: &Filter,
    playback: &Playback,
    reporter: &Reporter,
) -> Result<Outcome> {
    let has_keyboard = || std::io::stdin().is_terminal() || std::fs::File::open("/dev/tty").is_ok();
    if playback.inline
        || playback.is_a_dump()
        || !std::io::stdout().is_terminal()
        || !has_keyboard()
    {
        crate::inline::play(source, filter, playback, reporter)
    } else {
        crate::player::play(source, filter, playback, reporter)
    }
}
