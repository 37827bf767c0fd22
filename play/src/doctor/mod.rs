//! The checks of `tlog doctor`, which find out whether this host really records logins.

mod accounts;
mod audit;
mod daemons;
mod install;
mod name_service;
mod pam;
mod passwords;
mod permissions;
mod recorder;
mod shipper;
mod sshd;
mod sssd;
mod stores;
mod terminals;
mod transfers;
mod writer;

use std::path::{Path, PathBuf};

const MAX_FILE_MIB: u64 = 4;

/// The level says how serious a finding is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    Note,
    /// Some activity may not be recorded, or recordings may be lost.
    Warn,
    /// Logins are not recorded, or are refused, or a recorded user can stop the recording.
    Fail,
}

/// A finding is the result of one check, with a suggested fix if there is one.
#[derive(serde::Serialize)]
pub struct Finding {
    pub level: Level,
    pub topic: &'static str,
    pub text: String,
    pub remedy: Option<String>,
}

/// The findings so far, and the topic that new findings get.
#[derive(Default)]
struct Findings {
    all: Vec<Finding>,
    topic: &'static str,
}

impl Findings {
    fn topic(&mut self, topic: &'static str) -> &mut Findings {
        self.topic = topic;
        self
    }

    fn add(&mut self, level: Level, text: impl Into<String>, remedy: impl Into<String>) {
        let remedy = Some(remedy.into()).filter(|remedy| !remedy.is_empty());
        self.all.push(Finding { level, topic: self.topic, text: text.into(), remedy });
    }

    fn ok(&mut self, text: impl Into<String>) {
        self.add(Level::Ok, text, "");
    }

    /// Adds an "ok" finding, unless the current topic already has a finding.
    fn ok_if_no_findings(&mut self, text: impl Into<String>) {
        if self.all.last().is_none_or(|last| last.topic != self.topic) {
            self.ok(text);
        }
    }
}

/// Runs all checks. With `user`, the checks of accounts cover only that user.
pub fn examine(user: Option<&str>) -> Vec<Finding> {
    let mut findings = Findings::default();
    if !nix::unistd::geteuid().is_root() {
        findings.topic("rights").add(
            Level::Note,
            "without root, some files and recordings cannot be seen",
            "run sudo tlog doctor",
        );
    }
    let config = install::configuration(findings.topic("configuration"));
    transfers::examine(findings.topic("transfers"), &config);
    let sssd = sssd::Sssd::configured();
    let accounts = accounts::Accounts::look_up(user, sssd.as_ref());
    let program = install::program(findings.topic("program"), accounts.recorder());
    install::seal_key(findings.topic("seal"), &config, program.as_deref());
    install::recipients(findings.topic("encryption"), &config);
    if let Some(program) = &program {
        permissions::examine(findings.topic("permissions"), &config, program);
        writer::test(findings.topic("writer"), &config, program, &accounts);
        install::fallback(&mut findings, &config, program);
    }
    stores::check_old_stores(findings.topic("stores"), &config);
    accounts.check_recorded_users(findings.topic("users"), &config, sssd.as_ref());
    if let Some(sssd) = &sssd {
        sssd.restricted_shell(
            findings.topic("sssd"),
            &config,
            &accounts.all,
            accounts.is_single_user(),
        );
        sssd.examine(findings.topic("sssd"), &accounts.all, accounts.is_single_user());
    }
    passwords::examine(findings.topic("passwords"), &accounts.all);
    pam::examine(findings.topic("pam"), &accounts, sssd.is_some());
    accounts::check_shell_escape(findings.topic("chsh"));
    sshd::examine(findings.topic("sshd"), &config, &accounts, sssd.is_some());
    terminals::check_server_terminals(findings.topic("servers"), &config, &accounts);
    daemons::examine(&mut findings, &config);
    shipper::examine(findings.topic("shipper"));
    audit::examine(findings.topic("audit"));
    if user.is_none() {
        terminals::check_current_terminal(findings.topic("terminal"));
    }
    findings.all
}

/// Runs a program and returns its standard output, or `None` if it fails.
fn command_output(program: &str, args: &[&str]) -> Option<String> {
    let output = std::process::Command::new(program).args(args).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Joins names with commas, and shortens a long list. Returns `None` if there are no names.
fn name_list<'a>(names: impl Iterator<Item = &'a str>) -> Option<String> {
    const SHOWN: usize = 12;
    let names: Vec<_> = names.collect();
    let more = if names.len() > SHOWN {
        format!(" and {} more", names.len() - SHOWN)
    } else {
        String::new()
    };
    (!names.is_empty()).then(|| names[..names.len().min(SHOWN)].join(", ") + &more)
}

/// Reads a text file, and warns if it is too large. A missing or unreadable file is normal here, so
/// it causes no warning.
fn read(path: impl AsRef<Path>) -> std::io::Result<String> {
    tlog_shared::small_file::read_text(&path, MAX_FILE_MIB).inspect_err(|error| {
        if error.kind() == std::io::ErrorKind::FileTooLarge {
            crate::stdio::warn(format!("{} is not checked: {error}", path.as_ref().display()));
        }
    })
}

/// Returns the trimmed lines that are neither empty nor comments.
fn config_lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with(['#', ';']))
}

/// Expands `*` and `?` in the last component of a path. The result is sorted.
fn matching_files(pattern: &Path) -> Vec<PathBuf> {
    let name = pattern.file_name().unwrap_or_default().to_string_lossy();
    let entries =
        pattern.parent().and_then(|folder| folder.read_dir().ok()).into_iter().flatten().flatten();
    let mut files: Vec<_> = entries
        .filter(|entry| matches(&name, &entry.file_name().to_string_lossy()))
        .map(|e| e.path())
        .collect();
    files.sort();
    files
}

fn matches(pattern: &str, text: &str) -> bool {
    let expression = regex::escape(pattern).replace(r"\*", ".*").replace(r"\?", ".");
    regex::Regex::new(&format!("^{expression}$")).is_ok_and(|expression| expression.is_match(text))
}
