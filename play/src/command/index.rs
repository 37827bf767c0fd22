//! `tlog index`: builds or updates the search index.

use super::list_table::size;
use crate::args::SourceArgs;
use crate::reporter::{Outcome, Reporter};
use crate::stdio::inform;
use anyhow::{Context, Result};
use tlog_review::index::{UpdateStats, update};
use tlog_shared::config::Config;

/// The arguments of `tlog index`.
#[derive(clap::Args)]
#[command(mut_arg("no_index", |flag| flag.hide(true)))]
pub struct Args {
    #[command(flatten)]
    source: SourceArgs,
}

impl Args {
    pub fn run(self, config: &Config, reporter: &Reporter) -> Result<Outcome> {
        let monitor = reporter.monitor();
        let source = self.source.open_unindexed(config, &monitor)?;
        let folder = crate::index::folder().context("name a folder for the index in TLOG_INDEX")?;
        let UpdateStats { path, recordings, read, size: bytes } =
            update(&folder, &source, &monitor)?;
        inform(format!(
            "indexed {recordings} recordings, {read} of them new or changed; {} in {}",
            size(bytes),
            path.display()
        ));
        Ok(Outcome::Success)
    }
}
