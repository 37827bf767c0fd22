//! Parses and formats positions in a recording, and wall-clock times.

mod moment;
mod words;

pub use moment::{Moment, parse_age, parse_moment, period};
pub(crate) use words::date_in_header;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use std::sync::LazyLock;

/// Stands for the end of a recording, wherever that is.
pub const END: u64 = u64::MAX;

static ZONE: LazyLock<TimeZone> = LazyLock::new(TimeZone::system);

/// Parses `start`, `end` or `HH:MM:SS.sss` into milliseconds. Any part of the time can be left out.
pub fn parse_position(text: &str) -> Result<u64, String> {
    match text.trim().to_ascii_lowercase().as_str() {
        "start" => Ok(0),
        "end" => Ok(END),
        text => clock_position(text)
            .ok_or("expected start, end or a time such as 1:02:03.5, 2:03 or 90".into()),
    }
}

fn clock_position(text: &str) -> Option<u64> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let number = |digits: &str| {
        let is_number = digits.len() <= 9 && digits.bytes().all(|byte| byte.is_ascii_digit());
        is_number.then(|| digits.parse::<u64>().unwrap_or(0))
    };
    if whole.split(':').count() > 3 || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let seconds = whole.split(':').try_fold(0, |sum, part| Some(sum * 60 + number(part)?))?;
    Some(seconds * 1000 + number(&format!("{fraction:0<3.3}"))?)
}

/// Returns the byte offset in an exact position. It is the six or more digits after the
/// milliseconds.
pub fn bytes_within(position: &str) -> Option<u64> {
    position.trim().split_once('.')?.1.get(3..).filter(|digits| digits.len() >= 6)?.parse().ok()
}

/// Formats a position with a byte offset. It can select a line that was overwritten within the same
/// millisecond.
pub fn exact_position(millis: u64, within: Option<u64>) -> String {
    position(millis) + &within.map_or(String::new(), |bytes| format!("{bytes:06}"))
}

/// Formats a position as `--goto` takes it.
pub fn position(millis: u64) -> String {
    let seconds = millis / 1000;
    format!(
        "{:02}:{:02}:{:02}.{:03}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60,
        millis % 1000
    )
}

/// Formats a duration as `2:03` or `1:02:03`.
pub fn length(millis: u64) -> String {
    match millis / 1000 {
        seconds @ ..3600 => format!("{}:{:02}", seconds / 60, seconds % 60),
        seconds => format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60),
    }
}

pub fn timestamp(millis: u64) -> Option<Timestamp> {
    Timestamp::from_millisecond(millis.try_into().ok()?).ok()
}

/// Converts a time in the local zone into a timestamp.
pub fn local_moment(time: DateTime) -> Option<Timestamp> {
    ZONE.to_timestamp(time).ok()
}

/// Formats a time in the local zone. Returns `-` if there is no time.
pub fn wall_clock(millis: Option<u64>) -> String {
    let local = millis.and_then(timestamp).map(|time| ZONE.to_datetime(time));
    local.map_or("-".into(), |time| time.strftime("%Y-%m-%d %H:%M:%S").to_string())
}

/// Formats a time in UTC, with milliseconds.
pub fn rfc3339(millis: u64) -> Option<String> {
    timestamp(millis).map(|time| format!("{time:.3}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_part_of_a_position_can_be_left_out() {
        for (text, millis) in [
            ("30", 30_000),
            ("30:", 1_800_000),
            ("2::", 7_200_000),
            ("1:02:03.5", 3_723_500),
            (":", 0),
        ] {
            assert_eq!(parse_position(text), Ok(millis), "{text}");
        }
        assert_eq!(parse_position(&position(360_061_001)), Ok(360_061_001));
        assert!(["1:2:3:4", "abc", "-1", "1.é"].iter().all(|text| parse_position(text).is_err()));
    }
}
