//! Finds the shell that the account would have without the recorder. No environment variable may
//! select a less restricted shell.

use super::NAME;
use super::programs::{RESTRICTED_SHELLS, base_name, is_unrestricted_shell};
use super::shell::{SHELL_VARIABLE, is_recorder, shell_in_name};
use anyhow::{Result, ensure};
use nix::unistd::{Uid, User};

/// The caller's real shell, according to the user database.
#[derive(Debug, PartialEq, Eq)]
pub enum AccountShell {
    /// The account's shell is not the recorder. The user has started this program by hand.
    Unrecorded,
    /// The account names its shell, in `/etc/passwd` or in the name of a link to the recorder.
    Own(String),
    /// A local account that gets this configured shell.
    Configured(String),
    /// A directory account. It gets this configured shell, unless SSSD passes on another one.
    Directory(String),
}

impl AccountShell {
    pub fn of(uid: Uid, configured: &str) -> AccountShell {
        let Ok(Some(user)) = User::from_uid(uid) else {
            return AccountShell::Directory(configured.into());
        };
        let passwd = std::fs::read("/etc/passwd").unwrap_or_default();
        let passwd = String::from_utf8_lossy(&passwd);
        let entry = passwd.lines().find_map(|line| line.strip_prefix(&format!("{}:", user.name)));
        let local = entry.and_then(|fields| fields.splitn(6, ':').nth(5));
        AccountShell::from_shells(&user.shell.to_string_lossy(), local, configured)
    }

    /// SSSD makes the name service give the recorder, while `/etc/passwd` still has the real shell.
    fn from_shells(
        in_name_service: &str,
        in_passwd: Option<&str>,
        configured: &str,
    ) -> AccountShell {
        if !is_recorder(in_name_service) {
            return match RESTRICTED_SHELLS.contains(&base_name(in_name_service)) {
                true => AccountShell::Own(in_name_service.into()),
                false => AccountShell::Unrecorded,
            };
        }
        match (in_passwd, shell_in_name(base_name(in_passwd.unwrap_or(in_name_service)))) {
            (_, Some(shell)) => AccountShell::Own(shell),
            (None, _) => AccountShell::Directory(configured.into()),
            (Some(""), _) => AccountShell::Own("/bin/sh".into()),
            (Some(shell), _) if is_recorder(shell) => AccountShell::Configured(configured.into()),
            (Some(shell), _) => AccountShell::Own(shell.into()),
        }
    }

    fn restricted_shell(&self) -> Option<&str> {
        match self {
            AccountShell::Unrecorded => None,
            AccountShell::Own(shell)
            | AccountShell::Configured(shell)
            | AccountShell::Directory(shell) => {
                Some(shell.as_str()).filter(|shell| !is_unrestricted_shell(shell))
            }
        }
    }

    pub fn is_restricted(&self) -> bool {
        self.restricted_shell().is_some()
    }

    /// Returns the shell to start when the environment asks for `asked`. None means the configured
    /// shell.
    pub fn shell_for(&self, asked: Option<String>) -> Result<Option<String>> {
        let own = if let AccountShell::Own(shell) = self { Some(shell.clone()) } else { None };
        let Some(restricted) = self.restricted_shell() else { return Ok(asked.or(own)) };
        if let (AccountShell::Directory(_), Some(asked)) = (self, asked)
            && base_name(&asked) != base_name(restricted)
        {
            // The request may come from SSSD or from the user, and we cannot know which of two
            // restricted shells is stricter.
            ensure!(
                is_unrestricted_shell(&asked),
                "{SHELL_VARIABLE} asks for {asked}, but the configured shell {restricted} is \
                 restricted too; to let SSSD choose, configure an ordinary shell such as /bin/bash"
            );
            crate::warn(NAME, format!("starting the configured shell {restricted}, not {asked}"));
        }
        Ok(own)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RECORDER: &str = "/usr/bin/tlog-rec-session";
    const LINK: &str = "/usr/bin/tlog-rec-session-shell-bin-rbash";

    #[test]
    fn a_request_never_lifts_a_restriction() {
        for (in_name_service, in_passwd, configured, asked, expected) in [
            (RECORDER, Some(RECORDER), "/bin/bash", Some("/bin/zsh"), "/bin/zsh"),
            (RECORDER, Some(RECORDER), "/bin/rbash", Some("/bin/bash"), "/bin/rbash"),
            (RECORDER, Some(RECORDER), "/opt/menu", Some("/bin/sh"), "/opt/menu"),
            (LINK, Some(LINK), "/bin/bash", Some("/bin/bash"), "/bin/rbash"),
            (LINK, None, "/bin/bash", Some("/bin/bash"), "/bin/rbash"),
            (RECORDER, Some("/sbin/nologin"), "/bin/bash", None, "/sbin/nologin"),
            (RECORDER, Some("/bin/rbash"), "/bin/bash", Some("/bin/bash"), "/bin/rbash"),
            (RECORDER, Some("/bin/zsh"), "/bin/rbash", None, "/bin/zsh"),
            (RECORDER, None, "/bin/bash", Some("/sbin/nologin"), "/sbin/nologin"),
            (RECORDER, None, "/bin/rbash", Some("/bin/bash"), "/bin/rbash"),
            (RECORDER, None, "/bin/rbash", Some("/usr/bin/git-shell"), "refused"),
            ("/bin/rbash", Some("/bin/rbash"), "/bin/bash", None, "/bin/rbash"),
            ("/bin/zsh", Some("/bin/zsh"), "/bin/rbash", Some("/bin/sh"), "/bin/sh"),
        ] {
            let account = AccountShell::from_shells(in_name_service, in_passwd, configured);
            let shell = account.shell_for(asked.map(str::to_owned));
            let shell = shell.map_or("refused".into(), |shell| shell.unwrap_or(configured.into()));
            assert_eq!(shell, expected, "{account:?} asks for {asked:?}");
        }
    }
}
