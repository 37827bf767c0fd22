//! Checks that pam_unix can find each user's password.
//!
//! pam_unix reads /etc/shadow only if the account's password field is `x`, and SSSD can replace
//! that field.

use super::name_service::{getent, local_accounts};
use super::{Findings, Level, name_list};
use nix::unistd::User;
use std::collections::HashSet;

pub fn examine(findings: &mut Findings, accounts: &[User]) {
    let local = match local_accounts() {
        Ok(local) => local,
        Err(error) => {
            let text = format!("they are not checked: /etc/passwd: {error}");
            return findings.add(Level::Warn, text, "make that file readable");
        }
    };
    let is_shadowed = |account: &User| account.passwd.as_bytes() == b"x";
    let hidden = accounts.iter().filter(|account| {
        let own = local.get(&account.name).filter(|own| own.uid == account.uid.as_raw());
        own.is_some_and(|own| own.password == "x") && !is_shadowed(account)
    });
    if let Some(users) = name_list(hidden.map(|account| &*account.name)) {
        findings.add(
            Level::Fail,
            format!("no password works for {users}, and their expiry dates are ignored: /etc/passwd has x as their password field, but the name service does not"),
            "in /etc/sssd/sssd.conf, put pwfield = x in the [domain/...] section of the local users; then restart sssd",
        );
    }

    // Only root can read the shadow database.
    if nix::unistd::geteuid().is_root() {
        let others = accounts.iter().filter(|a| is_shadowed(a) && !local.contains_key(&a.name));
        let of_sssd = getent(Some("sss"), "passwd", others.map(|account| &*account.name));
        let of_sssd = || of_sssd.iter().map(|fields| &*fields[0]);
        let shadow = getent(None, "shadow", of_sssd());
        let shadow = HashSet::<&str>::from_iter(shadow.iter().map(|fields| &*fields[0]));
        if let Some(users) = name_list(of_sssd().filter(|name| !shadow.contains(name))) {
            findings.add(
                Level::Fail,
                format!("pam_unix refuses {users}, because SSSD gives x as their password field and they have no shadow entry"),
                "in /etc/sssd/sssd.conf, keep pwfield = x only in the [domain/...] section of the local users; then restart sssd",
            );
        }
    }
    findings.ok_if_no_findings("the name service hides no local user's password");
}
