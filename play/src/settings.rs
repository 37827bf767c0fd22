//! Defines the keys of `tlog-play.conf` and their flags.

use crate::stdio::warn;
use anyhow::Result;
use tlog_shared::config::{ACCESS_LOG, Config, Key, Kind, Layer};

pub const CONFIG_FILE: &str = "/etc/tlog/tlog-play.conf";

#[rustfmt::skip]
pub static PLAYER_KEYS: &[Key] = &[
    Key::new("speed", Kind::Number, "Multiply the playback speed by this number").flag("speed", "NUMBER").short('s'),
    Key::new("follow", Kind::Bool, "Wait for new messages and play them").flag("follow", "").short('f'),
    Key::new("goto", Kind::Text, "Start at this position: start, end, HH:MM:SS.sss, or a date and time").flag("goto", "TIME").short('g'),
    Key::new("paused", Kind::Bool, "Start paused").flag("paused", "").short('p'),
    Key::new("persist", Kind::Bool, "Ignore the keys that quit the player, and exit at the end of the recording").default("false").flag("persist", ""),
    Key::new("lax", Kind::Bool, "In inline playback, continue after missing or damaged messages").default("false").flag("lax", ""),
    Key::new("inline", Kind::Bool, "Play inline: write to standard output instead of using the full-screen player").default("false").flag("inline", ""),
    Key::new("idle_limit", Kind::Number, "Shorten every pause to at most this many seconds").flag("idle-limit", "SECONDS"),
    Key::new("seal.keys", Kind::List, "Check seals with this public key, file of keys or folder of .pub files; can be repeated").flag("key", "PUBLIC_KEY"),
    Key::new("audit_log", Kind::List, "Read this audit log for the activity panel; can be repeated").flag("audit-log", "PATH"),
];

const SECONDS: Kind = Kind::Integer { min: 0, max: 1 << 37 };

#[rustfmt::skip]
static READER_KEYS: &[Key] = &[
    ACCESS_LOG,
    Key::new("identity", Kind::List, "Decrypt with the private keys in this file; can be repeated [env: TLOG_IDENTITY]")
        .flag("identity", "FILE"),
    Key::new("reader", Kind::Choice(&["file", "journal", "es"]), "The kind of source to read")
        .default(r#""file""#).flag("reader", "NAME").short('r'),
    Key::new("file.path", Kind::Text, "The file or folder to read, or - for standard input")
        .flag("file-path", "FILE").short('i'),
    Key::new("file.match", Kind::Text, "Play the recording with this ID; a unique part of the ID is enough")
        .flag("file-match", "ID").short('m'),
    Key::new("es.baseurl", Kind::Text, "The URL of an Elasticsearch index, with or without /_search")
        .flag("es-baseurl", "URL"),
    Key::new("es.query", Kind::Text, "The Elasticsearch query string that selects the recording")
        .flag("es-query", "QUERY"),
    Key::new("es.verbose", Kind::Bool, "Print each Elasticsearch request and its result")
        .default("false").flag("es-verbose", ""),
    Key::new("es.ca", Kind::Text, "Trust the CA certificates in this PEM file instead of the system's certificates")
        .flag("es-ca", "FILE"),
    Key::new("es.timeout", Kind::Integer { min: 1, max: 86400 }, "Stop waiting for an Elasticsearch request after this many seconds")
        .default("60").flag("es-timeout", "SECONDS"),
    Key::new("journal.since", SECONDS, "Read the journal from this Unix time, in seconds since 1970")
        .flag("journal-since", "SECONDS").short('S'),
    Key::new("journal.until", SECONDS, "Read the journal up to this Unix time, in seconds since 1970")
        .flag("journal-until", "SECONDS").short('U'),
    Key::new("journal.match", Kind::List, "Select journal entries with a match: FIELD=value, OR or AND; can be repeated")
        .flag("journal-match", "MATCH").short('M'),
    Key::new("journal.namespace", Kind::Text, "The journal namespace to read")
        .flag("journal-namespace", "NAME").short('N'),
];

pub fn defaults() -> Config {
    Config::new(PLAYER_KEYS.iter().chain(READER_KEYS))
}

/// Loads `tlog-play.conf`, which `tlog-play` and all `tlog` commands use.
pub fn system_config() -> Result<Config> {
    let mut config = defaults();
    config.load_file(CONFIG_FILE.as_ref(), Layer::System)?;
    config.warnings.iter().for_each(warn);
    Ok(config)
}
