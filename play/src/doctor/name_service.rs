//! Reads accounts from one specific name service source. A login uses the first source that
//! answers.

use super::{config_lines, read};
use std::collections::HashMap;
use std::process::Command;

/// A local account is one line of /etc/passwd.
pub struct LocalAccount {
    pub password: String,
    pub uid: u32,
    pub shell: String,
}

/// Returns the local accounts by name. If a name occurs twice, the first line wins, as in the C
/// library.
pub fn local_accounts() -> std::io::Result<HashMap<String, LocalAccount>> {
    let mut accounts = HashMap::new();
    for line in config_lines(&read("/etc/passwd")?) {
        if let [name, password, uid, _, _, _, shell] = line.split(':').collect::<Vec<_>>()[..]
            && let Ok(uid) = uid.parse()
        {
            let account = LocalAccount { password: password.into(), uid, shell: shell.into() };
            accounts.entry(name.to_owned()).or_insert(account);
        }
    }
    Ok(accounts)
}

/// Looks up `names` in `database`, and returns the fields of each entry. With `service`, only that
/// source is used.
pub fn getent<'a>(
    service: Option<&str>,
    database: &str,
    names: impl Iterator<Item = &'a str>,
) -> Vec<Vec<String>> {
    let mut entries = Vec::new();
    for some in Vec::from_iter(names).chunks(1000) {
        let mut getent = Command::new("getent");
        getent.args(service.into_iter().flat_map(|service| ["-s", service]));
        // The exit status is ignored: getent fails if one name is unknown, but still prints the
        // others.
        let output_text = getent.args(["--", database]).args(some).output();
        let output_text = output_text.map(|output| output.stdout).unwrap_or_default();
        let fields = |line: &str| line.split(':').map(str::to_owned).collect();
        entries.extend(String::from_utf8_lossy(&output_text).lines().map(fields));
    }
    entries
}
