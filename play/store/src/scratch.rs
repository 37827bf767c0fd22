//! Temporary files. They have no name, so no other user can open them and none is left behind.

use anyhow::{Context, Result};
use std::fs::File;

pub const CANNOT_WRITE: &str =
    "cannot write a temporary file; TMPDIR can name a folder with more room";

/// `/var/tmp` comes before `/tmp`, which is often memory.
pub fn file() -> Result<File> {
    let on_disk =
        std::env::var_os("TMPDIR").is_none().then(|| tempfile::tempfile_in("/var/tmp").ok());
    on_disk.flatten().map_or_else(tempfile::tempfile, Ok).context(CANNOT_WRITE)
}

/// For another program to read.
pub fn named_file() -> Result<tempfile::NamedTempFile> {
    tempfile::NamedTempFile::new().context(CANNOT_WRITE)
}
