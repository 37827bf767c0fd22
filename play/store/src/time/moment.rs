//! The one parser for the dates and times that people give as arguments.
//!
//! Text that could mean two things is refused.

use super::ZONE;
use super::words::DateParts;
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp, ZonedDateTime};

const EXAMPLES: &str = "expected a time such as 2026-12-20T10:00:00Z, \"2026-12-20 10:00\", \"Dec 20 10:00\", 10:00, \"yesterday 10:00\", now or -1h";

/// A date and time that was parsed from a user's text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moment {
    /// Milliseconds since the Epoch.
    pub millis: u64,
    /// The last millisecond of the day, if only a day was given.
    pub(super) end_of_day: Option<u64>,
}

impl Moment {
    pub(super) fn at(time: Timestamp) -> Moment {
        Moment { millis: time.as_millisecond().max(0) as u64, end_of_day: None }
    }

    /// Parses text whose local times are in the zone of this name, such as `Europe/Berlin`.
    pub fn parse_in(text: &str, zone: &str) -> Result<Moment, String> {
        match (TimeZone::get(zone), text.trim().parse()) {
            (Ok(zone), _) => Moment::parse(text, &Timestamp::now().to_zoned_datetime(zone)),
            (_, Ok(time)) => Ok(Moment::at(time)),
            _ => Err(format!(
                "the time zone {zone:.40} is not known here; write the time as 2026-12-20T10:00:00Z"
            )),
        }
    }

    fn parse(text: &str, now: &ZonedDateTime) -> Result<Moment, String> {
        let text = text.trim();
        if text.eq_ignore_ascii_case("now") {
            return Ok(Moment::at(now.timestamp()));
        }
        if let Some(time) = since_epoch(text).or_else(|| relative(text, now)) {
            return Ok(Moment::at(time));
        }
        if text.contains('[')
            && let Ok(time) = text.parse()
        {
            return Ok(Moment::at(time));
        }
        DateParts::parse(text).ok_or_else(|| refusal(text))?.resolve(now)
    }
}

impl std::str::FromStr for Moment {
    type Err = String;

    fn from_str(text: &str) -> Result<Moment, String> {
        Moment::parse(text, &Timestamp::now().to_zoned_datetime(ZONE.clone()))
    }
}

fn refusal(text: &str) -> String {
    let date = text.split_whitespace().next().unwrap_or_default();
    let numbers = Vec::from_iter(date.split(['/', '.', '-']));
    let is_number = |part: &&str| part.parse::<u16>().is_ok();
    match numbers.len() >= 2 && numbers[0].len() <= 2 && numbers.iter().all(is_number) {
        true => {
            "the order of day and month differs between countries; write the date as 2026-12-20"
                .into()
        }
        false => EXAMPLES.into(),
    }
}

/// `@SECONDS`, or the ten digits that `date +%s` and `journalctl -o short-unix` print.
fn since_epoch(text: &str) -> Option<Timestamp> {
    let number = text.strip_prefix('@');
    let (seconds, fraction) =
        number.unwrap_or(text).split_once('.').unwrap_or((number.unwrap_or(text), ""));
    let is_meant = number.is_some() || seconds.len() == 10 && seconds.starts_with(['1', '2']);
    if !is_meant || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let millis = format!("{fraction:0<3.3}").parse::<i32>().ok()?;
    Timestamp::new(seconds.parse().ok()?, millis * 1_000_000).ok()
}

/// `2h`, `-2h` and `2 hours ago` lie in the past. As for journalctl, `+2h` lies in the future.
fn relative(text: &str, now: &ZonedDateTime) -> Option<Timestamp> {
    // The library would take `10:00:00` as ten hours.
    let span = text.parse::<Span>().ok().filter(|_| !text.contains(':'))?.abs();
    let moved = if text.starts_with('+') { now.checked_add(span) } else { now.checked_sub(span) };
    Some(moved.ok()?.timestamp())
}

/// Parses a date, a time or an age into milliseconds since the Epoch.
pub fn parse_moment(text: &str) -> Result<u64, String> {
    text.parse().map(|moment: Moment| moment.millis)
}

/// Parses an age such as `90d`. Returns the time that long ago, in milliseconds since the Epoch.
pub fn parse_age(text: &str) -> Result<u64, String> {
    let now = Timestamp::now().to_zoned_datetime(ZONE.clone());
    let time = relative(text.trim().trim_start_matches('+'), &now);
    time.map(|time| Moment::at(time).millis)
        .ok_or("expected an age such as 90d, 12h, 30m or \"6 months\"".into())
}

/// Returns `since` and `until` in milliseconds. The same date for both means that whole day.
pub fn period(since: Option<Moment>, until: Option<Moment>) -> (Option<u64>, Option<u64>) {
    let end = until.map(|end| end.end_of_day.filter(|_| since == until).unwrap_or(end.millis));
    (since.map(|start| start.millis), end)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// It is 14:00 on Sunday, 2026-12-20, in Helsinki.
    fn parse(text: &str) -> Result<Moment, String> {
        let zone = TimeZone::posix("EET-2EEST,M3.5.0/3,M10.5.0/4").unwrap();
        let now = "2026-12-20T12:00:00Z".parse::<Timestamp>().unwrap().to_zoned_datetime(zone);
        Moment::parse(text, &now)
    }

    #[test]
    fn what_programs_print_and_people_type_is_understood() {
        for (expected, texts) in [
            (
                "2026-12-20T07:05:00",
                &[
                    "2026-12-20 09:05",
                    "2026-12-20T09:05",
                    "2026-12-20T07:05:00Z",
                    "2026-12-20t07:05:00z",
                    "2026-12-20T08:05:00+01:00",
                    "2026-12-20T02:05:00-0500",
                    "2026-12-20 08:05:00 +0100",
                    "2026-12-20T09:05:00,000000000+02:00",
                    "Sun 2026-12-20 07:05:00 UTC",
                    "2026/12/20 9:05",
                    "Sun Dec 20 09:05:00 EET 2026",
                    "Sun Dec 20 07:05:00 AM UTC 2026",
                    "Sun Dec 20 04:05:00 -03 2026",
                    "Sun 20 Dec 2026 08:05:00 AM CET",
                    "Sun, 20 Dec 2026 07:05:00 +0000",
                    "December 20, 2026 9:05am",
                    "Dec 20 09:05",
                    "Dec 20 09:05:00.000000",
                    "dec  20 09:05:00",
                    "9:05",
                    "09:05:00",
                    "7:05 UTC",
                    "today 9:05",
                    "9:05 today",
                    "@1797750300",
                    "1797750300.000000",
                    "20261220T070500Z",
                    "2026-12-20T09:05:00+02:00[Europe/Helsinki]",
                ][..],
            ),
            (
                "2026-12-19T22:00:00",
                &["2026-12-20", "today", "Dec 20", "12:00 AM", "20 Dec 2026", "20261220"],
            ),
            ("2026-12-19T08:00:00", &["yesterday 10:00", "Yesterday 10am", "Sat Dec 19 10:00"]),
            ("2026-12-20T11:00:00", &["-1h", "1h", "1 hour ago", "60min", "1:00 PM"]),
            ("2026-12-17T12:00:00", &["3 days ago", "3d"]),
            ("2026-12-20T13:00:00", &["+1h"]),
            ("2026-12-20T12:00:00", &["now"]),
            // A date without a year is the latest one that is not after tomorrow.
            ("2026-12-21T08:00:00", &["Dec 21 10:00"]),
            ("2025-12-24T08:00:00", &["Dec 24 10:00"]),
            ("2024-02-29T08:00:00", &["Feb 29 10:00"]),
            // This hour comes twice, and the zone's name tells which is meant.
            ("2026-10-25T00:30:00", &["2026-10-25 03:30 EEST"]),
            ("2026-10-25T01:30:00", &["2026-10-25 03:30 EET"]),
        ] {
            for text in texts {
                let time = parse(text).map(|moment| crate::time::rfc3339(moment.millis).unwrap());
                assert_eq!(time, Ok(format!("{expected}.000Z")), "{text}");
            }
        }
    }

    #[test]
    fn what_is_unclear_is_refused_with_the_cause() {
        for (cause, texts) in [
            (
                "order of day and month",
                &["01/02/2026", "1.2.2026 10:00", "01-02-2026", "12/20"][..],
            ),
            ("not a Monday", &["Mon Dec 20 09:05:00 2026"]),
            ("time zone", &["2026-12-20 09:05 IST", "2026-12-20 09:05 CST"]),
            ("twice", &["2026-10-25 03:30"]),
            ("skips", &["2026-03-29 03:30"]),
            ("no such day", &["Feb 30 2026", "2026-02-30"]),
            (
                "expected a time",
                &[
                    "",
                    "a b 09:05",
                    "9",
                    "2026",
                    "Dec",
                    "Dec 2026",
                    "25:00",
                    "9:5",
                    "13:00 PM",
                    "10:00 11:00",
                    "yesterday Dec 20",
                    "Dec 20 21 09:05",
                    "Mon 09:05",
                    "09:05-09:15",
                    "2026-12-20 09:05-09:15",
                    "Dec 20 26",
                    "@1.x",
                    "20 Dec 20",
                    "UTC",
                ],
            ),
        ] {
            for text in texts {
                let error = parse(text).expect_err(text);
                assert!(error.contains(cause), "{text}: {error}");
            }
        }
    }

    #[test]
    fn one_day_for_both_ends_is_that_whole_day() {
        let length = |since, until| {
            let (start, end) = period(parse(since).ok(), parse(until).ok());
            end.unwrap() - start.unwrap()
        };
        assert_eq!(length("2026-12-20", "today"), 24 * 3_600_000 - 1);
        assert_eq!(length("2026-10-25", "2026-10-25"), 25 * 3_600_000 - 1);
        assert_eq!(length("2026-12-19", "2026-12-20"), 24 * 3_600_000);
        assert_eq!(length("2026-12-20 00:00", "2026-12-20 00:00"), 0);
    }
}
