//! The settings of sshd that lead around a login shell.

use super::{Findings, Level, matches, matching_files, read, settings};
use std::path::Path;
use tlog_shared::config::Config;

const MAIN_FILE: &str = "/etc/ssh/sshd_config";
/// As deep as sshd itself follows includes.
const MAX_DEPTH: usize = 16;
const MAX_LINES: usize = 100_000;

pub fn examine(findings: &mut Findings, config: &Config) {
    let mut lines = Vec::new();
    match collect(MAIN_FILE.as_ref(), 0, &mut lines) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => {
            return findings.ok("sshd is not installed");
        }
        Err(error) => {
            return findings.add(
                Level::Note,
                format!("{MAIN_FILE}: {error}"),
                "run sudo tlog doctor",
            );
        }
        Ok(()) => {}
    }
    // Every line counts, for a Match block may hold it for just the users who are recorded.
    for (file, keyword, values) in &lines {
        let lets_through = |name: &str| {
            values
                .iter()
                .flat_map(|value| value.split(','))
                .any(|pattern| pattern == "yes" || matches(pattern, name))
        };
        let sets_environment = matches!(&**keyword, "acceptenv" | "permituserenvironment");
        let line = format!("{file}: \"{keyword} {}\"", values.join(" "));
        if matches!(&**keyword, "subsystem" | "forcecommand")
            && values.iter().any(|value| value == "internal-sftp")
        {
            let remedy =
                "use the sftp-server program, such as /usr/lib/openssh/sftp-server, instead";
            findings.add(
                Level::Warn,
                format!("{line} serves sftp and scp without a shell, so they are not recorded"),
                remedy,
            );
        } else if sets_environment
            && !config.flag("lockdown")
            && ["TEXT", "FILE"]
                .iter()
                .any(|end| lets_through(&format!("TLOG_REC_SESSION_CONF_{end}")))
        {
            findings.add(
                Level::Fail,
                format!("{line} lets a user turn recording off"),
                "set \"lockdown\": true, and accept no TLOG_* variable",
            );
        } else if sets_environment && lets_through("TLOG_REC_SESSION_SHELL") {
            findings.add(
                Level::Warn,
                format!("{line} lets a user choose any program as the shell"),
                "accept no TLOG_* variable",
            );
        }
    }
    let is_set = |keyword: &str, value: &str| {
        lines
            .iter()
            .any(|line| line.1 == keyword && line.2.first().is_some_and(|given| given == value))
    };
    if !is_set("allowtcpforwarding", "no") && !is_set("disableforwarding", "yes") {
        findings.add(
            Level::Note,
            "port forwarding is allowed, and no shell sees it",
            "DisableForwarding yes, if nobody needs it",
        );
    }
    findings.otherwise_ok("nothing leads around the login shell");
}

/// Each line as its file, its keyword in lower case, and its values.
fn collect(
    path: &Path,
    depth: usize,
    lines: &mut Vec<(String, String, Vec<String>)>,
) -> std::io::Result<()> {
    for line in settings(&read(path)?) {
        let words =
            line.split(|c: char| c.is_whitespace() || c == '=').filter(|word| !word.is_empty());
        let mut words = words
            .take_while(|word| !word.starts_with('#'))
            .map(|word| word.trim_matches('"').to_owned());
        let (keyword, values) =
            (words.next().unwrap_or_default().to_lowercase(), words.collect::<Vec<_>>());
        if keyword == "include" && depth < MAX_DEPTH && lines.len() < MAX_LINES {
            let files = values
                .iter()
                .flat_map(|pattern| matching_files(&Path::new("/etc/ssh").join(pattern)));
            files.into_iter().try_for_each(|file| collect(&file, depth + 1, lines))?;
        }
        lines.push((path.display().to_string(), keyword, values));
    }
    Ok(())
}
