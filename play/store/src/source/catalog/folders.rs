//! Finds the files under some paths. A year of segments is many thousand folders, so an unchanged
//! folder's listing comes from the catalog, and the others are listed in parallel.

use super::stored_file::{FileVersion, StoredFile, ensure_readable, id_of};
use super::{Rows, digest};
use crate::reader::walk::{Child, MAX_DEPTH, by_rotation, children, leads_into, unfollowed_link};
use crate::source::summaries::SUMMARY_LAG;
use anyhow::{Context, Result, ensure};
use nix::fcntl::{AT_FDCWD, AtFlags, OFlag, open};
use nix::sys::stat::{FileStat, Mode, fstatat, stat};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::ffi::OsStr;
use std::io::ErrorKind;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use tlog_shared::summary::{CURRENT_LINK, SUMMARY_FILE, is_segment};

/// A younger folder is not cached: it could change again without a new time, and its summary may
/// still be written.
const MIN_AGE: Duration = SUMMARY_LAG.saturating_add(Duration::from_secs(1));

/// The hash of a folder's device and inode.
pub type FolderId = u64;

/// The names in one folder.
#[derive(Serialize, Deserialize)]
pub struct FolderListing<'a> {
    version: FileVersion,
    /// For a folder of segments: a hash of its summary's version. It need not be checked again,
    /// because readers ignore a summary that is newer than its folder.
    summary: Option<u64>,
    /// Each name ends with a zero byte. A folder's name has a slash before that.
    #[serde(borrow)]
    names: Cow<'a, [u8]>,
}

/// The files and folders that were found.
pub struct WalkResult<T> {
    /// In the order in which they are read.
    pub files: Vec<T>,
    /// Each folder, with its listing if that is new to the catalog.
    pub folders: Vec<(FolderId, Option<Box<FolderListing<'static>>>)>,
}

/// Something in a folder.
#[derive(Clone, Copy)]
enum EntryKind {
    Folder,
    /// With the folder's `summary`.
    File(Option<u64>),
}

/// Goes through one file or folder.
struct Walk<'a, T> {
    named: &'a [PathBuf],
    known: &'a Rows,
    take: &'a (dyn Fn(StoredFile) -> T + Sync),
    path: Vec<u8>,
    /// An open folder, and the length of its name in `path`. Lookups start there, which saves the
    /// kernel work.
    base: Option<(OwnedFd, usize)>,
    found: WalkResult<T>,
}

pub fn find<T: Send>(
    paths: &[PathBuf],
    known: &Rows,
    take: &(dyn Fn(StoredFile) -> T + Sync),
) -> Result<WalkResult<T>> {
    let start_at = |path: &Path| Walk {
        named: paths,
        known,
        take,
        path: path.as_os_str().as_bytes().into(),
        base: None,
        found: WalkResult { files: Vec::new(), folders: Vec::new() },
    };
    let (mut folders, mut trees) = (Vec::new(), Vec::new());
    for path in by_rotation(paths.to_vec(), |path| path) {
        if !path.metadata().with_context(|| cannot_read(&path))?.is_dir() {
            // A summary describes a whole folder, and not a single file.
            trees.push((path, EntryKind::File(None)));
            continue;
        }
        let mut walk = start_at(&path);
        let listing = walk.list().with_context(|| cannot_read(&path))?;
        trees.extend(listing.each().map(|(name, kind)| (path.join(OsStr::from_bytes(name)), kind)));
        folders.append(&mut walk.found.folders);
    }
    let search = |(path, kind): &(PathBuf, EntryKind)| {
        let mut walk = start_at(path);
        walk.add(*kind, 1).and(Ok(walk.found))
    };
    let shares = crate::parallel::map(&trees, search).into_iter().collect::<Result<Vec<_>>>()?;
    let mut files = Vec::with_capacity(shares.iter().map(|share| share.files.len()).sum());
    for mut share in shares {
        files.append(&mut share.files);
        folders.append(&mut share.folders);
    }
    Ok(WalkResult { files, folders })
}

fn cannot_read(path: &Path) -> String {
    format!("cannot read {}", path.display())
}

/// A copy that follows links has the last segment under the link's name too.
fn is_a_segment(name: &[u8]) -> bool {
    std::str::from_utf8(name).is_ok_and(|name| is_segment(name) || name == CURRENT_LINK)
}

fn summary_in(folder: &Path) -> u64 {
    digest(stat(&folder.join(SUMMARY_FILE)).ok().map(|summary| FileVersion::of(&summary)))
}

impl FolderListing<'_> {
    fn each(&self) -> impl Iterator<Item = (&[u8], EntryKind)> {
        let names = self.names.split(|&byte| byte == 0).filter(|name| !name.is_empty());
        names.map(|name| match name.strip_suffix(b"/") {
            Some(folder) => (folder, EntryKind::Folder),
            None => (name, EntryKind::File(self.summary.filter(|_| is_a_segment(name)))),
        })
    }
}

impl<'a, T> Walk<'a, T> {
    fn path(&self) -> &Path {
        OsStr::from_bytes(&self.path).as_ref()
    }

    fn shortest_path(&self) -> (std::os::fd::BorrowedFd<'_>, &[u8]) {
        match &self.base {
            Some((base, length)) => (base.as_fd(), &self.path[length + 1..]),
            None => (AT_FDCWD, &self.path),
        }
    }

    fn stat(&self) -> nix::Result<FileStat> {
        let (base, path) = self.shortest_path();
        fstatat(base, path, AtFlags::empty())
    }

    fn add(&mut self, kind: EntryKind, depth: usize) -> Result<()> {
        let listing = match kind {
            EntryKind::File(summary) => self.add_file(summary).and(Ok(None)),
            EntryKind::Folder => {
                ensure!(depth < MAX_DEPTH, "{}: folders nest too deep", self.path().display());
                self.list().map(Some)
            }
        };
        let listing = match listing {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            listing => listing.with_context(|| cannot_read(self.path()))?,
        };
        let Some(listing) = listing else { return Ok(()) };
        let length = self.path.len();
        if depth == 1 {
            let base = open(self.path(), OFlag::O_PATH | OFlag::O_CLOEXEC, Mode::empty());
            self.base = base.ok().map(|base| (base, length));
        }
        listing.each().try_for_each(|(name, kind)| {
            self.path.truncate(length);
            self.path.push(b'/');
            self.path.extend_from_slice(name);
            self.add(kind, depth + 1)
        })
    }

    fn add_file(&mut self, summary: Option<u64>) -> std::io::Result<()> {
        let (file, (base, path)) = (self.stat()?, self.shortest_path());
        ensure_readable(&file, base, path)?;
        let (id, version) = (id_of(&file), FileVersion::of(&file));
        let stored = StoredFile { id, path: self.path().into(), version, summary, journal: None };
        self.found.files.push((self.take)(stored));
        Ok(())
    }

    fn list(&mut self) -> std::io::Result<FolderListing<'a>> {
        let folder = self.stat()?;
        let (id, version) = (id_of(&folder), FileVersion::of(&folder));
        if let Some(listing) =
            self.known.get::<FolderListing>(id).filter(|old| old.version == version)
        {
            self.found.folders.push((id, None));
            return Ok(listing);
        }
        let settled = (SystemTime::UNIX_EPOCH + MIN_AGE).elapsed().unwrap_or_default().as_secs();
        let ((children, has_links), mut names) = (children(self.path())?, Vec::new());
        for (path, child) in &children {
            let ending: &[u8] = match child {
                Child::File => b"\0",
                Child::Folder => b"/\0",
                Child::LinkToFolder if leads_into(path, self.named) => continue,
                Child::LinkToFolder => {
                    let cause = format!("{}: {}", path.display(), unfollowed_link());
                    return Err(std::io::Error::other(cause));
                }
            };
            names.extend_from_slice(path.file_name().unwrap_or_default().as_bytes());
            names.extend_from_slice(ending);
        }
        let has_segments = names.split(|&byte| byte == 0).any(is_a_segment);
        let summary = has_segments.then(|| summary_in(self.path()));
        // A link's target can change without a change to this folder.
        if !has_links && version.changed.0 < settled.cast_signed() {
            let kept = FolderListing { version, summary, names: names.clone().into() };
            self.found.folders.push((id, Some(kept.into())));
        }
        Ok(FolderListing { version, summary, names: names.into() })
    }
}
