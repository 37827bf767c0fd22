//! Checks that the recorder can read its files. After a strict umask, only root may be able to read
//! them.

use super::{Findings, Level};
use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use tlog_shared::config::recorder::SESSION_FILE;
use tlog_shared::config::{Config, drop_ins};
use tlog_shared::text::shell_quote;
use tlog_store::sender::user_name;

/// The IDs under which the setuid recorder opens its files.
struct RecorderIds {
    uid: u32,
    gid: u32,
}

impl RecorderIds {
    /// Runs `test` with the recorder's IDs, so that access control lists also apply.
    fn may(&self, access: &str, path: &Path) -> std::io::Result<bool> {
        let mut test = Command::new("/usr/bin/test");
        Ok(test.arg(access).arg(path).uid(self.uid).gid(self.gid).status()?.success())
    }
}

pub fn examine(findings: &mut Findings, config: &Config, program: &Path) {
    // Only root can run a test as another user. A missing setuid bit is reported under the topic
    // "program".
    let Ok(file) = program.metadata() else { return };
    if !nix::unistd::geteuid().is_root() || file.mode() & 0o6000 != 0o6000 {
        return;
    }
    let recorder = RecorderIds { uid: file.uid(), gid: file.gid() };
    let user = user_name(recorder.uid).unwrap_or(recorder.uid.to_string());
    match inaccessible_paths(&recorder, config) {
        Ok(inaccessible) => {
            for path in inaccessible {
                let text = format!(
                    "the user {user} cannot read {}, so recorded users cannot log in",
                    path.display()
                );
                let remedy =
                    format!("chmod a+rX {}", shell_quote(path.as_os_str().as_encoded_bytes()));
                findings.add(Level::Fail, text, remedy);
            }
        }
        Err(error) => findings.add(
            Level::Warn,
            format!("they are not checked, because /usr/bin/test did not run as {user}: {error}"),
            format!("check that {user} can read {SESSION_FILE} and its drop-ins"),
        ),
    }
    findings.ok_if_no_findings(format!("the user {user} can read the configuration"));
}

/// Returns the first inaccessible component of each path that the recorder needs.
///
/// For the seal key, only its folders are checked. The key file has its own check, and must not be
/// made readable to everybody.
fn inaccessible_paths(
    recorder: &RecorderIds,
    config: &Config,
) -> std::io::Result<BTreeSet<PathBuf>> {
    let main = Path::new(SESSION_FILE);
    let mut read = vec![main.to_owned(), drop_ins::folder_of(main)];
    read.extend(drop_ins::of(main).unwrap_or_default());
    let key = config.text("seal.key").map(Path::new);

    let mut needs = BTreeSet::from_iter(read.iter().map(|path| (&**path, "-r")));
    let all = read.iter().map(|path| &**path).chain(key);
    needs.extend(all.flat_map(|path| path.ancestors().skip(1)).map(|folder| (folder, "-x")));

    let mut inaccessible = BTreeSet::<PathBuf>::new();
    // A folder sorts before its contents.
    for (path, access) in needs {
        let is_known = inaccessible.iter().any(|folder| path.starts_with(folder));
        if !is_known && path.exists() && !recorder.may(access, path)? {
            inaccessible.insert(path.into());
        }
    }
    Ok(inaccessible)
}
