//! Whether the kernel logs what `tlog activity` needs.

use super::{Findings, Level, matching_files, read, settings};

const INSTALL: &str =
    "cp /usr/share/tlog/audit.rules /etc/audit/rules.d/50-tlog.rules && augenrules --load";

pub fn examine(findings: &mut Findings) {
    let ask = |flag| {
        let output = std::process::Command::new("auditctl")
            .arg(flag)
            .output()
            .ok()
            .filter(|output| output.status.success())?;
        Some(String::from_utf8_lossy(&output.stdout).into_owned()).filter(|said| !said.is_empty())
    };
    let has_ours = |rules: &str| {
        settings(rules).any(|rule| {
            rule.contains("execve") && (rule.ends_with("-k tlog") || rule.ends_with("key=tlog"))
        })
    };
    let is_installed = matching_files("/etc/audit/rules.d/*.rules".as_ref())
        .iter()
        .any(|file| read(file).is_ok_and(|rules| has_ours(&rules)));
    let Some((rules, status)) = ask("-l").zip(ask("-s")) else {
        return match is_installed {
            true => findings.add(
                Level::Note,
                "the audit rules are installed, but the kernel cannot be asked about them",
                "run sudo tlog doctor, outside any container",
            ),
            false => findings.add(
                Level::Note,
                "the audit rules are not installed, so tlog activity has nothing to show",
                format!("install auditd; {INSTALL}"),
            ),
        };
    };
    let has = |line: &str| status.lines().any(|said| said == line);
    match (has_ours(&rules), is_installed) {
        (false, false) => findings.add(
            Level::Note,
            "the audit rules are not loaded, so tlog activity has nothing to show",
            INSTALL,
        ),
        (false, true) => findings.add(
            Level::Warn,
            "the audit rules are installed, but not loaded",
            "augenrules --load",
        ),
        _ if has("enabled 0") => findings.add(
            Level::Warn,
            "the audit rules are loaded, but auditing is off",
            "systemctl enable --now auditd",
        ),
        _ if rules.contains("never,task") => findings.add(
            Level::Warn,
            "a rule turns auditing off for every process",
            "remove \"-a never,task\" from /etc/audit/rules.d",
        ),
        _ if !has("lost 0") => findings.add(
            Level::Warn,
            "the kernel has lost audit records since it booted",
            "raise the backlog, with -b 8192 in /etc/audit/rules.d",
        ),
        _ => findings.ok("the audit rules are loaded"),
    }
}
