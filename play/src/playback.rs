//! The settings of playing, the same for `tlog-play` and `tlog play`.

use crate::args::AuditArgs;
use crate::output::warn;
use crate::reporter::{Outcome, Reporter};
use crate::source::{Extent, Filter, Source};
use crate::time::{END, parse_position};
use crate::verify::Keys;
use anyhow::{Result, anyhow};
use std::io::IsTerminal;
use tlog_shared::config::{Config, Key, Kind, Layer};

pub const CONFIG_FILE: &str = "/etc/tlog/tlog-play.conf";

/// As tlog-play's keys have it.
const SPEEDS: (f64, f64) = (1.0 / 16.0, 16.0);

#[rustfmt::skip]
pub static PLAYER_KEYS: &[Key] = &[
    Key::new("speed", Kind::Number, "Play this many times as fast").flag("speed", "NUMBER").short('s'),
    Key::new("follow", Kind::Bool, "Wait for new messages and play them").flag("follow", "").short('f'),
    Key::new("goto", Kind::Text, "Begin at this position: start, end or HH:MM:SS.sss").flag("goto", "TIME").short('g'),
    Key::new("paused", Kind::Bool, "Begin paused").flag("paused", "").short('p'),
    Key::new("persist", Kind::Bool, "Ignore the keys that quit, and exit at the end").default("false").flag("persist", ""),
    Key::new("lax", Kind::Bool, "Inline, play on past missing and damaged messages").default("false").flag("lax", ""),
    Key::new("inline", Kind::Bool, "Stream to standard output instead of taking the screen").default("false").flag("inline", ""),
    Key::new("idle_limit", Kind::Number, "Cut every pause to this length").flag("idle-limit", "SECONDS"),
    Key::new("seal.keys", Kind::List, "Check seals with this public key, file of keys or folder; can be repeated").flag("key", "PUBLIC_KEY"),
    Key::new("audit_log", Kind::List, "The audit log for the activity panel; can be repeated").flag("audit-log", "PATH"),
];

#[derive(Clone)]
pub struct Playback {
    pub speed: f64,
    pub follow: bool,
    pub goto: Option<u64>,
    pub paused: bool,
    pub persist: bool,
    pub lax: bool,
    pub inline: bool,
    /// Milliseconds.
    pub idle_limit: Option<u64>,
    pub keys: Keys,
    pub audit: AuditArgs,
}

pub fn defaults() -> Config {
    Config::new(PLAYER_KEYS.iter().chain(crate::tlog_play::READER_KEYS))
}

/// The system file's settings, which all review commands share.
pub fn system_config() -> Result<Config> {
    let mut config = defaults();
    config.load_file(CONFIG_FILE.as_ref(), Layer::System)?;
    config.warnings.iter().for_each(warn);
    Ok(config)
}

impl Playback {
    pub fn new(config: &Config) -> Result<Playback> {
        let goto =
            |text| parse_position(text).map_err(|why| anyhow!("cannot go to \"{text}\": {why}"));
        let speed = config.number("speed").unwrap_or(1.0);
        Ok(Playback {
            // At no speed at all, nothing would move again even after a key.
            speed: if speed > 0.0 { speed } else { 1.0 },
            follow: config.flag("follow"),
            goto: config.text("goto").map(goto).transpose()?,
            paused: config.flag("paused") || speed == 0.0,
            persist: config.flag("persist"),
            lax: config.flag("lax"),
            inline: config.flag("inline"),
            audit: AuditArgs {
                audit_log: config.list("audit_log").map(Into::into).collect(),
                audit_journal: false,
            },
            keys: Keys::read(config.list("seal.keys"))?,
            idle_limit: config.number("idle_limit").map(|seconds| (seconds * 1000.0) as u64),
        })
    }

    pub fn extent(&self) -> Extent {
        if self.follow { Extent::Follow } else { Extent::ToEnd }
    }

    /// With nothing to wait for, and no key that could change anything.
    pub fn is_a_dump(&self) -> bool {
        self.goto == Some(END) && !self.follow && !self.paused
    }

    pub(crate) fn play(
        &self,
        source: Source,
        filter: &Filter,
        reporter: &Reporter,
    ) -> Result<Outcome> {
        let has_keyboard =
            || std::io::stdin().is_terminal() || std::fs::File::open("/dev/tty").is_ok();
        if self.inline || self.is_a_dump() || !std::io::stdout().is_terminal() || !has_keyboard() {
            crate::inline::play(source, filter, self, reporter)
        } else {
            crate::player::play(source, filter, self, reporter)
        }
    }
}

pub fn faster(speed: f64) -> f64 {
    (speed * 2.0).min(SPEEDS.1.max(speed))
}

pub fn slower(speed: f64) -> f64 {
    (speed / 2.0).max(SPEEDS.0.min(speed))
}
