//! Chooses between the two players.

use crate::playback::Playback;
use crate::reporter::{Outcome, Reporter};
use crate::source::{Filter, Source};
use anyhow::Result;
use std::io::IsTerminal;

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
