//! Appends messages to a file that other recorders may share.

use super::{Batching, Writer, first_line, has_plenty_of_space};
use nix::libc::{O_NOCTTY, O_NOFOLLOW};
use std::fs::{DirBuilder, File, Metadata};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// The path is checked for log rotation at most this often, not at each write.
const ROTATION_CHECK: Duration = Duration::from_millis(10);

/// The writer that appends messages to a file, and follows log rotation.
pub struct FileWriter {
    path: PathBuf,
    makes_folders: bool,
    flags: i32,
    may_reopen: bool,
    open: Option<(File, Metadata)>,
    checked: Instant,
    /// A failed write left part of a line behind.
    has_partial_line: bool,
}

impl FileWriter {
    pub fn new(path: PathBuf, makes_folders: bool) -> Self {
        let checked = Instant::now();
        let flags = O_NOCTTY;
        FileWriter {
            path,
            makes_folders,
            flags,
            may_reopen: true,
            open: None,
            checked,
            has_partial_line: false,
        }
    }

    /// Opens the file now, with the current privileges. It is never reopened with others.
    pub fn open_once(&mut self) -> io::Result<()> {
        self.may_reopen = false;
        self.reopen()
    }

    pub fn refuse_links(&mut self) {
        self.flags |= O_NOFOLLOW;
    }

    fn reopen(&mut self) -> io::Result<()> {
        if let Some(folder) = self.path.parent().filter(|_| self.makes_folders) {
            DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
        }
        let mut options = File::options();
        let file = options
            .append(true)
            .create(true)
            .mode(0o600)
            .custom_flags(self.flags)
            .open(&self.path)?;
        let metadata = file.metadata()?;
        self.open = Some((file, metadata));
        Ok(())
    }

    fn follow_rotation(&mut self) -> io::Result<()> {
        let Some((file, opened)) = &self.open else { return self.reopen() };
        if !self.may_reopen || !opened.is_file() || self.checked.elapsed() < ROTATION_CHECK {
            return Ok(());
        }
        self.checked = Instant::now();
        if self
            .path
            .metadata()
            .is_ok_and(|now| (now.dev(), now.ino()) == (opened.dev(), opened.ino()))
        {
            return Ok(());
        }
        // If no new file can be created, keep writing to the moved one, unless it was deleted.
        if file.metadata()?.nlink() > 0 {
            let _ = self.reopen();
            return Ok(());
        }
        self.open = None;
        self.reopen()
    }
}

impl Writer for FileWriter {
    fn write(&mut self, mut lines: &[u8]) -> io::Result<usize> {
        self.follow_rotation()?;
        let Some((file, metadata)) = &mut self.open else { return Ok(0) };
        if self.has_partial_line {
            file.write_all(b"\n")?;
            self.has_partial_line = false;
        }
        // Only a regular file takes a long write atomically, so write one message at a time to
        // others.
        if !metadata.is_file() {
            lines = &lines[..=first_line(lines).len()];
        }
        let written = file.write(lines)?;
        let whole = match lines[written..].is_empty() {
            true => return Ok(written),
            false => memchr::memrchr(b'\n', &lines[..written]).map_or(0, |newline| newline + 1),
        };
        // A short write reports no error. Finish the message, or get the error from the next write.
        let end = whole + first_line(&lines[whole..]).len() + 1;
        match file.write_all(&lines[written..end]) {
            Ok(()) => Ok(end),
            Err(error) => {
                self.has_partial_line = written > whole;
                if whole > 0 { Ok(whole) } else { Err(error) }
            }
        }
    }

    /// Heavy output is written in large batches, because each write wakes a thread and delays the
    /// output.
    fn batching(&self) -> Batching {
        Batching { size: 128 << 10, wait: 20 }
    }

    fn has_free_space(&mut self) -> bool {
        self.open
            .as_ref()
            .is_none_or(|(file, opened)| !opened.is_file() || has_plenty_of_space(file))
    }

    fn name(&self) -> String {
        self.path.display().to_string()
    }
}
