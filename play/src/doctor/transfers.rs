//! Checks the settings for file transfers. Configuration files from older releases do not turn them
//! on.

use super::{Findings, Level};
use tlog_shared::config::recorder::SESSION_FILE;
use tlog_shared::config::{Config, Layer};

/// The same value as in the package's `10-protect.conf`.
const BULK_LIMIT: &str = "262144";

pub fn examine(findings: &mut Findings, config: &Config) {
    let lists_operations = config.flag("log.file_operations");
    if !lists_operations {
        let text = "scp and sftp are not recorded as file operations, so uploads and removals leave no file name to list or search";
        advise(findings, config, text, "file_operations", "true");
    }
    if config.flag("log.output") && config.integer("log.bulk_limit").unwrap_or(0) == 0 {
        let what = match (config.flag("log.transfers"), lists_operations) {
            (true, false) => "a download with scp, sftp, rsync, git or tar",
            (true, true) => "a download with rsync, git or tar",
            (false, _) => "bulk output that is not a known transfer, such as tar's,",
        };
        let text = format!(
            "{what} is stored whole. That makes it many times slower, takes about 4.7 bytes of journal for each byte of binary data, and can push out older recordings"
        );
        advise(findings, config, &text, "bulk_limit", BULK_LIMIT);
    }
    findings.ok_if_no_findings(
        "scp and sftp are recorded as file operations, and other downloads are cut at log.bulk_limit",
    );
}

/// Adds a warning, or only a note if the administrator has set the key on purpose.
fn advise(findings: &mut Findings, config: &Config, text: &str, key: &str, value: &str) {
    if config.layer(&format!("log.{key}")) >= Layer::System {
        return findings.add(Level::Note, text, format!("change \"{key}\" to {value}"));
    }
    let remedy = format!(
        r#"echo '{{"log": {{"{key}": {value}}}}}' | install -Dm644 /dev/stdin {SESSION_FILE}.d/40-{key}.conf"#
    );
    findings.add(Level::Warn, text, remedy);
}
