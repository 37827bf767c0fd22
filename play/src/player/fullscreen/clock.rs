//! The full-screen player's clock: playing, pausing and seeking.

use crate::player::options::PlayerOptions;
use crate::seeking::playhead::Playhead;
use crate::seeking::seek_cache::{LoadState, SeekCache, SeekTarget};
use anyhow::Result;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tlog_store::time::END;
use tlog_terminal::screen::Stamp;

const FRAME: Duration = Duration::from_millis(16);
/// The longest pause in milliseconds, when the `i` key is used without `--idle-limit`.
const DEFAULT_IDLE_LIMIT: u64 = 1000;

/// The playback clock moves the playhead as time passes. It can also seek to a position that is not
/// loaded yet.
pub struct PlaybackClock {
    pub cache: Arc<SeekCache>,
    pub playhead: Playhead,
    /// The position in milliseconds at the time `since`.
    position: f64,
    since: Instant,
    pub speed: f64,
    pub is_paused: bool,
    pub idle_limit: u64,
    pub skips_idle: bool,
    /// A requested position that is not loaded yet. In follow mode, `END` stays set to track the
    /// live end.
    pub seek_target: Option<u64>,
    /// A byte offset within the first target's millisecond. Playback pauses there, because the line
    /// could otherwise scroll away at once.
    within: Option<u64>,
}

impl PlaybackClock {
    pub fn new(cache: Arc<SeekCache>, options: &PlayerOptions) -> Result<PlaybackClock> {
        Ok(PlaybackClock {
            playhead: Playhead::new(Arc::clone(&cache))?,
            cache,
            position: 0.0,
            since: Instant::now(),
            speed: options.speed,
            is_paused: options.paused,
            idle_limit: options.idle_limit.unwrap_or(DEFAULT_IDLE_LIMIT),
            skips_idle: options.idle_limit.is_some(),
            seek_target: Some(options.goto.unwrap_or(0)),
            within: options.goto_within,
        })
    }

    pub fn position(&self) -> u64 {
        self.position as u64
    }

    pub fn is_at_end(&self) -> bool {
        let contents = self.cache.contents();
        contents.phase != LoadState::Loading
            && self.position() >= contents.length()
            && self.playhead.now.offset >= contents.end.offset
    }

    pub fn go_to(&mut self, pos: u64) -> Result<()> {
        (self.seek_target, self.within) = (Some(pos), None);
        self.tick()
    }

    pub fn skip(&mut self, millis: i64) -> Result<()> {
        let from =
            self.seek_target.filter(|&seek_target| seek_target != END).unwrap_or(self.position());
        self.go_to(from.saturating_add_signed(millis))
    }

    pub fn jump(&mut self, to: Stamp) -> Result<()> {
        self.move_playhead(|playhead| playhead.seek(SeekTarget::Offset(to.offset)))
    }

    /// Applies `movement` to the playhead, and then sets the clock to the playhead's position.
    pub fn move_playhead(
        &mut self,
        movement: impl FnOnce(&mut Playhead) -> Result<()>,
    ) -> Result<()> {
        movement(&mut self.playhead)?;
        (self.position, self.since, self.seek_target) =
            (self.playhead.now.pos as f64, Instant::now(), None);
        Ok(())
    }

    /// Advances the position by the time that has passed, and updates the frame.
    pub fn tick(&mut self) -> Result<()> {
        let elapsed = std::mem::replace(&mut self.since, Instant::now());
        let (length, phase) = {
            let contents = self.cache.contents();
            (contents.length(), contents.phase.clone())
        };
        if let Some(seek_target) = self.seek_target {
            let is_live = seek_target == END && phase == LoadState::Live && !self.is_paused;
            self.position = seek_target.min(length) as f64;
            self.seek_target = self
                .seek_target
                .filter(|_| is_live || seek_target >= length && phase == LoadState::Loading);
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
            self.seek_target =
                (phase == LoadState::Live && self.position() >= length).then_some(END);
        }
        match self.within.take_if(|_| self.seek_target.is_none()) {
            Some(bytes) => {
                self.is_paused = true;
                self.playhead.seek(
                    self.position().checked_sub(1).map_or(SeekTarget::Offset(0), SeekTarget::Pos),
                )?;
                self.playhead.seek(SeekTarget::Offset(self.playhead.now.offset + bytes))
            }
            None => self.playhead.seek(SeekTarget::Pos(self.position())),
        }
    }

    /// Returns the time until the display must change, or `None` if only an event can change it.
    pub fn next_change(&mut self) -> Result<Option<Duration>> {
        let length = self.cache.contents().length();
        let next_event = self.playhead.next_pos()?;
        if self.is_paused
            || self.seek_target.is_some()
            || next_event.is_none() && self.position() >= length
        {
            return Ok(None);
        }
        let idle_end =
            self.skips_idle.then(|| self.playhead.now.pos.saturating_add(self.idle_limit));
        let next_second = (self.position() / 1000 + 1) * 1000;
        let next = next_event.into_iter().chain(idle_end).fold(next_second.min(length), u64::min);
        let wait = ((next as f64 - self.position) / self.speed / 1000.0).clamp(0.0, 60.0);
        Ok(Some(Duration::from_secs_f64(wait).max(FRAME)))
    }
}
