//! `tlog ship`: sends messages to Elasticsearch or OpenSearch, or sets up the index.

use crate::args::SourceArgs;
use tlog_store::reader::elasticsearch::Client;

use crate::reporter::{Outcome, Reporter};
use crate::ship::{IndexLayout, Setup, ShipOptions};
use anyhow::{Result, ensure};
use std::path::PathBuf;
use tlog_shared::config::Config;
use tlog_store::source::{Extent, Part, Source};

/// The arguments of `tlog ship`.
#[derive(clap::Args)]
pub struct Args {
    /// Send to the Elasticsearch or OpenSearch index at this URL
    #[arg(long, value_name = "URL")]
    to: String,
    /// Keep running and send new messages; if the server is down, wait and try again
    #[arg(short, long)]
    follow: bool,
    /// Save the progress in this file [default: in $STATE_DIRECTORY or ~/.local/state/tlog]
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// Send only the messages, without the screen text and commands that make searches faster
    #[arg(long)]
    no_text: bool,
    /// Create the templates and the first index, and send no messages; existing settings are kept
    #[arg(long, conflicts_with_all = ["follow", "state", "paths", "journal", "journal_dir", "es"])]
    setup: bool,
    /// The kind of index that --setup creates
    #[arg(long, requires = "setup", default_value = "index")]
    layout: IndexLayout,
    /// The Elasticsearch lifecycle policy that --setup puts in the templates
    #[arg(long, requires = "setup", value_name = "NAME")]
    policy: Option<String>,
    /// Add the missing screen text for recordings that are already in the index, and send no
    /// messages
    #[arg(long, conflicts_with_all = ["setup", "no_text", "follow", "state", "paths", "journal", "journal_dir", "es"])]
    fill: bool,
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
        let (has_text, policy) = (!self.no_text, self.policy.as_deref());
        if self.setup {
            Setup { layout: self.layout, policy, has_text, is_explicit: true }.apply(&client)?;
            return Ok(Outcome::Success);
        }
        let source =
            (!self.fill).then(|| self.source.open_unindexed(config, &monitor)).transpose()?;
        let is_the_target = |source: &Source| matches!(&source.parts[..], [Part::Elasticsearch(from, _)] if from.url() == client.url());
        match source.filter(|source| !is_the_target(source)) {
            Some(source) => ShipOptions { client: &client, state: self.state, extent, has_text }
                .ship(&source, &monitor)?,
            None => crate::ship::fill(&client, &monitor)?,
        }
        Ok(Outcome::Success)
    }
}
