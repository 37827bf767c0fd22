//! Checks that SSSD's session recording works, by comparing its configuration with its answers.

use super::name_service::{getent, local_accounts};
use super::recorder::is_recorder;
use super::{Findings, Level, config_lines, matching_files, name_list, read};
use nix::unistd::User;
use std::collections::HashMap;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use tlog_shared::config::Config;

const SOCKET: &str = "/var/lib/sss/pipes/nss";

const RESTRICTED_SHELLS: [&str; 9] =
    ["false", "git-shell", "lshell", "nologin", "rbash", "rksh", "rssh", "rzsh", "scponly"];

/// This is SSSD's `[session_recording]` configuration, and whether SSSD is running.
pub struct Sssd {
    scope: String,
    /// The users listed in `users`, and the members of the groups in `groups`.
    pub named: Vec<String>,
    /// The listed users and groups that do not exist.
    unknown: Vec<String>,
    is_running: bool,
}

impl Sssd {
    /// Reads SSSD's configuration. Returns `None` if session recording is off.
    pub fn configured() -> Option<Sssd> {
        let files = ["/etc/sssd/sssd.conf", "/etc/sssd/conf.d/*.conf"]
            .into_iter()
            .flat_map(|pattern| matching_files(pattern.as_ref()));
        let text = files.filter_map(|file| read(file).ok()).collect::<Vec<_>>().join("\n");
        let (mut section, mut values) = ("", HashMap::new());
        for line in config_lines(&text) {
            match line.split_once('=') {
                Some((key, value)) if section == "[session_recording]" => {
                    _ = values.insert(key.trim(), value.trim())
                }
                Some(_) => {}
                None => section = line,
            }
        }
        let scope = values
            .get("scope")
            .map(|scope| scope.to_lowercase())
            .filter(|scope| scope != "none")?;
        let list = |key| {
            let items = values
                .get(key)
                .filter(|_| scope == "some")
                .into_iter()
                .flat_map(|list| list.split(','));
            items.map(str::trim).filter(|item| !item.is_empty())
        };
        let members = list("groups")
            .filter_map(|name| nix::unistd::Group::from_name(name).ok()?)
            .flat_map(|group| group.mem);
        let named = list("users").map(str::to_owned).chain(members).collect();
        let no_users = list("users").filter(|name| !matches!(User::from_name(name), Ok(Some(_))));
        let no_groups = list("groups")
            .filter(|name| !matches!(nix::unistd::Group::from_name(name), Ok(Some(_))));
        let unknown = no_users.chain(no_groups).map(str::to_owned).collect();
        Some(Sssd { scope, named, unknown, is_running: UnixStream::connect(SOCKET).is_ok() })
    }

    /// Returns true if SSSD is running but knows none of `accounts`. It may then have users that
    /// cannot be listed.
    pub fn may_record_others(&self, accounts: &[User]) -> bool {
        self.is_running && shells(accounts).is_empty()
    }

    /// Warns if the configured shell is restricted. The recorder cannot distinguish a shell set by
    /// SSSD from one set by the user, so it never replaces a restricted shell.
    pub fn restricted_shell(
        &self,
        findings: &mut Findings,
        config: &Config,
        accounts: &[User],
        is_single_user: bool,
    ) {
        let shell = config.text("shell").unwrap_or_default();
        let local = local_accounts().unwrap_or_default();
        let may_be_unlisted = self.scope == "all" && !is_single_user;
        let has_directory_users = may_be_unlisted
            || accounts
                .iter()
                .any(|account| is_recorder(&account.shell) && !local.contains_key(&account.name));
        if has_directory_users
            && RESTRICTED_SHELLS.iter().any(|name| Path::new(shell).ends_with(name))
        {
            findings.add(
                Level::Warn,
                format!("the configured shell {shell} is restricted, so a directory's users do not get their own shell: they get this one, or are refused"),
                "set \"shell\" to /bin/bash; for a restricted local user, use a link such as tlog-rec-session-shell-bin-rbash",
            );
        }
    }

    pub fn examine(&self, findings: &mut Findings, accounts: &[User], is_single_user: bool) {
        let scope = &self.scope;
        let shells = shells(accounts);
        if !self.is_running {
            // A user whose own shell is the recorder does not need SSSD. SSSD's cache still answers
            // for a while after it stops.
            let is_needed = !is_single_user
                || !accounts.iter().any(|account| is_recorder(&account.shell))
                || !shells.is_empty();
            let text = format!(
                "it is to record users (scope = {scope}), but is not running, so they log in unrecorded or not at all"
            );
            return findings.add(
                if is_needed { Level::Fail } else { Level::Warn },
                text,
                "systemctl enable --now sssd",
            );
        }
        let (passed_over, others): (Vec<_>, Vec<_>) =
            (accounts.iter()).filter(|account| !is_recorder(&account.shell)).partition(|account| {
                shells.get(&account.uid.as_raw()).is_some_and(|shell| is_recorder(shell))
            });
        if let Some(users) = name_list(passed_over.iter().map(|account| &*account.name)) {
            let text = format!(
                "it would record {users}, but the system takes their accounts from elsewhere"
            );
            findings.add(
                Level::Fail,
                text,
                "put sss first on the passwd line of /etc/nsswitch.conf",
            );
        }
        if let Some(users) = name_list(
            others
                .iter()
                .map(|account| &*account.name)
                .filter(|name| self.named.iter().any(|named| named == name)),
        ) {
            let text = format!("[session_recording] names {users}, but SSSD does not record them");
            findings.add(
                Level::Fail,
                text,
                "see that one of its domains has them; then restart sssd, and run sss_cache -E",
            );
        }
        if let Some(unknown) = name_list(self.unknown.iter().map(String::as_str)) {
            findings.add(
                Level::Warn,
                format!("[session_recording] names {unknown}, which the system does not know"),
                "correct the name",
            );
        }
        findings.ok_if_no_findings(format!("it is running, with scope = {scope}"));
    }
}

/// Returns the shells that SSSD itself reports, by user ID.
fn shells(accounts: &[User]) -> HashMap<u32, PathBuf> {
    let entries = getent(Some("sss"), "passwd", accounts.iter().map(|account| &*account.name));
    let shell = |fields: &Vec<String>| Some((fields.get(2)?.parse().ok()?, fields.get(6)?.into()));
    entries.iter().filter_map(shell).collect()
}
