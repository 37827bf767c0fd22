//! The name and modification time of a file that is being parsed.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// The name of the path `-` in warnings.
pub(crate) const STANDARD_INPUT: &str = "standard input";

/// The metadata of a file that parsers need: its name for warnings, and its modification time.
#[derive(Clone, Default)]
pub struct FileInfo {
    pub name: String,
    /// The modification time, in seconds since the Epoch. It gives the year for syslog lines, which
    /// have none.
    pub changed: Option<u64>,
}

impl FileInfo {
    pub fn of(path: &Path) -> FileInfo {
        if path == Path::new("-") {
            return FileInfo { name: STANDARD_INPUT.into(), changed: None };
        }
        let changed = path.metadata().ok().and_then(|file| file.mtime().try_into().ok());
        FileInfo { name: path.display().to_string(), changed }
    }

    /// Returns the metadata of a file inside this archive.
    pub fn of_member(&self, name: &str, changed: Option<u64>) -> FileInfo {
        let name = format!("{}/{:.4096}", self.name, name.trim_start_matches("./"));
        FileInfo { name, changed: changed.or(self.changed) }
    }
}

/// Returns the name without its folder, so that it stays the same when the file is moved.
pub fn file_name(name: &str) -> &[u8] {
    name.rsplit('/').next().unwrap_or(name).as_bytes()
}
