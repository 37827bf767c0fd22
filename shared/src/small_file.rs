//! Reads a whole file with a size limit. A larger file is an error; it is never truncated.

use std::io::{self, ErrorKind, Read};
use std::path::Path;

/// Reads the file as bytes.
pub fn read(path: impl AsRef<Path>, limit_in_mib: u64) -> io::Result<Vec<u8>> {
    let (limit, mut bytes) = (limit_in_mib << 20, Vec::new());
    if std::fs::File::open(path)?.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        let cause = format!("such a file is at most {limit_in_mib} MiB");
        return Err(io::Error::new(ErrorKind::FileTooLarge, cause));
    }
    Ok(bytes)
}

/// Reads the file as UTF-8, UTF-16 or UTF-32 text. Invalid bytes become U+FFFD.
pub fn read_text(path: impl AsRef<Path>, limit_in_mib: u64) -> io::Result<String> {
    let text = crate::text::file_to_utf8(&read(path, limit_in_mib)?);
    Ok(String::from_utf8_lossy(&text).into_owned())
}
