//! Checks whether journald or rsyslog may drop or truncate messages after accepting them.

use super::{Findings, Level, config_lines, matching_files, read};
use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use tlog_shared::config::Config;
use tlog_shared::encoder::ENVELOPE;

const DROP_IN: &str =
    "under [Journal] in /etc/systemd/journald.conf.d/tlog.conf, and restart systemd-journald";
/// rsyslog's default maximum message size.
const RSYSLOG_DEFAULT: u64 = 8096;

pub fn examine(findings: &mut Findings, config: &Config) {
    let writer = config.text("writer").unwrap_or_default();
    let syslog_is_journald =
        Path::new("/dev/log").canonicalize().is_ok_and(|socket| socket.starts_with("/run/systemd"));
    if writer == "journal" || writer == "syslog" && syslog_is_journald {
        journald(findings.topic("journald"), writer == "journal");
    }
    if matches!(writer, "journal" | "syslog") && Path::new("/etc/rsyslog.conf").exists() {
        rsyslog(findings.topic("rsyslog"), config);
    }
}

fn journald(findings: &mut Findings, is_the_store: bool) {
    // Drop-ins apply in order of name. If two have the same name, the later folder wins.
    let folders = ["/usr/lib", "/usr/local/lib", "/run", "/etc"];
    let drop_ins = folders.iter().flat_map(|folder| {
        matching_files(format!("{folder}/systemd/journald.conf.d/*.conf").as_ref())
    });
    let drop_ins: BTreeMap<_, _> =
        drop_ins.map(|path| (path.file_name().map(ToOwned::to_owned), path)).collect();
    let main = folders
        .iter()
        .rev()
        .find_map(|folder| read(format!("{folder}/systemd/journald.conf")).ok());
    let text = main
        .into_iter()
        .chain(drop_ins.values().filter_map(|path| read(path).ok()))
        .collect::<Vec<_>>()
        .join("\n");
    let values: HashMap<_, _> = config_lines(&text)
        .filter_map(|line| line.split_once('='))
        .map(|(key, value)| (key.trim(), value.trim()))
        .collect();

    let is_zero = |key: &&str| {
        values
            .get(*key)
            .is_some_and(|value| value.trim_end_matches(char::is_alphabetic).parse() == Ok(0.0))
    };
    if !["RateLimitBurst", "RateLimitIntervalSec", "RateLimitInterval"].iter().any(is_zero) {
        let text = "its rate limit is on: after a flood of output it drops messages, and the recorder cannot tell";
        findings.add(Level::Warn, text, format!("set RateLimitBurst=0 {DROP_IN}"));
    }
    let remedy = format!("set Storage=persistent {DROP_IN}");
    match values.get("Storage").copied().unwrap_or("auto") {
        _ if !is_the_store => {}
        "none" => findings.add(Level::Fail, "Storage=none: it keeps nothing", remedy),
        "persistent" => {}
        "auto" if Path::new("/var/log/journal").is_dir() => {}
        _ => findings.add(
            Level::Warn,
            "its storage is volatile: a reboot erases the recordings",
            remedy,
        ),
    }
    findings.ok_if_no_findings("no rate limit, and storage that outlasts a reboot");
}

fn rsyslog(findings: &mut Findings, config: &Config) {
    let files = ["/etc/rsyslog.conf", "/etc/rsyslog.d/*.conf"]
        .into_iter()
        .flat_map(|pattern| matching_files(pattern.as_ref()));
    let text =
        files.filter_map(|file| read(file).ok()).collect::<Vec<_>>().join("\n").to_lowercase();
    let size = |line: &str| {
        let value = line.split_once("maxmessagesize")?.1.trim_start_matches([' ', '\t', '=', '"']);
        let digits = value.find(|c: char| !c.is_ascii_digit()).unwrap_or(value.len());
        let shift = value[digits..]
            .chars()
            .next()
            .and_then(|unit| "kmg".find(unit))
            .map_or(0, |power| 10 * (power + 1));
        Some(u64::from(value[..digits].parse::<u32>().ok()?) << shift)
    };
    let limit = config_lines(&text).filter_map(size).last().unwrap_or(RSYSLOG_DEFAULT);
    let needed = config.integer("payload").unwrap_or_default() + ENVELOPE as u64;
    if limit >= needed {
        return findings
            .ok(format!("it takes messages of {limit} bytes, and ours have at most {needed}"));
    }
    // With the journal writer, only rsyslog's copies of the messages are truncated.
    let level = if config.text("writer") == Some("syslog") { Level::Fail } else { Level::Warn };
    let remedy = format!(
        "put global(maxMessageSize=\"{}k\") first in /etc/rsyslog.conf, or lower \"payload\"",
        needed.div_ceil(1024)
    );
    findings.add(
        level,
        format!("it cuts messages at {limit} bytes, and ours have up to {needed}"),
        remedy,
    );
}
