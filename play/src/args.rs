//! The flags that several commands share, and their conversion to sources, filters and keys.

use crate::reporter::Reporter;
use anyhow::Result;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use std::path::{Path, PathBuf};
use tlog_activity::{AuditLog, LogLocation};
use tlog_review::bound::Span;
use tlog_review::redact::{Patterns, Rules};
use tlog_shared::choice::Choice;
use tlog_shared::config::Config;
use tlog_store::filter::Filter;
use tlog_store::monitor::Monitor;
use tlog_store::reader::elasticsearch::{Client, Connection};
use tlog_store::reader::journal::Journal;
use tlog_store::source::{IfEncrypted, Part, Source};
use tlog_store::time::{Moment, period};
use tlog_store::verify::PublicKeys;

/// The flags that say where to read recordings from.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Source")]
pub struct SourceArgs {
    /// Files or folders to read, or - for standard input [default: where this host's recorder
    /// writes]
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
    /// Do not use the index from `tlog index`, or the screen text stored in a cluster
    #[arg(long)]
    pub no_index: bool,
    /// Decrypt with the private keys in this file, made by age-keygen or tlog keygen; can be
    /// repeated [env: TLOG_IDENTITY]
    #[arg(long, value_name = "FILE")]
    identity: Vec<PathBuf>,
    #[command(flatten)]
    connection: ConnectionArgs,
}

/// Returns the Elasticsearch connection settings from `tlog-play.conf`.
pub fn connection(config: &Config) -> Connection {
    Connection {
        ca: config.text("es.ca").map(PathBuf::from),
        timeout: config.integer("es.timeout"),
        verbose: config.flag("es.verbose"),
    }
}

impl SourceArgs {
    pub fn prepend_path(&mut self, path: Option<String>) {
        self.paths.splice(..0, path.map(PathBuf::from));
    }

    /// Removes and returns the last argument if it looks like a recording ID and no such file
    /// exists.
    pub fn take_id(&mut self) -> Option<String> {
        let is_id = |path: &mut PathBuf| {
            let is_id_like = |text: &str| {
                let digits = text
                    .trim_start_matches(|first: char| first.is_ascii_lowercase())
                    .strip_prefix('-')
                    .filter(|_| text.len() > 12)
                    .unwrap_or(text);
                text.len() > 2
                    && digits
                        .chars()
                        .all(|character| character.is_ascii_hexdigit() || character == '-')
            };
            path.to_str().is_some_and(is_id_like) && path.symlink_metadata().is_err()
        };
        self.paths.pop_if(is_id).map(|id| id.display().to_string())
    }

    pub fn connection(&self, config: &Config) -> Connection {
        let (given, configured) = (self.connection.clone(), connection(config));
        Connection {
            ca: given.ca.or(configured.ca),
            timeout: given.timeout.or(configured.timeout),
            verbose: given.verbose || configured.verbose,
        }
    }

    pub fn open(&self, config: &Config, monitor: &Monitor) -> Result<Source> {
        let mut source = self.open_indexed(config, monitor)?;
        source.decrypt_with(crate::identities::load(&self.identity, config)?);
        Ok(source)
    }

    /// Opens the source without decryption. Encrypted messages are returned as they are stored.
    pub fn open_as_stored(&self, config: &Config, monitor: &Monitor) -> Result<Source> {
        let mut source = self.open_indexed(config, monitor)?;
        source.options.if_encrypted = IfEncrypted::Include;
        Ok(source)
    }

    fn open_indexed(&self, config: &Config, monitor: &Monitor) -> Result<Source> {
        let mut source = self.open_unindexed(config, monitor)?;
        if !self.no_index {
            crate::index::attach(&mut source);
        }
        Ok(source)
    }

    /// Suggests `tlog index` if it would have made reading `count` recordings faster.
    pub fn suggest_index(&self, source: &Source, count: usize, reporter: &Reporter) {
        if !self.no_index {
            crate::index::suggest_index(source, count, reporter);
        }
    }

    pub fn open_unindexed(&self, config: &Config, monitor: &Monitor) -> Result<Source> {
        let mut parts = Vec::new();
        if let Some(url) = &self.es {
            parts.push(Part::Elasticsearch(
                Client::new(url, &self.connection(config), monitor)?,
                None,
            ));
        }
        if self.journal || self.journal_dir.is_some() || self.namespace.is_some() {
            let (folder, namespace) = (self.journal_dir.clone(), self.namespace.clone());
            parts.push(Part::Journal(Journal { folder, namespace, ..Journal::default() }));
        }
        parts.extend((!self.paths.is_empty()).then(|| Part::Files(self.paths.clone())));
        if parts.is_empty() { Source::configured() } else { Ok(Source::new(parts)) }
    }
}

/// The flags for the connection to Elasticsearch.
#[derive(Clone, Debug, Default, clap::Args)]
struct ConnectionArgs {
    /// Trust the CA certificates in this PEM file instead of the system's certificates [env:
    /// TLOG_ES_CA]
    #[arg(long = "es-ca", value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Stop waiting for an Elasticsearch request after this many seconds [default: 60]
    #[arg(long = "es-timeout", value_name = "SECONDS", value_parser = clap::value_parser!(u64).range(1..=86400))]
    timeout: Option<u64>,
    /// Print each Elasticsearch request and its result
    #[arg(long = "es-verbose")]
    verbose: bool,
}

/// The flags that select recordings.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Filter")]
pub struct FilterArgs {
    /// Select the recording with this ID; a unique part of the ID is enough
    #[arg(long, value_name = "ID")]
    rec: Option<String>,
    /// Select recordings of this user
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// Select recordings of the person who logged in with this name, even after su or sudo
    #[arg(long, value_name = "NAME")]
    login: Option<String>,
    /// Select recordings from this host; you can leave out the domain
    #[arg(long, value_name = "NAME")]
    host: Option<String>,
    /// Select recordings with this audit session ID
    #[arg(long, value_name = "ID")]
    session: Option<u64>,
    /// Select recordings that this user ID sent to the journal
    #[arg(long, value_name = "UID")]
    sender: Option<u32>,
    /// Select recordings that were running at or after this time, such as "2026-12-20 10:00", "Dec
    /// 20 10:00", yesterday or -2h
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    since: Option<Moment>,
    /// Select recordings that started at or before this time; give the same date as --since to
    /// select that whole day
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    until: Option<Moment>,
    /// Select only the newest recording that matches
    #[arg(long)]
    last: bool,
}

impl FilterArgs {
    pub fn filter(&self) -> Filter {
        let FilterArgs { rec, user, login, host, session, sender, since, until, last } =
            self.clone();
        let (since, until) = period(since, until);
        let filter = Filter {
            rec,
            user,
            login,
            host,
            session,
            sender,
            since,
            until,
            last,
            ..Filter::default()
        };
        filter.reversed_period_warning().into_iter().for_each(crate::stdio::warn);
        filter
    }
}

/// The flag that names the public keys for checking seals.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Seals")]
pub struct KeyArgs {
    /// Check seals with this public key, file of keys or folder of .pub files; can be repeated
    #[arg(long, value_name = "PUBLIC_KEY")]
    key: Vec<PathBuf>,
}

impl KeyArgs {
    pub fn is_given(&self) -> bool {
        !self.key.is_empty()
    }

    /// Reads the keys from `--key`, or else from `tlog-play.conf`.
    pub fn keys(&self, config: &Config) -> Result<PublicKeys> {
        if self.is_given() {
            PublicKeys::read(&self.key)
        } else {
            PublicKeys::read(config.list("seal.keys"))
        }
    }

    /// Makes the source check signatures. With `--key`, a failed seal also makes the exit status 1.
    pub fn apply(&self, source: &mut Source, config: &Config, reporter: &Reporter) -> Result<()> {
        if self.is_given() {
            reporter.fail_on_bad_seal();
        }
        self.keys(config).map(|keys| source.verify_with(keys))
    }
}

/// The flags that say where to read the audit log from.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Activity")]
pub struct AuditArgs {
    /// Read this audit log and its rotated files, a folder of logs, or - for standard input
    /// [default: /var/log/audit/audit.log]
    #[arg(long, value_name = "PATH")]
    pub audit_log: Vec<PathBuf>,
    /// Read audit records from the journal; this is the default if there is no audit log file
    #[arg(long, conflicts_with = "audit_log")]
    pub audit_journal: bool,
}

impl AuditArgs {
    pub fn is_given(&self) -> bool {
        !self.audit_log.is_empty() || self.audit_journal
    }

    /// Finds the audit log. `journal_folder` is the folder of the recordings' journal, if that is
    /// not the default one.
    pub fn open(&self, journal_folder: Option<&Path>) -> AuditLog {
        let wanted = match &self.audit_log[..] {
            [] if self.audit_journal => LogLocation::Journal,
            [] => LogLocation::Usual,
            paths => LogLocation::Files(paths),
        };
        AuditLog::find(wanted, journal_folder)
    }
}

/// The flags that say which secrets to hide.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Redaction")]
pub struct RedactArgs {
    /// Hide common kinds of secrets: keys, tokens and passwords
    #[arg(long)]
    redact: bool,
    /// Also hide text that matches this regular expression, or only its group named "secret" if it
    /// has one; can be repeated
    #[arg(long, value_name = "REGEX", allow_hyphen_values = true)]
    redact_pattern: Vec<String>,
}

impl RedactArgs {
    /// Returns the redaction rules, or `None` if nothing is to be hidden.
    pub fn rules(&self, spans: &[Span]) -> Result<Option<Rules>> {
        let is_wanted = self.redact || !self.redact_pattern.is_empty() || !spans.is_empty();
        let rules =
            || Ok(Rules { patterns: Patterns::with(&self.redact_pattern)?, spans: spans.into() });
        is_wanted.then(rules).transpose()
    }
}

/// Parses the name of one of `choices`.
pub fn one_of<T: Copy + Send + Sync + 'static>(
    choices: &'static [Choice<T>],
) -> impl TypedValueParser<Value = T> {
    let offered = |choice: &Choice<T>| {
        PossibleValue::new(choice.name).aliases(choice.aliases).help(choice.help)
    };
    PossibleValuesParser::new(choices.iter().map(offered)).try_map(|name| {
        let is_named =
            |choice: &&Choice<T>| choice.name == name || choice.aliases.contains(&&*name);
        choices.iter().find(is_named).map(|choice| choice.value).ok_or("unknown name")
    })
}
