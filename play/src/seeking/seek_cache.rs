//! A recording laid out for seeking: compressed chunks in a temporary file, and an index of them.
//!
//! Any source is copied into one, so seeking is the same in a file, an archive, the journal or a server.

use super::histogram::Histogram;
use super::keyframed_chunk::KeyframedChunk;
use anyhow::Result;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};
use tlog_store::assembler::Recording;
use tlog_store::monitor::Progress;
use tlog_store::scratch::{Slot, Vault};
use tlog_terminal::lines::commands::Command;
use tlog_terminal::screen::Stamp;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Phase {
    #[default]
    Loading,
    /// All has been read, and more may come.
    Live,
    Complete,
    Failed(String),
}

#[derive(Clone, Copy, Debug)]
pub enum Target {
    /// After everything at or before this position.
    Pos(u64),
    Offset(u64),
}

#[derive(Clone, Copy)]
struct Stored {
    start: Stamp,
    keyframe_length: usize,
    length: usize,
    slot: Slot,
}

#[derive(Default)]
pub struct Contents {
    stored: Vec<Stored>,
    /// The last chunk, which is still growing.
    pub open: KeyframedChunk,
    pub phase: Phase,
    pub recording: Recording,
    pub end: Stamp,
    pub activity: Histogram,
    pub gaps: Histogram,
    pub gap_count: u64,
    /// The first gaps, each with its position.
    pub gap_texts: Vec<(u64, String)>,
    /// Where commands are on the screen.
    pub commands: Vec<Stamp>,
    /// The first commands, with their texts.
    pub entered: Vec<Command>,
    pub has_more_entered: bool,
    pub has_input: bool,
    pub has_output: bool,
}

pub struct SeekCache {
    vault: Vault,
    contents: Mutex<Contents>,
    /// Bytes of the source: in all, or 0; and read so far.
    source_size: u64,
    read: AtomicU64,
}

impl Progress for SeekCache {
    fn advance(&self, bytes: u64) {
        self.read.fetch_add(bytes, Relaxed);
    }
}

impl Contents {
    pub fn length(&self) -> u64 {
        self.recording.length.max(self.end.pos)
    }

    /// The last chunk from which `target` can be reached.
    pub fn chunk_for(&self, target: Target) -> usize {
        let is_before = |start: Stamp| match target {
            Target::Pos(pos) => start.pos <= pos,
            Target::Offset(offset) => start.offset <= offset,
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
            vault: Vault::new()?,
            contents: Mutex::new(Contents { open, ..Contents::default() }),
            source_size,
            read: AtomicU64::new(0),
        })
    }

    pub fn percent_read(&self) -> Option<u64> {
        (self.read.load(Relaxed) * 100).checked_div(self.source_size).map(|percent| percent.min(99))
    }

    pub fn contents(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Stores `full`, which is the open chunk as it ended, and opens `next`.
    pub fn close_chunk(
        &self,
        full: &KeyframedChunk,
        next: KeyframedChunk,
        compressor: &mut zstd::bulk::Compressor,
    ) -> Result<()> {
        let slot = self.vault.put(compressor.compress(&full.bytes)?)?;
        let (start, keyframe_length, length) = (full.start, full.keyframe_length, full.bytes.len());
        let mut contents = self.contents();
        contents.stored.push(Stored { start, keyframe_length, length, slot });
        contents.open = next;
        Ok(())
    }

    /// A copy of a chunk, and whether it is whole.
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
