//! The keys of `tlog-play.conf`.

use crate::stdio::warn;
use anyhow::Result;
use tlog_shared::config::{ACCESS_LOG, Config, Key, Kind, Layer};

pub const CONFIG_FILE: &str = "/etc/tlog/tlog-play.conf";

#[rustfmt::skip]
pub static PLAYER_KEYS: &[Key] = &[
    Key::new("speed", Kind::Number, "Play this many times as fast").flag("speed", "NUMBER").short('s'),
    Key::new("follow", Kind::Bool, "Wait for new messages and play them").flag("follow", "").short('f'),
    Key::new("goto", Kind::Text, "Begin at this position: start, end, HH:MM:SS.sss, or a date and time").flag("goto", "TIME").short('g'),
    Key::new("paused", Kind::Bool, "Begin paused").flag("paused", "").short('p'),
    Key::new("persist", Kind::Bool, "Ignore the keys that quit, and exit at the end").default("false").flag("persist", ""),
    Key::new("lax", Kind::Bool, "Inline, play on past missing and damaged messages").default("false").flag("lax", ""),
    Key::new("inline", Kind::Bool, "Stream to standard output instead of taking the screen").default("false").flag("inline", ""),
    Key::new("idle_limit", Kind::Number, "Cut every pause to this length").flag("idle-limit", "SECONDS"),
    Key::new("seal.keys", Kind::List, "Check seals with this public key, file of keys or folder; can be repeated").flag("key", "PUBLIC_KEY"),
    Key::new("audit_log", Kind::List, "The audit log for the activity panel; can be repeated").flag("audit-log", "PATH"),
];

const SECONDS: Kind = Kind::Integer { min: 0, max: 1 << 37 };

#[rustfmt::skip]
static READER_KEYS: &[Key] = &[
    ACCESS_LOG,
    Key::new("identity", Kind::List, "Decrypt with the keys in this file; can be repeated [env: TLOG_IDENTITY]")
        .flag("identity", "FILE"),
    Key::new("reader", Kind::Choice(&["file", "journal", "es"]), "Where to read from")
        .default(r#""file""#).flag("reader", "NAME").short('r'),
    Key::new("file.path", Kind::Text, "The file or folder to read; - for standard input")
        .flag("file-path", "FILE").short('i'),
    Key::new("file.match", Kind::Text, "The recording to play: its ID, or a unique part of it")
        .flag("file-match", "ID").short('m'),
    Key::new("es.baseurl", Kind::Text, "The URL of an Elasticsearch index, with or without /_search")
        .flag("es-baseurl", "URL"),
    Key::new("es.query", Kind::Text, "The query string that finds the recording")
        .flag("es-query", "QUERY"),
    Key::new("es.verbose", Kind::Bool, "Print each request and its outcome")
        .default("false").flag("es-verbose", ""),
    Key::new("es.ca", Kind::Text, "Trust the certificates in this PEM file instead of the system's")
        .flag("es-ca", "FILE"),
    Key::new("es.timeout", Kind::Integer { min: 1, max: 86400 }, "Give each request this many seconds")
        .default("60").flag("es-timeout", "SECONDS"),
    Key::new("journal.since", SECONDS, "Read the journal from this many seconds after the Epoch")
        .flag("journal-since", "SECONDS").short('S'),
    Key::new("journal.until", SECONDS, "Read the journal up to this many seconds after the Epoch")
        .flag("journal-until", "SECONDS").short('U'),
    Key::new("journal.match", Kind::List, "A journal match: FIELD=value, OR or AND; can be repeated")
        .flag("journal-match", "MATCH").short('M'),
    Key::new("journal.namespace", Kind::Text, "The journal namespace to read")
        .flag("journal-namespace", "NAME").short('N'),
];

pub fn defaults() -> Config {
    Config::new(PLAYER_KEYS.iter().chain(READER_KEYS))
}

/// The system file's settings, which all review commands share.
pub fn system_config() -> Result<Config> {
    let mut config = defaults();
    config.load_file(CONFIG_FILE.as_ref(), Layer::System)?;
    config.warnings.iter().for_each(warn);
    Ok(config)
}
