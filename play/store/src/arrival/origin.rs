//! What is known of a file apart from its content.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// What `-` is called in warnings.
pub(crate) const STANDARD_INPUT: &str = "standard input";

#[derive(Clone, Default)]
pub struct Origin {
    pub name: String,
    /// When it was last changed, in seconds since the Epoch: the only clue to a syslog line's year.
    pub changed: Option<u64>,
}

impl Origin {
    pub fn of(path: &Path) -> Origin {
        if path == Path::new("-") {
            return Origin { name: STANDARD_INPUT.into(), changed: None };
        }
        let changed = path.metadata().ok().and_then(|file| file.mtime().try_into().ok());
        Origin { name: path.display().to_string(), changed }
    }

    /// Of a file in this archive.
    pub fn of_member(&self, name: &str, changed: Option<u64>) -> Origin {
        let name = format!("{}/{:.4096}", self.name, name.trim_start_matches("./"));
        Origin { name, changed: changed.or(self.changed) }
    }
}

/// Without its folder, so that it is the same wherever the file is read from.
pub fn file_name(name: &str) -> &[u8] {
    name.rsplit('/').next().unwrap_or(name).as_bytes()
}
