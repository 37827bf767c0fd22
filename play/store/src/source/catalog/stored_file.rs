//! A file of a source, in its current state.

use super::{FileId, digest};
use crate::reader::journal::file::JournalFile;
use anyhow::{Context, Result, ensure};
use nix::fcntl::AtFlags;
use nix::libc::S_IRUSR;
use nix::sys::stat::{FileStat, fstat};
use nix::unistd::{AccessFlags, Uid, faccessat, geteuid};
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::os::fd::BorrowedFd;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

/// A file's size and times. If they are unchanged, the file is taken to be unchanged.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FileVersion {
    pub size: u64,
    pub modified: (i64, i64),
    pub changed: (i64, i64),
}

/// An ordinary file or a journal file of a source.
pub struct StoredFile {
    pub id: FileId,
    pub path: PathBuf,
    pub version: FileVersion,
    /// For a segment: a hash of the version of the summary beside it.
    pub summary: Option<u64>,
    /// For a journal file: the open file, which is read entry by entry.
    pub journal: Option<Box<JournalFile>>,
}

pub fn id_of(file: &FileStat) -> FileId {
    digest((file.st_dev, file.st_ino))
}

impl FileVersion {
    #[allow(clippy::useless_conversion, reason = "these are narrower on some processors")]
    pub fn of(file: &FileStat) -> FileVersion {
        FileVersion {
            size: i64::from(file.st_size).cast_unsigned(),
            modified: (file.st_mtime.into(), file.st_mtime_nsec.into()),
            changed: (file.st_ctime.into(), file.st_ctime_nsec.into()),
        }
    }
}

/// A user who may no longer read a file must not get its data from the index.
pub fn ensure_readable(file: &FileStat, base: BorrowedFd, path: &[u8]) -> nix::Result<()> {
    static READER: LazyLock<Uid> = LazyLock::new(geteuid);
    if READER.is_root() || READER.as_raw() == file.st_uid && file.st_mode & S_IRUSR != 0 {
        return Ok(());
    }
    faccessat(base, path, AccessFlags::R_OK, AtFlags::empty())
}

impl StoredFile {
    pub fn of_journal(journal: JournalFile) -> StoredFile {
        // journald writes through a memory map, so only a finished file has a reliable time.
        let modified = if journal.may_grow() { (0, 0) } else { journal.modified };
        let version = FileVersion { size: journal.last_entry, modified, changed: (0, 0) };
        let (id, path) = (digest(journal.id), journal.path.clone());
        StoredFile { id, path, version, summary: None, journal: Some(journal.into()) }
    }

    pub fn open(&self) -> Result<File> {
        let file = File::open(&self.path)
            .with_context(|| format!("cannot read {}", self.path.display()))?;
        ensure!(
            id_of(&fstat(&file)?) == self.id,
            "{} was replaced while it was being read",
            self.path.display()
        );
        Ok(file)
    }

    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }
}
