//! Checks for sshd settings that bypass the login shell.
//!
//! `sshd -T` reports the effective settings. It is run for each user, and for each kind of
//! connection that a `Match` line selects.

use super::accounts::Accounts;
use super::{Findings, Level, matches, name_list};
use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::Path;
use tlog_shared::config::Config;

const PROGRAMS: [&str; 3] = ["/usr/sbin/sshd", "/usr/bin/sshd", "/usr/local/sbin/sshd"];
const MAX_SSHD_RUNS: usize = 500;
/// `Match`'s criteria, their names in `sshd -C`, and values that a configuration is unlikely to name.
const CRITERIA: [(&str, &str, &str); 5] = [
    ("address", "addr", "192.0.2.1"),
    ("host", "host", "unknown.invalid"),
    ("localaddress", "laddr", "192.0.2.2"),
    ("localport", "lport", "22"),
    ("rdomain", "rdomain", "none"),
];

/// The `Match` criteria in which a test connection differs from the defaults in `CRITERIA`.
type ConnectionSpec = BTreeMap<&'static str, String>;

/// The output of `sshd -T`: the effective settings and the debug trace.
struct EffectiveConfig {
    settings: String,
    trace: String,
}

/// A setting that lets a user avoid recording.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Bypass {
    level: Level,
    text: String,
    remedy: &'static str,
}

pub fn examine(findings: &mut Findings, config: &Config, accounts: &Accounts, uses_sssd: bool) {
    let Some(sshd) = PROGRAMS.into_iter().find(|path| Path::new(path).exists()) else {
        return findings.ok("sshd is not installed");
    };
    let mut users: Vec<_> = accounts.recorded().map(|account| &*account.name).collect();
    if users.is_empty() {
        return;
    }
    let bypasses_in = |effective: &EffectiveConfig| {
        let mut bypasses = effective.bypasses(config, accounts.is_single_user());
        if uses_sssd && effective.has("usepam no") {
            let text = "sshd does not use PAM, so a directory's user gets the configured shell instead of their own".into();
            bypasses.push(Bypass {
                level: Level::Warn,
                text,
                remedy: "set UsePAM yes in sshd_config",
            });
        }
        bypasses
    };
    if let Err(output_text) = check_users(findings, sshd, &mut users, bypasses_in) {
        let level = if nix::unistd::geteuid().is_root() { Level::Warn } else { Level::Note };
        findings.add(
            level,
            format!("its settings are not checked: {output_text}"),
            "as root, make sshd -T succeed",
        );
    }
    findings.ok_if_no_findings("nothing leads around the login shell");
}

fn check_users(
    findings: &mut Findings,
    sshd: &str,
    users: &mut Vec<&str>,
    bypasses_in: impl Fn(&EffectiveConfig) -> Vec<Bypass>,
) -> Result<(), String> {
    let conditions = EffectiveConfig::of(sshd, users[0], &ConnectionSpec::new())?.conditions();
    let mut connections = BTreeSet::from([ConnectionSpec::new()]);
    connections.extend(conditions.iter().flat_map(|words| connections_for(words)));
    let depends_on_user = conditions.iter().flatten().any(|word| word == "user" || word == "group");
    let most = if depends_on_user { (MAX_SSHD_RUNS / connections.len()).max(1) } else { 1 };
    let unchecked = users.split_off(most.min(users.len()));

    let mut found = BTreeMap::<Bypass, BTreeMap<&str, String>>::new();
    for &user in users.iter() {
        // The default connection comes first, so a condition is only reported if it makes a
        // difference.
        for connection in connections.iter().take(MAX_SSHD_RUNS) {
            let with: String =
                connection.iter().map(|(name, value)| format!(" with {name} {value}")).collect();
            for bypass in bypasses_in(&EffectiveConfig::of(sshd, user, connection)?) {
                found.entry(bypass).or_default().entry(user).or_insert(with.clone());
            }
        }
    }
    for (Bypass { level, text, remedy }, users) in found {
        let each: Vec<_> = users
            .iter()
            .map(|(user, with)| {
                format!("{}{with}", if depends_on_user { user } else { "everybody" })
            })
            .collect();
        let whom = name_list(each.iter().map(String::as_str)).unwrap_or_default();
        findings.add(level, format!("{text}, for {whom}"), remedy);
    }
    if let Some(others) = name_list(unchecked.into_iter()).filter(|_| depends_on_user) {
        findings.add(
            Level::Warn,
            format!("its settings are not checked for {others}"),
            "tlog doctor USER",
        );
    }
    Ok(())
}

/// Returns test connections for each pattern of one `Match` line, including negated patterns.
fn connections_for(words: &[String]) -> Vec<ConnectionSpec> {
    let mut connections = vec![ConnectionSpec::new()];
    for pair in words.windows(2) {
        let Some(&(name, ..)) = CRITERIA.iter().find(|criterion| criterion.0 == pair[0]) else {
            continue;
        };
        let patterns = pair[1].split(',').map(|pattern| pattern.trim_start_matches('!'));
        let values: Vec<_> = patterns
            .flat_map(|pattern| [Some(example(name, pattern)), last_address(pattern)])
            .flatten()
            .collect();
        let with = |earlier: &ConnectionSpec, value: &String| {
            earlier.clone().into_iter().chain([(name, value.clone())]).collect()
        };
        let each =
            connections.iter().flat_map(|earlier| values.iter().map(|value| with(earlier, value)));
        connections = each.take(MAX_SSHD_RUNS).collect();
    }
    connections
}

/// Returns the last address of a network. The first address alone is not enough, because it may be
/// in an excluded subnet.
fn last_address(pattern: &str) -> Option<String> {
    let (address, length) = pattern.split_once('/')?;
    let length = length.parse().ok()?;
    Some(match address.parse().ok()? {
        IpAddr::V4(first) => {
            Ipv4Addr::from(first.to_bits() | u32::MAX.unbounded_shr(length)).to_string()
        }
        IpAddr::V6(first) => {
            Ipv6Addr::from(first.to_bits() | u128::MAX.unbounded_shr(length)).to_string()
        }
    })
}

fn example(criterion: &str, pattern: &str) -> String {
    let mut value = pattern.split('/').next().unwrap_or(pattern).replace(['*', '?'], "1");
    if criterion.ends_with("address") && value.parse::<IpAddr>().is_err() {
        match value.contains(':') {
            true => value += "::1",
            false => value += &".1".repeat(3usize.saturating_sub(value.matches('.').count())),
        }
    }
    value
}

impl EffectiveConfig {
    fn of(sshd: &str, user: &str, connection: &ConnectionSpec) -> Result<EffectiveConfig, String> {
        let mut specification = format!("user={user}");
        for (criterion, name, usual) in CRITERIA {
            specification +=
                &format!(",{name}={}", connection.get(criterion).map_or(usual, String::as_str));
        }
        let output = std::process::Command::new(sshd)
            .args(["-T", "-ddd", "-C", &specification])
            .output()
            .map_err(|error| error.to_string())?;
        let [settings, trace] = [output.stdout, output.stderr]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        match output.status.success() {
            true => Ok(EffectiveConfig { settings, trace }),
            false => Err(trace
                .lines()
                .find(|line| !line.starts_with("debug"))
                .unwrap_or("it failed")
                .trim()
                .into()),
        }
    }

    /// The words of each `Match` line, in lower case.
    fn conditions(&self) -> Vec<Vec<String>> {
        let condition = |line: &str| {
            let (_, quoted) = line
                .split_once("checking syntax for 'Match ")
                .or(line.split_once("checking match for '"))?;
            let words = quoted
                .split('\'')
                .next()?
                .split([' ', '\t', '=', '"'])
                .filter(|word| !word.is_empty());
            Some(words.map(str::to_lowercase).collect())
        };
        self.trace.lines().filter_map(condition).collect()
    }

    fn has(&self, setting: &str) -> bool {
        self.settings.lines().any(|line| line == setting)
    }

    /// Quotes a setting, with the name of its file if the trace shows that.
    fn cite(&self, keyword: &str, value: &str) -> String {
        let last_word = value.split(' ').next_back().unwrap_or(value);
        let file = self.trace.lines().rev().find_map(|line| {
            let (place, setting) = line.strip_prefix("debug3: ")?.split_once(" setting ")?;
            let is_it = setting.to_lowercase().starts_with(keyword) && setting.contains(last_word);
            is_it.then(|| place.rsplit_once(':').map_or(place, |(file, _)| file))
        });
        format!("{}: \"{keyword} {value}\"", file.unwrap_or("sshd_config"))
    }

    fn bypasses(&self, config: &Config, is_single_user: bool) -> Vec<Bypass> {
        let mut bypasses = Vec::new();
        for (keyword, value) in self.settings.lines().filter_map(|line| line.split_once(' ')) {
            let lets_through = |variable: &str| {
                matches!(keyword, "acceptenv" | "permituserenvironment")
                    && value.split(',').any(|pattern| {
                        pattern == "yes" && keyword != "acceptenv"
                            || matches(pattern, &format!("TLOG_REC_SESSION_{variable}"))
                    })
            };
            let (level, effect, remedy) = if matches!(keyword, "subsystem" | "forcecommand")
                && value.split(' ').any(|word| word == "internal-sftp")
            {
                // With ForceCommand, none of this user's ssh logins is recorded.
                let level = if is_single_user && keyword == "forcecommand" {
                    Level::Fail
                } else {
                    Level::Warn
                };
                (
                    level,
                    "serves sftp and scp without a shell, so they are not recorded",
                    "use the sftp-server program, such as /usr/lib/openssh/sftp-server, instead",
                )
            } else if !config.flag("lockdown")
                && (lets_through("CONF_TEXT") || lets_through("CONF_FILE"))
            {
                (
                    Level::Fail,
                    "lets a user turn recording off",
                    "set \"lockdown\": true, and accept no TLOG_* variable",
                )
            } else if lets_through("SHELL") {
                (
                    Level::Warn,
                    "lets a user choose any program as the shell",
                    "accept no TLOG_* variable",
                )
            } else {
                continue;
            };
            bypasses.push(Bypass {
                level,
                text: format!("{} {effect}", self.cite(keyword, value.trim())),
                remedy,
            });
        }
        if !self.has("allowtcpforwarding no") && !self.has("disableforwarding yes") {
            let text = "port forwarding is allowed, and no shell sees it".into();
            bypasses.push(Bypass {
                level: Level::Note,
                text,
                remedy: "DisableForwarding yes, if nobody needs it",
            });
        }
        bypasses
    }
}
