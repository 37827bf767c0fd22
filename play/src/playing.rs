//! Chooses between the two players.

use crate::playback::Playback;
use crate::reporter::{Outcome, Reporter};
use anyhow::Result;
use std::io::IsTerminal;
use tlog_store::filter::Filter;
use tlog_store::source::Source;

pub fn play(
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
