//! Fills a seek cache by playing a recording once through the emulator.

use super::keyframed_chunk::{Frame, KeyframedChunk};
use super::seek_cache::{LoadState, SeekCache};
use anyhow::Result;
use tlog_review::command_finder::CommandFinder;
use tlog_review::timeline::Timeline;
use tlog_shared::text::printable;
use tlog_store::assembler::{ProblemKind, Recording, Step};
use tlog_terminal::lines::commands::Command;
use tlog_terminal::screen::{Moment, Stamp};
use tlog_terminal::screen_event::ScreenEvent;
use zstd::bulk::Compressor;

/// Output is split into events of at most this size, so that a huge message does not make a huge
/// chunk.
const MAX_EVENT: usize = 64 << 10;
const MAX_COMMANDS: usize = 500_000;
/// Only this many commands, and this many gaps, are stored with their text.
const MAX_TEXTS: usize = 5000;
/// The cache is temporary, so speed matters more than size.
const COMPRESSION_LEVEL: i32 = -1;

/// The cache builder turns the assembler's steps into chunks, and publishes them to a
/// [`SeekCache`].
pub struct CacheBuilder<'a> {
    cache: &'a SeekCache,
    frame: Frame,
    /// The chunk being filled. The cache has a copy of the part that is published.
    chunk: KeyframedChunk,
    finder: CommandFinder,
    /// The commands found since the last call to `publish`.
    commands: Vec<Command>,
    compressor: Compressor<'static>,
    timeline: Timeline,
    /// The position and size of each input and output since the last call to `publish`.
    activity: Vec<(u64, u64)>,
    has_input: bool,
    has_output: bool,
}

impl<'a> CacheBuilder<'a> {
    pub fn new(cache: &'a SeekCache) -> Result<Self> {
        Ok(CacheBuilder {
            cache,
            frame: Frame::default(),
            chunk: cache.contents().open.clone(),
            finder: CommandFinder::default(),
            commands: Vec::new(),
            compressor: Compressor::new(COMPRESSION_LEVEL)?,
            timeline: Timeline::default(),
            activity: Vec::new(),
            has_input: false,
            has_output: false,
        })
    }

    /// Adds one step. Returns true if the cache has changed.
    pub fn take(&mut self, step: &Step) -> Result<bool> {
        match step {
            Step::Message(recording, entry) => {
                self.finder.message(&entry.message);
                let mut timeline = std::mem::take(&mut self.timeline);
                timeline.for_each_event(recording, &entry.message, &mut |at, event| {
                    self.add(at, event)
                })?;
                self.timeline = timeline;
                self.publish(Some(recording), !entry.message.extras.is_empty());
            }
            Step::Problem(recording, problem) => {
                let pos = if let ProblemKind::Dropped(lost) = &problem.kind { lost.pos } else { 0 };
                self.add_gap(pos, &problem.kind.brief())?;
                self.publish(*recording, true);
            }
            Step::Finished(recording) => {
                self.frame.screen.clone().finish(&mut self.finder.watcher);
                self.commands.extend(self.finder.finish());
                self.publish(Some(recording), true);
            }
            Step::CaughtUp => {
                // In a live recording, report the current command without waiting for the next
                // prompt.
                self.frame.screen.notify(Moment::Pause(u64::MAX), &mut self.finder.watcher);
                self.finder.watcher.flush();
                self.commands.extend(self.finder.take_all());
                self.publish(None, false);
                return Ok(std::mem::replace(&mut self.cache.contents().phase, LoadState::Live)
                    != LoadState::Live);
            }
        }
        Ok(true)
    }

    /// Adds a gap at `pos`, or at the current position if that is later.
    pub fn add_gap(&mut self, pos: u64, text: &str) -> Result<()> {
        let at = self.timeline.stamp(pos, ScreenEvent::Gap(text));
        self.add(at, ScreenEvent::Gap(text))?;
        let mut contents = self.cache.contents();
        contents.gaps.add(at.pos, 1);
        contents.gap_count += 1;
        if contents.gap_texts.len() < MAX_TEXTS {
            contents.gap_texts.push((at.pos, printable(text).into_owned()));
        }
        Ok(())
    }

    fn add(&mut self, at: Stamp, event: ScreenEvent) -> Result<()> {
        match event {
            ScreenEvent::Output(bytes) if bytes.len() > MAX_EVENT => {
                let offsets = (at.offset..).step_by(MAX_EVENT);
                let mut pieces = bytes.chunks(MAX_EVENT).zip(offsets);
                return pieces.try_for_each(|(piece, offset)| {
                    self.add(Stamp { offset, ..at }, ScreenEvent::Output(piece))
                });
            }
            ScreenEvent::Output(bytes) | ScreenEvent::Input(bytes) => {
                *(if matches!(event, ScreenEvent::Input(_)) {
                    &mut self.has_input
                } else {
                    &mut self.has_output
                }) = true;
                self.activity.push((at.pos, bytes.len() as u64));
            }
            _ => {}
        }
        self.frame.apply(at, event, &mut self.finder.watcher);
        self.finder.event(at, event);
        self.commands.extend(self.finder.take());
        self.chunk.push(at.pos, event);
        if self.chunk.is_full() {
            let next =
                KeyframedChunk::new(Stamp { offset: at.offset + event.span(), ..at }, &self.frame)?;
            let full = std::mem::replace(&mut self.chunk, next.clone());
            self.cache.close_chunk(&full, next, &mut self.compressor)?;
        }
        Ok(())
    }

    fn publish(&mut self, recording: Option<&Recording>, has_changed: bool) {
        let mut contents = self.cache.contents();
        let published = contents.open.bytes.len();
        contents.open.bytes.extend_from_slice(&self.chunk.bytes[published..]);
        self.activity.drain(..).for_each(|(pos, size)| contents.activity.add(pos, size));
        for mut command in self.commands.drain(..) {
            if command.at.offset > 0 && contents.commands.len() < MAX_COMMANDS {
                contents.commands.push(command.at);
            }
            contents.has_more_entered = contents.entered.len() >= MAX_TEXTS;
            if !contents.has_more_entered {
                command.text = format!("{:.1000}", printable(&command.text));
                contents.entered.push(command);
            }
        }
        (contents.end, contents.has_input, contents.has_output) =
            (self.timeline.now, self.has_input, self.has_output);
        match recording {
            Some(recording) if has_changed || recording.messages == 1 => {
                contents.recording = recording.clone()
            }
            Some(recording) => contents.recording.length = recording.length,
            None => {}
        }
    }
}
