//! Tracks the data that is read from and written to one open file.

use super::request::Path;
use super::{OK, operation};
use crate::sha256::Sha256;
use tlog_shared::note::FileOperation;

const FOR_WRITING: u32 = 0x02;
const APPEND: u32 = 0x04;
const CREATE: u32 = 0x08;
/// After either of these flags, the file is empty.
const TRUNCATE_OR_NEW: u32 = 0x10 | 0x20;

/// A file for which the server has given a handle.
pub struct OpenFile {
    /// Distinguishes this file from earlier files with the same handle.
    pub number: u64,
    pub path: Path,
    flags: u32,
    pub download: TransferProgress,
    pub upload: TransferProgress,
    /// The first error of a read or a write.
    pub error: Option<&'static str>,
    pub is_listed: bool,
    /// The file was part of a server-side copy, which is listed as its own operation.
    pub is_copied: bool,
}

/// The size and hash of the data that has been transferred in one direction.
#[derive(Default)]
pub struct TransferProgress {
    /// Bytes that the server has sent, or has confirmed.
    pub transferred: u64,
    /// The size of the file, as far as the traffic shows it.
    pub file_size: Option<u64>,
    /// The hash does not describe the file, because data came out of order or by another way.
    pub is_hash_invalid: bool,
    hashed: u64,
    hash: Sha256,
}

impl TransferProgress {
    pub fn hash(&mut self, offset: u64, data: &[u8]) {
        self.is_hash_invalid |= offset != self.hashed;
        if !self.is_hash_invalid {
            self.hash.update(data);
            self.hashed += data.len() as u64;
        }
    }

    fn whole_hash(self) -> Option<String> {
        let is_whole = self.hashed == self.transferred && self.file_size == Some(self.transferred);
        (is_whole && !self.is_hash_invalid).then(|| self.hash.into_hex())
    }
}

/// Returns `upload` or `download`, depending on the flags with which a file is opened.
pub fn direction(flags: u32) -> &'static str {
    if flags & (FOR_WRITING | CREATE | TRUNCATE_OR_NEW) != 0 { "upload" } else { "download" }
}

impl OpenFile {
    pub fn new(number: u64, path: Path, flags: u32) -> OpenFile {
        let upload = TransferProgress {
            is_hash_invalid: flags & APPEND != 0,
            ..TransferProgress::default()
        };
        let download = TransferProgress::default();
        let (is_listed, is_copied) = (false, false);
        OpenFile { number, path, flags, download, upload, error: None, is_listed, is_copied }
    }

    pub fn as_started(&self) -> FileOperation {
        operation(direction(self.flags), &self.path, None, "started")
    }

    /// Returns the download, the upload or both. `result` is the result of closing the file.
    pub fn finish(mut self, result: &'static str) -> impl Iterator<Item = FileOperation> {
        let result = self.error.unwrap_or(result);
        if self.flags & TRUNCATE_OR_NEW != 0 {
            self.upload.file_size.get_or_insert(self.upload.transferred);
        }
        let transfers = [("download", self.download), ("upload", self.upload)];
        transfers.into_iter().filter_map(move |(name, transfer)| {
            let is_reported = self.is_copied && !self.is_listed && result == OK;
            (transfer.transferred > 0 || name == direction(self.flags) && !is_reported).then(|| {
                FileOperation {
                    size: Some(transfer.transferred),
                    sha256: transfer.whole_hash().filter(|_| result == OK),
                    ..operation(name, &self.path, None, result)
                }
            })
        })
    }
}
