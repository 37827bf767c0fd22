//! Checks a recording folder's name and summary against the recording itself.
//!
//! Names and summaries are hints: a read uses them to skip folders, but no seal covers them.

use crate::assembler::Recording;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use std::path::Path;
use tlog_shared::summary::{SUMMARY_FILE, Summary};
use tlog_shared::text::path_component;

/// The most seconds between the naming of a folder and the start of its recording.
const NAMING_LEAD: i64 = 60;
/// Older folders are named by local time, which differs from UTC by a multiple of 15 minutes.
const ZONE_STEP: i64 = 15 * 60;
const ZONE_REACH: i64 = 14 * 3600;

/// Milliseconds by which the time in a folder's name may differ from its recording's start.
pub(crate) const NAME_ERROR: u64 = (ZONE_REACH + NAMING_LEAD + 1) as u64 * 1000;

fn name(path: &Path) -> Option<&str> {
    path.file_name()?.to_str()
}

/// Splits a folder name of the form `TIME-ID` into its two parts.
pub(crate) fn recording_named(folder: &Path) -> Option<(&str, &str)> {
    name(folder)?
        .split_once('-')
        .filter(|(time, _)| time.len() == 6 && time.bytes().all(|b| b.is_ascii_digit()))
}

/// Returns the start time in a path of the form `DATE/TIME-ID`, in milliseconds since the Epoch.
pub(crate) fn named_start(folder: &Path) -> Option<u64> {
    let (time, day) = (recording_named(folder)?.0, name(folder.parent()?)?);
    let named = DateTime::strptime("%Y-%m-%d %H%M%S", format!("{day} {time}")).ok()?;
    TimeZone::UTC.to_timestamp(named).ok()?.as_millisecond().try_into().ok()
}

/// Returns the first part of the folder's summary that contradicts the recording. A missing summary
/// is not an error.
pub fn wrong_in_summary(folder: &Path, recording: &Recording) -> Option<&'static str> {
    let Some(summary) = Summary::read(folder) else {
        return folder.join(SUMMARY_FILE).symlink_metadata().is_ok().then_some("form");
    };
    let (claimed, facts) = (&summary.facts, &recording.facts);
    // Until the recording ends, the summary has only the facts from its start.
    let is_final = summary.stored.is_some();
    fn differs<T: PartialEq>(claimed: &Option<T>, fact: &Option<T>, is_final: bool) -> bool {
        claimed != fact && (is_final || claimed.is_some())
    }
    let names = [
        (&claimed.login_user, &facts.login_user),
        (&claimed.run_as, &facts.run_as),
        (&claimed.shell, &facts.shell),
        (&claimed.remote, &facts.remote),
        (&claimed.tty, &facts.tty),
        (&claimed.pty, &facts.pty),
        (&claimed.recorder, &facts.recorder),
    ];
    let checks = [
        ("user, host or ID", summary.identity != *recording.identity),
        ("start", Some(summary.start) != recording.start),
        (
            "command",
            if is_final {
                claimed.commands().ne(facts.commands())
            } else {
                let is_part = |part: &str| {
                    facts.commands().any(|whole| whole.starts_with(part) || whole.ends_with(part))
                };
                !claimed.commands().all(is_part)
            },
        ),
        (
            "login",
            names.iter().any(|(claimed, fact)| differs(claimed, fact, is_final))
                || differs(&claimed.pid, &facts.pid, is_final),
        ),
        ("end", differs(&claimed.end, &facts.end, is_final)),
        ("kind", claimed.is_self_test != facts.is_self_test),
        (
            "encryption",
            claimed.is_encrypted != facts.is_encrypted
                || is_final && claimed.is_encrypted_batch != facts.is_encrypted_batch,
        ),
        (
            "size",
            is_final
                && (summary.messages, summary.size, claimed.dropped, claimed.is_sealed)
                    != (recording.messages, recording.size, facts.dropped, facts.is_sealed),
        ),
    ];
    checks.into_iter().find(|(_, is_wrong)| *is_wrong).map(|(what, _)| what)
}

/// Returns the first part of the path `USER/DATE/TIME-ID` that contradicts the recording.
///
/// A copy may have lost some of those folders, so a name is checked only if it has the expected
/// pattern. A user name has no pattern, so `is_user_folder` decides whether that folder is named after a
/// user.
pub fn wrong_in_name(
    folder: &Path,
    recording: &Recording,
    is_user_folder: impl Fn(&Path) -> bool,
) -> Option<&'static str> {
    let (_, rec) = recording_named(folder)?;
    if rec != path_component(&recording.identity.rec) {
        return Some("ID");
    }
    let lead = (recording.start? / 1000) as i64 - (named_start(folder)? / 1000) as i64;
    if lead.abs() > ZONE_REACH + NAMING_LEAD || lead.rem_euclid(ZONE_STEP) > NAMING_LEAD {
        return Some("time");
    }
    let user = folder.parent()?.parent()?;
    (name(user)? != path_component(&recording.identity.user) && is_user_folder(user))
        .then_some("user")
}
