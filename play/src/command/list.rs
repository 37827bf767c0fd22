//! `tlog list`: prints recordings as a table or as JSON.

use super::list_table::write_table;
use crate::args::{FilterArgs, KeyArgs, SourceArgs};
use crate::reporter::{Outcome, Reporter};
use crate::stdio::stdout;
use anyhow::Result;
use std::io::Write;
use tlog_review::list::{check_seals, is_interactive, list};
use tlog_shared::config::Config;
use tlog_shared::json::json_line;
use tlog_store::assembler::Recording;
use tlog_store::coverage::Checks;
use tlog_store::filter::Filter;
use tlog_store::source::Miss;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Order {
    Start,
    Length,
    Size,
    User,
    Host,
}

/// The arguments of `tlog list`.
#[derive(clap::Args)]
pub struct Args {
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
    /// Show only interactive recordings: shells that ran on a terminal
    #[arg(long)]
    interactive: bool,
    /// Show only recordings that are not interactive, such as `ssh host COMMAND`
    #[arg(long, conflicts_with = "interactive")]
    batch: bool,
    /// Sort by this column, in ascending order
    #[arg(long, value_name = "KEY", default_value = "start")]
    sort: Order,
    /// Sort in descending order
    #[arg(short, long)]
    reverse: bool,
    /// Show at most N recordings
    #[arg(short = 'n', long, value_name = "N")]
    limit: Option<usize>,
    /// Read the recordings and check their seals; --key implies this
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    filter: FilterArgs,
}

impl Args {
    pub fn run(self, config: &Config, reporter: &Reporter) -> Result<Outcome> {
        let monitor = reporter.monitor();
        let (filter, mut source) = (self.filter.filter(), self.source.open(config, &monitor)?);
        let keys =
            (self.verify || self.keys.is_given()).then(|| self.keys.keys(config)).transpose()?;
        if keys.is_some() {
            source.make_rereadable()?;
        }
        let filters_by_kind = self.interactive || self.batch;
        let mut recordings = match list(
            &source,
            &Filter { last: filter.last && !filters_by_kind, ..filter.clone() },
            &monitor,
        )? {
            Ok(recordings) => recordings,
            Err(miss) => return reporter.outcome_of_miss(miss),
        };
        let count = recordings.len();
        if filters_by_kind {
            recordings.retain(|recording| is_interactive(recording) == self.interactive);
            // `--last` must be applied after the filter by kind.
            recordings = filter.select(recordings);
        }
        if recordings.is_empty() {
            return Ok(Outcome::LookupFailed(Miss::NoMatch));
        }
        self.sort_and_limit(&mut recordings);
        source.try_identities(&mut recordings, &monitor)?;
        let checked = keys
            .map(|keys| check_seals(&mut source, &mut recordings, &keys, &monitor))
            .transpose()?;
        monitor.cover(&recordings, if checked.is_some() { source.checks() } else { Checks::None });
        let locked = recordings.iter().filter(|recording| recording.is_locked()).count();
        if locked > 0 && !source.keyring().is_empty() {
            monitor.warn(format!("commands are left out: {}", source.keyring().explain(locked)));
        }
        let mut out = stdout()?;
        match self.json {
            true => recordings.iter().try_for_each(|recording| {
                json_line(&mut out, &crate::json::recording(recording))
            })?,
            false => write_table(&mut out, &recordings)?,
        }
        out.flush()?;
        self.source.suggest_index(&source, count, reporter);
        // The process is about to exit, and freeing many recordings is slow.
        std::mem::forget((source, recordings));
        Ok(Outcome::success_if(checked != Some(false)))
    }

    /// Applies `--sort`, `--reverse` and `--limit`. The input is oldest first, and the sort is
    /// stable.
    fn sort_and_limit(&self, recordings: &mut Vec<Recording>) {
        recordings.sort_by(|one, other| match self.sort {
            Order::Start => one.start.cmp(&other.start),
            Order::Length => one.length.cmp(&other.length),
            Order::Size => one.size.cmp(&other.size),
            Order::User => one.identity.user.cmp(&other.identity.user),
            Order::Host => one.identity.host.cmp(&other.identity.host),
        });
        if self.reverse {
            recordings.reverse();
        }
        recordings.truncate(self.limit.unwrap_or(usize::MAX));
    }
}
