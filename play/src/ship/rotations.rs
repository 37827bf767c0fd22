//! Finds rotated log files that may contain messages which are not shipped yet.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use tlog_store::reader::walk::unrotated;
use tlog_store::source::{Source, configured};

/// A file's modification time may lag behind the clock by this many seconds.
const MTIME_TOLERANCE: i64 = 2;

/// Returns the rotated files modified at or after the Unix time `since`, each with its modification
/// time.
pub fn written_since(source: &Source, since: i64) -> Vec<(PathBuf, i64)> {
    let named: Vec<_> = source.paths().filter_map(|path| std::path::absolute(path).ok()).collect();
    let mut found = Vec::new();
    for path in named.iter().filter(|path| path.is_file() || !path.exists()) {
        let name = unrotated(path);
        // If the user named a rotated file, do not look for its siblings.
        let beside =
            if path.as_os_str() == &*name { configured::files_for(&name) } else { Vec::new() };
        let rotations =
            beside.into_iter().filter(|other| unrotated(other) == name && !named.contains(other));
        found.extend(rotations.filter_map(|other| {
            let written = other.metadata().ok().filter(|file| file.is_file())?.mtime();
            (written + MTIME_TOLERANCE >= since).then_some((other, written))
        }));
    }
    found.sort();
    found
}
