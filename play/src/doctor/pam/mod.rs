//! Checks the PAM rules that behave differently when an account's shell is the recorder.

mod sessions;
mod shells;
mod stack;

use super::accounts::Accounts;
use super::{Findings, Level};
use std::collections::BTreeSet;

/// The services that start an account's own shell, each with the program that uses it.
const LOGIN_SERVICES: [(&str, &str); 7] = [
    ("login", "login"),
    ("runuser", "runuser"),
    ("runuser-l", "runuser"),
    ("sshd", "sshd"),
    ("su", "su"),
    ("su-l", "su"),
    ("sudo-i", "sudo"),
];

/// Reads PAM stacks, and collects the errors for those that could not be read.
#[derive(Default)]
struct Stacks {
    errors: BTreeSet<String>,
}

impl Stacks {
    fn get(&mut self, service: &str, group: &str) -> Option<Vec<stack::Rule>> {
        stack::of_service(service, group).map_err(|error| self.errors.insert(error)).ok()
    }
}

pub fn examine(findings: &mut Findings, accounts: &Accounts, uses_sssd: bool) {
    let mut stacks = Stacks::default();
    shells::examine(findings, &mut stacks, accounts);
    if uses_sssd {
        sessions::examine(findings, &mut stacks);
    }
    for error in stacks.errors {
        let text = format!("some rules are not checked: {error}");
        findings.add(Level::Warn, text, "correct that file, or try each kind of login yourself");
    }
    findings.ok_if_no_findings("no rule is known to treat recorded users differently");
}

/// Returns the login services whose program is installed.
fn login_services() -> impl Iterator<Item = &'static str> {
    let is_installed = |program: &str| {
        let folders =
            ["/usr/bin", "/usr/sbin", "/bin", "/sbin", "/usr/local/bin", "/usr/local/sbin"];
        folders.iter().any(|folder| std::path::Path::new(folder).join(program).exists())
    };
    LOGIN_SERVICES.into_iter().filter(move |pair| is_installed(pair.1)).map(|pair| pair.0)
}
