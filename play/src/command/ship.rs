//! `tlog ship`.

use crate::args::SourceArgs;
use tlog_store::reader::elasticsearch::Client;

use crate::reporter::{Outcome, Reporter};
use anyhow::{Result, ensure};
use std::path::PathBuf;
use tlog_shared::config::Config;
use tlog_store::source::Extent;

#[derive(clap::Args)]
pub struct Args {
    /// The URL of the Elasticsearch or OpenSearch index
    #[arg(long, value_name = "URL")]
    to: String,
    /// Go on with new messages, and wait out any outage
    #[arg(short, long)]
    follow: bool,
    /// Where to save the position [default: under $STATE_DIRECTORY or ~/.local/state/tlog]
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    #[command(flatten)]
    source: SourceArgs,
}

impl Args {
    pub fn run(self, config: &Config, reporter: &Reporter) -> Result<Outcome> {
        let monitor = reporter.monitor();
        let mut client = Client::new(&self.to, &self.source.connection(config), &monitor)?;
        ensure!(!client.index.contains(['*', ',']), "--to names one index, not a pattern");
        client.is_patient = self.follow;
        reporter.access.detail("to", client.url());
        let extent = if self.follow { Extent::Follow } else { Extent::ToEnd };
        crate::ship::ship(
            self.source.open_unindexed(config, &monitor)?,
            &client,
            self.state,
            extent,
            &monitor,
        )?;
        Ok(Outcome::Done)
    }
}
