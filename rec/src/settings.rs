//! Converts the configuration into the typed values that the recorder uses.

use crate::rate_limit::{LimitAction, RateLimit};
use anyhow::{Context, Result, bail};
use regex_lite::Regex;
use std::time::Duration;
use tlog_shared::config::Config;

/// The settings that control what is recorded, and when it is written.
#[derive(Clone)]
pub struct Settings {
    /// The longest time that data may wait to be written, in milliseconds.
    pub latency: u64,
    pub payload: usize,
    pub log_keys: bool,
    pub log_piped_input: bool,
    pub log_output: bool,
    pub log_window: bool,
    /// None if passwords are recorded, or if no input is recorded.
    pub password_prompt: Option<Regex>,
    pub limit: Option<RateLimit>,
    pub continue_on_failure: bool,
    pub write_timeout: Duration,
}

impl Settings {
    pub fn new(config: &Config) -> Result<Settings> {
        let integer = |name| config.integer(name).unwrap_or_default();
        let log_piped_input = config.flag("log.input") || config.flag("log.piped_input");
        let masks = log_piped_input && !config.flag("log.passwords");
        // An empty pattern turns prompts off: it is replaced by one that matches nothing.
        let pattern = config.text("log.password_prompt").unwrap_or(r"\b\B");
        Ok(Settings {
            latency: integer("latency") * 1000,
            payload: integer("payload") as usize,
            log_keys: config.flag("log.input"),
            log_piped_input,
            log_output: config.flag("log.output"),
            log_window: config.flag("log.window"),
            password_prompt: (masks.then(|| Regex::new(pattern)).transpose())
                .context("\"log.password_prompt\" is not a regular expression")?,
            limit: Settings::limit(config)?,
            write_timeout: Duration::from_secs(integer("write_timeout")),
            continue_on_failure: config.text("on_failure") == Some("continue"),
        })
    }

    pub fn limit(config: &Config) -> Result<Option<RateLimit>> {
        let [rate, burst] =
            ["limit.rate", "limit.burst"].map(|name| config.integer(name).unwrap_or_default());
        Ok(match config.text("limit.action") {
            Some("delay") if rate == 0 => {
                bail!("\"limit.rate\" is 0, so \"delay\" would stop the terminal for good")
            }
            Some("delay") => Some(RateLimit::new(LimitAction::Delay, rate, burst)),
            Some("drop") => Some(RateLimit::new(LimitAction::Drop, rate, burst)),
            _ => None,
        })
    }
}
