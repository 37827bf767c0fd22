//! The clock of playback: playing, pausing, and going to places that may not have been read yet.

use crate::playback::Playback;
use crate::seeking::playhead::Playhead;
use crate::seeking::seek_cache::{Phase, SeekCache, Target};
use anyhow::Result;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tlog_store::time::END;
use tlog_terminal::screen::Stamp;

const FRAME: Duration = Duration::from_millis(16);
/// Milliseconds to which pauses are cut when that is switched on without `--idle-limit`.
const DEFAULT_IDLE_LIMIT: u64 = 1000;

pub struct Transport {
    pub cache: Arc<SeekCache>,
    pub playhead: Playhead,
    /// Milliseconds, as of `since`.
    position: f64,
    since: Instant,
    pub speed: f64,
    pub is_paused: bool,
    pub idle_limit: u64,
    pub skips_idle: bool,
    /// A position that the cache has not reached. For `END` while following, that lasts.
    pub goal: Option<u64>,
    /// How many bytes into its millisecond the first goal is. Playback pauses there, or the line would be gone at once.
    within: Option<u64>,
}

impl Transport {
    pub fn new(cache: Arc<SeekCache>, playback: &Playback) -> Result<Transport> {
        Ok(Transport {
            playhead: Playhead::new(Arc::clone(&cache))?,
            cache,
            position: 0.0,
            since: Instant::now(),
            speed: playback.speed,
            is_paused: playback.paused,
            idle_limit: playback.idle_limit.unwrap_or(DEFAULT_IDLE_LIMIT),
            skips_idle: playback.idle_limit.is_some(),
            goal: Some(playback.goto.unwrap_or(0)),
            within: playback.goto_within,
        })
    }

    pub fn position(&self) -> u64 {
        self.position as u64
    }

    pub fn is_at_end(&self) -> bool {
        let contents = self.cache.contents();
        contents.phase != Phase::Loading
            && self.position() >= contents.length()
            && self.playhead.now.offset >= contents.end.offset
    }

    pub fn go_to(&mut self, pos: u64) -> Result<()> {
        (self.goal, self.within) = (Some(pos), None);
        self.tick()
    }

    pub fn skip(&mut self, millis: i64) -> Result<()> {
        let from = self.goal.filter(|&goal| goal != END).unwrap_or(self.position());
        self.go_to(from.saturating_add_signed(millis))
    }

    pub fn jump(&mut self, to: Stamp) -> Result<()> {
        self.move_deck(|playhead| playhead.seek(Target::Offset(to.offset)))
    }

    /// Moves by something other than time, and has the clock follow.
    pub fn move_deck(&mut self, movement: impl FnOnce(&mut Playhead) -> Result<()>) -> Result<()> {
        movement(&mut self.playhead)?;
        (self.position, self.since, self.goal) =
            (self.playhead.now.pos as f64, Instant::now(), None);
        Ok(())
    }

    /// Brings the frame up to the present.
    pub fn tick(&mut self) -> Result<()> {
        let elapsed = std::mem::replace(&mut self.since, Instant::now());
        let (length, phase) = {
            let contents = self.cache.contents();
            (contents.length(), contents.phase.clone())
        };
        if let Some(goal) = self.goal {
            let is_live = goal == END && phase == Phase::Live && !self.is_paused;
            self.position = goal.min(length) as f64;
            self.goal = self.goal.filter(|_| is_live || goal >= length && phase == Phase::Loading);
        } else if self.is_paused {
            return Ok(());
        } else {
            self.position += (self.since - elapsed).as_secs_f64() * 1000.0 * self.speed;
            if self.skips_idle
                && self.position() >= self.playhead.now.pos.saturating_add(self.idle_limit)
            {
                self.position =
                    self.position.max(self.playhead.next_pos()?.unwrap_or(length) as f64);
            }
            self.position = self.position.min(length as f64);
            self.goal = (phase == Phase::Live && self.position() >= length).then_some(END);
        }
        match self.within.take_if(|_| self.goal.is_none()) {
            Some(bytes) => {
                self.is_paused = true;
                self.playhead
                    .seek(self.position().checked_sub(1).map_or(Target::Offset(0), Target::Pos))?;
                self.playhead.seek(Target::Offset(self.playhead.now.offset + bytes))
            }
            None => self.playhead.seek(Target::Pos(self.position())),
        }
    }

    /// How long until the frame or the clock shows something else; None if only an event can do that.
    pub fn next_change(&mut self) -> Result<Option<Duration>> {
        let length = self.cache.contents().length();
        let next_cue = self.playhead.next_pos()?;
        if self.is_paused || self.goal.is_some() || next_cue.is_none() && self.position() >= length
        {
            return Ok(None);
        }
        let idle_end =
            self.skips_idle.then(|| self.playhead.now.pos.saturating_add(self.idle_limit));
        let next_second = (self.position() / 1000 + 1) * 1000;
        let next = next_cue.into_iter().chain(idle_end).fold(next_second.min(length), u64::min);
        let wait = ((next as f64 - self.position) / self.speed / 1000.0).clamp(0.0, 60.0);
        Ok(Some(Duration::from_secs_f64(wait).max(FRAME)))
    }
}
