//! The playhead: a frame at one place on a tape, which can be moved anywhere.

use super::block::{Block, Frame, Place};
use super::tape::{Tape, Target};
use anyhow::Result;
use std::collections::VecDeque;
use std::sync::Arc;
use tlog_terminal::cue::Cue;
use tlog_terminal::screen::{Line, Row, Stamp, Watcher};

/// Scrolling back reaches this many rows, or cells, whichever is less; `Left` reaches the rest.
const HISTORY_ROWS: usize = 10_000;
const HISTORY_CELLS: usize = 1 << 20;
/// History is rebuilt from this much of the recording before the playhead.
const HISTORY_SPAN: u64 = 2 << 20;

pub struct Deck {
    tape: Arc<Tape>,
    index: usize,
    block: Block,
    is_whole: bool,
    /// The next cue, of which the part before `now` has been played.
    place: Place,
    pub now: Stamp,
    pub frame: Frame,
}

impl Deck {
    pub fn new(tape: Arc<Tape>) -> Result<Deck> {
        Deck::at_block(tape, 0)
    }

    fn at_block(tape: Arc<Tape>, index: usize) -> Result<Deck> {
        let (block, is_whole) = tape.block(index)?;
        Ok(Deck {
            tape,
            index,
            is_whole,
            place: block.beginning(),
            now: block.start,
            frame: block.keyframe()?,
            block,
        })
    }

    pub fn seek(&mut self, target: Target) -> Result<()> {
        let is_behind = match target {
            Target::Pos(pos) => pos < self.now.pos,
            Target::Offset(offset) => offset < self.now.offset,
        };
        let index = self.tape.contents().block_for(target);
        if is_behind || index > self.index {
            *self = Deck::at_block(Arc::clone(&self.tape), index)?;
        }
        self.play_to(target, &mut ())
    }

    /// Plays on without a jump.
    pub fn play_to(&mut self, target: Target, watcher: &mut impl Watcher) -> Result<()> {
        while self.load_next()?
            && let Some((at, cue, next)) = self.block.cue_at(self.place)
        {
            let end = match target {
                Target::Pos(pos) if at.pos <= pos => next.offset,
                Target::Offset(offset) if offset > self.now.offset => offset.min(next.offset),
                _ => break,
            };
            let part = match cue {
                Cue::Output(bytes) => Cue::Output(
                    &bytes[(self.now.offset - at.offset) as usize..(end - at.offset) as usize],
                ),
                whole => whole,
            };
            self.frame.apply(Stamp { offset: self.now.offset, pos: at.pos }, part, watcher);
            self.now = Stamp { offset: end, pos: at.pos };
            if end == next.offset {
                self.place = next;
            }
        }
        Ok(())
    }

    /// The position of the next cue, as far as the tape goes.
    pub fn next_pos(&mut self) -> Result<Option<u64>> {
        self.load_next()?;
        Ok(self.block.cue_at(self.place).map(|(at, ..)| at.pos))
    }

    /// Plays up to the end of the next input or output.
    pub fn step(&mut self) -> Result<()> {
        while self.load_next()?
            && let Some((_, cue, next)) = self.block.cue_at(self.place)
        {
            let is_step = is_step(cue);
            self.play_to(Target::Offset(next.offset), &mut ())?;
            if is_step {
                break;
            }
        }
        Ok(())
    }

    /// Takes back the last input or output.
    pub fn step_back(&mut self) -> Result<()> {
        for index in (0..=self.index).rev() {
            let (block, _) = self.tape.block(index)?;
            if let Some((at, _)) =
                block.cues().filter(|&(at, cue)| at.offset < self.now.offset && is_step(cue)).last()
            {
                return self.seek(Target::Offset(at.offset));
            }
        }
        Ok(())
    }

    /// The rows that have left the top of the screen, oldest first.
    pub fn history(&self) -> Result<VecDeque<Row>> {
        let from = self
            .tape
            .contents()
            .block_for(Target::Offset(self.now.offset.saturating_sub(HISTORY_SPAN)));
        let mut history = History::default();
        Deck::at_block(Arc::clone(&self.tape), from)?
            .play_to(Target::Offset(self.now.offset), &mut history)?;
        Ok(history.rows)
    }

    /// False at the end of what the tape has.
    fn load_next(&mut self) -> Result<bool> {
        while self.block.cue_at(self.place).is_none() {
            if self.is_whole {
                self.index += 1;
                (self.block, self.is_whole) = self.tape.block(self.index)?;
                self.place = self.block.beginning();
                continue;
            }
            let contents = self.tape.contents();
            if !contents.is_stored(self.index)
                && contents.open.bytes.len() == self.block.bytes.len()
            {
                return Ok(false);
            }
            drop(contents);
            (self.block, self.is_whole) = self.tape.block(self.index)?;
        }
        Ok(true)
    }
}

fn is_step(cue: Cue) -> bool {
    matches!(cue, Cue::Output(_) | Cue::Input(_))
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
    use crate::player::indexer::Indexer;
    use tlog_shared::{Encoder, Identity, Size};
    use tlog_store::assembler::Assembler;
    use tlog_store::reader::files::Stream;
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

    /// A tape of several blocks, and the screen after each millisecond when played straight through.
    fn random_tape(rng: &mut fastrand::Rng) -> (Arc<Tape>, Vec<Screen>) {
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
        let tape = Arc::new(Tape::new(Default::default()).unwrap());
        let (mut indexer, mut assembler) =
            (Indexer::new(&tape, Default::default()).unwrap(), Assembler::default());
        let mut sink = |item| assembler.push(item, &mut |step| indexer.take(&step).map(drop));
        Stream::new("test".as_ref()).feed(encoder.lines(), &mut sink).unwrap();
        assert!(tape.contents().is_stored(3));
        (tape, screens)
    }

    #[test]
    fn the_screen_after_any_seeks_is_that_of_playing_straight_through() {
        for seed in 0..3 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (tape, screens) = random_tape(&mut rng);
            let end = tape.contents().end.offset;
            let mut deck = Deck::new(tape).unwrap();
            for _ in 0..60 {
                match rng.u8(..4) {
                    0 => deck.step().unwrap(),
                    1 => deck.step_back().unwrap(),
                    2 => deck.seek(Target::Offset(rng.u64(..end))).unwrap(),
                    _ => {}
                }
                let pos = if rng.bool() { rng.u64(..400) } else { deck.now.pos };
                deck.seek(Target::Pos(pos)).unwrap();
                assert_eq!(
                    deck.frame.screen.repaint(),
                    screens[pos as usize].repaint(),
                    "seed {seed} at {pos}"
                );
            }
        }
    }
}
