//! Checks that the kernel logs the system calls that `tlog activity` needs.

use super::{Findings, Level, command_output, config_lines, matching_files, read};

const INSTALL: &str =
    "cp /usr/share/tlog/audit.rules /etc/audit/rules.d/50-tlog.rules && augenrules --load";

/// One typical system call for each kind of event that `tlog activity` shows.
const KINDS: [(&str, &str); 4] = [
    ("execve", "programs"),
    ("openat", "written files"),
    ("unlinkat", "removed files"),
    ("connect", "connections"),
];

/// Returns the kinds of events that no tlog rule covers for this machine's native architecture.
fn missing(rules: &str) -> Vec<&'static str> {
    let foreign = if usize::BITS == 64 { "arch=b32" } else { "arch=b64" };
    let ours: Vec<_> = config_lines(rules)
        .filter(|rule| rule.ends_with("-k tlog") || rule.ends_with("key=tlog"))
        .filter(|rule| rule.contains("always") && !rule.contains(foreign))
        .collect();
    let is_covered = |call| ours.iter().any(|rule| rule.split([' ', ',']).any(|word| word == call));
    KINDS.into_iter().filter(|&(call, _)| !is_covered(call)).map(|(_, kind)| kind).collect()
}

pub fn examine(findings: &mut Findings) {
    let auditctl =
        |flag| command_output("auditctl", &[flag]).filter(|output_text| !output_text.is_empty());
    let has_ours = |rules: &str| missing(rules).len() < KINDS.len() || rules.contains("key=tlog\n");
    let is_installed = matching_files("/etc/audit/rules.d/*.rules".as_ref())
        .iter()
        .any(|file| read(file).is_ok_and(|rules| has_ours(&rules)));
    let Some((rules, status)) = auditctl("-l").zip(auditctl("-s")) else {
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
    let has = |line: &str| status.lines().any(|output_text| output_text == line);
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
        _ if !missing(&rules).is_empty() => findings.add(
            Level::Warn,
            format!(
                "the audit rules are loaded only in part, so tlog activity misses {}",
                missing(&rules).join(", ")
            ),
            INSTALL,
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

#[cfg(test)]
mod tests {
    use super::missing;

    #[test]
    fn the_rules_for_foreign_programs_cover_nothing() {
        let packaged = include_str!("../../../packaging/files/audit.rules");
        let only = |part: &str| {
            packaged.lines().filter(|rule| rule.contains(part)).collect::<Vec<_>>().join("\n")
        };
        assert!(missing(packaged).is_empty());
        assert_eq!(missing(&only("arch=b32")).len(), 4);
        assert_eq!(missing(&only("execve")), ["written files", "removed files", "connections"]);
    }
}
