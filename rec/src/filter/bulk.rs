//! Applies `log.bulk_limit`: keeps the beginning of a stream, and the size and hash of the whole.

use crate::sha256::Sha256;

/// The size and hash of a stream of which only the first `limit` bytes are stored.
pub struct BulkStream {
    pub limit: u64,
    pub size: u64,
    hash: Sha256,
}

impl BulkStream {
    pub fn new(limit: u64) -> BulkStream {
        BulkStream { limit, size: 0, hash: Sha256::default() }
    }

    /// Counts and hashes the bytes. Returns how many of them are within the limit.
    pub fn pass(&mut self, bytes: &[u8]) -> usize {
        let room = self.limit.saturating_sub(self.size);
        self.size += bytes.len() as u64;
        self.hash.update(bytes);
        room.min(bytes.len() as u64) as usize
    }

    pub fn is_cut(&self) -> bool {
        self.size > self.limit
    }

    pub fn sha256(self) -> String {
        self.hash.into_hex()
    }
}
