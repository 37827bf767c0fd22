//! Decides when the inline player writes each piece of output.

use super::keyboard::Control;
use crate::player::options::{PlayerOptions, faster, slower};
use std::time::{Duration, Instant};
use tlog_store::time::END;

/// The pacer is the inline player's clock. It applies the speed, pauses and jumps.
pub struct Pacer {
    speed: f64,
    pub is_paused: bool,
    idle_limit: u64,
    /// Output up to this position is written without delay.
    goto: Option<u64>,
    steps: u32,
    /// The position reached, in milliseconds, as of `since`. None before the first event.
    position: Option<f64>,
    since: Instant,
    last_output: u64,
}

impl Pacer {
    pub fn new(options: &PlayerOptions) -> Pacer {
        Pacer {
            speed: options.speed,
            is_paused: options.paused,
            idle_limit: options.idle_limit.unwrap_or(u64::MAX),
            goto: options.goto,
            steps: 0,
            position: None,
            since: Instant::now(),
            last_output: 0,
        }
    }

    /// The clock starts at the first event, wherever in the recording that is.
    pub fn begin_at(&mut self, pos: u64) {
        if self.position.is_none() {
            self.jump_to(pos);
        }
    }

    /// Returns the time to wait before writing the output at `pos`, or `None` while paused.
    pub fn wait_for(&mut self, pos: u64) -> Option<Duration> {
        if self.goto.is_some_and(|goto| pos <= goto) || self.steps > 0 {
            self.steps = self.steps.saturating_sub(1);
            self.jump_to(pos);
            return Some(Duration::ZERO);
        }
        if let Some(start) = self.goto.take().filter(|&start| start > self.last_output) {
            self.jump_to(start);
        }
        let skipped = pos.saturating_sub(self.last_output).saturating_sub(self.idle_limit);
        let left = pos as f64 - self.advance() - skipped as f64;
        if self.is_paused {
            return None;
        }
        if left > 0.0 {
            return Some(Duration::from_secs_f64((left / self.speed / 1000.0).clamp(1e-6, 3600.0)));
        }
        self.position = self.position.map(|position| position + skipped as f64);
        self.last_output = pos;
        Some(Duration::ZERO)
    }

    /// Ends a jump to the end, so that later messages are played with normal timing.
    pub fn caught_up(&mut self) {
        if self.goto == Some(END) {
            self.goto = None;
        }
    }

    pub fn handle(&mut self, control: &Control) {
        self.advance();
        match *control {
            Control::TogglePause => self.is_paused = !self.is_paused,
            Control::Faster => self.speed = faster(self.speed),
            Control::Slower => self.speed = slower(self.speed),
            Control::NormalSpeed => self.speed = 1.0,
            Control::Step => self.steps += 1,
            Control::Goto(pos) if pos > self.last_output => self.goto = Some(pos),
            _ => {}
        }
    }

    fn jump_to(&mut self, pos: u64) {
        (self.position, self.last_output) = (Some(pos as f64), pos);
        self.since = Instant::now();
    }

    fn advance(&mut self) -> f64 {
        let elapsed = std::mem::replace(&mut self.since, Instant::now());
        let played = if self.is_paused {
            0.0
        } else {
            (self.since - elapsed).as_secs_f64() * 1000.0 * self.speed
        };
        self.position = self.position.map(|position| position + played);
        self.position.unwrap_or(0.0)
    }
}
