//! Checks whether terminals are recorded: the current one, and those created by servers such as
//! tmux.

use super::accounts::Accounts;
use super::{Findings, Level, name_list, read};
use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use tlog_shared::config::Config;
use tlog_shared::streams::{self, Role};

/// These programs relay their terminal to the one they were started on, or run before the login
/// shell.
const RELAYS: [&str; 5] = ["agetty", "login", "script", "su", "sudo"];
/// The folders that remote editor servers create in a home folder.
const EDITOR_FOLDERS: [&str; 5] = [
    ".vscode-server",
    ".cursor-server",
    ".vscodium-server",
    ".zed_server",
    ".cache/JetBrains/RemoteDev",
];
const SERVERS: [&str; 8] =
    ["code-server", "etserver", "gotty", "screen", "tmate", "tmux", "ttyd", "zellij"];
const REMEDY: &str = "\"nested_terminals\": true records those that start $SHELL";

struct Process {
    pid: u32,
    name: String,
    parent: u32,
    leads_terminal: bool,
}

impl Process {
    fn of(pid: u32) -> Option<Process> {
        let stat = read(format!("/proc/{pid}/stat")).ok()?;
        let (name, rest) = stat.split_once('(')?.1.rsplit_once(')')?;
        let [_, parent, _, session, terminal, ..] = rest.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let leads_terminal = session.parse() == Ok(pid) && terminal != "0";
        Some(Process { pid, name: name.into(), parent: parent.parse().ok()?, leads_terminal })
    }

    fn is_recorder(&self) -> bool {
        self.name.starts_with("tlog-rec")
    }

    fn is_accounted_for(&self) -> bool {
        self.is_recorder() || RELAYS.contains(&&*self.name)
    }
}

pub fn check_current_terminal(findings: &mut Findings) {
    let ancestors: Vec<_> =
        std::iter::successors(Process::of(std::process::id()), |child| Process::of(child.parent))
            .take(1000)
            .collect();
    match ancestors.iter().find(|process| process.is_recorder()) {
        Some(recorder) => findings.ok(format!("this terminal is being recorded, by process {}", recorder.pid)),
        None if is_claimed() => findings.ok("this terminal is being recorded"),
        None if ancestors.last().is_none_or(|top| top.parent != 0) => {
            findings.add(Level::Note, "other users' processes are hidden, and no login's recorder has claimed this terminal", "")
        }
        None => findings.add(Level::Note, "this terminal is not being recorded (a tmux or screen is, if it is attached from a recorded login)", ""),
    }
}

/// Returns true if a recorder holds a lock for this terminal. /proc/locks shows that even when the
/// recorder's process is hidden.
fn is_claimed() -> bool {
    let Ok(registry) = Path::new(streams::FOLDER).join(streams::FILE).metadata() else {
        return false;
    };
    let (major, minor) =
        (nix::sys::stat::major(registry.dev()), nix::sys::stat::minor(registry.dev()));
    let file = format!("{major:02x}:{minor:02x}:{}", registry.ino());
    // Standard input is included because it is still the terminal when the output is piped.
    let own = (0..3).filter_map(|number| std::fs::metadata(format!("/proc/self/fd/{number}")).ok());
    let offsets: Vec<_> = own
        .filter_map(|stream| streams::offset(stream.dev(), stream.ino(), Role::Output))
        .collect();
    let locked = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [.., named, first, last] if named == file => Some(first.parse().ok()?..=last.parse().ok()?),
        _ => None,
    };
    read("/proc/locks")
        .unwrap_or_default()
        .lines()
        .filter_map(locked)
        .any(|range| offsets.iter().any(|offset| range.contains(offset)))
}

pub fn check_server_terminals(findings: &mut Findings, config: &Config, accounts: &Accounts) {
    let mut open = BTreeSet::new();
    for entry in std::fs::read_dir("/proc").into_iter().flatten().flatten() {
        let unrecorded = || {
            let leader = Process::of(entry.file_name().to_str()?.parse().ok()?)
                .filter(|leader| leader.leads_terminal && !leader.is_accounted_for())?;
            let maker = Process::of(leader.parent).filter(|maker| !maker.is_accounted_for())?;
            let owner = entry.metadata().ok()?.uid();
            let user = accounts.recorded().find(|account| account.uid.as_raw() == owner)?;
            Some(format!("{}'s {} (process {})", user.name, maker.name, maker.pid))
        };
        open.extend(unrecorded());
    }
    if let Some(open) = name_list(open.iter().map(String::as_str)) {
        let text = format!(
            "these have terminals with no recorder in them, which are recorded only while a recorded login shows them: {open}"
        );
        findings.add(Level::Warn, text, REMEDY);
    }
    let is_installed = |name: &&str| {
        ["/usr/bin", "/usr/local/bin"].iter().any(|folder| Path::new(folder).join(name).exists())
    };
    let is_in_a_home =
        |folder: &&str| accounts.recorded().any(|account| account.dir.join(folder).exists());
    let found = SERVERS
        .into_iter()
        .filter(is_installed)
        .chain(EDITOR_FOLDERS.into_iter().filter(is_in_a_home));
    if let Some(found) = name_list(found).filter(|_| !config.flag("nested_terminals")) {
        findings.add(
            Level::Note,
            format!("these can make terminals that no recorder sees: {found}"),
            REMEDY,
        );
    }
}
