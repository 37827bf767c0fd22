//! Makes a real recording, and looks for it where it should have gone.

use super::{Findings, Level};
use crate::progress::Progress;
use crate::source::{Filter, Part, Source, configured};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const PATIENCE: Duration = Duration::from_secs(3);

pub fn test(findings: &mut Findings, program: &Path) {
    let mark = format!("tlog doctor test {:08x}", fastrand::u32(..));
    let began = jiff::Timestamp::now().as_second() as u64 - 1;
    // In a session of its own, away from this terminal; and not for ever, if the writer hangs.
    let mut recorder = Command::new("timeout");
    recorder
        .args(["-s", "KILL", "15", "setsid"])
        .arg(program)
        .args(["-c", &format!("echo {mark}")])
        .stdin(Stdio::null());
    let said = match recorder
        .env_remove("TLOG_REC_SESSION_CONF_FILE")
        .env_remove("TLOG_REC_SESSION_CONF_TEXT")
        .output()
    {
        Ok(output)
            if output.status.success()
                && !String::from_utf8_lossy(&output.stderr).contains("incomplete") =>
        {
            None
        }
        Ok(output) => Some(
            String::from_utf8_lossy(&output.stderr)
                .lines()
                .last()
                .unwrap_or("it did not end")
                .to_owned(),
        ),
        Err(error) => Some(error.to_string()),
    };
    if let Some(said) = said {
        let remedy = "start the logging daemon, or let the recorder's user write there";
        return findings.add(Level::Fail, format!("a test recording failed: {said}"), remedy);
    }
    let start = Instant::now();
    while !is_stored(&mark, began) {
        if start.elapsed() > PATIENCE {
            let text = "the writer took a test recording, but it cannot be found where the writer should put it";
            return findings.add(
                Level::Warn,
                text,
                format!("look for \"{mark}\" where your logs go"),
            );
        }
        std::thread::sleep(Duration::from_millis(100));
    }
    findings.ok("a test recording was written, and read back");
}

/// Only the main destination counts: a message in the fallback file shows that it failed.
fn is_stored(mark: &str, since: u64) -> bool {
    let mut parts = configured::parts().unwrap_or_default();
    parts.truncate(1);
    if let Some(Part::Journal(journal)) = parts.first_mut() {
        journal.since = Some(since);
    }
    let filter = Filter { since: Some(since * 1000), ..Filter::default() };
    let recordings = Source::new(parts).list(&filter, &Progress::default(), &mut |_| Ok(()));
    recordings.is_ok_and(|all| all.iter().any(|recording| recording.facts.command.contains(mark)))
}
