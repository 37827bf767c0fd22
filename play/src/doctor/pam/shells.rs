//! Checks whether pam_shells refuses recorded users.
//!
//! pam_shells refuses an account whose shell is not in /etc/shells, and the recorder must not be
//! listed there.

use super::stack::{Rule, services};
use super::{Stacks, login_services};
use crate::doctor::accounts::Accounts;
use crate::doctor::name_service::local_accounts;
use crate::doctor::recorder::{PROGRAM, is_recorder};
use crate::doctor::{Findings, Level, config_lines, matches, name_list, read};
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

/// What one pam_shells line does to an account whose shell is not listed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
enum Effect {
    /// A line before it makes an exception for that shell.
    Skipped,
    /// An earlier line may skip it, on a condition that this check cannot evaluate.
    Unknown,
    Refuses,
}

/// A pam_shells line, and what it does.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct ShellsRule {
    file: PathBuf,
    group: &'static str,
    effect: Effect,
}

/// The users that a [`ShellsRule`] affects.
#[derive(Default)]
struct AffectedUsers<'a> {
    users: BTreeSet<&'a str>,
    /// Whether the line belongs to a service that starts a shell. Other services, such as FTP, are
    /// not recorded anyway.
    is_login: bool,
}

pub fn examine(findings: &mut Findings, stacks: &mut Stacks, accounts: &Accounts) {
    let listed = read("/etc/shells").unwrap_or_default();
    let is_listed = |shell: &str| config_lines(&listed).any(|line| line == shell);
    let logins = Vec::from_iter(login_services().chain(["sudo"]));
    let mut cases = BTreeMap::<ShellsRule, AffectedUsers>::new();
    // chsh is supposed to refuse recorded users.
    for service in services().iter().filter(|&service| service != "chsh") {
        for group in ["auth", "account"] {
            let rules = stacks.get(service, group).unwrap_or_default();
            for account in accounts.recorded() {
                let shell = account.shell.to_string_lossy();
                for (rule, effect) in
                    effects(&rules, &shell).into_iter().filter(|_| !is_listed(&shell))
                {
                    let case = ShellsRule { file: rule.file.clone(), group, effect };
                    let affected = cases.entry(case).or_default();
                    affected.users.insert(&account.name);
                    affected.is_login |= logins.contains(&service.as_str());
                }
            }
        }
    }

    let local = local_accounts().unwrap_or_default();
    let has_unlisted_shell = |name: &&str| {
        let own = local.get(*name).map(|own| &*own.shell).filter(|shell| !shell.is_empty());
        own.is_some_and(|shell| !is_recorder(shell.as_ref()) && !is_listed(shell))
    };
    let mut let_through = BTreeSet::new();
    for (case, affected) in cases {
        match case.effect {
            Effect::Skipped => {
                let_through.extend(affected.users.into_iter().filter(has_unlisted_shell))
            }
            Effect::Unknown | Effect::Refuses => report_refusal(findings, case, affected),
        }
    }
    if let Some(users) = name_list(let_through.into_iter()) {
        findings.add(
            Level::Warn,
            format!("pam_shells does not refuse {users}, although their own shell is not in /etc/shells: SSSD shows it the recorder instead"),
            "leave them out of [session_recording] in /etc/sssd, or end an account with: usermod -e 1 USER",
        );
    }
}

fn report_refusal(findings: &mut Findings, case: ShellsRule, affected: AffectedUsers) {
    let ShellsRule { file, group, effect } = case;
    let users = name_list(affected.users.into_iter()).unwrap_or_default();
    let (level, verb) = match effect {
        Effect::Refuses => (Level::Fail, "refuses"),
        _ => (Level::Warn, "may refuse"),
    };
    let text = format!(
        "pam_shells in {} {verb} {users}, because the recorder is not in /etc/shells",
        file.display()
    );
    let remedy = format!(
        "put this line just before it: {group} [success=1 default=ignore] pam_succeed_if.so quiet shell =~ {PROGRAM}*"
    );
    match affected.is_login {
        true => findings.add(level, text, remedy),
        false => findings.add(Level::Note, text, format!("if they need that service, {remedy}")),
    }
}

/// Returns each pam_shells line that can deny a login, with its effect on an account that has
/// `shell`.
fn effects<'a>(rules: &'a [Rule], shell: &str) -> Vec<(&'a Rule, Effect)> {
    let mut found = Vec::new();
    for (index, rule) in rules.iter().enumerate() {
        let mut inner = effects(&rule.substack, shell);
        // A jump on refusal usually leads to pam_deny.
        if rule.module == "pam_shells.so" && rule.action("auth_err") != "ignore" {
            let is_sure = matches!(rule.action("auth_err"), "bad" | "die");
            inner.push((rule, if is_sure { Effect::Refuses } else { Effect::Unknown }));
        }
        for (line, effect) in inner {
            let before = rules[..index].iter().rev().zip(1..);
            let skips = before.map(|(earlier, distance)| after(earlier, distance, shell));
            found.push((line, skips.fold(effect, Effect::min)));
        }
    }
    found
}

/// Returns the effect of a pam_shells line that is `distance` lines after the rule `earlier`.
fn after(earlier: &Rule, distance: usize, shell: &str) -> Effect {
    let skips =
        |action: &str| action == "done" || action.parse().is_ok_and(|n: usize| n >= distance);
    // pam_rootok passes only root's su, and new_authtok_reqd is an expired password.
    let usual = || earlier.actions().filter(|pair| pair.0 != "new_authtok_reqd");
    if earlier.module == "pam_rootok.so" || !usual().any(|pair| skips(pair.1)) {
        return Effect::Refuses;
    }
    match shell_condition(earlier, shell) {
        Some(holds) if skips(earlier.action(if holds { "success" } else { "auth_err" })) => {
            Effect::Skipped
        }
        Some(_) => Effect::Refuses,
        None => Effect::Unknown,
    }
}

/// Evaluates a pam_succeed_if line for `shell`. Returns `None` if the line tests anything else.
fn shell_condition(rule: &Rule, shell: &str) -> Option<bool> {
    let is_option = |word: &&str| word.starts_with("quiet") || matches!(*word, "debug" | "audit");
    let words = Vec::from_iter(rule.arguments.iter().map(String::as_str).filter(|w| !is_option(w)));
    match (&*rule.module, &words[..]) {
        ("pam_succeed_if.so", ["shell", "=", path]) => Some(*path == shell),
        ("pam_succeed_if.so", ["shell", "=~", glob]) if !glob.contains(['[', '\\']) => {
            Some(matches(glob, shell))
        }
        ("pam_succeed_if.so", ["shell", "in", list]) => Some(list.split(':').any(|p| p == shell)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rule(control: &str, line: &str) -> Rule {
        let mut words = line.split(' ').map(str::to_owned);
        let (control, module) = (control.into(), words.next().unwrap());
        Rule { file: "a".into(), control, module, arguments: words.collect(), substack: Vec::new() }
    }

    #[test]
    fn only_a_jump_that_is_taken_and_reaches_the_line_skips_it() {
        let ours = "pam_succeed_if.so quiet shell =~ /usr/bin/tlog-rec-session*";
        let jump = "success=1 default=ignore";
        for (before, effect) in [
            (vec![], Effect::Refuses),
            (vec![rule(jump, ours)], Effect::Skipped),
            (vec![rule(jump, ours), rule("required", "pam_env.so")], Effect::Refuses),
            (vec![rule(jump, "pam_succeed_if.so shell = /bin/sh")], Effect::Refuses),
            (vec![rule("sufficient", "pam_rootok.so")], Effect::Refuses),
            (vec![rule("sufficient", "pam_localuser.so")], Effect::Unknown),
        ] {
            let mut rules = before;
            rules.push(rule("required", "pam_shells.so"));
            assert_eq!(effects(&rules, PROGRAM)[0].1, effect);
        }
        assert!(effects(&[rule("optional", "pam_shells.so")], PROGRAM).is_empty());
    }
}
