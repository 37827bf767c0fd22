//! Plays a recording with the inline player or the full-screen player.
//!
//! Both `tlog play` and `tlog-play` start here.

mod fullscreen;
mod inline;
pub mod options;

use crate::reporter::{Outcome, Reporter};
use anyhow::{Result, bail};
use options::PlayerOptions;
use std::io::IsTerminal;
use tlog_store::filter::Filter;
use tlog_store::monitor::Flow;
use tlog_store::source::{Miss, Source, choose};
use tlog_store::time::wall_clock;

/// Converts a start date and time to a position, if needed, and then starts the right player.
pub fn play(
    mut source: Source,
    filter: &Filter,
    options: &PlayerOptions,
    reporter: &Reporter,
) -> Result<Outcome> {
    source.verify_with(options.keys.clone());
    let Some(moment) = options.goto_moment else {
        return play_from_position(source, filter, options, reporter);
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
        Err(miss) => return reporter.outcome_of_miss(miss),
    };
    let goto = recording.start.map(|start| moment.saturating_sub(start));
    play_from_position(
        source,
        &filter.narrowed_to(&[recording]),
        &PlayerOptions { goto, ..options.clone() },
        reporter,
    )
}

fn play_from_position(
    source: Source,
    filter: &Filter,
    options: &PlayerOptions,
    reporter: &Reporter,
) -> Result<Outcome> {
    let has_keyboard = || std::io::stdin().is_terminal() || std::fs::File::open("/dev/tty").is_ok();
    if options.inline || options.is_dump() || !std::io::stdout().is_terminal() || !has_keyboard() {
        inline::play(source, filter, options, reporter)
    } else {
        fullscreen::play(source, filter, options, reporter)
    }
}
