//! Tests the writer by making a real recording and reading it back.

use super::accounts::Accounts;
use super::{Findings, Level};
use std::collections::BTreeMap;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use tlog_shared::config::Config;
use tlog_store::filter::Filter;
use tlog_store::monitor::{Flow, Monitor};
use tlog_store::source::{Part, Source, configured};

const TIMEOUT: Duration = Duration::from_secs(3);

/// Runs each recorder as one of its users, because root can read files that a normal login cannot.
pub fn test(findings: &mut Findings, config: &Config, program: &Path, accounts: &Accounts) {
    let mut users = BTreeMap::new();
    for account in accounts.recorded().filter(|account| account.shell.exists()) {
        let chosen = users.entry(&*account.shell).or_insert(account);
        if chosen.uid.is_root() {
            *chosen = account;
        }
    }
    if users.is_empty() {
        test_one(findings, config, Command::new(program));
    }
    for (shell, account) in users {
        let mut recorder = Command::new(shell);
        if nix::unistd::geteuid().is_root() {
            recorder.uid(account.uid.as_raw()).gid(account.gid.as_raw());
        }
        test_one(findings, config, recorder);
    }
    findings.ok_if_no_findings("a test recording was written, and read back");
}

fn test_one(findings: &mut Findings, config: &Config, mut recorder: Command) {
    let began = jiff::Timestamp::now().as_second() as u64 - 1;
    recorder.arg("--self-test").stdin(Stdio::null());
    recorder.env_remove("TLOG_REC_SESSION_CONF_FILE").env_remove("TLOG_REC_SESSION_CONF_TEXT");
    let written = recorder.output().map_err(|error| error.to_string()).and_then(|output| {
        let output_text =
            |bytes| String::from_utf8_lossy(bytes).lines().last().unwrap_or_default().to_owned();
        if output.status.success() {
            Ok(output_text(&output.stdout))
        } else {
            Err(output_text(&output.stderr))
        }
    });
    let rec = match written {
        Ok(rec) => rec,
        Err(output_text) => {
            let remedy = "mend that: the logging daemon must run, and the user tlog must be able to read the configuration and write the store";
            return findings.add(
                Level::Fail,
                format!("a test recording failed: {output_text}"),
                remedy,
            );
        }
    };
    let start = Instant::now();
    while !is_stored(&rec, began) {
        if start.elapsed() > TIMEOUT {
            let text = "the writer took a test recording, but it cannot be found where the writer should put it";
            // syslog may forward messages to another host, and only root can always read the store.
            let is_sure =
                config.text("writer") != Some("syslog") && nix::unistd::geteuid().is_root();
            return findings.add(
                if is_sure { Level::Fail } else { Level::Warn },
                text,
                format!("look for {rec} where your logs go"),
            );
        }
        std::thread::sleep(Duration::from_millis(100));
    }
}

/// Looks only in the main destination. A message in the fallback file means that the writer failed.
fn is_stored(rec: &str, since: u64) -> bool {
    let mut parts = configured::parts().unwrap_or_default();
    parts.truncate(1);
    if let Some(Part::Journal(journal)) = parts.first_mut() {
        journal.since = Some(since);
    }
    let filter = Filter { rec: Some(rec.into()), since: Some(since * 1000), ..Filter::default() };
    let recordings =
        Source::new(parts).list(&filter, &Monitor::default(), &mut |_| Ok(Flow::Continue));
    recordings.is_ok_and(|all| all.iter().any(|recording| recording.id == rec))
}
