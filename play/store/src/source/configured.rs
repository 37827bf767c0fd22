//! Finds out where this host's recorder writes.

use super::Part;
use crate::coverage::Reason;
use crate::monitor::Monitor;
use crate::reader::journal::Journal;
use anyhow::{Context, Result, bail};
use std::path::{Path, PathBuf};
use tlog_shared::config::recorder::{SESSION_FILE, session_defaults};
use tlog_shared::config::{Config, Layer};

/// Where the distributions' rsyslog puts `authpriv`.
const SYSLOG_FILES: [&str; 2] = ["/var/log/auth.log", "/var/log/secure"];

pub fn session_config() -> Result<Config> {
    let mut config = session_defaults();
    config.load_file(SESSION_FILE.as_ref(), Layer::System)?;
    Ok(config)
}

/// The parts of the source that the login configuration writes to.
pub fn parts() -> Result<Vec<Part>> {
    let config = session_config().context("name a source, for this host's cannot be found out")?;
    let files = |key| config.text(key).map(files_for).unwrap_or_default();
    let written = match config.text("writer") {
        Some("file") => files("file.path"),
        Some("segments") => config.text("segments.dir").map(PathBuf::from).into_iter().collect(),
        Some("syslog")
            if config.text("syslog.facility").is_some_and(|name| name.starts_with("auth")) =>
        {
            SYSLOG_FILES.into_iter().flat_map(files_for).collect()
        }
        _ => Vec::new(),
    };
    let main = match config.text("writer") {
        _ if !written.is_empty() => Part::Files(written),
        Some("journal" | "syslog") => Part::Journal(Journal::default()),
        _ if !files("fallback.path").is_empty() => Part::Files(Vec::new()),
        _ => bail!("nothing has been recorded yet where {SESSION_FILE} says; name a source"),
    };
    let fallback = config.text("fallback.path").map(|pattern| Part::Fallback(pattern.into()));
    Ok([main].into_iter().chain(fallback).collect())
}

/// The existing files and folders that fit a configured path, with the rotated ones.
pub fn files_for(pattern: &str) -> Vec<PathBuf> {
    let fixed = pattern.split('{').next().unwrap_or(pattern);
    let (folder, beginning) = fixed.rsplit_once('/').unwrap_or((".", fixed));
    let folder = Path::new(if folder.is_empty() { "/" } else { folder });
    let is_ours = |name: &str| {
        let is_rotation = |rest: &str| rest.is_empty() || rest.starts_with(['.', '-']);
        name.strip_prefix(beginning).is_some_and(|rest| fixed != pattern || is_rotation(rest))
    };
    match folder.read_dir() {
        Ok(entries) if !beginning.is_empty() => entries
            .flatten()
            .filter(|entry| is_ours(&entry.file_name().to_string_lossy()))
            .map(|e| e.path())
            .collect(),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Vec::new(),
        // A folder that may be entered but not listed still shows whether one file is there.
        Err(_) if fixed == pattern && Path::new(pattern).try_exists().is_ok() => {
            Some(PathBuf::from(pattern)).filter(|path| path.exists()).into_iter().collect()
        }
        // The reader says why it cannot be read.
        _ => vec![folder.into()],
    }
}

/// A user who may read the journal is often not allowed to read these files. That gives only a
/// warning.
pub(super) fn readable_fallback(pattern: &str, monitor: &Monitor) -> Vec<PathBuf> {
    let mut paths = files_for(pattern);
    paths.retain(|path| {
        let opened = std::fs::File::open(path);
        if let Err(error) = &opened {
            let name = path.display().to_string();
            let warning =
                format!("{name} takes recordings while the writer fails, and is left out: {error}");
            monitor.leave_out(Reason::Unreadable, [name], warning);
        }
        opened.is_ok()
    });
    paths
}
