//! Temporary files. They have no name, so no other user can open them and none is left behind.

use anyhow::{Context, Result};
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use tlog_shared::cipher::{Cipher, TAG_SIZE, random};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::scratch::*;

pub const CANNOT_WRITE: &str =
    "cannot write a temporary file; TMPDIR can name a folder with more room";

/// Creates a temporary file. `/var/tmp` is preferred, because `/tmp` is often in memory.
pub fn file() -> Result<File> {
    let on_disk =
        std::env::var_os("TMPDIR").is_none().then(|| tempfile::tempfile_in("/var/tmp").ok());
    on_disk.flatten().map_or_else(tempfile::tempfile, Ok).context(CANNOT_WRITE)
}

/// Creates a temporary file that has a name, so that it can be opened by path.
pub fn named_file() -> Result<tempfile::NamedTempFile> {
    tempfile::NamedTempFile::new().context(CANNOT_WRITE)
}

/// An encrypted temporary file for data that may have been decrypted. Its key exists only in this
/// process's memory.
pub struct EncryptedTempFile {
    file: File,
    cipher: Cipher,
    end: AtomicU64,
}

/// The position of one value in an [`EncryptedTempFile`].
#[derive(Clone, Copy)]
pub struct Slot {
    offset: u64,
    length: usize,
}

impl EncryptedTempFile {
    pub fn new() -> Result<EncryptedTempFile> {
        Ok(EncryptedTempFile {
            file: file()?,
            cipher: Cipher::new(&random()?),
            end: AtomicU64::new(0),
        })
    }

    pub fn put(&self, mut bytes: Vec<u8>) -> Result<Slot> {
        let length = bytes.len() + TAG_SIZE;
        let offset = self.end.fetch_add(length as u64, Relaxed);
        self.cipher.encrypt(offset, &[], &mut bytes);
        self.file.write_all_at(&bytes, offset).context(CANNOT_WRITE)?;
        Ok(Slot { offset, length })
    }

    pub fn get(&self, slot: Slot) -> Result<Vec<u8>> {
        let mut bytes = vec![0; slot.length];
        self.file.read_exact_at(&mut bytes, slot.offset)?;
        self.cipher.decrypt(slot.offset, &[], bytes).context("a temporary file has changed")
    }
}
