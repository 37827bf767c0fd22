//! One of the files that a source is made of, as it stands now.

use super::{VolumeId, digest};
use crate::reader::journal::file::JournalFile;
use anyhow::{Context, Result, ensure};
use nix::unistd::{AccessFlags, access, geteuid};
use serde::{Deserialize, Serialize};
use std::fs::{File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use tlog_shared::summary::{SUMMARY_FILE, is_segment};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Stamp {
    pub size: u64,
    pub modified: (i64, i64),
    pub changed: (i64, i64),
}

pub struct Volume {
    pub id: VolumeId,
    pub path: PathBuf,
    pub stamp: Stamp,
    /// Of a segment: a digest of the stamp of the summary beside it.
    pub summary: Option<u64>,
    /// Where it is read entry by entry.
    pub journal: Option<Box<JournalFile>>,
}

pub fn id_of(file: &Metadata) -> VolumeId {
    digest((file.dev(), file.ino()))
}

impl Stamp {
    pub fn of(file: &Metadata) -> Stamp {
        Stamp {
            size: file.len(),
            modified: (file.mtime(), file.mtime_nsec()),
            changed: (file.ctime(), file.ctime_nsec()),
        }
    }
}

impl Volume {
    pub fn of_file(path: PathBuf) -> std::io::Result<Volume> {
        static IS_ROOT: LazyLock<bool> = LazyLock::new(|| geteuid().is_root());
        let file = path.metadata()?;
        // What was learned of a file is not for one who may read it no longer.
        if !*IS_ROOT {
            access(&path, AccessFlags::R_OK)?;
        }
        let is_summarised = path.file_name().and_then(|name| name.to_str()).is_some_and(is_segment);
        let summary = is_summarised.then(|| {
            digest(
                path.with_file_name(SUMMARY_FILE)
                    .metadata()
                    .ok()
                    .map(|summary| Stamp::of(&summary)),
            )
        });
        Ok(Volume { id: id_of(&file), path, stamp: Stamp::of(&file), summary, journal: None })
    }

    pub fn of_journal(journal: JournalFile) -> Result<Volume> {
        // journald writes through memory, so only a finished file's time says anything.
        let modified = if journal.is_archived {
            Stamp::of(&journal.file.metadata()?).modified
        } else {
            (0, 0)
        };
        let stamp = Stamp { size: journal.last_object, modified, changed: (0, 0) };
        Ok(Volume {
            id: digest(journal.id),
            path: journal.path.clone(),
            stamp,
            summary: None,
            journal: Some(journal.into()),
        })
    }

    pub fn open(&self) -> Result<File> {
        let file = File::open(&self.path)
            .with_context(|| format!("cannot read {}", self.path.display()))?;
        ensure!(
            id_of(&file.metadata()?) == self.id,
            "{} was replaced while it was being read",
            self.path.display()
        );
        Ok(file)
    }

    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }
}
