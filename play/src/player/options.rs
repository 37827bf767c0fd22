//! The playback options that `tlog-play` and `tlog play` share.

use crate::args::AuditArgs;
use anyhow::{Result, anyhow};
use tlog_review::export::Bound;
use tlog_shared::config::Config;
use tlog_store::source::Extent;
use tlog_store::time::END;
use tlog_store::verify::PublicKeys;

/// The lowest and highest speed that the keys can select, as in the original tlog-play.
const SPEEDS: (f64, f64) = (1.0 / 16.0, 16.0);

/// These are the options for playback, from the flags and `tlog-play.conf`.
#[derive(Clone)]
pub struct PlayerOptions {
    pub speed: f64,
    pub follow: bool,
    pub goto: Option<u64>,
    /// A byte offset within the output of the millisecond `goto`.
    pub goto_within: Option<u64>,
    /// A date and time to start at. It is converted to `goto` once the recording is known.
    pub goto_moment: Option<u64>,
    pub paused: bool,
    pub persist: bool,
    pub lax: bool,
    pub inline: bool,
    /// The longest pause, in milliseconds.
    pub idle_limit: Option<u64>,
    pub keys: PublicKeys,
    pub audit: AuditArgs,
}

impl PlayerOptions {
    pub fn new(config: &Config) -> Result<PlayerOptions> {
        let parse =
            |text: &str| text.parse().map_err(|why| anyhow!("cannot go to \"{text}\": {why}"));
        let (goto, goto_within, goto_moment) = match config.text("goto").map(parse).transpose()? {
            Some(Bound::Position(pos)) => (Some(pos), None, None),
            Some(Bound::Within(pos, bytes)) => (Some(pos), Some(bytes), None),
            // A time in whole seconds means the end of that second, so that all of its output is
            // shown.
            Some(Bound::Moment(time)) => {
                (None, None, Some(if time % 1000 == 0 { time + 999 } else { time }))
            }
            None => (None, None, None),
        };
        let speed = config.number("speed").unwrap_or(1.0);
        Ok(PlayerOptions {
            // Speed 0 means "start paused". The speed itself must be positive, or playback could
            // never resume.
            speed: if speed > 0.0 { speed } else { 1.0 },
            follow: config.flag("follow"),
            goto,
            goto_within,
            goto_moment,
            paused: config.flag("paused") || speed == 0.0,
            persist: config.flag("persist"),
            lax: config.flag("lax"),
            inline: config.flag("inline"),
            audit: AuditArgs {
                audit_log: config.list("audit_log").map(Into::into).collect(),
                audit_journal: false,
            },
            keys: PublicKeys::read(config.list("seal.keys"))?,
            idle_limit: config.number("idle_limit").map(|seconds| (seconds * 1000.0) as u64),
        })
    }

    pub fn extent(&self) -> Extent {
        if self.follow { Extent::Follow } else { Extent::ToEnd }
    }

    /// Returns true if all output is written at once, with no timing and no keyboard control.
    pub fn is_dump(&self) -> bool {
        self.goto == Some(END) && !self.follow && !self.paused
    }
}

pub fn faster(speed: f64) -> f64 {
    (speed * 2.0).min(SPEEDS.1.max(speed))
}

pub fn slower(speed: f64) -> f64 {
    (speed / 2.0).max(SPEEDS.0.min(speed))
}
