//! Finds drop-in files: the `*.conf` files in `FILE.d`, which override the settings in `FILE`.

use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::drop_ins::*;

const MAX_FILES: usize = 256;

/// The drop-in folder of a configuration file.
pub fn folder_of(file: &Path) -> PathBuf {
    file.with_added_extension("d")
}

/// Whether the file name is that of a drop-in: it ends in `.conf` and is not hidden.
pub fn has_drop_in_name(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    name.ends_with(b".conf") && !name.starts_with(b".")
}

/// Lists the drop-ins of `file`, sorted by name.
pub fn of(file: &Path) -> io::Result<Vec<PathBuf>> {
    let folder = folder_of(file);
    let owner = match folder.metadata() {
        Ok(folder) if folder.is_dir() => folder.uid(),
        Err(error) if error.kind() == ErrorKind::PermissionDenied => return Err(error),
        _ => return Ok(Vec::new()),
    };
    // In a shared folder such as /tmp, anyone could create the drop-in folder of another user's
    // file.
    let is_trusted = owner == 0
        || owner == nix::unistd::geteuid().as_raw()
        || file.metadata().is_ok_and(|file| file.uid() == owner);
    if !is_trusted {
        return Err(io::Error::other("it belongs to another user than the file that it adds to"));
    }
    let mut files = Vec::new();
    for entry in folder.read_dir()? {
        files.extend(Some(entry?.path()).filter(|path| has_drop_in_name(path)));
        if files.len() > MAX_FILES {
            return Err(io::Error::other(format!("it holds more than {MAX_FILES} files")));
        }
    }
    files.sort();
    Ok(files)
}
