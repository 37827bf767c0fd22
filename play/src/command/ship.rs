//! `tlog ship`.

use crate::args::SourceArgs;
use tlog_store::reader::elasticsearch::Client;

use crate::reporter::{Outcome, Reporter};
use crate::ship::{Layout, Route, Setup};
use anyhow::{Result, ensure};
use std::path::PathBuf;
use tlog_shared::config::Config;
use tlog_store::source::{Extent, Part, Source};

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
    /// Send the messages alone, without the text as it was seen and the commands
    #[arg(long)]
    no_text: bool,
    /// Only give the cluster its templates and first index, and leave what it has as it is
    #[arg(long, conflicts_with_all = ["follow", "state", "paths", "journal", "journal_dir", "es"])]
    setup: bool,
    /// What --setup makes
    #[arg(long, requires = "setup", default_value = "index")]
    layout: Layout,
    /// The Elasticsearch lifecycle policy that --setup names in the templates
    #[arg(long, requires = "setup", value_name = "NAME")]
    policy: Option<String>,
    /// Only make the text of the index's own recordings, where that is lacking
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
            Setup { layout: self.layout, policy, has_text, is_asked_for: true }.apply(&client)?;
            return Ok(Outcome::Done);
        }
        let source =
            (!self.fill).then(|| self.source.open_unindexed(config, &monitor)).transpose()?;
        let is_the_target = |source: &Source| matches!(&source.parts[..], [Part::Elasticsearch(from, _)] if from.url() == client.url());
        match source.filter(|source| !is_the_target(source)) {
            Some(source) => Route { client: &client, state: self.state, extent, has_text }
                .ship(&source, &monitor)?,
            None => crate::ship::fill(&client, &monitor)?,
        }
        Ok(Outcome::Done)
    }
}
