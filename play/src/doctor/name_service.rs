//! Accounts as one source has them, where a login takes the first source that answers.

use super::{read, settings};
use std::collections::HashMap;
use std::process::Command;

/// A line of /etc/passwd.
pub struct LocalAccount {
    pub password: String,
    pub uid: u32,
    pub shell: String,
}

/// By name. Of two lines with one name the first counts, as in the C library.
pub fn local_accounts() -> std::io::Result<HashMap<String, LocalAccount>> {
    let mut accounts = HashMap::new();
    for line in settings(&read("/etc/passwd")?) {
        if let [name, password, uid, _, _, _, shell] = line.split(':').collect::<Vec<_>>()[..]
            && let Ok(uid) = uid.parse()
        {
            let account = LocalAccount { password: password.into(), uid, shell: shell.into() };
            accounts.entry(name.to_owned()).or_insert(account);
        }
    }
    Ok(accounts)
}

/// The fields of each entry that `database` has for one of `names`; with `service`, in that alone.
pub fn getent<'a>(
    service: Option<&str>,
    database: &str,
    names: impl Iterator<Item = &'a str>,
) -> Vec<Vec<String>> {
    let mut entries = Vec::new();
    for some in Vec::from_iter(names).chunks(1000) {
        let mut getent = Command::new("getent");
        getent.args(service.into_iter().flat_map(|service| ["-s", service]));
        // It fails if one name is unknown, and prints the others all the same.
        let said = getent.args(["--", database]).args(some).output();
        let said = said.map(|output| output.stdout).unwrap_or_default();
        let fields = |line: &str| line.split(':').map(str::to_owned).collect();
        entries.extend(String::from_utf8_lossy(&said).lines().map(fields));
    }
    entries
}
