//! The recorders' settings. The review commands also read them, to find where recordings are
//! stored.

use super::{Config, Key, Kind};
use crate::payload::{MAX_PAYLOAD, MIN_PAYLOAD};

/// The system configuration file of `tlog-rec`.
pub const REC_FILE: &str = "/etc/tlog/tlog-rec.conf";
/// The system configuration file of `tlog-rec-session`.
pub const SESSION_FILE: &str = "/etc/tlog/tlog-rec-session.conf";

/// The syslog priorities. The index of each is its syslog number.
pub const PRIORITIES: &[&str] =
    &["emerg", "alert", "crit", "err", "warning", "notice", "info", "debug"];
/// The syslog facilities in numeric order. The four unnamed codes before `local0` are left out.
pub const FACILITIES: &[&str] = &[
    "kern", "user", "mail", "daemon", "auth", "syslog", "lpr", "news", "uucp", "cron", "authpriv",
    "ftp", "local0", "local1", "local2", "local3", "local4", "local5", "local6", "local7",
];

const BYTES: Kind = Kind::Integer { min: 0, max: 1 << 53 };
const PAYLOAD: Kind = Kind::Integer { min: MIN_PAYLOAD as u64, max: MAX_PAYLOAD as u64 };
const SECONDS: Kind = Kind::Integer { min: 1, max: u32::MAX as u64 };
const WRITER: Key = Key::new(
    "writer",
    Kind::Choice(&["journal", "syslog", "file", "segments"]),
    "Choose where the recording is written",
);

#[rustfmt::skip]
static COMMON: &[Key] = &[
    Key::new("latency", SECONDS, "Write recorded data after at most this many seconds")
        .default("10").flag("latency", "SECONDS"),
    Key::new("payload", PAYLOAD, "Limit the recorded data in each message to this many bytes, after encoding")
        .default("2048").flag("payload", "BYTES"),
    Key::new("on_failure", Kind::Choice(&["terminate", "continue"]), "Choose whether the session ends or continues when messages cannot be written")
        .default(r#""terminate""#).flag("on-failure", "ACTION"),
    Key::new("write_timeout", SECONDS, "Treat the writer as failed if it accepts no data for this many seconds")
        .default("8").flag("write-timeout", "SECONDS"),
    Key::new("fallback.path", Kind::Text, "Write messages to this file while the writer is failing")
        .flag("fallback-path", "FILE"),
    Key::new("log.input", Kind::Bool, "Record the user's input")
        .default("false").flag("log-input", "BOOL"),
    Key::new("log.piped_input", Kind::Bool, "Record input that comes from a pipe or a file instead of a terminal")
        .default("false").flag("log-piped-input", "BOOL"),
    Key::new("log.output", Kind::Bool, "Record the program's output")
        .default("true").flag("log-output", "BOOL"),
    Key::new("log.window", Kind::Bool, "Record the size of the terminal window and its changes")
        .default("true").flag("log-window", "BOOL"),
    Key::new("log.passwords", Kind::Bool, "Record passwords like other input, instead of masking them")
        .default("false").flag("log-passwords", "BOOL"),
    Key::new("log.password_prompt", Kind::Text, "Mask the input after a prompt that matches this regular expression")
        .default(r#""(?i)(passw(or)?d|passphrase|passcode|verification code|\\bpin\\b)[^:]*: ?$""#),
    Key::new("limit.rate", BYTES, "Set the rate limit, in bytes of messages per second")
        .default("16384").flag("limit-rate", "NUMBER"),
    Key::new("limit.burst", BYTES, "Allow a burst of this many bytes above the rate limit")
        .default("32768").flag("limit-burst", "NUMBER"),
    Key::new("limit.action", Kind::Choice(&["pass", "delay", "drop"]), "Choose what happens to data that exceeds the rate limit; with pass, there is no limit")
        .default(r#""pass""#).flag("limit-action", "ACTION"),
    Key::new("file.path", Kind::Text, "Make the file writer append to this path, which may contain {user}, {host}, {rec} and {date}")
        .flag("file-path", "FILE").short('o'),
    Key::new("segments.dir", Kind::Text, "Make the segments writer store recordings under this folder")
        .flag("segments-dir", "DIR"),
    Key::new("segments.rotate", SECONDS, "Start a new segment file after this many seconds")
        .default("300").flag("segments-rotate", "SECONDS"),
    Key::new("seal.key", Kind::Text, "Seal the messages with the private key in this file, which tlog keygen creates")
        .flag("seal-key", "FILE"),
    Key::new("encrypt.recipients", Kind::List, "Encrypt the recording to this age public key (age1...); you can give several keys")
        .flag("encrypt-to", "RECIPIENT"),
    super::ACCESS_LOG,
    Key::new("syslog.facility", Kind::Choice(FACILITIES), "Send syslog messages with this facility")
        .default(r#""authpriv""#).flag("syslog-facility", "NAME"),
    Key::new("syslog.priority", Kind::Choice(PRIORITIES), "Send syslog messages with this priority")
        .default(r#""info""#).flag("syslog-priority", "NAME"),
    Key::new("journal.priority", Kind::Choice(PRIORITIES), "Write journal entries with this priority")
        .default(r#""info""#).flag("journal-priority", "NAME"),
    Key::new("journal.augment", Kind::Bool, "Add the fields TLOG_REC, TLOG_USER, TLOG_SESSION and TLOG_ID to journal entries")
        .default("true").flag("journal-augment", "BOOL"),
];

#[rustfmt::skip]
static REC_ONLY: &[Key] = &[
    WRITER.default(r#""file""#).flag("writer", "NAME").short('w'),
    Key::new("semaphore", Kind::Text, "Write READY to this file when recording has started")
        .flag("semaphore", "FILE"),
];

#[rustfmt::skip]
static SESSION_ONLY: &[Key] = &[
    WRITER.default(r#""journal""#),
    Key::new("shell", Kind::Text, "Start this shell for the user").default(r#""/bin/bash""#),
    Key::new("notice", Kind::Text, "Show this text at the start of a session that has a terminal")
        .default(r#""\nATTENTION! Your session is being recorded!\n\n""#),
    Key::new("lockdown", Kind::Bool, "Ignore all settings from environment variables, except the choice of shell")
        .default("false"),
    Key::new("utmp", Kind::Bool, "Add an entry for the recorded terminal to utmp, the list of logged-in users").default("true"),
    Key::new("nested_terminals", Kind::Bool, "Keep SHELL set to the recorder, so that terminals opened within a login are also recorded")
        .default("false"),
    Key::new("exempt_users", Kind::List, "Let these users log in even when their session cannot be recorded")
        .default("[]"),
    Key::new("log.shell_input", Kind::Bool, "Record the commands that a shell reads from a pipe or a file")
        .default("true"),
    Key::new("log.transfers", Kind::Bool, "Record the data that scp, sftp, rsync and git transfer")
        .default("true"),
    Key::new("log.file_operations", Kind::Bool, "Record SFTP as a list of file operations, without the files' content")
        .default("false"),
    Key::new("log.bulk_limit", BYTES, "In a session without a terminal, store only this many bytes of each stream, plus its size and hash (0 means no limit)")
        .default("0"),
];

/// The placeholders that `file.path` and `fallback.path` can contain.
pub const PLACEHOLDERS: [&str; 4] = ["{user}", "{host}", "{rec}", "{date}"];

/// Returns a warning for each path with an unknown placeholder. Such text is used literally.
pub fn unknown_placeholders(config: &Config) -> impl Iterator<Item = String> {
    ["file.path", "fallback.path"].into_iter().filter_map(|key| {
        let path = config.text(key)?;
        let in_braces =
            path.match_indices('{').filter_map(|(at, _)| path[at..].split_inclusive('}').next());
        let unknown = in_braces.into_iter().find(|word| !PLACEHOLDERS.contains(word))?;
        let known = PLACEHOLDERS.join(", ");
        Some(format!(
            "\"{key}\" has {unknown}, which is taken as it stands; the placeholders are {known}"
        ))
    })
}

/// The default configuration of `tlog-rec`.
pub fn rec_defaults() -> Config {
    Config::new(REC_ONLY.iter().chain(COMMON))
}

/// The default configuration of `tlog-rec-session`.
pub fn session_defaults() -> Config {
    Config::new(SESSION_ONLY.iter().chain(COMMON))
}
