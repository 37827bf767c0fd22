//! Reads files, folders and standard input, once or as they grow and rotate.

pub(crate) use super::file_sets::is_part_of_a_set;
pub use super::journal::POLL_INTERVAL;
pub use super::stream::FileStream;
pub(crate) use super::walk::WalkEntry;

use super::Reader;
use super::file_sets::FileSets;
use super::journal::{self, Journal};
use super::walk::{walk, walk_folder};
use crate::entry::{Item, Sink, SourceName};
use crate::monitor::Monitor;
use anyhow::{Context, Result, ensure};
use nix::poll::{PollFd, PollFlags, poll};
use std::collections::HashMap;
use std::fs::{File, Metadata};
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::files::*;

const CHUNK: usize = 128 << 10;
/// How long a file that has been rotated away is still watched for late writers.
const ROTATION_GRACE: Duration = Duration::from_secs(60);

/// The reader for files, folders and standard input.
pub struct Files<'a> {
    pub paths: &'a [PathBuf],
    /// Temporary copies of the paths that can be read only once, such as pipes.
    pub saved: &'a [(PathBuf, File)],
    /// Returns false for a folder that can be skipped.
    pub enter: &'a (dyn Fn(&Path) -> bool + Sync),
    /// The monitor that receives progress and can stop the read.
    pub progress: &'a Monitor,
}

impl Reader for Files<'_> {
    fn read(&self, follow: bool, sink: &mut Sink) -> Result<()> {
        match follow {
            true => self.follow(&mut vec![0; CHUNK], sink),
            false => self.read_within(&mut |folder| (self.enter)(folder), sink),
        }
    }
}

impl Files<'_> {
    /// Reads to the end. The argument `enter` is used in place of the field of that name.
    pub fn read_within(&self, enter: &mut dyn FnMut(&Path) -> bool, sink: &mut Sink) -> Result<()> {
        let mut pass = self.pass();
        walk(self.paths, &mut |folder| !self.progress.is_stopped() && enter(folder), &mut |found| {
            pass.read(found, sink)
        })
    }

    pub(crate) fn pass(&self) -> FilePass<'_> {
        FilePass { files: self, buffer: vec![0; CHUNK], sets: FileSets::new(self.paths) }
    }

    /// Returns a journal reader if this is a journal file, which can be read in place.
    fn as_journal(&self, path: &Path, file: &File) -> Option<Journal> {
        let journal = || Journal {
            monitor: self.progress.clone(),
            ..Journal::of_file(path, &path.display().to_string())
        };
        (journal::is_journal(file) && path != "-" && path.is_file()).then(journal)
    }

    /// Opens a file. A failure is an error if the user named the file. For a file in a folder it is
    /// only reported, so that the other files are still read.
    fn open(&self, found: WalkEntry, sink: &mut Sink) -> Result<Option<(PathBuf, File)>> {
        let (path, error) = match found {
            _ if found.is_reached_from(self.paths) => return Ok(None),
            WalkEntry::Named(path) => {
                let file = match self.saved.iter().find(|(name, _)| *name == path) {
                    // Open it again, to get an independent file offset.
                    Some((_, copy)) => File::open(format!("/proc/self/fd/{}", copy.as_raw_fd())),
                    None => open_named(&path),
                };
                let file = file.with_context(|| format!("cannot read {}", path.display()))?;
                return Ok(Some((path, file)));
            }
            WalkEntry::InFolder(path) => match File::open(&path) {
                Ok(file) => return Ok(Some((path, file))),
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
                Err(error) => (path, error),
            },
            WalkEntry::Unreadable(path, error) if self.paths.contains(&path) => {
                return Err(error).with_context(|| format!("cannot read {}", path.display()));
            }
            WalkEntry::Unreadable(path, error) => (path, error),
        };
        let place = SourceName::new(path.display().to_string(), "line").at(1);
        sink(Item::unreadable(place, format!("cannot be read: {error}"))).and(Ok(None))
    }

    fn follow(&self, buffer: &mut [u8], sink: &mut Sink) -> Result<()> {
        let mut followed = HashMap::<(u64, u64), FollowedFile>::new();
        let (mut is_first_round, mut sets) = (true, FileSets::new(self.paths));
        loop {
            let round = Instant::now();
            let (mut busy, mut has_only_ended_pipes) = (Duration::ZERO, true);
            // Read a rotated file first, because its data is older than the new file's.
            for known in followed.values_mut() {
                if let Some(mut file) = known.kept_open.take() {
                    known.catch_up(&mut file, buffer, self.progress, sink)?;
                    known.kept_open = Some(file);
                }
            }
            walk(self.paths, &mut |folder| (self.enter)(folder), &mut |found| -> Result<()> {
                let is_named = matches!(found, WalkEntry::Named(_));
                let opened = match is_first_round {
                    true => self.open(found, sink)?,
                    // During a rotation the name is briefly missing. That is not an error.
                    false => self.open(found, &mut |_| Ok(())).unwrap_or(None),
                };
                let Some((path, mut file)) = opened else {
                    has_only_ended_pipes = false;
                    return Ok(());
                };
                let (metadata, started) = (file.metadata()?, Instant::now());
                if !metadata.is_file() || path == Path::new("-") {
                    return follow_pipe(&path, file, buffer, self.progress, sink);
                }
                has_only_ended_pipes = false;
                if let Some(journal) = self.as_journal(&path, &file) {
                    ensure!(
                        is_named && self.paths.len() == 1,
                        "{} is a journal file; to follow several, use --journal-dir",
                        path.display()
                    );
                    return journal.read(true, sink);
                }
                let is_new = !followed.contains_key(&(metadata.dev(), metadata.ino()));
                // File sets are read once, and not followed.
                if is_new && sets.read(&path, &display_name, sink)? {
                    return Ok(());
                }
                let known = followed
                    .entry((metadata.dev(), metadata.ino()))
                    .or_insert_with(|| FollowedFile::new(&path));
                known.last_found = round;
                known.catch_up(&mut file, buffer, self.progress, sink)?;
                known.kept_open = is_named.then_some(file);
                busy += started.elapsed();
                Ok(())
            })?;
            if has_only_ended_pipes && !self.paths.iter().any(|path| path.is_dir()) {
                return Ok(());
            }
            let lifetime = |known: &FollowedFile| {
                if known.kept_open.is_some() { ROTATION_GRACE } else { Duration::from_secs(2) }
            };
            followed.retain(|_, known| round - known.last_found < lifetime(known));
            // A large tree is searched less often, to keep the cost of watching it small.
            let pause = POLL_INTERVAL
                .max(round.elapsed().saturating_sub(busy) * 10)
                .min(Duration::from_secs(5));
            sink(Item::CaughtUp)?;
            if self.progress.is_stopped() {
                return Ok(());
            }
            std::thread::sleep(pause);
            is_first_round = false;
        }
    }
}

/// One pass over files. It reads each file to its end, and each file set only once.
pub(crate) struct FilePass<'a> {
    files: &'a Files<'a>,
    buffer: Vec<u8>,
    sets: FileSets<'a>,
}

impl FilePass<'_> {
    pub fn read_folder(
        &mut self,
        folder: &Path,
        enter: &mut dyn FnMut(&Path) -> bool,
        sink: &mut Sink,
    ) -> Result<()> {
        let monitor = self.files.progress;
        walk_folder(folder, 0, &mut |folder| !monitor.is_stopped() && enter(folder), &mut |found| {
            self.read(found, sink)
        })
    }

    pub fn read(&mut self, found: WalkEntry, sink: &mut Sink) -> Result<()> {
        let monitor = self.files.progress;
        if monitor.is_stopped() {
            return Ok(());
        }
        let Some((path, mut file)) = self.files.open(found, sink)? else { return Ok(()) };
        if let Some(journal) = self.files.as_journal(&path, &file) {
            return journal.read(false, sink);
        }
        if path != Path::new("-") && self.sets.read(&path, &display_name, sink)? {
            monitor.advance(file.metadata()?.len() as usize);
            return Ok(());
        }
        let mut stream = FileStream::new(&path);
        while read_some(&mut stream, &mut file, &mut self.buffer, monitor, sink)? {}
        stream.finish(sink)
    }
}

/// Whether the file with this device and inode is among those that `paths` lead to.
pub fn includes(paths: &[PathBuf], file: &Metadata) -> bool {
    let is_same = |other: Metadata| (other.dev(), other.ino()) == (file.dev(), file.ino());
    let search = walk(paths, &mut |_| true, &mut |found| {
        let metadata = match found {
            WalkEntry::Named(path) if path == Path::new("-") => {
                open_named(&path).and_then(|input| input.metadata())
            }
            WalkEntry::Named(path) | WalkEntry::InFolder(path) => path.metadata(),
            WalkEntry::Unreadable(_, error) => Err(error),
        };
        if metadata.is_ok_and(is_same) { Err(()) } else { Ok(()) }
    });
    search.is_err()
}

fn display_name(path: &Path) -> String {
    path.display().to_string()
}

pub fn open_named(path: &Path) -> std::io::Result<File> {
    match path == Path::new("-") {
        true => std::io::stdin().as_fd().try_clone_to_owned().map(File::from),
        false => File::open(path),
    }
}

fn follow_pipe(
    path: &Path,
    mut pipe: File,
    buffer: &mut [u8],
    monitor: &Monitor,
    sink: &mut Sink,
) -> Result<()> {
    let mut stream = FileStream::new(path);
    loop {
        while poll(
            &mut [PollFd::new(pipe.as_fd(), PollFlags::POLLIN)],
            POLL_INTERVAL.as_millis() as u16,
        ) == Ok(0)
        {
            stream.pause(sink)?;
            sink(Item::CaughtUp)?;
            if monitor.is_stopped() {
                return Ok(());
            }
        }
        if !read_some(&mut stream, &mut pipe, buffer, monitor, sink)? {
            return stream.finish(sink);
        }
    }
}

/// The state of a file that is being followed.
struct FollowedFile {
    path: PathBuf,
    stream: FileStream,
    offset: u64,
    /// The bytes before `offset`. If they change, the file has been truncated or replaced.
    tail: Vec<u8>,
    last_found: Instant,
    kept_open: Option<File>,
}

impl FollowedFile {
    fn new(path: &Path) -> FollowedFile {
        let (stream, last_found) = (FileStream::new(path), Instant::now());
        FollowedFile {
            path: path.into(),
            stream,
            offset: 0,
            tail: Vec::new(),
            last_found,
            kept_open: None,
        }
    }

    fn catch_up(
        &mut self,
        file: &mut File,
        buffer: &mut [u8],
        monitor: &Monitor,
        sink: &mut Sink,
    ) -> Result<()> {
        if tail_before(file, self.offset) != self.tail {
            self.stream.finish(sink)?;
            (self.stream, self.offset) = (FileStream::new(&self.path), 0);
        }
        file.seek(SeekFrom::Start(self.offset))?;
        while read_some(&mut self.stream, file, buffer, monitor, sink)? {}
        self.offset = file.stream_position()?;
        self.tail = tail_before(file, self.offset);
        self.stream.pause(sink)
    }
}

fn tail_before(file: &File, offset: u64) -> Vec<u8> {
    let mut tail = vec![0; offset.min(256) as usize];
    let start = offset - tail.len() as u64;
    file.read_exact_at(&mut tail, start).map_or(Vec::new(), |()| tail)
}

/// Reads one chunk. Returns false at the end of the file, or when the read is stopped.
fn read_some(
    stream: &mut FileStream,
    file: &mut File,
    buffer: &mut [u8],
    monitor: &Monitor,
    sink: &mut Sink,
) -> Result<bool> {
    let length = match file.read(buffer) {
        Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(true),
        read => read.with_context(|| format!("cannot read {}", stream.place()))?,
    };
    monitor.advance(length);
    stream.feed(&buffer[..length], sink).and(Ok(length > 0 && !monitor.is_stopped()))
}
