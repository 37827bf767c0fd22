//! Checks which users are recorded, and whether they can avoid it.
//!
//! Accounts are looked up through the name service, in the same way as at login.

use super::recorder::{PROGRAM, is_recorder};
use super::sssd::Sssd;
use super::{Findings, Level, command_output, config_lines, name_list, read};
use nix::unistd::User;
use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use tlog_shared::config::Config;

/// The user accounts that the doctor checks.
pub struct Accounts {
    pub all: Vec<User>,
    /// The user named on the command line, if any.
    only: Option<String>,
}

fn is_person(account: &User) -> bool {
    let refuses = ["nologin", "false", "sync"].iter().any(|name| account.shell.ends_with(name));
    !refuses && !(1..1000).contains(&account.uid.as_raw())
}

impl Accounts {
    /// Finds the accounts. A directory service may not allow listing, so this also looks up the
    /// names in /home and in SSSD's configuration.
    pub fn look_up(only: Option<&str>, sssd: Option<&Sssd>) -> Accounts {
        let mut wanted: BTreeSet<String> = only.map(str::to_owned).into_iter().collect();
        if only.is_none() {
            let listed = command_output("getent", &["passwd"])
                .or_else(|| read("/etc/passwd").ok())
                .unwrap_or_default();
            wanted
                .extend(listed.lines().filter_map(|line| Some(line.split_once(':')?.0.to_owned())));
            let homes = std::fs::read_dir("/home").into_iter().flatten().flatten();
            wanted.extend(homes.filter_map(|home| home.file_name().into_string().ok()));
            wanted.extend(sssd.iter().flat_map(|sssd| sssd.named.iter().cloned()));
        }
        let mut all: Vec<_> =
            wanted.iter().filter_map(|name| User::from_name(name).ok()?).collect();
        all.sort_by(|one, other| one.name.cmp(&other.name));
        all.dedup_by(|one, other| one.name == other.name);
        Accounts { all, only: only.map(str::to_owned) }
    }

    pub fn is_single_user(&self) -> bool {
        self.only.is_some()
    }

    pub fn recorded(&self) -> impl Iterator<Item = &User> {
        self.all.iter().filter(|account| is_recorder(&account.shell))
    }

    /// Returns the path of a recorder that is some user's login shell.
    pub fn recorder(&self) -> Option<&Path> {
        self.recorded().map(|account| &*account.shell).find(|shell| shell.exists())
    }

    pub fn check_recorded_users(
        &self,
        findings: &mut Findings,
        config: &Config,
        sssd: Option<&Sssd>,
    ) {
        let remedy = match sssd {
            Some(_) => {
                "have [session_recording] in /etc/sssd take them in, and restart sssd".into()
            }
            None => format!("usermod -s {PROGRAM} {}", self.only.as_deref().unwrap_or("USER")),
        };
        let others =
            self.all.iter().filter(|account| is_person(account) && !is_recorder(&account.shell));
        match (
            name_list(self.recorded().map(|account| &*account.name)),
            &self.only,
            self.all.first(),
        ) {
            (Some(recorded), ..) => findings.ok(format!("recorded: {recorded}")),
            (None, Some(name), None) => findings.add(
                Level::Fail,
                format!("there is no user {name}"),
                format!("check the name with: getent passwd {name}"),
            ),
            (None, Some(name), Some(account)) => findings.add(
                Level::Fail,
                format!("{name} is not recorded: their shell is {}", account.shell.display()),
                &remedy,
            ),
            _ if sssd.is_some_and(|sssd| sssd.may_record_others(&self.all)) => {
                let text =
                    "nobody who can be listed is recorded, but SSSD's users cannot be listed";
                findings.add(Level::Warn, text, "ask about one of them: tlog doctor USER");
            }
            _ => findings.add(Level::Fail, "nobody's shell is the recorder", &remedy),
        }
        if let Some(others) =
            name_list(others.map(|account| &*account.name)).filter(|_| !self.is_single_user())
        {
            findings.add(Level::Note, format!("not recorded: {others}"), remedy);
        }
        self.check_login_works(findings, config);
    }

    fn check_login_works(&self, findings: &mut Findings, config: &Config) {
        for account in self.recorded().filter(|account| !account.shell.exists()) {
            let text = format!(
                "{} cannot log in: {} does not exist",
                account.name,
                account.shell.display()
            );
            findings.add(
                Level::Fail,
                text,
                "install the package, or make that link to the recorder",
            );
        }
        let is_exempt = |name: &str| config.list("exempt_users").any(|exempt| exempt == name);
        if self.recorded().any(|account| account.uid.is_root() && !is_exempt(&account.name)) {
            let text = "root gets no shell while recording fails, as it does in emergency mode";
            findings.add(Level::Warn, text, super::install::PROTECT);
        }
        let exempt = config
            .list("exempt_users")
            .filter(|&name| self.only.as_ref().is_none_or(|only| only == name));
        if let Some(exempt) = name_list(exempt) {
            findings.add(Level::Note, format!("let in even when recording fails: {exempt}"), "");
        }
    }
}

/// Checks whether a user can switch to another shell. chsh and su allow that only if the current
/// shell is in /etc/shells.
pub fn check_shell_escape(findings: &mut Findings) {
    let shells = read("/etc/shells").unwrap_or_default();
    let is_usable = |name: &str| {
        let files = ["/usr/bin", "/bin"].map(|folder| Path::new(folder).join(name).metadata());
        files.iter().flatten().any(|file| file.mode() & 0o4001 == 0o4001)
    };
    let remedy = "remove it from /etc/shells; if pam_shells then refuses recorded users, tlog doctor gives the line that lets them in";
    match config_lines(&shells).find(|shell| is_recorder(shell.as_ref())) {
        Some(shell) if is_usable("chsh") => findings.add(
            Level::Fail,
            format!("{shell} is in /etc/shells, so a recorded user can leave it with chsh"),
            remedy,
        ),
        Some(shell) if is_usable("su") => findings.add(
            Level::Warn,
            format!("{shell} is in /etc/shells, so from another account a recorded user can get an unrecorded shell with su -s or su -m"),
            remedy,
        ),
        Some(_) => findings.ok("the recorder is in /etc/shells, but users cannot run chsh or su"),
        None => findings.ok("the recorder is not in /etc/shells, so chsh refuses to leave it"),
    }
}
