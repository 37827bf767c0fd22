//! Writes each recording to its own folder of zstd files, the segments.
//!
//! Each write appends one whole frame, so a segment is always a valid zstd file. Small frames
//! compress badly, so a finished segment is recompressed as one frame.

use super::{Batching, Writer, first_line, has_plenty_of_space};
use crate::system_info::path_component;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use nix::fcntl::{FallocateFlags, fallocate};
use std::fs::{self, DirBuilder, File};
use std::io::{self, BufReader, Write};
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use tlog_shared::encoder::ENVELOPE;
use tlog_shared::summary::{CURRENT_LINK, SUMMARY_FILE, Summary};
use tlog_shared::{Decoder, Identity};
use zstd::zstd_safe::CParameter;

const FRAME_SIZE: usize = 128 << 10;
/// A frame is compressed while the user's output waits.
const QUICK_LEVEL: i32 = 1;
const REPACK_LEVEL: i32 = 9;
/// Repacking also makes the user wait, so larger segments are not repacked.
const REPACK_LIMIT: u64 = 4 << 20;
/// Every file is written under this name, and then renamed.
const TEMPORARY_NAME: &str = ".draft";

/// The writer that stores a recording as compressed segments and a summary.
pub struct SegmentsWriter {
    folder: PathBuf,
    rotate: Duration,
    /// The largest batch, and so the largest input of one frame. The reserved disk space is based
    /// on it.
    frame_limit: usize,
    /// The lock on the folder, which shows `tlog prune` that the recording is live. It is never
    /// unlocked, only closed, so a fork that takes over the recording keeps it.
    lock: Option<File>,
    /// Bytes of the finished segments.
    stored: u64,
    segment: Option<Segment>,
    last_named: Option<DateTime>,
    compressor: zstd::bulk::Compressor<'static>,
    frame: Vec<u8>,
    summary: Summary,
    last_id: u64,
}

struct Segment {
    file: File,
    path: PathBuf,
    begun: Instant,
    length: u64,
    /// The offset up to which disk space is reserved.
    reserved: u64,
    frames: u64,
    /// Bytes of messages.
    size: u64,
}

impl Segment {
    /// Frees the disk space after the last whole frame.
    fn trim(&mut self) {
        let _ = self.file.set_len(self.length);
        self.reserved = 0;
    }

    fn reserve(&mut self, size: u64) -> bool {
        if self.reserved >= self.length + size {
            return true;
        }
        let (start, twice) = (self.length as _, 2 * size);
        match fallocate(&self.file, FallocateFlags::FALLOC_FL_KEEP_SIZE, start, twice as _) {
            Ok(()) => self.reserved = self.length + twice,
            Err(nix::Error::EOPNOTSUPP) => return has_plenty_of_space(&self.file),
            Err(_) => return false,
        }
        true
    }
}

impl SegmentsWriter {
    pub fn new(
        root: &Path,
        identity: &Identity,
        rotate: Duration,
        payload: usize,
    ) -> io::Result<Self> {
        let now = utc_now();
        let name = format!("{}-{}", now.strftime("%H%M%S"), path_component(&identity.rec));
        let mut compressor = zstd::bulk::Compressor::new(QUICK_LEVEL)?;
        compressor.include_checksum(true)?;
        // A hash table that fits the L1 cache is faster, and compresses messages equally well.
        compressor.set_parameter(CParameter::HashLog(12))?;
        compressor.set_parameter(CParameter::MinMatch(7))?;
        Ok(SegmentsWriter {
            folder: root
                .join(path_component(&identity.user))
                .join(now.date().to_string())
                .join(name),
            rotate,
            frame_limit: FRAME_SIZE + 2 * (payload + ENVELOPE),
            lock: None,
            stored: 0,
            segment: None,
            last_named: None,
            compressor,
            frame: Vec::new(),
            summary: Summary::default(),
            last_id: 0,
        })
    }

    /// Creates a file atomically: fills it under a temporary name, and then renames it.
    fn publish(
        &self,
        name: &Path,
        fill: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> io::Result<File> {
        let temporary = self.folder.join(TEMPORARY_NAME);
        let _ = fs::remove_file(&temporary);
        let mut file = File::options().write(true).create_new(true).mode(0o600).open(&temporary)?;
        let published =
            fill(&mut file).and_then(|()| fs::rename(&temporary, self.folder.join(name)));
        published.inspect_err(|_| drop(fs::remove_file(&temporary))).and(Ok(file))
    }

    fn begin_segment(&mut self) -> io::Result<Segment> {
        if self.lock.is_none() || !self.folder.exists() {
            DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
            self.lock.insert(File::open(&self.folder)?).lock_shared()?;
        }
        let time = next_name(utc_now(), self.last_named);
        let name = PathBuf::from(time.strftime("audit-%Y%m%d-%H%M%S.zst").to_string());
        let file = self.publish(&name, |file| file.write_all(&self.frame))?;
        self.last_named = Some(time);
        // The messages are already stored. Ignore a failure here, or they would be written twice.
        let temporary = self.folder.join(TEMPORARY_NAME);
        let _ = std::os::unix::fs::symlink(&name, &temporary)
            .and_then(|()| fs::rename(&temporary, self.folder.join(CURRENT_LINK)));
        Ok(Segment {
            file,
            path: self.folder.join(name),
            begun: Instant::now(),
            length: 0,
            reserved: 0,
            frames: 0,
            size: 0,
        })
    }

    /// Appends the frame to the current segment, or begins the next one with it.
    fn store_frame(&mut self) -> io::Result<&mut Segment> {
        let mut current = self.segment.take();
        if let Some(removed) = current.take_if(|segment| !segment.path.exists()) {
            self.stored += removed.length;
        }
        let is_due = current.as_ref().is_none_or(|segment| segment.begun.elapsed() >= self.rotate);
        let segment = match (is_due.then(|| self.begin_segment()), current) {
            (Some(Ok(next)), finished) => {
                if let Some(finished) = finished {
                    self.finish_segment(finished);
                }
                self.segment.insert(next)
            }
            // If no new segment can be created, as on a full disk, use the old one's reserved
            // space.
            (_, Some(current)) => {
                let segment = self.segment.insert(current);
                if let Err(error) = segment.file.write_all_at(&self.frame, segment.length) {
                    // Remove the partial frame.
                    segment.trim();
                    return Err(error);
                }
                segment
            }
            (failed, None) => {
                return Err(failed.and_then(Result::err).unwrap_or(io::ErrorKind::NotFound.into()));
            }
        };
        segment.length += self.frame.len() as u64;
        Ok(segment)
    }

    /// Trims and repacks the segment. If repacking fails, the segment stays valid, only larger.
    fn finish_segment(&mut self, mut segment: Segment) {
        segment.trim();
        let is_worth_it = segment.frames > 1
            && segment.size <= REPACK_LIMIT.min(segment.frames * FRAME_SIZE as u64 / 4);
        let repacked = is_worth_it.then(|| self.repack(&segment).ok()).flatten();
        self.stored += repacked.unwrap_or(segment.length);
    }

    /// Recompresses the segment as one frame, and returns its new length.
    fn repack(&self, segment: &Segment) -> io::Result<u64> {
        let file = self.publish(&segment.path, |file| {
            let mut packer = zstd::Encoder::new(&mut *file, REPACK_LEVEL)?;
            packer.include_checksum(true)?;
            packer.set_pledged_src_size(Some(segment.size))?;
            // Small tables keep the recorder small.
            [CParameter::WindowLog(18), CParameter::HashLog(16)]
                .into_iter()
                .try_for_each(|p| packer.set_parameter(p))?;
            io::copy(
                &mut zstd::Decoder::with_buffer(BufReader::new(File::open(&segment.path)?))?,
                &mut packer,
            )?;
            packer.finish()?.sync_data()
        })?;
        Ok(file.metadata()?.len())
    }

    fn summarise(&mut self, lines: &[u8]) {
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', lines) {
            let line = &lines[std::mem::replace(&mut start, end + 1)..end];
            self.summary.messages += 1;
            if has_facts(line)
                && let Ok((message, _)) = Decoder::default().decode(line)
            {
                self.summary.facts.add(&message.extras);
                self.summary.identity = Identity::clone(&message.identity);
                self.summary.start = message.time.unwrap_or_default().saturating_sub(message.pos);
                self.last_id = message.id;
            }
        }
        self.summary.size += lines.len() as u64;
    }

    /// Errors are ignored, because a missing summary only makes readers slower.
    fn write_summary(&self) {
        let _ = self.publish(SUMMARY_FILE.as_ref(), |file| {
            file.write_all(&serde_json::to_vec(&self.summary)?)
        });
    }
}

impl Writer for SegmentsWriter {
    fn write(&mut self, lines: &[u8]) -> io::Result<usize> {
        let last_newline = memchr::memrchr(b'\n', &lines[..lines.len().min(self.frame_limit)]);
        let lines = &lines[..=last_newline.unwrap_or_else(|| first_line(lines).len())];
        self.frame.clear();
        self.frame.reserve(zstd::zstd_safe::compress_bound(lines.len()));
        self.compressor.compress_to_buffer(lines, &mut self.frame)?;
        let segment = self.store_frame()?;
        segment.size += lines.len() as u64;
        segment.frames += 1;
        let is_first = self.summary.messages == 0;
        self.summarise(lines);
        if is_first && self.last_id > 0 {
            self.write_summary();
        }
        Ok(lines.len())
    }

    fn has_free_space(&mut self) -> bool {
        // One frame is written while the next fills.
        let size = 2 * zstd::zstd_safe::compress_bound(self.frame_limit) as u64;
        self.segment.as_mut().is_none_or(|segment| segment.reserve(size))
    }

    fn name(&self) -> String {
        self.folder.display().to_string()
    }

    fn batching(&self) -> Batching {
        Batching { size: FRAME_SIZE, wait: u64::MAX }
    }

    fn close(&mut self) -> io::Result<()> {
        if let Some(segment) = self.segment.take() {
            self.finish_segment(segment);
        }
        // Some messages may have gone to the fallback file instead.
        if self.summary.facts.end.is_some() && self.summary.messages == self.last_id {
            // Store the size that was written, not the size on disk, so that readers detect a
            // removed segment.
            self.summary.stored = Some(self.stored);
            self.write_summary();
        }
        Ok(())
    }
}

fn utc_now() -> DateTime {
    TimeZone::UTC.to_datetime(jiff::Timestamp::now())
}

/// Returns the time for the next segment's name. It always increases, even if the clock steps back,
/// so names are unique and sort in order.
fn next_name(now: DateTime, last: Option<DateTime>) -> DateTime {
    last.map_or(now, |last| now.max(last.saturating_add(jiff::SignedDuration::from_secs(1))))
}

/// Whether the message has extra fields after tlog's standard ones, not counting the ciphertext and
/// the seal.
fn has_facts(line: &[u8]) -> bool {
    let mut rest = &line[..line.len().saturating_sub(1)];
    for field in [&b",\"seal\":{"[..], b",\"encrypted\":{\"data\""] {
        // Neither field contains a nested brace, and no other field ends in the same way.
        let brace = rest.ends_with(b"\"}").then(|| memchr::memrchr(b'{', rest)).flatten();
        let start = brace.and_then(|brace| brace.checked_sub(memchr::memchr(b'{', field)?));
        if let Some(start) = start.filter(|&start| rest[start..].starts_with(field)) {
            rest = &rest[..start];
        }
    }
    let before_bytes = rest.iter().rposition(|byte| !matches!(byte, b'0'..=b'9' | b',' | b']'));
    !before_bytes.is_some_and(|bracket| rest[..=bracket].ends_with(b",\"out_bin\":["))
}

#[cfg(test)]
mod tests {
    use super::next_name;
    use jiff::civil::date;

    #[test]
    fn a_clock_that_steps_back_reuses_no_name() {
        let at = |hour, second| date(2026, 12, 20).at(hour, 0, second, 0);
        assert_eq!(next_name(at(9, 0), Some(at(10, 0))), at(10, 1));
        assert_eq!(next_name(at(10, 0), Some(at(10, 0))), at(10, 1));
        assert_eq!(next_name(at(11, 0), Some(at(10, 0))), at(11, 0));
    }
}
