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
    "Where messages go",
);

#[rustfmt::skip]
static COMMON: &[Key] = &[
    Key::new("latency", SECONDS, "Hold captured data at most this many seconds")
        .default("10").flag("latency", "SECONDS"),
    Key::new("payload", PAYLOAD, "Put at most this many encoded bytes in a message")
        .default("2048").flag("payload", "BYTES"),
    Key::new("on_failure", Kind::Choice(&["terminate", "continue"]), "What to do when messages cannot be written")
        .default(r#""terminate""#).flag("on-failure", "ACTION"),
    Key::new("write_timeout", SECONDS, "A writer that takes nothing for this many seconds has failed")
        .default("8").flag("write-timeout", "SECONDS"),
    Key::new("fallback.path", Kind::Text, "A file that takes the messages while the writer fails")
        .flag("fallback-path", "FILE"),
    Key::new("log.input", Kind::Bool, "Record input")
        .default("false").flag("log-input", "BOOL"),
    Key::new("log.piped_input", Kind::Bool, "Record the input that does not come from a terminal")
        .default("false").flag("log-piped-input", "BOOL"),
    Key::new("log.output", Kind::Bool, "Record output")
        .default("true").flag("log-output", "BOOL"),
    Key::new("log.window", Kind::Bool, "Record window sizes")
        .default("true").flag("log-window", "BOOL"),
    Key::new("log.passwords", Kind::Bool, "Record passwords as other input, instead of masking them")
        .default("false").flag("log-passwords", "BOOL"),
    Key::new("log.password_prompt", Kind::Text, "Mask the input that follows a line matching this regular expression")
        .default(r#""(?i)(passw(or)?d|passphrase|passcode|verification code|\\bpin\\b)[^:]*: ?$""#),
    Key::new("limit.rate", BYTES, "The rate limit, in message bytes a second")
        .default("16384").flag("limit-rate", "NUMBER"),
    Key::new("limit.burst", BYTES, "How many message bytes may run ahead of the rate")
        .default("32768").flag("limit-burst", "NUMBER"),
    Key::new("limit.action", Kind::Choice(&["pass", "delay", "drop"]), "What to do above the limit")
        .default(r#""pass""#).flag("limit-action", "ACTION"),
    Key::new("file.path", Kind::Text, "The file writer's file; takes {user}, {host}, {rec} and {date}")
        .flag("file-path", "FILE").short('o'),
    Key::new("segments.dir", Kind::Text, "The folder under which the segments writer keeps recordings")
        .flag("segments-dir", "DIR"),
    Key::new("segments.rotate", SECONDS, "Begin a new segment after this many seconds")
        .default("300").flag("segments-rotate", "SECONDS"),
    Key::new("seal.key", Kind::Text, "Seal the messages with this private key, from tlog keygen")
        .flag("seal-key", "FILE"),
    Key::new("encrypt.recipients", Kind::List, "Encrypt to this public key of age's; can be repeated")
        .flag("encrypt-to", "RECIPIENT"),
    super::ACCESS_LOG,
    Key::new("syslog.facility", Kind::Choice(FACILITIES), "The syslog writer's facility")
        .default(r#""authpriv""#).flag("syslog-facility", "NAME"),
    Key::new("syslog.priority", Kind::Choice(PRIORITIES), "The syslog writer's priority")
        .default(r#""info""#).flag("syslog-priority", "NAME"),
    Key::new("journal.priority", Kind::Choice(PRIORITIES), "The journal writer's priority")
        .default(r#""info""#).flag("journal-priority", "NAME"),
    Key::new("journal.augment", Kind::Bool, "Add TLOG_REC, TLOG_USER, TLOG_SESSION and TLOG_ID to journal entries")
        .default("true").flag("journal-augment", "BOOL"),
];

#[rustfmt::skip]
static REC_ONLY: &[Key] = &[
    WRITER.default(r#""file""#).flag("writer", "NAME").short('w'),
    Key::new("semaphore", Kind::Text, "Write READY to this file once recording has begun")
        .flag("semaphore", "FILE"),
];

#[rustfmt::skip]
static SESSION_ONLY: &[Key] = &[
    WRITER.default(r#""journal""#),
    Key::new("shell", Kind::Text, "The shell to start").default(r#""/bin/bash""#),
    Key::new("notice", Kind::Text, "What a user on a terminal is told first")
        .default(r#""\nATTENTION! Your session is being recorded!\n\n""#),
    Key::new("lockdown", Kind::Bool, "Let the environment choose the shell and nothing else")
        .default("false"),
    Key::new("utmp", Kind::Bool, "Give the recorded terminal an entry of its own in utmp").default("true"),
    Key::new("nested_terminals", Kind::Bool, "Leave the recorder in SHELL, so that terminals opened within a login are recorded too")
        .default("false"),
    Key::new("exempt_users", Kind::List, "Users who get their shell even when it cannot be recorded")
        .default("[]"),
    Key::new("log.shell_input", Kind::Bool, "Record the commands that a shell reads from a pipe or a file")
        .default("true"),
    Key::new("log.transfers", Kind::Bool, "Record the payload of scp, sftp, rsync and git transfers")
        .default("true"),
    Key::new("log.file_operations", Kind::Bool, "Record SFTP as a list of file operations, without the files' content")
        .default("false"),
    Key::new("log.bulk_limit", BYTES, "Without a terminal, store this many bytes of a stream, then only its size and hash; 0 stores all")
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
