//! How a source is named on the command line.

use super::{Part, Source, configured};
use crate::elastic::{Client, Connection};
use crate::reader::journal::Journal;
use anyhow::Result;
use std::path::PathBuf;
use tlog_shared::config::Config;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Source")]
pub struct SourceArgs {
    /// Files, folders, or - for standard input [default: where this host's recorder writes]
    #[arg(value_name = "SOURCE")]
    paths: Vec<PathBuf>,
    /// Read the journal
    #[arg(long)]
    journal: bool,
    /// Read the journal files in this folder
    #[arg(long, value_name = "DIR")]
    journal_dir: Option<PathBuf>,
    /// Read this journal namespace
    #[arg(long, value_name = "NAME")]
    namespace: Option<String>,
    /// Read the Elasticsearch or OpenSearch index at this URL
    #[arg(long, value_name = "URL")]
    es: Option<String>,
    #[command(flatten)]
    connection: Connection,
}

/// The settings of `tlog-play.conf`.
pub fn connection(config: &Config) -> Connection {
    Connection {
        ca: config.text("es.ca").map(PathBuf::from),
        timeout: config.integer("es.timeout"),
        verbose: config.flag("es.verbose"),
    }
}

impl SourceArgs {
    pub fn connection(&self, config: &Config) -> Connection {
        let (given, configured) = (self.connection.clone(), connection(config));
        Connection {
            ca: given.ca.or(configured.ca),
            timeout: given.timeout.or(configured.timeout),
            verbose: given.verbose || configured.verbose,
        }
    }

    pub fn open(&self, config: &Config) -> Result<Source> {
        let mut parts = Vec::new();
        if let Some(url) = &self.es {
            parts.push(Part::Elasticsearch(Client::new(url, &self.connection(config))?, None));
        }
        if self.journal || self.journal_dir.is_some() || self.namespace.is_some() {
            let (folder, namespace) = (self.journal_dir.clone(), self.namespace.clone());
            parts.push(Part::Journal(Journal { folder, namespace, ..Journal::default() }));
        }
        parts.extend((!self.paths.is_empty()).then(|| Part::Files(self.paths.clone())));
        Ok(Source::new(if parts.is_empty() { configured::parts()? } else { parts }))
    }
}
