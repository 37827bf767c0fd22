//! Recognizes the recorder program under any of its names.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

pub const PROGRAM: &str = "/usr/bin/tlog-rec-session";

pub fn is_recorder(shell: &Path) -> bool {
    let file = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    shell.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"tlog-rec-session"))
        || file(shell).is_some_and(|shell| Some(shell) == file(PROGRAM.as_ref()))
}
