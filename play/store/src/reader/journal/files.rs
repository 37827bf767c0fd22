//! Opens the files of a journal. A rotation at the same moment loses none of them.

use super::Journal;
use super::file::{JournalFile, UnsupportedFormat, fault};
use super::folders::FolderListing;
use super::handle::inode_of;
use super::selector::Selector;
use crate::coverage::Reason;
use crate::entry::Item;
use crate::parallel;
use anyhow::{Result, ensure};
use foldhash::HashSet;
use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// A file is renamed only once, so the second listing has every file that the first one missed.
const MAX_LISTINGS: usize = 3;

/// The files of a journal at one moment.
pub struct JournalFiles {
    pub known: Vec<JournalFile>,
    /// The files in an unsupported format. They are read with journalctl.
    pub unsupported: Vec<PathBuf>,
    /// The files and folders that cannot be opened, with the errors.
    unopened: BTreeMap<String, anyhow::Error>,
    /// Where new files can appear.
    pub folders: Vec<PathBuf>,
    pub selector: Selector,
}

fn error_kind(error: &anyhow::Error) -> Option<ErrorKind> {
    error.downcast_ref().map(io::Error::kind)
}

impl Journal {
    /// Opens the files, and warns if there are none or if this user may not read some.
    pub(crate) fn files(&self) -> Result<JournalFiles> {
        let selector = match self.matches.is_empty() {
            true => Selector::recorders(),
            false => {
                let owned = |list: Vec<&str>| list.into_iter().map(String::from).collect();
                Selector::Matches(self.alternatives()?.into_iter().map(owned).collect())
            }
        };
        if let Some(folder) = &self.folder {
            ensure!(folder.is_dir(), "{} is not a folder", folder.display());
        }
        let (known, unsupported, unopened, folders) = Default::default();
        let mut files = JournalFiles { known, unsupported, unopened, folders, selector };
        files.list_again(self);
        let is_empty = files.known.is_empty() && files.unsupported.is_empty();
        let denied = files.unopened.iter().filter(|(_, error)| is_denied(error));
        let denied = Vec::from_iter(denied.map(|(name, _)| name.clone()));
        if let Some(first) = denied.first() {
            let text = format!(
                "permission is denied for {} of the journal's files and folders, such as {first}; run this as root, or as a member of the group systemd-journal",
                denied.len()
            );
            ensure!(!is_empty, text);
            self.monitor.leave_out(Reason::Unreadable, denied, text);
        } else if is_empty && files.unopened.is_empty() {
            let folders = Vec::from_iter(files.folders.iter().map(|path| path.to_string_lossy()));
            self.monitor.warn(format!("there is no journal file in {}", folders.join(", ")));
        }
        Ok(files)
    }

    /// Returns a file's name for warnings.
    pub(super) fn name_of(&self, path: &Path) -> String {
        self.file.as_ref().map_or_else(|| path.display().to_string(), |(_, name)| name.clone())
    }

    fn listing(&self) -> FolderListing {
        match &self.file {
            Some((path, _)) => {
                FolderListing { files: vec![path.clone()], ..FolderListing::default() }
            }
            None => FolderListing::of(self.folder.as_deref(), self.namespace.as_deref()),
        }
    }
}

fn is_denied(error: &anyhow::Error) -> bool {
    error_kind(error) == Some(ErrorKind::PermissionDenied)
}

impl JournalFiles {
    /// An item for each file that is known to be damaged, or cannot be opened.
    pub fn faults(&self) -> impl Iterator<Item = Item> {
        let unopened = self.unopened.iter().filter(|(_, error)| !is_denied(error));
        let unopened = unopened.map(|(name, error)| {
            fault(name, 0, format!("this journal file cannot be read: {error:#}"))
        });
        unopened.chain(self.known.iter().filter_map(JournalFile::damage))
    }

    /// Adds new files, refreshes the known ones, and forgets those that were removed.
    pub fn list_again(&mut self, journal: &Journal) {
        // Keep a removed file for now if it has new entries.
        let grown = HashSet::from_iter(self.refresh());
        let mut present = HashSet::default();
        (self.unsupported, self.unopened) = Default::default();
        for round in 0..MAX_LISTINGS {
            let has_changed = self.open_new_files(journal, &mut present);
            // An older file may have grown before the new one was made. Its end must not be missed.
            if round > 0 && has_changed {
                self.refresh();
            }
            if !has_changed {
                break;
            }
        }
        self.known.retain(|file| present.contains(&file.inode()) || grown.contains(&file.inode()));
    }

    /// Opens the files that are not in `present`, and adds their inodes to it. Returns true if any
    /// file was new.
    fn open_new_files(&mut self, journal: &Journal, present: &mut HashSet<(u64, u64)>) -> bool {
        let FolderListing { files: mut paths, folders, unreadable_folders } = journal.listing();
        self.folders = folders;
        for (folder, error) in unreadable_folders {
            self.unopened.insert(folder.display().to_string(), error.into());
        }
        // Only archived files are skipped. A new file can reuse the name and inode of a removed
        // active file.
        let finished = self.known.iter().filter(|file| !file.may_grow());
        let finished = HashSet::from_iter(finished.map(|file| (file.inode(), &file.path)));
        paths.retain(|path| match inode_of(path) {
            Ok(inode) if finished.contains(&(inode, path)) => {
                present.insert(inode);
                false
            }
            Ok(inode) => !present.contains(&inode),
            Err(_) => true,
        });
        drop(finished);
        let open = |path: &PathBuf| {
            let (file, mut selector) =
                (JournalFile::open(path, journal.name_of(path))?, self.selector.clone());
            selector.learn_names(&file);
            anyhow::Ok((file, selector))
        };
        let (opened, mut has_changed) = (parallel::map(&paths, open), false);
        let opened_inodes = opened.iter().flatten().map(|(file, _)| (file.inode(), file.id));
        let opened_inodes = HashSet::from_iter(opened_inodes);
        // These were renamed, or are active and have been opened again.
        self.known.retain(|old| !opened_inodes.contains(&(old.inode(), old.id)));
        for (opened, path) in opened.into_iter().zip(paths) {
            match opened {
                Ok((file, selector)) => {
                    present.insert(file.inode());
                    self.known.push(file);
                    self.selector.merge(selector);
                    has_changed = true;
                }
                // It has just been renamed or removed, or journald has not written its header yet.
                Err(_) if journal.file.is_none() && is_absent_or_new(&path) => has_changed = true,
                Err(error) if error.is::<UnsupportedFormat>() => {
                    present.extend(inode_of(&path));
                    self.unsupported.push(path);
                }
                Err(error) if error_kind(&error) == Some(ErrorKind::NotFound) && path.exists() => {
                    has_changed = true
                }
                Err(error) => _ = self.unopened.insert(journal.name_of(&path), error),
            }
        }
        has_changed
    }

    /// Reads the headers of the known files again. Returns the inodes of those that have grown.
    pub fn refresh(&mut self) -> Vec<(u64, u64)> {
        let mut grown = Vec::new();
        for file in self.known.iter_mut().filter(|file| file.may_grow()) {
            if file.refresh() {
                self.selector.learn_names(file);
                grown.push(file.inode());
            }
        }
        grown
    }
}

fn is_absent_or_new(path: &Path) -> bool {
    const HEADER_DELAY: std::time::Duration = std::time::Duration::from_secs(10);
    let is_old = |time: std::time::SystemTime| time.elapsed().is_ok_and(|age| age > HEADER_DELAY);
    match path.metadata() {
        Ok(file) => file.len() == 0 && !file.modified().is_ok_and(is_old),
        Err(error) => error.kind() == ErrorKind::NotFound,
    }
}
