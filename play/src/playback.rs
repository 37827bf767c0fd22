//! The settings of playing, the same for `tlog-play` and `tlog play`.

use crate::args::AuditArgs;
use anyhow::{Result, anyhow};
use tlog_review::export::Bound;
use tlog_shared::config::Config;
use tlog_store::source::Extent;
use tlog_store::time::END;
use tlog_store::verify::Keys;

/// As tlog-play's keys have it.
const SPEEDS: (f64, f64) = (1.0 / 16.0, 16.0);

#[derive(Clone)]
pub struct Playback {
    pub speed: f64,
    pub follow: bool,
    pub goto: Option<u64>,
    /// How many bytes into that millisecond.
    pub goto_within: Option<u64>,
    /// A date and time, which becomes `goto` once the recording is known.
    pub goto_moment: Option<u64>,
    pub paused: bool,
    pub persist: bool,
    pub lax: bool,
    pub inline: bool,
    /// Milliseconds.
    pub idle_limit: Option<u64>,
    pub keys: Keys,
    pub audit: AuditArgs,
}

impl Playback {
    pub fn new(config: &Config) -> Result<Playback> {
        let parse =
            |text: &str| text.parse().map_err(|why| anyhow!("cannot go to \"{text}\": {why}"));
        let (goto, goto_within, goto_moment) = match config.text("goto").map(parse).transpose()? {
            Some(Bound::Position(pos)) => (Some(pos), None, None),
            Some(Bound::Within(pos, bytes)) => (Some(pos), Some(bytes), None),
            // What is said to have happened in a second is there by its end.
            Some(Bound::Moment(time)) => {
                (None, None, Some(if time % 1000 == 0 { time + 999 } else { time }))
            }
            None => (None, None, None),
        };
        let speed = config.number("speed").unwrap_or(1.0);
        Ok(Playback {
            // At no speed at all, nothing would move again even after a key.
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
}

pub fn faster(speed: f64) -> f64 {
    (speed * 2.0).min(SPEEDS.1.max(speed))
}

pub fn slower(speed: f64) -> f64 {
    (speed / 2.0).max(SPEEDS.0.min(speed))
}
