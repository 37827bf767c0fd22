//! Parses the points and ranges of time that users give in `--from`, `--to` and `--redact-span`.

use anyhow::{Context, Result, ensure};
use std::ops::RangeInclusive;
use tlog_store::assembler::Recording;
use tlog_store::time;

const SPAN_EXAMPLES: &str = "expected two positions or two dates, as in 1:30-2:00, 1:30-end or \"Dec 21 09:05..Dec 21 09:15\"";

/// One end of a clip or a span.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    /// Milliseconds since the start of the recording.
    Position(u64),
    /// A position, and a number of bytes into that millisecond.
    Within(u64, u64),
    /// Milliseconds since the Epoch.
    Moment(u64),
}

impl std::str::FromStr for Bound {
    type Err = String;

    /// A position, a date and time, or both as `search` prints them.
    fn from_str(text: &str) -> Result<Bound, String> {
        let text = position_in_search_result(text).unwrap_or(text.trim());
        let why_no_position = match (time::parse_position(text), time::bytes_within(text)) {
            (Ok(pos), Some(bytes)) => return Ok(Bound::Within(pos, bytes)),
            (Ok(pos), None) => return Ok(Bound::Position(pos)),
            (Err(why), _) => why,
        };
        // `5m` could mean five minutes into the recording, or five minutes ago.
        let is_unsigned_age =
            time::parse_age(text).is_ok() && !text.starts_with('-') && !text.ends_with("ago");
        match time::parse_moment(text) {
            Ok(_) if is_unsigned_age => Err(why_no_position),
            Ok(moment) => Ok(Bound::Moment(moment)),
            Err(why) if why.starts_with("expected") => {
                Err(format!("{why_no_position}; or a date and time such as \"2026-12-20 10:00\""))
            }
            Err(why) => Err(why),
        }
    }
}

/// The position in `2026-12-20 10:00:00  00:01:02.345:`. A recording with no date has `-` there.
fn position_in_search_result(text: &str) -> Option<&str> {
    let (date, position) = text.trim().trim_end_matches([':', '-']).rsplit_once(' ')?;
    let is_date = match Vec::from_iter(date.split_whitespace())[..] {
        ["-"] => true,
        [day, clock] => {
            day.parse::<jiff::civil::Date>().is_ok() && clock.parse::<jiff::civil::Time>().is_ok()
        }
        _ => false,
    };
    let is_position = position.matches(':').count() == 2 && position.contains('.');
    (is_date && is_position).then_some(position)
}

impl Bound {
    /// A moment before the recording's start gives 0.
    pub fn position(self, recording: &Recording) -> Result<u64> {
        match self {
            Bound::Position(pos) | Bound::Within(pos, _) => Ok(pos),
            Bound::Moment(time) => recording
                .start
                .map(|start| time.saturating_sub(start))
                .context("this recording has no dates; give a position"),
        }
    }

    /// As `position`, for the end of a clip. A moment before the recording's start is an error.
    pub(crate) fn end_position(self, recording: &Recording) -> Result<u64> {
        if let (Bound::Moment(time), Some(start)) = (self, recording.start) {
            let [shown, began] = [time, start].map(|millis| time::wall_clock(Some(millis)));
            // A list shows the start without its milliseconds.
            ensure!(
                time >= start / 1000 * 1000,
                "{shown} is before the recording, which began at {began}"
            );
        }
        self.position(recording)
    }
}

/// A range of time in a recording. It includes both ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span(pub Bound, pub Bound);

impl std::str::FromStr for Span {
    type Err = &'static str;

    /// Tries each dash as the separator, because dates contain dashes too. Exactly one split must
    /// be valid.
    fn from_str(text: &str) -> Result<Span, &'static str> {
        let split = |(at, sign): (usize, &str)| {
            let (from, to) = (text[..at].trim(), text[at + sign.len()..].trim());
            let span = Span(from.parse().ok()?, to.parse().ok()?);
            let is_clear = match span {
                // In `Dec 21 09:05-09:15`, the end is not nine minutes into the recording.
                Span(Bound::Moment(_), Bound::Position(pos)) => pos == time::END,
                // The sign of `-1h` is no separator, and a year is no number of seconds.
                Span(Bound::Position(_), Bound::Moment(_)) => {
                    !from.chars().all(|c| c.is_ascii_digit()) || from == "0"
                }
                _ => !to.is_empty(),
            };
            is_clear.then_some(span)
        };
        let separator = if text.contains("..") { ".." } else { "-" };
        match Vec::from_iter(text.match_indices(separator).filter_map(split))[..] {
            [span] => Ok(span),
            _ => Err(SPAN_EXAMPLES),
        }
    }
}

/// The message for a position after the recording's end. Users often mean a time of day by it.
pub(crate) fn past_the_end(what: &str, pos: u64, recording: &Recording) -> String {
    let [pos, length] = [pos, recording.length].map(time::position);
    format!(
        "{what}, {pos}, is past the end: the recording is {length} long. For a time of day, add the date, as in \"today 10:00:00\""
    )
}

impl Span {
    /// Fails if the span begins after the recording's end. Such a span would hide nothing.
    pub(crate) fn ensure_within(self, recording: &Recording) -> Result<()> {
        if let (Bound::Moment(time), Some(end)) = (self.0, recording.time_at(recording.length)) {
            let [shown, ended] = [time, end].map(|millis| time::wall_clock(Some(millis)));
            ensure!(time <= end, "{shown} is after the recording, which ended at {ended}");
        }
        let from = self.0.position(recording)?;
        ensure!(from <= recording.length, past_the_end("the span's start", from, recording));
        Ok(())
    }

    pub fn positions(self, recording: &Recording) -> Result<RangeInclusive<u64>> {
        let (from, to) = (self.0.position(recording)?, self.1.end_position(recording)?);
        ensure!(from <= to, "a span ends before it begins");
        Ok(from..=to)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn moment(text: &str) -> Bound {
        Bound::Moment(time::parse_moment(text).unwrap())
    }

    #[test]
    fn a_bound_is_a_position_or_a_date_and_nothing_else() {
        for (text, expected) in [
            ("9:05", Bound::Position(545_000)),
            ("2026-12-21 09:00:00  00:01:02.345:", Bound::Position(62_345)),
            ("-  00:01:02.345000007-", Bound::Within(62_345, 7)),
            ("Dec 21 09:05", moment("Dec 21 09:05")),
            ("Dec 21 09:05:00.5", moment("Dec 21 09:05:00.5")),
            ("yesterday 10:00", moment("yesterday 10:00")),
        ] {
            assert_eq!(text.parse(), Ok(expected), "{text}");
        }
        for text in ["a b 09:05", "a b 00:01:02.345", "5m", "01/02/2026", "2026-12-21 09:00 9:05"] {
            assert!(text.parse::<Bound>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_span_is_split_in_the_one_way_that_makes_sense() {
        for (from, to) in [
            ("1:30", "2:00"),
            ("1:30", "end"),
            ("Dec 21 09:05", "Dec 21 09:15"),
            ("2026-12-21", "2026-12-22"),
            ("2026-12-21 09:05", "2026-12-21 09:15"),
            ("2026-12-21T09:05:00-05:00", "2026-12-21T09:15:00-05:00"),
            ("start", "2026-12-21 09:15"),
            ("2026-12-21 09:15", "end"),
        ] {
            let expected = Span(from.parse().unwrap(), to.parse().unwrap());
            for separator in ["-", " - ", ".."] {
                assert_eq!(format!("{from}{separator}{to}").parse(), Ok(expected), "{from} {to}");
            }
        }
        for text in
            ["Dec 21 09:05-09:15", "2026-12-21 09:05-09:15", "2026-12-21", "1:30-", "a b 1-a b 2"]
        {
            assert!(text.parse::<Span>().is_err(), "{text}");
        }
    }
}
