//! Plays a recording through once, unseen, to write its tape.

use super::block::{Block, Frame};
use super::tape::{Phase, Tape};
use anyhow::Result;
use tlog_review::timeline::Cues;
use tlog_store::assembler::{Kind, Recording, Step};
use tlog_store::verify::{Check, Keys};
use tlog_terminal::cue::Cue;
use tlog_terminal::lines::commands::Commands;
use tlog_terminal::screen::Stamp;
use zstd::bulk::Compressor;

/// Output is cut to this size, so that one huge message makes no huge block.
const MAX_CUE: usize = 64 << 10;
const MAX_COMMANDS: usize = 500_000;
/// The tape lives for one sitting: speed counts for more than size.
const COMPRESSION_LEVEL: i32 = -1;

pub struct Indexer<'a> {
    tape: &'a Tape,
    keys: Keys,
    check: Check,
    frame: Frame,
    /// The open block. The tape has a copy of as much as has been published.
    block: Block,
    commands: Commands,
    compressor: Compressor<'static>,
    cues: Cues,
    /// Output and input since the last publication, as position and size.
    activity: Vec<(u64, u64)>,
    has_input: bool,
    has_output: bool,
}

impl<'a> Indexer<'a> {
    pub fn new(tape: &'a Tape, keys: Keys) -> Result<Self> {
        Ok(Indexer {
            tape,
            keys,
            check: Check::default(),
            frame: Frame::default(),
            block: tape.contents().open.clone(),
            commands: Commands::default(),
            compressor: Compressor::new(COMPRESSION_LEVEL)?,
            cues: Cues::default(),
            activity: Vec::new(),
            has_input: false,
            has_output: false,
        })
    }

    /// Takes a step in. True if the tape shows something new.
    pub fn take(&mut self, step: &Step) -> Result<bool> {
        if let Some(recording) =
            step.recording().filter(|r| r.facts.is_sealed || !self.keys.is_empty())
        {
            self.check.take(step, &self.keys);
            self.tape.contents().verdict =
                Some((self.check.verdict(recording, &self.keys), !self.keys.is_empty()));
        }
        match step {
            Step::Message(recording, entry) => {
                let mut cues = std::mem::take(&mut self.cues);
                cues.of(recording, &entry.message, &mut |at, cue| self.add(at, cue))?;
                self.cues = cues;
                self.publish(Some(recording), !entry.message.extras.is_empty());
            }
            Step::Problem(recording, problem) => {
                let text = problem.kind.brief();
                let pos = if let Kind::Dropped(lost) = &problem.kind { lost.pos } else { 0 };
                let at = self.cues.stamp(pos, Cue::Gap(&text));
                self.add(at, Cue::Gap(&text))?;
                let mut contents = self.tape.contents();
                contents.gaps.add(at.pos, 1);
                contents.gap_count += 1;
                drop(contents);
                self.publish(*recording, true);
            }
            Step::Finished(recording) => {
                self.commands.finish();
                self.publish(Some(recording), true);
            }
            Step::CaughtUp => {
                return Ok(
                    std::mem::replace(&mut self.tape.contents().phase, Phase::Live) != Phase::Live
                );
            }
        }
        Ok(true)
    }

    fn add(&mut self, at: Stamp, cue: Cue) -> Result<()> {
        match cue {
            Cue::Output(bytes) if bytes.len() > MAX_CUE => {
                let offsets = (at.offset..).step_by(MAX_CUE);
                let mut pieces = bytes.chunks(MAX_CUE).zip(offsets);
                return pieces.try_for_each(|(piece, offset)| {
                    self.add(Stamp { offset, ..at }, Cue::Output(piece))
                });
            }
            Cue::Output(bytes) | Cue::Input(bytes) => {
                *(if matches!(cue, Cue::Input(_)) {
                    &mut self.has_input
                } else {
                    &mut self.has_output
                }) = true;
                self.activity.push((at.pos, bytes.len() as u64));
            }
            _ => {}
        }
        self.frame.apply(at, cue, &mut self.commands);
        self.block.push(at.pos, cue);
        if self.block.is_full() {
            let next = Block::new(Stamp { offset: at.offset + cue.span(), ..at }, &self.frame)?;
            let full = std::mem::replace(&mut self.block, next.clone());
            self.tape.close_block(&full, next, &mut self.compressor)?;
        }
        Ok(())
    }

    fn publish(&mut self, recording: Option<&Recording>, has_news: bool) {
        let mut contents = self.tape.contents();
        let published = contents.open.bytes.len();
        contents.open.bytes.extend_from_slice(&self.block.bytes[published..]);
        self.activity.drain(..).for_each(|(pos, size)| contents.activity.add(pos, size));
        let room = MAX_COMMANDS - contents.commands.len();
        contents
            .commands
            .extend(self.commands.found.drain(..).take(room).map(|command| command.at));
        (contents.end, contents.has_input, contents.has_output) =
            (self.cues.now, self.has_input, self.has_output);
        match recording {
            Some(recording) if has_news || recording.messages == 1 => {
                contents.recording = recording.clone()
            }
            Some(recording) => contents.recording.length = recording.length,
            None => {}
        }
    }
}
