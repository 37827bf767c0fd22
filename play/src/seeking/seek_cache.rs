//! Stores one recording as compressed chunks in a temporary file, with an index in memory.
//!
//! Every recording is copied into a seek cache, so seeking works the same for every kind of source.

use super::histogram::Histogram;
use super::keyframed_chunk::KeyframedChunk;
use anyhow::Result;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};
use tlog_store::assembler::Recording;
use tlog_store::monitor::Progress;
use tlog_store::scratch::{EncryptedTempFile, Slot};
use tlog_terminal::lines::commands::Command;
use tlog_terminal::screen::Stamp;

/// The load state says how much of the recording is in the cache.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum LoadState {
    #[default]
    Loading,
    /// All available messages are loaded, and more may arrive.
    Live,
    Complete,
    Failed(String),
}

/// A seek target is a place in the recording, given as a position or as an offset.
#[derive(Clone, Copy, Debug)]
pub enum SeekTarget {
    /// After everything at or before this position.
    Pos(u64),
    Offset(u64),
}

#[derive(Clone, Copy)]
struct StoredChunk {
    start: Stamp,
    keyframe_length: usize,
    length: usize,
    slot: Slot,
}

/// These are the parts of a seek cache that stay in memory: the chunk index and facts about the
/// recording.
#[derive(Default)]
pub struct CacheContents {
    stored: Vec<StoredChunk>,
    /// The last chunk, which is still growing.
    pub open: KeyframedChunk,
    pub phase: LoadState,
    pub recording: Recording,
    pub end: Stamp,
    pub activity: Histogram,
    pub gaps: Histogram,
    pub gap_count: u64,
    /// The first gaps, each with its position.
    pub gap_texts: Vec<(u64, String)>,
    /// The places where commands appear on the screen.
    pub commands: Vec<Stamp>,
    /// The first commands, with their texts.
    pub entered: Vec<Command>,
    pub has_more_entered: bool,
    pub has_input: bool,
    pub has_output: bool,
}

/// A seek cache is a temporary copy of one recording. Other threads can read it while it is being
/// filled.
pub struct SeekCache {
    vault: EncryptedTempFile,
    contents: Mutex<CacheContents>,
    /// The size of the source in bytes, or 0 if it is unknown.
    source_size: u64,
    read: AtomicU64,
}

impl Progress for SeekCache {
    fn advance(&self, bytes: u64) {
        self.read.fetch_add(bytes, Relaxed);
    }
}

impl CacheContents {
    pub fn length(&self) -> u64 {
        self.recording.length.max(self.end.pos)
    }

    /// Returns the index of the last chunk that starts at or before `target`.
    pub fn chunk_for(&self, target: SeekTarget) -> usize {
        let is_before = |start: Stamp| match target {
            SeekTarget::Pos(pos) => start.pos <= pos,
            SeekTarget::Offset(offset) => start.offset <= offset,
        };
        match is_before(self.open.start) {
            true => self.stored.len(),
            false => self.stored.partition_point(|chunk| is_before(chunk.start)).saturating_sub(1),
        }
    }

    pub fn is_stored(&self, index: usize) -> bool {
        index < self.stored.len()
    }
}

impl SeekCache {
    pub fn new(source_size: u64) -> Result<SeekCache> {
        let open = KeyframedChunk::new(Stamp::default(), &Default::default())?;
        Ok(SeekCache {
            vault: EncryptedTempFile::new()?,
            contents: Mutex::new(CacheContents { open, ..CacheContents::default() }),
            source_size,
            read: AtomicU64::new(0),
        })
    }

    pub fn percent_read(&self) -> Option<u64> {
        (self.read.load(Relaxed) * 100).checked_div(self.source_size).map(|percent| percent.min(99))
    }

    pub fn contents(&self) -> MutexGuard<'_, CacheContents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Stores the finished chunk `full`, and makes `next` the open chunk.
    pub fn close_chunk(
        &self,
        full: &KeyframedChunk,
        next: KeyframedChunk,
        compressor: &mut zstd::bulk::Compressor,
    ) -> Result<()> {
        let slot = self.vault.put(compressor.compress(&full.bytes)?)?;
        let (start, keyframe_length, length) = (full.start, full.keyframe_length, full.bytes.len());
        let mut contents = self.contents();
        contents.stored.push(StoredChunk { start, keyframe_length, length, slot });
        contents.open = next;
        Ok(())
    }

    /// Returns a copy of a chunk, and whether that chunk is finished.
    pub fn chunk(&self, index: usize) -> Result<(KeyframedChunk, bool)> {
        let contents = self.contents();
        let Some(&stored) = contents.stored.get(index) else {
            return Ok((contents.open.clone(), false));
        };
        drop(contents);
        let bytes = zstd::bulk::decompress(&self.vault.get(stored.slot)?, stored.length)?;
        Ok((
            KeyframedChunk { start: stored.start, bytes, keyframe_length: stored.keyframe_length },
            true,
        ))
    }
}
