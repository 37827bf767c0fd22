//! Parses the date of a log entry, for messages that have no time of their own.

use crate::time::local_moment;
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::fmt::strtime::BrokenDownTime;
use tlog_shared::json::Cursor;

/// The fields in which the journal and log stores keep an entry's date.
pub const DATE_FIELDS: &[&str] =
    &["__REALTIME_TIMESTAMP", "@timestamp", "timestamp", "_time", "time", "date"];

/// Returns the first date that the JSON object has in one of `fields`, in milliseconds since the
/// Epoch.
pub fn date_in_object(object: &[u8], fields: &[&str]) -> Option<u64> {
    let (mut json, mut first) = (Cursor::new(object), true);
    while let Some(name) = json.member(std::mem::take(&mut first)).ok()? {
        let value = json.skip_value().ok()?;
        if fields.iter().any(|field| field.as_bytes() == name)
            && let Some(date) = date_in_line(value, None)
        {
            return Some(date);
        }
    }
    None
}

/// Returns the first date in a log line's prefix, in milliseconds since the Epoch.
///
/// A date without a year gets the latest year that puts it before `changed`. That is the file's
/// modification time, in seconds since the Epoch.
pub fn date_in_line(prefix: &[u8], changed: Option<u64>) -> Option<u64> {
    let text = String::from_utf8_lossy(prefix);
    let words: Vec<_> = text
        .split([' ', '\t', '"', ',', '[', ']', '<', '>', '\\'])
        .filter(|word| !word.is_empty())
        .collect();
    let date = (0..words.len())
        .find_map(|at| with_year(&words[at..]).or_else(|| without_year(&words[at..], changed)));
    let date = date.or_else(|| since_epoch(words.first()?))?;
    date.as_millisecond().try_into().ok()
}

/// Parses a number of seconds, milliseconds, microseconds or nanoseconds since the Epoch.
fn since_epoch(word: &str) -> Option<Timestamp> {
    let number = word.parse::<f64>().ok()?;
    let mut seconds = [1.0, 1e3, 1e6, 1e9].into_iter().map(|part| number / part);
    Timestamp::from_millisecond(
        (seconds.find(|seconds| (1e9..1e10).contains(seconds))? * 1e3).round() as i64,
    )
    .ok()
}

fn with_year(words: &[&str]) -> Option<Timestamp> {
    let first = words.first().filter(|word| word.as_bytes().get(4) == Some(&b'-'))?;
    let (text, zone) = match first.contains(':') {
        true => (first.to_string(), words.get(1)),
        false => (format!("{first}T{}", words.get(1)?), words.get(2)),
    };
    let text = if matches!(zone, Some(&"UTC" | &"GMT")) { text + "Z" } else { text };
    text.parse().ok().or_else(|| local_moment(text.parse().ok()?))
}

/// Parses a date such as `Dec 20 01:38:26`.
fn without_year(words: &[&str], changed: Option<u64>) -> Option<Timestamp> {
    let [month, day, clock, ..] = words else { return None };
    let changed = changed
        .and_then(|seconds| Timestamp::from_second(seconds as i64).ok())
        .unwrap_or_else(Timestamp::now);
    // The file may be from a time zone that is ahead of ours.
    let latest = changed.checked_add(jiff::SignedDuration::from_hours(26)).ok()?;
    let year = jiff::tz::Offset::UTC.to_datetime(latest).year();
    let in_year = |year| {
        let day = BrokenDownTime::parse("%Y %b %d", format!("{year} {month} {day}"))
            .ok()?
            .to_date()
            .ok()?;
        local_moment(DateTime::from_parts(day, clock.parse().ok()?))
    };
    let is_clock = month.len() == 3 && clock.contains(':');
    (year - 4..=year).rev().filter(|_| is_clock).filter_map(in_year).find(|&date| date <= latest)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_date_is_found_in_any_usual_prefix() {
        for prefix in [
            "2026-12-20T11:00:00.5+01:00 web1 tlog[1]: ",
            "2026-12-20T11:00:00.500+0100 web1 tlog[1]: ",
            "<86>1 2026-12-20T10:00:00.5Z web1 tlog 1 - - ",
            "Sun 2026-12-20 10:00:00.5 UTC web1 tlog[1]: ",
            "1797760800.500000 web1 tlog[1]: ",
            "\"web1\",\"2026-12-20T10:00:00.500Z\",\"",
            "[\"1797760800500000000\",\"",
        ] {
            assert_eq!(
                super::date_in_line(prefix.as_bytes(), None),
                Some(1_797_760_800_500),
                "{prefix}"
            );
        }
        assert_eq!(super::date_in_line(b"web1 tlog[1797760800]: ", None), None);
    }
}
