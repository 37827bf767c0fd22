//! Who is recorded, and whether they can get out of it.

use super::install::PROGRAM;
use super::{Findings, Level, matching_files, read, settings};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use tlog_shared::config::Config;

const NAMES_SHOWN: usize = 12;

struct Account {
    name: String,
    is_person: bool,
    shell: String,
}

pub struct Accounts(Vec<Account>);

impl Account {
    fn is_recorded(&self) -> bool {
        is_recorder(&self.shell)
    }
}

fn is_recorder(shell: &str) -> bool {
    shell.rsplit('/').next().is_some_and(|name| name.starts_with("tlog-rec-session"))
}

impl Accounts {
    pub fn read() -> Accounts {
        let listed = std::process::Command::new("getent").arg("passwd").output();
        let text = listed
            .map(|output| String::from_utf8_lossy(&output.stdout).into_owned())
            .or_else(|_| read("/etc/passwd"));
        let account = |line: &str| {
            let [name, _, uid, _, _, _, shell] = line.split(':').collect::<Vec<_>>()[..] else {
                return None;
            };
            let can_log_in =
                !["nologin", "false", "sync"].iter().any(|refusal| shell.ends_with(refusal));
            Some(Account {
                name: name.into(),
                is_person: can_log_in && !(1..1000).contains(&uid.parse::<u32>().ok()?),
                shell: shell.into(),
            })
        };
        Accounts(text.unwrap_or_default().lines().filter_map(account).collect())
    }

    /// The recorder that is somebody's shell.
    pub fn recorder(&self) -> Option<&Path> {
        self.0.iter().find(|account| account.is_recorded()).map(|account| Path::new(&account.shell))
    }

    pub fn who_is_recorded(&self, findings: &mut Findings, config: &Config) {
        let remedy = format!("usermod -s {PROGRAM} USER");
        let recorded = names(
            self.0.iter().filter(|account| account.is_recorded()).map(|account| &*account.name),
        );
        let sssd = sssd_scope();
        match (&recorded, &sssd) {
            (None, None) => findings.add(Level::Fail, "nobody's shell is the recorder", &remedy),
            _ => recorded.iter().for_each(|names| findings.ok(format!("recorded: {names}"))),
        }
        sssd.iter().for_each(|scope| {
            findings.ok(format!("SSSD has its users recorded, with scope = {scope}"))
        });
        if let Some(others) = names(
            self.0
                .iter()
                .filter(|account| account.is_person && !account.is_recorded())
                .map(|a| &*a.name),
        ) {
            findings.add(Level::Note, format!("not recorded: {others}"), remedy);
        }
        if let Some(exempt) = names(config.list("exempt_users")) {
            findings.add(Level::Note, format!("let in even when recording fails: {exempt}"), "");
        }
    }

    /// chsh lets a user leave any shell that is in /etc/shells, and no other.
    pub fn way_out(&self, findings: &mut Findings) {
        let shells = read("/etc/shells").unwrap_or_default();
        let is_usable =
            Path::new("/usr/bin/chsh").metadata().is_ok_and(|chsh| chsh.mode() & 0o4001 == 0o4001);
        match settings(&shells).find(|shell| is_recorder(shell)) {
            Some(shell) if is_usable => findings.add(
                Level::Fail,
                format!("{shell} is in /etc/shells, so a recorded user can leave it with chsh"),
                "remove it from /etc/shells; or, where pam_shells or FTP needs it there, chmod o-x /usr/bin/chsh",
            ),
            Some(_) => findings.ok("the recorder is in /etc/shells, but users cannot run chsh"),
            None => findings.ok("the recorder is not in /etc/shells, so chsh refuses to leave it"),
        }
    }
}

fn names<'a>(names: impl Iterator<Item = &'a str>) -> Option<String> {
    let names: Vec<_> = names.collect();
    let more = if names.len() > NAMES_SHOWN {
        format!(" and {} more", names.len() - NAMES_SHOWN)
    } else {
        String::new()
    };
    (!names.is_empty()).then(|| names[..names.len().min(NAMES_SHOWN)].join(", ") + &more)
}

fn sssd_scope() -> Option<String> {
    let files = ["/etc/sssd/sssd.conf", "/etc/sssd/conf.d/*.conf"]
        .into_iter()
        .flat_map(|pattern| matching_files(pattern.as_ref()));
    let text: String = files.filter_map(|file| read(file).ok()).collect::<Vec<_>>().join("\n");
    let (mut section, mut scope) = ("", None);
    for line in settings(&text) {
        match line.split_once('=') {
            Some((key, value)) if section == "[session_recording]" && key.trim() == "scope" => {
                scope = Some(value.trim())
            }
            None => section = line,
            _ => {}
        }
    }
    scope.filter(|&scope| scope != "none").map(str::to_owned)
}

pub fn this_terminal(findings: &mut Findings) {
    let status = |pid: &str| read(format!("/proc/{pid}/status")).ok();
    let field = |status: &str, name: &str| {
        Some(status.lines().find_map(|line| line.strip_prefix(name))?.trim().to_owned())
    };
    let mut ancestors =
        std::iter::successors(status("self"), |child| status(&field(child, "PPid:")?)).take(1000);
    match ancestors.find(|process| field(process, "Name:").is_some_and(|name| name.starts_with("tlog-rec"))) {
        Some(recorder) => findings.ok(format!("this terminal is being recorded, by process {}", field(&recorder, "Pid:").unwrap_or_default())),
        None => findings.add(Level::Note, "this terminal is not being recorded (a tmux or screen is, if it is attached from a recorded login)", ""),
    }
}
