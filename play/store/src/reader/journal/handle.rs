//! Keeps only some of the journal's files open, and opens the others again when they are read.
//!
//! A journal can have thousands of files. The limit is for the whole process, so that a server's
//! requests share it.

use nix::sys::resource::{Resource, getrlimit};
use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError, Weak};

/// Where a journal file's header has the file's ID.
const ID_OFFSET: u64 = 24;

/// A quarter of the process's limit. The rest is for sockets and temporary files.
static MAX_OPEN: LazyLock<usize> = LazyLock::new(|| {
    let (limit, _) = getrlimit(Resource::RLIMIT_NOFILE).unwrap_or((256, 256));
    (limit / 4).clamp(1, 1024) as usize
});

/// The files that are open, with the one that was opened first at the front.
static OPEN: Mutex<VecDeque<Weak<Handle>>> = Mutex::new(VecDeque::new());

/// A handle to one journal file. It stays valid when journald renames the file.
pub struct Handle {
    /// Device and inode.
    pub inode: (u64, u64),
    id: [u8; 16],
    state: Mutex<State>,
}

struct State {
    path: PathBuf,
    file: Option<Arc<File>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn id_of(file: &File) -> io::Result<[u8; 16]> {
    let mut id = [0; 16];
    file.read_exact_at(&mut id, ID_OFFSET).and(Ok(id))
}

pub fn inode_of(path: &Path) -> io::Result<(u64, u64)> {
    path.metadata().map(|file| (file.dev(), file.ino()))
}

impl Handle {
    pub fn open(path: &Path) -> io::Result<Arc<Handle>> {
        // Opening a pipe would block.
        if !path.metadata()?.is_file() {
            return Err(io::Error::other("it is not a plain file"));
        }
        let file = File::open(path)?;
        let (metadata, id) = (file.metadata()?, id_of(&file)?);
        let state = Mutex::new(State { path: path.into(), file: Some(file.into()) });
        let handle = Arc::new(Handle { inode: (metadata.dev(), metadata.ino()), id, state });
        handle.count_as_open();
        Ok(handle)
    }

    pub fn file(self: &Arc<Self>) -> io::Result<Arc<File>> {
        let mut state = lock(&self.state);
        if let Some(file) = &state.file {
            return Ok(Arc::clone(file));
        }
        let (path, file) = self.find(&state.path)?;
        let file = Arc::new(file);
        *state = State { path, file: Some(Arc::clone(&file)) };
        drop(state);
        self.count_as_open();
        Ok(file)
    }

    /// Opens the file again. After a rotation, the file has another name in the same folder.
    fn find(&self, old_path: &Path) -> io::Result<(PathBuf, File)> {
        let open = |path: &Path| match File::open(path) {
            Ok(file) => Ok(id_of(&file).is_ok_and(|id| id == self.id).then(|| (path.into(), file))),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        };
        if let Some(found) = open(old_path)? {
            return Ok(found);
        }
        let folder = Path::new(".").join(old_path.parent().unwrap_or(Path::new("")));
        let mut paths = folder.read_dir()?.flatten().map(|entry| entry.path());
        let renamed = paths.find(|path| inode_of(path).is_ok_and(|inode| inode == self.inode));
        let found = renamed.map(|path| open(&path)).transpose()?.flatten();
        found.ok_or_else(|| io::Error::other("it was removed while it was being read"))
    }

    fn count_as_open(self: &Arc<Self>) {
        let mut open = lock(&OPEN);
        if open.len() >= *MAX_OPEN {
            open.retain(|handle| handle.strong_count() > 0);
        }
        open.push_back(Arc::downgrade(self));
        let oldest = if open.len() > *MAX_OPEN { open.pop_front() } else { None };
        drop(open);
        if let Some(oldest) = oldest.as_ref().and_then(Weak::upgrade) {
            lock(&oldest.state).file = None;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_closed_file_is_found_again_after_a_rotation_and_missed_after_a_vacuum() {
        let folder = tempfile::tempdir().unwrap();
        let [active, archived] = ["a.journal", "a@1.journal"].map(|name| folder.path().join(name));
        std::fs::write(&active, [1; 64]).unwrap();
        let handle = Handle::open(&active).unwrap();
        lock(&handle.state).file = None;
        std::fs::rename(&active, &archived).unwrap();
        std::fs::write(&active, [2; 64]).unwrap();
        assert_eq!(id_of(&handle.file().unwrap()).unwrap(), [1; 16]);

        lock(&handle.state).file = None;
        std::fs::remove_file(&archived).unwrap();
        assert!(handle.file().unwrap_err().to_string().contains("removed"));
    }
}
