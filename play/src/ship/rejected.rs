//! Keeps the messages that the server has rejected, one document a line, until a later run gets them in.

use super::bulk::Outgoing;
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
/// After so many, one is told of each minute.
const TOLD_AT_ONCE: usize = 100;

pub struct Rejected {
    pub path: PathBuf,
    kept: HashSet<String>,
    last_told: Instant,
}

pub fn path_beside(state: &Path) -> PathBuf {
    state.with_added_extension("rejected")
}

impl Rejected {
    pub fn beside(state: &Path) -> Rejected {
        Rejected { path: path_beside(state), kept: HashSet::new(), last_told: Instant::now() }
    }

    pub fn count(&self) -> usize {
        self.kept.len()
    }

    pub fn of_earlier_runs(&self) -> Result<Vec<Outgoing>> {
        let text = match tlog_shared::small_file::read(&self.path, 2 * MAX_MIB) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            read => read.with_context(|| format!("cannot read {}", self.path.display()))?,
        };
        let (source, mut decoder) =
            (SourceName::new(self.path.display().to_string(), "line"), Decoder::default());
        // A line that a crash has cut short is of a message that the position had not passed.
        let outgoing = |(line, number): (&str, u64)| match document::read(
            line,
            source.at(number),
            &mut decoder,
        )? {
            Item::Entry(entry) => Some(Outgoing::of(&entry)),
            _ => None,
        };
        Ok(String::from_utf8_lossy(&text).lines().zip(1..).filter_map(outgoing).collect())
    }

    /// Those of earlier runs have been tried again, and these are left.
    pub fn replace(&mut self, left: Vec<(Outgoing, String)>) -> Result<()> {
        if left.is_empty() {
            return std::fs::remove_file(&self.path)
                .with_context(|| format!("cannot remove {}", self.path.display()));
        }
        let mut file = OutputFile::open(Some(&self.path), |_| false)?;
        file.write_all(&self.lines(left))?;
        file.complete()
    }

    pub fn keep(&mut self, rejected: Vec<(Outgoing, String)>) -> Result<()> {
        let lines = self.lines(rejected);
        let append = || {
            let mut file =
                File::options().append(true).create(true).mode(0o600).open(&self.path)?;
            let size = file.metadata()?.len();
            ensure!(size < MAX_MIB << 20, "it has {MAX_MIB} MiB already");
            // It may end in half a line.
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

    fn lines(&mut self, rejected: Vec<(Outgoing, String)>) -> Vec<u8> {
        let mut lines = Vec::new();
        for (Outgoing { id, source, name }, reason) in rejected {
            if !self.kept.insert(id) {
                continue;
            }
            if self.count() <= TOLD_AT_ONCE || self.last_told.elapsed() > Duration::from_secs(60) {
                warn(format!(
                    "{name}: the server rejects this message: {reason}; {} are kept in {}",
                    self.count(),
                    self.path.display()
                ));
                self.last_told = Instant::now();
            }
            lines.extend(source.into_iter().chain([b'\n']));
        }
        lines
    }
}
