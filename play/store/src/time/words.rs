//! Parses dates whose words can be in any order, such as `Mon Dec 21 09:00:00 UTC 2026` or
//! `yesterday 9:00`.

use super::{Moment, ZONE};
use jiff::civil::{Date, DateTime, Time, Weekday};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp, ZonedDateTime};

const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
/// Names that mean the same everywhere, with hours east of UTC. `CST`, `IST` and `BST` do not.
const ZONES: [(&str, i8); 24] = [
    ("z", 0),
    ("utc", 0),
    ("gmt", 0),
    ("ut", 0),
    ("wet", 0),
    ("west", 1),
    ("cet", 1),
    ("cest", 2),
    ("eet", 2),
    ("eest", 3),
    ("msk", 3),
    ("hkt", 8),
    ("jst", 9),
    ("kst", 9),
    ("aest", 10),
    ("aedt", 11),
    ("nzst", 12),
    ("nzdt", 13),
    ("est", -5),
    ("edt", -4),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
    ("pdt", -7),
];
/// How the months begin in the other languages in which `script` often writes its header.
const FOREIGN_MONTHS: [&str; 12] = [
    "jan ene gen sty янв",
    "feb fév fev lut фев",
    "mar mär mrt мар",
    "apr avr abr kwi апр",
    "may mai mag mei maj мая май",
    "jun juin giu cze июн",
    "jul juil lug lip июл",
    "aug aoû ago sie авг",
    "sep set wrz сен",
    "oct okt ott out paź окт",
    "nov lis ноя",
    "dec dez déc dic gru дек",
];

/// The parts of a date and time. Each can be given only once.
#[derive(Default)]
pub struct DateParts {
    weekday: Option<Weekday>,
    /// From `yesterday`, `today` or `tomorrow`.
    days_ahead: Option<i8>,
    year: Option<i16>,
    month: Option<i8>,
    day: Option<i8>,
    time: Option<Time>,
    is_afternoon: Option<bool>,
    zone: Option<Zone>,
}

/// A time zone as it was written.
enum Zone {
    Offset(Offset),
    /// An abbreviation, or a name such as `Europe/Berlin`.
    Named(String),
}

fn set<T>(slot: &mut Option<T>, value: T) -> Option<()> {
    slot.replace(value).is_none().then_some(())
}

fn digits<T: std::str::FromStr>(text: &str, lengths: std::ops::RangeInclusive<usize>) -> Option<T> {
    let is_number = lengths.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|_| is_number)
}

/// Returns the position of a name in the list, starting at 1. Its first three letters are enough.
fn place_in(names: &str, word: &str) -> Option<i8> {
    let place = names.split(' ').position(|name| word.len() >= 3 && name.starts_with(word))?;
    Some(place as i8 + 1)
}

impl DateParts {
    pub fn parse(text: &str) -> Option<DateParts> {
        let mut parts = DateParts::default();
        text.split_whitespace().try_for_each(|word| parts.add(word.trim_end_matches(',')))?;
        parts.checked()
    }

    fn add(&mut self, word: &str) -> Option<()> {
        let lower = word.to_ascii_lowercase();
        match &*lower {
            "yesterday" => set(&mut self.days_ahead, -1),
            "today" => set(&mut self.days_ahead, 0),
            "tomorrow" => set(&mut self.days_ahead, 1),
            "am" | "pm" => set(&mut self.is_afternoon, lower == "pm"),
            _ if word.starts_with(['+', '-']) => set(&mut self.zone, Zone::Offset(offset(word)?)),
            _ if word.starts_with(|first: char| first.is_ascii_digit()) => self.add_numbers(&lower),
            _ => match (place_in(MONTHS, &lower), place_in(WEEKDAYS, &lower)) {
                (Some(month), _) => set(&mut self.month, month),
                (_, Some(day)) => {
                    set(&mut self.weekday, Weekday::from_monday_one_offset(day).ok()?)
                }
                // A zone stands after the time.
                _ => self.time.and_then(|_| set(&mut self.zone, Zone::Named(word.into()))),
            },
        }
    }

    fn add_numbers(&mut self, word: &str) -> Option<()> {
        if let Some(day) = digits(word, 1..=2) {
            return set(&mut self.day, day);
        }
        if let Some(year) = digits(word, 4..=4) {
            return set(&mut self.year, year);
        }
        let (date, time) =
            word.split_once('t').map_or((word, None), |(date, time)| (date, Some(time)));
        let numbers = match Vec::from_iter(date.split(['-', '/']))[..] {
            [year, month, day] if year.len() == 4 => [year, month, day],
            _ if digits::<u32>(date, 8..=8).is_some() => [&date[..4], &date[4..6], &date[6..]],
            _ => return self.add_time(word, false),
        };
        set(&mut self.year, digits(numbers[0], 4..=4)?)?;
        set(&mut self.month, digits(numbers[1], 1..=2)?)?;
        set(&mut self.day, digits(numbers[2], 1..=2)?)?;
        time.map_or(Some(()), |time| self.add_time(time, true))
    }

    /// After the `T` of ISO 8601, the colons may be left out.
    fn add_time(&mut self, word: &str, is_iso: bool) -> Option<()> {
        let end =
            word.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(word.len());
        let (clock, suffix) = word.split_at(end);
        let (clock, fraction) = clock.split_once(['.', ',']).unwrap_or((clock, "0"));
        let mut fields = Vec::from_iter(clock.split(':'));
        if is_iso && fields.len() == 1 && clock.len() % 2 == 0 {
            fields = (0..clock.len()).step_by(2).map(|at| &clock[at..at + 2]).collect();
        }
        let has_half = matches!(suffix, "am" | "pm");
        let (hour, minute, second) = match fields[..] {
            [hour] if is_iso || has_half => (hour, "00", "00"),
            [hour, minute] => (hour, minute, "00"),
            [hour, minute, second] => (hour, minute, second),
            _ => return None,
        };
        let nanos = digits(&format!("{fraction:0<9}"), 9..=9)
            .filter(|_| fields.len() == 3 || fraction == "0")?;
        let time =
            Time::new(digits(hour, 1..=2)?, digits(minute, 2..=2)?, digits(second, 2..=2)?, nanos);
        set(&mut self.time, time.ok()?)?;
        // `09:05-10:00` looks like a period, so an offset can be joined only to a whole time or a `T`.
        let may_have_offset = is_iso || fields.len() == 3 || !suffix.starts_with('-');
        match suffix {
            "" => Some(()),
            _ if has_half || suffix == "z" || may_have_offset && suffix.starts_with(['+', '-']) => {
                self.add(suffix)
            }
            _ => None,
        }
    }

    /// None unless the parts make a date, a time or both.
    fn checked(mut self) -> Option<DateParts> {
        if let Some(is_afternoon) = self.is_afternoon {
            let time = self.time.filter(|time| (1..=12).contains(&time.hour()))?;
            let hour = time.hour() % 12 + if is_afternoon { 12 } else { 0 };
            self.time = time.with().hour(hour).build().ok();
        }
        let is_whole = match (self.month, self.day, self.days_ahead) {
            (Some(_), Some(_), None) => true,
            (None, None, ahead) => {
                self.year.is_none()
                    && self.weekday.is_none()
                    && (ahead.is_some() || self.time.is_some())
            }
            _ => false,
        };
        is_whole.then_some(self)
    }

    pub fn resolve(&self, now: &ZonedDateTime) -> Result<Moment, String> {
        let (date, local) = (self.date(now)?, now.time_zone());
        if let Some(weekday) = self.weekday.filter(|&weekday| weekday != date.weekday()) {
            return Err(format!("{date} is not a {weekday:?}"));
        }
        let Some(time) = self.time else {
            let zone = self.zone_at(date.into(), local)?;
            let start = |date: Date| zone.to_timestamp(date.into()).ok().map(Moment::at);
            let next = date.tomorrow().ok().and_then(start);
            let start = start(date).ok_or("there is no such day")?;
            return Ok(Moment {
                end_of_day: next.map(|next| next.millis.saturating_sub(1)),
                ..start
            });
        };
        let time = date.to_datetime(time);
        let shown = time.strftime("%Y-%m-%d %H:%M");
        match self.zone_at(time, local)?.to_ambiguous_timestamp(time).offset() {
            AmbiguousOffset::Unambiguous { offset } => {
                offset.to_timestamp(time).map(Moment::at).map_err(|error| error.to_string())
            }
            AmbiguousOffset::Gap { .. } => {
                Err(format!("the clock skips {shown} for daylight saving time"))
            }
            AmbiguousOffset::Fold { before, after } => Err(format!(
                "the clock shows {shown} twice; add the offset {before} for the first time, or {after} for the second"
            )),
        }
    }

    fn date(&self, now: &ZonedDateTime) -> Result<Date, &'static str> {
        let today = now.date();
        let date = match (self.year, self.month.zip(self.day)) {
            (_, None) => {
                let days = i64::from(self.days_ahead.unwrap_or(0));
                today.checked_add(SignedDuration::from_hours(24 * days)).ok()
            }
            (Some(year), Some((month, day))) => Date::new(year, month, day).ok(),
            // A log has no future dates, but its host may be in a zone where it is already
            // tomorrow.
            (None, Some((month, day))) => (today.year() - 8..=today.year() + 1)
                .rev()
                .filter_map(|year| Date::new(year, month, day).ok())
                .find(|&date| today.tomorrow().is_ok_and(|latest| date <= latest)),
        };
        date.ok_or("there is no such day")
    }

    fn zone_at(&self, time: DateTime, local: &TimeZone) -> Result<TimeZone, String> {
        let name = match &self.zone {
            None => return Ok(local.clone()),
            Some(Zone::Offset(offset)) => return Ok(TimeZone::fixed(*offset)),
            Some(Zone::Named(name)) => name,
        };
        let ambiguous = || local.to_ambiguous_timestamp(time);
        let own =
            [ambiguous().earlier(), ambiguous().later()].into_iter().flatten().find_map(|moment| {
                let info = local.to_offset_info(moment);
                info.abbreviation().eq_ignore_ascii_case(name).then(|| info.offset())
            });
        let known = ZONES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        let offset = own.or_else(|| Offset::from_hours(known?.1).ok());
        let by_place = || TimeZone::get(name).ok().filter(|_| name.contains('/'));
        offset.map(TimeZone::fixed).or_else(by_place).ok_or_else(|| {
            format!("the time zone {name:.40} is unknown, or has several meanings; write it as +02:00 or UTC")
        })
    }
}

/// `+02:00`, `+0200` or `+02`.
fn offset(word: &str) -> Option<Offset> {
    let (sign, rest) = word.split_at_checked(1)?;
    let (hours, minutes) = rest.split_at_checked(2)?;
    let minutes = if minutes.is_empty() {
        0
    } else {
        digits(minutes.strip_prefix(':').unwrap_or(minutes), 2..=2)?
    };
    let hours: i32 =
        digits(hours, 2..=2).filter(|&hours| hours <= 14 && [0, 30, 45].contains(&minutes))?;
    Offset::from_seconds((hours * 3600 + minutes * 60) * if sign == "-" { -1 } else { 1 }).ok()
}

/// The date at the end of a line such as `Script started on Mon 21 Dec 2026 09:00:00 AM UTC`, in any
/// of several languages. It is in milliseconds since the Epoch.
pub fn date_in_header(line: &str) -> Option<u64> {
    let line =
        line.replace(['年', '月'], "-").replace(['時', '时', '分'], ":").replace(['日', '秒'], " ");
    let line = line.replace("- ", "-");
    let mut parts = DateParts::default();
    for word in line.split_whitespace().map(|word| word.trim_matches([',', '.'])) {
        let lower = word.to_lowercase();
        let is_named = |names: &&str| names.split(' ').any(|name| lower.starts_with(name));
        let is_zone =
            word.starts_with(['+', '-']) || word.bytes().all(|byte| byte.is_ascii_uppercase());
        match FOREIGN_MONTHS.iter().position(is_named) {
            _ if word.starts_with(|first: char| first.is_ascii_digit()) => parts.add(word)?,
            _ if parts.time.is_some() && is_zone && !word.is_empty() => parts.add(word)?,
            // A weekday can look like a month, as the French `mar.` does, but the month comes later.
            Some(month)
                if parts.time.is_none() && (parts.year.is_none() || parts.month.is_none()) =>
            {
                parts.month = Some(month as i8 + 1)
            }
            _ => {}
        }
    }
    let parts = parts.checked().filter(|parts| parts.year.is_some() && parts.time.is_some())?;
    parts
        .resolve(&Timestamp::now().to_zoned_datetime(ZONE.clone()))
        .ok()
        .map(|moment| moment.millis)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_date_of_a_typescript_is_found_in_several_languages() {
        for line in [
            "Script started on 2026-12-22 10:00:00+01:00 ",
            "Script started on 2026-12-22 09:00:00+0000",
            "Script started on Tue 22 Dec 2026 09:00:00 AM UTC",
            "Script started on Tue Dec 22 04:00:00 EST 2026",
            "Skript gestartet auf Di 22 Dez 2026 10:00:00 CET",
            "Le script a débuté sur mar. 22 déc. 2026 10:00:00 CET",
            "Script iniciado en mar 22 dic 2026 10:00:00 CET",
            "Скрипт запущен Вт 22 дек 2026 12:00:00 MSK",
            "スクリプトは 2026年12月22日 18時00分00秒 JST に開始しました",
        ] {
            assert_eq!(super::date_in_header(line), Some(1_797_930_000_000), "{line}");
        }
        for line in ["Script started on ", "Skripti aloitettu ti 22. joulukuuta 2026 11:00:00 EET"]
        {
            assert_eq!(super::date_in_header(line), None, "{line}");
        }
    }
}
