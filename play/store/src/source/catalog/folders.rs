//! Finds the files under some paths. A year of segments is many thousand folders, so one that has not
//! changed is not listed again, and the processors share the rest.

use super::volume::{Stamp, Volume, ensure_readable, id_of};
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

/// A folder that changes again this soon may keep its times, and its summary may yet be written to.
const SETTLING: Duration = SUMMARY_LAG.saturating_add(Duration::from_secs(1));

pub type FolderId = u64;

#[derive(Serialize, Deserialize)]
pub struct Listing<'a> {
    stamp: Stamp,
    /// Where it has segments: a digest of its summary's stamp. That is not looked at again, since no
    /// reader believes a summary that has changed without its folder.
    summary: Option<u64>,
    /// Each ends with a zero byte, a folder's with a slash before that.
    #[serde(borrow)]
    names: Cow<'a, [u8]>,
}

pub struct Found<T> {
    /// In the order in which they are read.
    pub volumes: Vec<T>,
    /// With its listing, where that is new.
    pub folders: Vec<(FolderId, Option<Box<Listing<'static>>>)>,
}

/// Something in a folder.
#[derive(Clone, Copy)]
enum Kind {
    Folder,
    /// With the folder's `summary`.
    File(Option<u64>),
}

/// Goes through one file or folder.
struct Walk<'a, T> {
    named: &'a [PathBuf],
    known: &'a Rows,
    take: &'a (dyn Fn(Volume) -> T + Sync),
    path: Vec<u8>,
    /// An open folder and how much of `path` it stands for, which the kernel need not go through again.
    base: Option<(OwnedFd, usize)>,
    found: Found<T>,
}

pub fn find<T: Send>(
    paths: &[PathBuf],
    known: &Rows,
    take: &(dyn Fn(Volume) -> T + Sync),
) -> Result<Found<T>> {
    let start_at = |path: &Path| Walk {
        named: paths,
        known,
        take,
        path: path.as_os_str().as_bytes().into(),
        base: None,
        found: Found { volumes: Vec::new(), folders: Vec::new() },
    };
    let (mut folders, mut trees) = (Vec::new(), Vec::new());
    for path in by_rotation(paths.to_vec(), |path| path) {
        if !path.metadata().with_context(|| cannot_read(&path))?.is_dir() {
            // A summary speaks only for its whole folder.
            trees.push((path, Kind::File(None)));
            continue;
        }
        let mut walk = start_at(&path);
        let listing = walk.list().with_context(|| cannot_read(&path))?;
        trees.extend(listing.each().map(|(name, kind)| (path.join(OsStr::from_bytes(name)), kind)));
        folders.append(&mut walk.found.folders);
    }
    let search = |(path, kind): &(PathBuf, Kind)| {
        let mut walk = start_at(path);
        walk.add(*kind, 1).and(Ok(walk.found))
    };
    let shares = crate::parallel::map(&trees, search).into_iter().collect::<Result<Vec<_>>>()?;
    let mut volumes = Vec::with_capacity(shares.iter().map(|share| share.volumes.len()).sum());
    for mut share in shares {
        volumes.append(&mut share.volumes);
        folders.append(&mut share.folders);
    }
    Ok(Found { volumes, folders })
}

fn cannot_read(path: &Path) -> String {
    format!("cannot read {}", path.display())
}

/// A copy that follows links has the last segment under the link's name too.
fn is_a_segment(name: &[u8]) -> bool {
    std::str::from_utf8(name).is_ok_and(|name| is_segment(name) || name == CURRENT_LINK)
}

fn summary_in(folder: &Path) -> u64 {
    digest(stat(&folder.join(SUMMARY_FILE)).ok().map(|summary| Stamp::of(&summary)))
}

impl Listing<'_> {
    fn each(&self) -> impl Iterator<Item = (&[u8], Kind)> {
        let names = self.names.split(|&byte| byte == 0).filter(|name| !name.is_empty());
        names.map(|name| match name.strip_suffix(b"/") {
            Some(folder) => (folder, Kind::Folder),
            None => (name, Kind::File(self.summary.filter(|_| is_a_segment(name)))),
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

    fn add(&mut self, kind: Kind, depth: usize) -> Result<()> {
        let listing = match kind {
            Kind::File(summary) => self.add_file(summary).and(Ok(None)),
            Kind::Folder => {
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
        let (id, stamp) = (id_of(&file), Stamp::of(&file));
        let volume = Volume { id, path: self.path().into(), stamp, summary, journal: None };
        self.found.volumes.push((self.take)(volume));
        Ok(())
    }

    fn list(&mut self) -> std::io::Result<Listing<'a>> {
        let folder = self.stat()?;
        let (id, stamp) = (id_of(&folder), Stamp::of(&folder));
        if let Some(listing) = self.known.get::<Listing>(id).filter(|old| old.stamp == stamp) {
            self.found.folders.push((id, None));
            return Ok(listing);
        }
        let settled = (SystemTime::UNIX_EPOCH + SETTLING).elapsed().unwrap_or_default().as_secs();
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
        // What a link leads to can come and go unnoticed.
        if !has_links && stamp.changed.0 < settled.cast_signed() {
            let kept = Listing { stamp, summary, names: names.clone().into() };
            self.found.folders.push((id, Some(kept.into())));
        }
        Ok(Listing { stamp, summary, names: names.into() })
    }
}
