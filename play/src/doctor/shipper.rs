//! Checks that the `tlog-ship` service is running and up to date.

use super::{Findings, Level, command_output, matching_files};
use crate::ship::Position;
use anyhow::Result;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};
use tlog_store::entry::Item;
use tlog_store::monitor::{Monitor, StopSwitch};
use tlog_store::reader::journal::Journal;
use tlog_store::reader::walk::{WalkEntry, walk};
use tlog_store::source::{Part, configured};

const SETTINGS: &str = "/etc/tlog/ship.env";
const STATE: &str = "/var/lib/tlog-ship";
/// A working shipper sends a new message within this time.
const TIMEOUT: Duration = Duration::from_secs(6);

pub fn examine(findings: &mut Findings) {
    let unit = |property| {
        command_output(
            "systemctl",
            &["show", "tlog-ship.service", "--value", "--property", property],
        )
    };
    let is = |property, value| unit(property).map(|output_text| output_text.trim() == value);
    let is_enabled = is("UnitFileState", "enabled");
    if is_enabled != Some(true) && !Path::new(SETTINGS).exists() && position_file().is_none() {
        return;
    }
    let remedy = "systemctl status tlog-ship; journalctl -u tlog-ship";
    if is_enabled == Some(false) && is("ActiveState", "inactive") == Some(true) {
        return findings.add(
            Level::Warn,
            "tlog-ship is set up, but neither running nor enabled",
            "systemctl enable --now tlog-ship",
        );
    }
    if let Some(kept) =
        position_file().map(|path| crate::ship::rejected_beside(&path)).filter(|path| path.exists())
    {
        let text = format!("the server has rejected the messages in {}", kept.display());
        return findings.add(
            Level::Warn,
            text,
            "journalctl -u tlog-ship says why; a restart tries them again",
        );
    }
    let (asked, start) = (SystemTime::now(), Instant::now());
    loop {
        match oldest_unshipped(asked) {
            Err(error) => {
                return findings.add(
                    Level::Warn,
                    format!("cannot tell how far it has got: {error:#}"),
                    remedy,
                );
            }
            Ok(None) if is("ActiveState", "active") == Some(false) => {
                return findings.add(Level::Warn, "tlog-ship is not running", remedy);
            }
            Ok(None) => return findings.ok("all that has been recorded has been shipped"),
            Ok(Some(time)) if start.elapsed() >= TIMEOUT => {
                let since = tlog_store::time::wall_clock(Some(millis(time)));
                return findings.add(Level::Warn, format!("tlog-ship is behind: what was recorded from {since} on is only on this host"), remedy);
            }
            Ok(Some(_)) => std::thread::sleep(Duration::from_millis(500)),
        }
    }
}

fn millis(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_millis() as u64
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|file| file.modified()).ok()
}

fn position_file() -> Option<PathBuf> {
    matching_files(&Path::new(STATE).join("ship-*.json"))
        .into_iter()
        .max_by_key(|path| modified(path))
}

/// Returns the time of the oldest message that is not shipped yet, if that is before `limit`.
fn oldest_unshipped(limit: SystemTime) -> Result<Option<SystemTime>> {
    let saved = position_file();
    let mut oldest = None;
    match configured::parts()?.swap_remove(0) {
        Part::Journal(journal) => {
            let position =
                saved.map(|path| Position::read(&path)).transpose()?.flatten().unwrap_or_default();
            let switch = StopSwitch::default();
            let journal = Journal {
                after_cursor: position.cursor,
                monitor: Monitor::default().until(&switch),
                ..journal
            };
            journal.resume(position.journal, false, &mut |item, _| {
                if let Item::Entry(entry) = item {
                    oldest.get_or_insert(
                        SystemTime::UNIX_EPOCH
                            + Duration::from_millis(entry.message.time.unwrap_or(0)),
                    );
                    switch.stop();
                }
                Ok(())
            })?;
        }
        // The saved position counts messages, and comparing that would mean reading every file.
        // Compare modification times instead.
        Part::Files(paths) => {
            let saved = saved.as_deref().and_then(modified);
            walk::<anyhow::Error>(&paths, &mut |_| true, &mut |found| {
                if let WalkEntry::Named(path) | WalkEntry::InFolder(path) = found
                    && let Some(written) = modified(&path).filter(|&written| Some(written) > saved)
                {
                    oldest = Some(saved.unwrap_or(written).min(oldest.unwrap_or(written)));
                }
                Ok(())
            })?;
        }
        _ => {}
    }
    Ok(oldest.filter(|&time| time <= limit))
}
