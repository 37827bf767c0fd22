//! Saves the messages that the server rejected, so that a later run can send them again.

use super::bulk::BulkDocument;
use crate::output_file::OutputFile;
use crate::stdio::warn;
use anyhow::{Context, Result, ensure};
use std::collections::HashSet;
use std::fs::File;
use std::io::{ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use tlog_shared::Decoder;
use tlog_store::entry::{Item, SourceName};
use tlog_store::reader::elasticsearch::document;

const MAX_MIB: u64 = 256;
/// After this many warnings, at most one more is printed each minute.
const MAX_IMMEDIATE_WARNINGS: usize = 100;

/// The rejected file holds one rejected document per line. It is next to the position file.
pub struct RejectedFile {
    pub path: PathBuf,
    kept: HashSet<String>,
    last_warning: Instant,
}

pub fn path_beside(state: &Path) -> PathBuf {
    state.with_added_extension("rejected")
}

impl RejectedFile {
    pub fn beside(state: &Path) -> RejectedFile {
        RejectedFile {
            path: path_beside(state),
            kept: HashSet::new(),
            last_warning: Instant::now(),
        }
    }

    pub fn count(&self) -> usize {
        self.kept.len()
    }

    pub fn of_earlier_runs(&self) -> Result<Vec<BulkDocument>> {
        let text = match tlog_shared::small_file::read(&self.path, 2 * MAX_MIB) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            read => read.with_context(|| format!("cannot read {}", self.path.display()))?,
        };
        let (source, mut decoder) =
            (SourceName::new(self.path.display().to_string(), "line"), Decoder::default());
        // A line truncated by a crash can be ignored. The position had not passed that message, so
        // it is sent again.
        let outgoing = |(line, number): (&str, u64)| match document::read(
            line,
            source.at(number),
            &mut decoder,
        )? {
            Item::Entry(entry) => Some(BulkDocument::of(&entry)),
            _ => None,
        };
        Ok(String::from_utf8_lossy(&text).lines().zip(1..).filter_map(outgoing).collect())
    }

    /// Replaces the file's contents with the documents that were rejected again.
    pub fn replace(&mut self, left: Vec<(BulkDocument, String)>) -> Result<()> {
        if left.is_empty() {
            return std::fs::remove_file(&self.path)
                .with_context(|| format!("cannot remove {}", self.path.display()));
        }
        let mut file = OutputFile::open(Some(&self.path), |_| false)?;
        file.write_all(&self.lines(left))?;
        file.complete()
    }

    pub fn keep(&mut self, rejected: Vec<(BulkDocument, String)>) -> Result<()> {
        let lines = self.lines(rejected);
        let append = || {
            let mut file =
                File::options().append(true).create(true).mode(0o600).open(&self.path)?;
            let size = file.metadata()?.len();
            ensure!(size < MAX_MIB << 20, "it has {MAX_MIB} MiB already");
            // Start a new line, because the file may end in a partial line.
            file.write_all(&[&b"\n"[..usize::from(size > 0)], &lines].concat())?;
            Ok(file.sync_data()?)
        };
        if lines.is_empty() {
            Ok(())
        } else {
            append().with_context(|| {
                format!("cannot keep rejected messages in {}", self.path.display())
            })
        }
    }

    fn lines(&mut self, rejected: Vec<(BulkDocument, String)>) -> Vec<u8> {
        let mut lines = Vec::new();
        for (BulkDocument { id, source, name }, reason) in rejected {
            if !self.kept.insert(id) {
                continue;
            }
            if self.count() <= MAX_IMMEDIATE_WARNINGS
                || self.last_warning.elapsed() > Duration::from_secs(60)
            {
                warn(format!(
                    "{name}: the server rejects this message: {reason}; {} are kept in {}",
                    self.count(),
                    self.path.display()
                ));
                self.last_warning = Instant::now();
            }
            lines.extend(source.into_iter().chain([b'\n']));
        }
        lines
    }
}
