//! `tlog play`: plays one recording.

use crate::args::{FilterArgs, SourceArgs};
use crate::player::options::PlayerOptions;
use crate::reporter::{Outcome, Reporter};
use crate::settings::PLAYER_KEYS;
use anyhow::Result;
use clap::{ArgMatches, Command};
use tlog_shared::config::Config;

/// The arguments of `tlog play`.
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    player: PlayerFlags,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    filter: FilterArgs,
}

impl Args {
    pub fn run(mut self, mut config: Config, reporter: &Reporter) -> Result<Outcome> {
        config.load_flags(&self.player.0);
        let options = PlayerOptions::new(&config)?;
        let mut filter = self.filter.filter();
        filter.rec = filter.rec.or_else(|| self.source.take_id());
        crate::player::play(
            self.source.open(&config, &reporter.monitor())?,
            &filter,
            &options,
            reporter,
        )
    }
}

/// The flags shared with `tlog-play`. They are generated from the configuration keys.
struct PlayerFlags(ArgMatches);

impl clap::Args for PlayerFlags {
    fn augment_args(command: Command) -> Command {
        command.args(PLAYER_KEYS.iter().filter_map(|key| key.arg()))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for PlayerFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(PlayerFlags(matches.clone()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}
