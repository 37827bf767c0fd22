//! Reconstructs the screen at any place in a seek cache.

use super::keyframed_chunk::{ChunkCursor, Frame, KeyframedChunk};
use super::seek_cache::{SeekCache, SeekTarget};
use anyhow::Result;
use std::collections::VecDeque;
use std::sync::Arc;
use tlog_terminal::screen::{Line, Row, Stamp, Watcher};
use tlog_terminal::screen_event::ScreenEvent;

/// Scrollback is limited to this many rows and cells. To see earlier output, the user seeks back.
const HISTORY_ROWS: usize = 10_000;
const HISTORY_CELLS: usize = 1 << 20;
/// History is rebuilt from this much of the recording before the playhead.
const HISTORY_SPAN: u64 = 2 << 20;

/// A playhead is a movable place in a seek cache, with the frame at that place.
pub struct Playhead {
    cache: Arc<SeekCache>,
    index: usize,
    chunk: KeyframedChunk,
    is_whole: bool,
    /// The next event. Its bytes before `now` have already been played.
    cursor: ChunkCursor,
    pub now: Stamp,
    pub frame: Frame,
}

impl Playhead {
    pub fn new(cache: Arc<SeekCache>) -> Result<Playhead> {
        Playhead::at_chunk(cache, 0)
    }

    fn at_chunk(cache: Arc<SeekCache>, index: usize) -> Result<Playhead> {
        let (chunk, is_whole) = cache.chunk(index)?;
        Ok(Playhead {
            cache,
            index,
            is_whole,
            cursor: chunk.beginning(),
            now: chunk.start,
            frame: chunk.keyframe()?,
            chunk,
        })
    }

    pub fn seek(&mut self, target: SeekTarget) -> Result<()> {
        let is_behind = match target {
            SeekTarget::Pos(pos) => pos < self.now.pos,
            SeekTarget::Offset(offset) => offset < self.now.offset,
        };
        let index = self.cache.contents().chunk_for(target);
        if is_behind || index > self.index {
            *self = Playhead::at_chunk(Arc::clone(&self.cache), index)?;
        }
        self.play_to(target, &mut ())
    }

    /// Plays every event up to `target`, without skipping to a keyframe.
    pub fn play_to(&mut self, target: SeekTarget, watcher: &mut impl Watcher) -> Result<()> {
        while self.load_next()?
            && let Some((at, event, next)) = self.chunk.event_at(self.cursor)
        {
            let end = match target {
                SeekTarget::Pos(pos) if at.pos <= pos => next.offset,
                SeekTarget::Offset(offset) if offset > self.now.offset => offset.min(next.offset),
                _ => break,
            };
            let part = match event {
                ScreenEvent::Output(bytes) => ScreenEvent::Output(
                    &bytes[(self.now.offset - at.offset) as usize..(end - at.offset) as usize],
                ),
                whole => whole,
            };
            self.frame.apply(Stamp { offset: self.now.offset, pos: at.pos }, part, watcher);
            self.now = Stamp { offset: end, pos: at.pos };
            if end == next.offset {
                self.cursor = next;
            }
        }
        Ok(())
    }

    /// Returns the position of the next event, or `None` at the end of the cache.
    pub fn next_pos(&mut self) -> Result<Option<u64>> {
        self.load_next()?;
        Ok(self.chunk.event_at(self.cursor).map(|(at, ..)| at.pos))
    }

    /// Plays up to the end of the next input or output.
    pub fn step(&mut self) -> Result<()> {
        while self.load_next()?
            && let Some((_, event, next)) = self.chunk.event_at(self.cursor)
        {
            let is_step = is_step(event);
            self.play_to(SeekTarget::Offset(next.offset), &mut ())?;
            if is_step {
                break;
            }
        }
        Ok(())
    }

    /// Undoes the last input or output.
    pub fn step_back(&mut self) -> Result<()> {
        for index in (0..=self.index).rev() {
            let (chunk, _) = self.cache.chunk(index)?;
            if let Some((at, _)) = chunk
                .events()
                .filter(|&(at, event)| at.offset < self.now.offset && is_step(event))
                .last()
            {
                return self.seek(SeekTarget::Offset(at.offset));
            }
        }
        Ok(())
    }

    /// The rows that have left the top of the screen, oldest first.
    pub fn history(&self) -> Result<VecDeque<Row>> {
        let from = self
            .cache
            .contents()
            .chunk_for(SeekTarget::Offset(self.now.offset.saturating_sub(HISTORY_SPAN)));
        let mut history = History::default();
        Playhead::at_chunk(Arc::clone(&self.cache), from)?
            .play_to(SeekTarget::Offset(self.now.offset), &mut history)?;
        Ok(history.rows)
    }

    /// Loads the chunk that holds the next event. Returns false at the end of the cache.
    fn load_next(&mut self) -> Result<bool> {
        while self.chunk.event_at(self.cursor).is_none() {
            if self.is_whole {
                self.index += 1;
                (self.chunk, self.is_whole) = self.cache.chunk(self.index)?;
                self.cursor = self.chunk.beginning();
                continue;
            }
            let contents = self.cache.contents();
            if !contents.is_stored(self.index)
                && contents.open.bytes.len() == self.chunk.bytes.len()
            {
                return Ok(false);
            }
            drop(contents);
            (self.chunk, self.is_whole) = self.cache.chunk(self.index)?;
        }
        Ok(true)
    }
}

fn is_step(event: ScreenEvent) -> bool {
    matches!(event, ScreenEvent::Output(_) | ScreenEvent::Input(_))
}

#[derive(Default)]
struct History {
    rows: VecDeque<Row>,
    cells: usize,
}

impl Watcher for History {
    const WANTS_LINES: bool = false;

    fn line(&mut self, _: &Line) {}

    fn scrolled_off(&mut self, row: &Row) {
        self.cells += row.cells().len();
        self.rows.push_back(row.clone());
        while self.rows.len() > HISTORY_ROWS || self.cells > HISTORY_CELLS {
            self.cells -= self.rows.pop_front().map_or(0, |row| row.cells().len());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seeking::builder::CacheBuilder;
    use tlog_shared::{Encoder, Identity, Size};
    use tlog_store::assembler::Assembler;
    use tlog_store::reader::files::FileStream;
    use tlog_terminal::screen::Screen;

    const PIECES: &[&str] = &[
        "\r\n",
        "\r\n",
        "word ",
        "日本語",
        "e\u{301}",
        "\x1b[31;44m",
        "\x1b[m",
        "\x1b[3;9r",
        "\x1b[r",
        "\x1b[?1049h",
        "\x1b[?1049l",
        "\x1b[5;7H",
        "\x1b[K",
        "\x1b[2J",
        "\x1b[2L",
        "\x1b[3P",
        "\x1b[2@",
        "\x1b(0",
        "\x1b(B",
        "\x1b7",
        "\x1b8",
        "\x08",
        "\t",
        "\x1bM",
        "\x1b]0;title\x07",
        "\x1b[4h",
        "\x1b[4l",
        "a longer stretch of text, which wraps sooner or later ",
    ];

    /// A cache of several chunks, and the screen after each millisecond when played straight through.
    fn random_cache(rng: &mut fastrand::Rng) -> (Arc<SeekCache>, Vec<Screen>) {
        let mut encoder =
            Encoder::new(&Identity { rec: "r".into(), ..Identity::default() }, 0, 2048);
        let (mut screen, mut screens, mut bytes) = (Screen::default(), Vec::new(), Vec::new());
        for pos in 0..400 {
            if pos == 0 || rng.u8(..20) == 0 {
                let size = Size { cols: rng.u16(1..60), rows: rng.u16(1..20) };
                encoder.window(pos, size);
                screen.resize(size, &mut ());
            }
            (0..rng.usize(..900)).for_each(|_| bytes.extend(rng.choice(PIECES).unwrap().bytes()));
            // Cut anywhere, also inside a character or a sequence.
            let sent: Vec<u8> = bytes.drain(..bytes.len().saturating_sub(rng.usize(..5))).collect();
            encoder.data(pos, tlog_shared::Stream::Output, &sent);
            screen.feed(Stamp::default(), &sent, &mut ());
            screens.push(screen.clone());
        }
        encoder.flush();
        let cache = Arc::new(SeekCache::new(Default::default()).unwrap());
        let (mut builder, mut assembler) =
            (CacheBuilder::new(&cache).unwrap(), Assembler::default());
        let mut sink = |item| assembler.push(item, &mut |step| builder.take(&step).map(drop));
        FileStream::new("test".as_ref()).feed(encoder.lines(), &mut sink).unwrap();
        assert!(cache.contents().is_stored(3));
        (cache, screens)
    }

    #[test]
    fn the_screen_after_any_seeks_is_that_of_playing_straight_through() {
        for seed in 0..3 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (cache, screens) = random_cache(&mut rng);
            let end = cache.contents().end.offset;
            let mut playhead = Playhead::new(cache).unwrap();
            for _ in 0..60 {
                match rng.u8(..4) {
                    0 => playhead.step().unwrap(),
                    1 => playhead.step_back().unwrap(),
                    2 => playhead.seek(SeekTarget::Offset(rng.u64(..end))).unwrap(),
                    _ => {}
                }
                let pos = if rng.bool() { rng.u64(..400) } else { playhead.now.pos };
                playhead.seek(SeekTarget::Pos(pos)).unwrap();
                assert_eq!(
                    playhead.frame.screen.repaint(),
                    screens[pos as usize].repaint(),
                    "seed {seed} at {pos}"
                );
            }
        }
    }
}
