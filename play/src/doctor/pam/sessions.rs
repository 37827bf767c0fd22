//! Checks that login services use pam_sss. Under SSSD, only pam_sss can pass a directory user's own
//! shell to the recorder.

use super::{Stacks, login_services};
use crate::doctor::{Findings, Level, name_list};

pub fn examine(findings: &mut Findings, stacks: &mut Stacks) {
    let lacking = login_services().filter(|service| {
        let rules = stacks.get(service, "session");
        rules.is_some_and(|rules| !rules.iter().any(|rule| rule.uses("pam_sss.so")))
    });
    if let Some(services) = name_list(lacking) {
        findings.add(
            Level::Warn,
            format!("these PAM services have no pam_sss in their session: {services}. Through them a directory's user gets the configured shell, even if their own is nologin or rbash"),
            "install libpam-sss, and add the line \"session optional pam_sss.so\" to each service's file in /etc/pam.d, or to a file that it includes",
        );
    }
}
