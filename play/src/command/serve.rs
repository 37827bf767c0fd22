//! `tlog serve`: sets up the web server from the flags and starts it.

use crate::args::{AuditArgs, FilterArgs, KeyArgs, RedactArgs, SourceArgs};
use crate::reporter::{Outcome, Reporter};
use crate::serve::{AccessControl, Address, Listener, ServedSource, Tls, serve};
use crate::stdio::{inform, stdout, warn};
use anyhow::{Context, Result, ensure};
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use tlog_shared::config::Config;
use tlog_store::monitor::Monitor;

const INDEX_INTERVAL: Duration = Duration::from_secs(600);

/// The arguments of `tlog serve`.
#[derive(clap::Args)]
pub struct Args {
    /// Listen on this port, ADDRESS:PORT or unix:PATH; port 0 picks a free port
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8564")]
    listen: Address,
    /// Also accept requests for this host name; can be repeated
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
    /// Read the user's name from this HTTP header, which your proxy sets, and require no token;
    /// only for a Unix socket
    #[arg(long, value_name = "HEADER")]
    user_header: Option<String>,
    /// Also allow this group to connect to the Unix socket
    #[arg(long, value_name = "GROUP")]
    socket_group: Option<String>,
    /// The TLS certificate chain, in PEM format; required for every address except loopback
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The private key of the TLS certificate, in PEM format
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Stop a listing or a search that takes longer than this
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = clap::value_parser!(u64).range(1..=3600))]
    time_limit: u64,
    /// Build the index, and update it every ten minutes
    #[arg(long, conflicts_with = "no_index")]
    update_index: bool,
    #[command(flatten)]
    keys: KeyArgs,
    #[command(flatten)]
    redaction: RedactArgs,
    #[command(flatten)]
    audit: AuditArgs,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    filter: FilterArgs,
}

impl Args {
    pub fn run(self, config: &Config, reporter: &Reporter) -> Result<Outcome> {
        ensure!(
            self.audit.audit_log.iter().all(|path| path != "-"),
            "a pipe cannot be served; save it to a file first"
        );
        let mut source = self.source.open(config, &reporter.monitor())?;
        source.verify_with(self.keys.keys(config)?);
        let (rules, log) = (self.redaction.rules(&[])?, self.audit.open(source.journal_folder()));
        let served = Arc::new(ServedSource::new(
            source,
            !self.source.no_index,
            self.filter.filter(),
            rules,
            log,
        )?);
        let tls = self
            .tls_cert
            .zip(self.tls_key)
            .map(|(chain, key)| Tls::read(&chain, &key))
            .transpose()?;
        let listener = Listener::bind(&self.listen, tls, self.socket_group.as_deref())?;
        let access_control =
            AccessControl::new(&listener, &self.allow_host, self.user_header.as_deref())?;
        if self.update_index {
            start_index_updates(Arc::clone(&served))?;
        }
        let mut out = stdout()?;
        writeln!(
            out,
            "{}{}",
            listener.url()?,
            access_control.token().map_or(String::new(), |token| format!("?token={token}"))
        )?;
        out.flush()?;
        if access_control.token().is_some() {
            inform(
                "whoever has that address can read these recordings, until Ctrl-C ends the server",
            );
        } else if !tlog_shared::access_log::is_open() {
            warn("no access log is set, so who looks at what is not noted; --access-log names one");
        }
        match serve(listener, access_control, served, Duration::from_secs(self.time_limit))? {}
    }
}

fn start_index_updates(served: Arc<ServedSource>) -> Result<()> {
    let folder =
        crate::index::folder().context("there is no folder for an index; TLOG_INDEX names one")?;
    ensure!(served.source().can_be_indexed(), "only files, folders and the journal can be indexed");
    std::thread::Builder::new().spawn(move || {
        loop {
            if let Err(error) =
                tlog_review::index::update(&folder, &served.source(), &Monitor::default())
            {
                warn(format!("the index is not updated: {error:#}"));
            }
            std::thread::sleep(INDEX_INTERVAL);
        }
    })?;
    Ok(())
}
