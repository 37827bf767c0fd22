//! Checks the configuration, the setuid recorder and the keys.

use super::recorder::PROGRAM;
use super::{Findings, Level};
use nix::sys::statvfs::{FsFlags, statvfs};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use tlog_shared::config::recorder::{SESSION_FILE, session_defaults, unknown_placeholders};
use tlog_shared::config::{Config, drop_ins};
use tlog_shared::seal::SecretKey;
use tlog_store::sender::user_name;
use tlog_store::source::configured::session_config;

pub const PROTECT: &str =
    "install -Dm644 -t /etc/tlog/tlog-rec-session.conf.d /usr/share/tlog/10-protect.conf";

pub fn configuration(findings: &mut Findings) -> Config {
    if let Err(error) = crate::settings::defaults()
        .load_file(crate::settings::CONFIG_FILE.as_ref(), tlog_shared::config::Layer::System)
    {
        findings.add(
            Level::Warn,
            error.to_string(),
            "mend that line; until then nothing can be played",
        );
    }
    let config = match session_config() {
        Ok(config) => config,
        Err(error) => {
            findings.add(
                Level::Fail,
                error.to_string(),
                "mend that; until then only root can log in through the recorder",
            );
            return session_defaults();
        }
    };
    for warning in config.warnings.iter().cloned().chain(unknown_placeholders(&config)) {
        findings.add(Level::Warn, warning, "correct or remove the key");
    }
    let file = Path::new(SESSION_FILE);
    for path in misnamed_drop_ins(file) {
        let path = path.display();
        findings.add(
            Level::Warn,
            format!("{path} is ignored, since its name does not end in .conf"),
            "rename or remove it",
        );
    }
    let mut paths = drop_ins::of(file).unwrap_or_default();
    let has_drop_ins = !paths.is_empty();
    paths.extend(file.ancestors().take(2).map(PathBuf::from).chain([drop_ins::folder_of(file)]));
    for path in paths {
        if path.metadata().is_ok_and(|file| file.uid() != 0 || file.mode() & 0o022 != 0) {
            let path = path.display();
            findings.add(
                Level::Fail,
                format!("{path} can be changed by others than root"),
                format!("chown root {path}; chmod go-w {path}"),
            );
        }
    }
    if !config.flag("lockdown") {
        let text = "lockdown is off: the environment can change what is recorded, and where";
        findings.add(Level::Warn, text, PROTECT);
    }
    if config.flag("lockdown")
        && !has_drop_ins
        && Path::new("/usr/share/cockpit/session-recording").exists()
    {
        let text = format!(
            "saving Cockpit's settings rewrites {SESSION_FILE} without lockdown, seal, encrypt, exempt_users and access_log"
        );
        findings.add(Level::Warn, text, format!("move those keys to a file in {SESSION_FILE}.d"));
    }
    for (is_so, text, remedy) in [
        (
            config.text("on_failure") == Some("continue"),
            "logins go on unrecorded while the writer fails",
            "set \"on_failure\": \"terminate\", with a fallback file",
        ),
        (
            !config.flag("log.shell_input")
                && !config.flag("log.piped_input")
                && !config.flag("log.input"),
            "commands that are piped into a shell are not recorded",
            "remove \"shell_input\": false",
        ),
        (
            config.integer("latency") > Some(60),
            "a recorder that is killed loses over a minute",
            "lower \"latency\"",
        ),
    ] {
        if is_so {
            findings.add(Level::Warn, text, remedy);
        }
    }
    if !config.flag("log.transfers") {
        let text = "the payload of transfers is left out, and a user's start-up files can use that stream unrecorded";
        findings.add(
            Level::Warn,
            text,
            "remove \"transfers\": false, unless users have no such files of their own",
        );
    }
    if !config.flag("log.output") && !config.flag("log.input") {
        findings.add(
            Level::Warn,
            "neither output nor input is recorded",
            "set \"log\": {\"output\": true}",
        );
    }
    if config.text("limit.action") == Some("drop") {
        findings.add(
            Level::Warn,
            "a flood of output makes the recorder drop what follows it",
            "set \"limit\": {\"action\": \"delay\"}",
        );
    }
    findings.ok_if_no_findings(format!("{SESSION_FILE} is sound, with lockdown on"));
    config
}

/// Finds drop-ins that are ignored because of their name. Backups such as `NAME.conf.old` and
/// hidden files are not reported.
fn misnamed_drop_ins(file: &Path) -> Vec<PathBuf> {
    let entries = drop_ins::folder_of(file).read_dir().into_iter().flatten().flatten();
    let is_misnamed = |name: &str| !name.starts_with('.') && !name.contains(".conf");
    let misnamed = entries.filter(|entry| is_misnamed(&entry.file_name().to_string_lossy()));
    let mut paths = Vec::from_iter(misnamed.map(|entry| entry.path()));
    paths.sort();
    paths
}

/// Checks the recorder's owner and mode. Returns its path if it exists.
pub fn program(findings: &mut Findings, in_use: Option<&Path>) -> Option<PathBuf> {
    let path = in_use.unwrap_or(PROGRAM.as_ref());
    let Ok(file) = path.metadata() else {
        findings.add(
            Level::Fail,
            format!("{} does not exist", path.display()),
            "install the package",
        );
        return None;
    };
    let (shown, owner) = (path.display(), user_name(file.uid()).unwrap_or(file.uid().to_string()));
    let remedy = format!("chown tlog:tlog {shown} && chmod 6755 {shown}");
    let version = std::process::Command::new(path).arg("--version").output();
    if !version.is_ok_and(|version| version.stdout.starts_with(b"tlog-rec-session (tlog-rs)")) {
        findings.add(
            Level::Warn,
            format!("{shown} is not that of tlog-rs, so a user can kill it"),
            "install the package",
        );
    }
    if file.mode() & 0o6000 != 0o6000 {
        findings.add(
            Level::Fail,
            format!("{shown} is not setuid and setgid, so a recorded user can kill it"),
            remedy,
        );
    } else if file.uid() == 0 || file.mode() & 0o022 != 0 {
        findings.add(
            Level::Fail,
            format!("{shown} is setuid to root, or writable by others"),
            remedy,
        );
    } else if statvfs(path).is_ok_and(|system| system.flags().contains(FsFlags::ST_NOSUID)) {
        findings.add(
            Level::Fail,
            format!("{shown} is on a nosuid file system"),
            "install it elsewhere",
        );
    } else if !Path::new("/run/tlog")
        .metadata()
        .is_ok_and(|folder| folder.uid() == file.uid() && folder.mode() & 0o022 == 0)
    {
        let text = format!(
            "/run/tlog is absent or not {owner}'s alone, so a session inside another is recorded twice, and a rate limit bounds each recording instead of each user"
        );
        findings.add(Level::Note, text, "systemd-tmpfiles --create tlog.conf");
    }
    findings.ok_if_no_findings(format!("{shown} is setuid and setgid to {owner}"));
    Some(path.into())
}

pub fn seal_key(findings: &mut Findings, config: &Config, program: Option<&Path>) {
    let Some(path) = config.text("seal.key") else {
        return findings.add(
            Level::Note,
            "recordings are not sealed",
            "make a key with tlog keygen, and set \"seal\": {\"key\": ...}",
        );
    };
    let recorder = program
        .and_then(|program| program.metadata().ok())
        .map(|program| (program.uid(), program.gid()));
    let remedy = format!("chown tlog {path} && chmod 600 {path}");
    let file = match std::fs::metadata(path) {
        Ok(file) => file,
        Err(error) => {
            return findings.add(
                Level::Fail,
                format!("the key {path}: {error}"),
                format!("tlog keygen {path} && {remedy}"),
            );
        }
    };
    let (is_owner, is_group) =
        recorder.map_or((true, false), |(uid, gid)| (uid == file.uid(), gid == file.gid()));
    let is_open = file.mode() & 0o007 != 0
        || file.mode() & 0o070 != 0 && !is_group
        || !is_owner && file.uid() != 0;
    match SecretKey::read(path.as_ref()) {
        _ if is_open => findings.add(
            Level::Fail,
            format!("others than the recorder have access to the key {path}"),
            format!("replace the key; {remedy}"),
        ),
        _ if !(is_owner || is_group && file.mode() & 0o040 != 0) => {
            findings.add(Level::Fail, format!("the recorder cannot read the key {path}"), remedy)
        }
        Err(error) if error.kind() != std::io::ErrorKind::PermissionDenied => findings.add(
            Level::Fail,
            format!("the key {path}: {error}"),
            "make one with tlog keygen",
        ),
        _ => findings.ok(format!("the key {path} is the recorder's alone")),
    }
}

pub fn recipients(findings: &mut Findings, config: &Config) {
    match tlog_shared::encryption::recipients(config).as_deref() {
        Err(cause) => findings.add(
            Level::Fail,
            format!("{cause}; so nothing can be recorded"),
            "give the public key that tlog keygen --encryption or age-keygen printed",
        ),
        Ok([]) if session_config().is_err() => {}
        Ok([]) => findings.add(Level::Note, "recordings are not encrypted", ""),
        Ok([only]) => findings.add(
            Level::Note,
            format!("recordings are encrypted to {only} alone, and are lost with that key"),
            "add a second recipient, whose key is kept elsewhere",
        ),
        Ok(all) => {
            let names = Vec::from_iter(all.iter().map(ToString::to_string));
            findings.ok(format!("recordings are encrypted to {}", names.join(", ")))
        }
    }
}

/// Checks the fallback file. It is only written when the writer fails, so a wrong setting would
/// otherwise be noticed too late.
pub fn fallback(findings: &mut Findings, config: &Config, program: &Path) {
    let (Some(pattern), Ok(recorder)) = (config.text("fallback.path"), program.metadata()) else {
        return;
    };
    let fixed = Path::new(pattern.split('{').next().unwrap_or(pattern));
    let Some((nearest, file)) =
        fixed.ancestors().find_map(|path| Some((path, path.metadata().ok()?)))
    else {
        return;
    };
    let bit = match () {
        _ if file.uid() == recorder.uid() => 0o200,
        _ if file.gid() == recorder.gid() => 0o020,
        _ => 0o002,
    };
    // The recorder makes folders only for a path with placeholders.
    let is_reachable = pattern.contains('{') || nearest == fixed || Some(nearest) == fixed.parent();
    if file.mode() & bit == 0 || !is_reachable {
        let text = format!("the recorder cannot write the fallback file {pattern}");
        findings.add(Level::Warn, text, "make its folder, and give that to the user tlog");
    } else if nearest == fixed && file.is_file() {
        findings.add(
            Level::Note,
            format!("the writer has failed at some time: {pattern} holds recordings"),
            "",
        );
    }
}
