//! Is this host really recording?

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

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Ok,
    Note,
    /// Something can go unrecorded, or be lost.
    Warn,
    /// Logins are not recorded, or are refused, or a recorded user can stop the recording.
    Fail,
}

#[derive(serde::Serialize)]
pub struct Finding {
    pub level: Level,
    pub topic: &'static str,
    pub text: String,
    pub remedy: Option<String>,
}

#[derive(Default)]
struct Findings {
    all: Vec<Finding>,
    topic: &'static str,
}

impl Findings {
    fn about(&mut self, topic: &'static str) -> &mut Findings {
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

    /// Says `text` only if nothing else has been found on this topic.
    fn otherwise_ok(&mut self, text: impl Into<String>) {
        if self.all.last().is_none_or(|last| last.topic != self.topic) {
            self.ok(text);
        }
    }
}

/// With `user`, only as far as it concerns that user.
pub fn examine(user: Option<&str>) -> Vec<Finding> {
    let mut findings = Findings::default();
    if !nix::unistd::geteuid().is_root() {
        findings.about("rights").add(
            Level::Note,
            "without root, some files and recordings cannot be seen",
            "run sudo tlog doctor",
        );
    }
    let config = install::configuration(findings.about("configuration"));
    transfers::examine(findings.about("transfers"), &config);
    let sssd = sssd::Sssd::configured();
    let accounts = accounts::Accounts::look_up(user, sssd.as_ref());
    let program = install::program(findings.about("program"), accounts.recorder());
    install::seal_key(findings.about("seal"), &config, program.as_deref());
    install::recipients(findings.about("encryption"), &config);
    if let Some(program) = &program {
        permissions::examine(findings.about("permissions"), &config, program);
        writer::test(findings.about("writer"), &config, program, &accounts);
        install::fallback(&mut findings, &config, program);
    }
    stores::left_behind(findings.about("stores"), &config);
    accounts.who_is_recorded(findings.about("users"), &config, sssd.as_ref());
    if let Some(sssd) = &sssd {
        sssd.restricted_shell(findings.about("sssd"), &config, &accounts.all, accounts.is_of_one());
        sssd.examine(findings.about("sssd"), &accounts.all, accounts.is_of_one());
    }
    passwords::examine(findings.about("passwords"), &accounts.all);
    pam::examine(findings.about("pam"), &accounts, sssd.is_some());
    accounts::way_out(findings.about("chsh"));
    sshd::examine(findings.about("sshd"), &config, &accounts, sssd.is_some());
    terminals::of_servers(findings.about("servers"), &config, &accounts);
    daemons::examine(&mut findings, &config);
    shipper::examine(findings.about("shipper"));
    audit::examine(findings.about("audit"));
    if user.is_none() {
        terminals::this_one(findings.about("terminal"));
    }
    findings.all
}

/// What a program prints, if it runs and succeeds.
fn ask(program: &str, args: &[&str]) -> Option<String> {
    let output = std::process::Command::new(program).args(args).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}

/// A list for people to read. None if it is empty.
fn names<'a>(names: impl Iterator<Item = &'a str>) -> Option<String> {
    const SHOWN: usize = 12;
    let names: Vec<_> = names.collect();
    let more = if names.len() > SHOWN {
        format!(" and {} more", names.len() - SHOWN)
    } else {
        String::new()
    };
    (!names.is_empty()).then(|| names[..names.len().min(SHOWN)].join(", ") + &more)
}

/// A file that is absent or closed to us is usual. One that is too large is said to be left out.
fn read(path: impl AsRef<Path>) -> std::io::Result<String> {
    tlog_shared::small_file::read_text(&path, MAX_FILE_MIB).inspect_err(|error| {
        if error.kind() == std::io::ErrorKind::FileTooLarge {
            crate::stdio::warn(format!("{} is not checked: {error}", path.as_ref().display()));
        }
    })
}

/// The lines that are neither empty nor comments, trimmed.
fn settings(text: &str) -> impl Iterator<Item = &str> {
    text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with(['#', ';']))
}

/// The files that a path with `*` and `?` in its last part names, in order.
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
