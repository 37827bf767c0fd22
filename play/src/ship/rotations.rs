//! Finds what has been rotated away from the named files while nobody was reading them.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use tlog_store::reader::walk::unrotated;
use tlog_store::source::{Source, configured};

/// Seconds by which a file's time may lag.
const CLOCK_GRAIN: i64 = 2;

/// Those that were written to from the second `since` on, each with when that last was.
pub fn written_since(source: &Source, since: i64) -> Vec<(PathBuf, i64)> {
    let named: Vec<_> = source.paths().filter_map(|path| std::path::absolute(path).ok()).collect();
    let mut found = Vec::new();
    for path in named.iter().filter(|path| path.is_file() || !path.exists()) {
        let name = unrotated(path);
        // One that is itself a rotation was named on purpose.
        let beside =
            if path.as_os_str() == &*name { configured::files_for(&name) } else { Vec::new() };
        let rotations =
            beside.into_iter().filter(|other| unrotated(other) == name && !named.contains(other));
        found.extend(rotations.filter_map(|other| {
            let written = other.metadata().ok().filter(|file| file.is_file())?.mtime();
            (written + CLOCK_GRAIN >= since).then_some((other, written))
        }));
    }
    found.sort();
    found
}
