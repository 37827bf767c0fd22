//! Moments and stretches of a recording, as people write them.

use anyhow::{Context, Result, ensure};
use std::ops::RangeInclusive;
use tlog_store::assembler::Recording;
use tlog_store::time;

/// One end of a clip.
#[derive(Clone, Copy)]
pub enum Bound {
    Position(u64),
    /// And so many bytes into that millisecond.
    Within(u64, u64),
    /// Milliseconds since the Epoch.
    Moment(u64),
}

impl std::str::FromStr for Bound {
    type Err = String;

    /// A position, a date and time, or both as `search` prints them.
    fn from_str(text: &str) -> Result<Bound, String> {
        let words: Vec<_> = text.trim().trim_end_matches(':').split_whitespace().collect();
        let text = if let [_, _, position] = words[..]
            && time::parse_position(position).is_ok()
        {
            position
        } else {
            text
        };
        match (time::parse_position(text), time::bytes_within(text)) {
            (Ok(pos), Some(bytes)) => Ok(Bound::Within(pos, bytes)),
            (Ok(pos), None) => Ok(Bound::Position(pos)),
            (Err(why), _) => time::parse_moment(text)
                .ok()
                .filter(|_| text.contains('-'))
                .map(Bound::Moment)
                .ok_or(why),
        }
    }
}

impl Bound {
    pub fn position(self, recording: &Recording) -> Result<u64> {
        match self {
            Bound::Position(pos) | Bound::Within(pos, _) => Ok(pos),
            Bound::Moment(time) => recording
                .start
                .map(|start| time.saturating_sub(start))
                .context("this recording has no dates; give a position"),
        }
    }
}

/// Both ends belong to it.
#[derive(Clone, Copy)]
pub struct Span(pub Bound, pub Bound);

impl std::str::FromStr for Span {
    type Err = &'static str;

    /// A date has dashes of its own, so each is tried.
    fn from_str(text: &str) -> Result<Span, &'static str> {
        let split = |(at, sign): (usize, &str)| {
            Some(Span(text[..at].parse().ok()?, text[at + sign.len()..].parse().ok()?))
        };
        let is_date = |bound: &Bound| matches!(bound, Bound::Moment(_));
        let spans = text.match_indices("..").chain(text.match_indices('-')).filter_map(split);
        // A year would pass for a number of seconds.
        let span = spans.min_by_key(|Span(from, to)| (!is_date(from), !is_date(to)));
        span.ok_or("expected two positions or dates, as in 1:30-2:00 or 1:30-end")
    }
}

impl Span {
    pub fn positions(self, recording: &Recording) -> Result<RangeInclusive<u64>> {
        let (from, to) = (self.0.position(recording)?, self.1.position(recording)?);
        ensure!(from <= to, "a span ends before it begins");
        Ok(from..=to)
    }
}
