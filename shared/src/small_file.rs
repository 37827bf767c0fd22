//! Reads a file that is meant to be small. One that is not is refused, and never cut.

use std::io::{self, ErrorKind, Read};
use std::path::Path;

pub fn read(path: impl AsRef<Path>, limit_in_mib: u64) -> io::Result<Vec<u8>> {
    let (limit, mut bytes) = (limit_in_mib << 20, Vec::new());
    if std::fs::File::open(path)?.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        let cause = format!("such a file is at most {limit_in_mib} MiB");
        return Err(io::Error::new(ErrorKind::FileTooLarge, cause));
    }
    Ok(bytes)
}

/// In whichever Unicode encoding the file has; other bytes become U+FFFD.
pub fn read_text(path: impl AsRef<Path>, limit_in_mib: u64) -> io::Result<String> {
    let text = crate::text::file_to_utf8(&read(path, limit_in_mib)?);
    Ok(String::from_utf8_lossy(&text).into_owned())
}
