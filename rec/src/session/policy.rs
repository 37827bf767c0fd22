//! Loads a login's settings, and decides which of them the user's environment may change.

use super::NAME;
use super::account::AccountShell;
use super::shell::can_start;
use crate::command::warn_about_settings;
use crate::settings::Settings;
use crate::sys::identity::Privileges;
use crate::{system_info, warn};
use anyhow::Result;
use std::io::{Error, ErrorKind};
use std::path::Path;
use tlog_shared::config::recorder::{SESSION_FILE, session_defaults};
use tlog_shared::config::{Config, Layer, drop_ins};
use tlog_shared::encryption::{self, UNLOADED};
use tlog_shared::small_file;

/// The keys that the environment of a setuid recorder can never set.
const ADMINISTRATORS_KEYS: &[&str] =
    &["lockdown", "exempt_users", "seal.key", RECIPIENTS, "access_log"];
const RECIPIENTS: &str = "encrypt.recipients";

/// The settings that apply to a login, and how far they can be trusted.
pub struct Policy {
    pub config: Config,
    /// The environment has changed nothing but the shell.
    pub uses_system_config: bool,
    /// A failure to record must not keep this user from logging in.
    pub is_exempt: bool,
    /// The system's configuration files are broken, so the defaults are used.
    pub is_rescue: bool,
}

impl Policy {
    /// `chosen_shell` is the one that the program's name or the shell variable asks for.
    pub fn load(privileges: &mut Privileges, chosen_shell: Option<String>) -> Result<Policy> {
        let mut system = session_defaults();
        let loaded = {
            let _raised = privileges.raise()?;
            system.load_file(SESSION_FILE.as_ref(), Layer::System)
        };
        // A broken file cannot name exempt users, but root must be able to log in and repair it.
        let is_rescue = loaded.is_err() && privileges.caller().is_root();
        match loaded {
            Err(error) if is_rescue => {
                warn(NAME, format!("{error}; root goes on with the defaults"));
                system = session_defaults();
                system.set(RECIPIENTS, recipients_in_broken_files(privileges)?, Layer::System);
            }
            loaded => loaded?,
        }
        let account =
            AccountShell::of(privileges.caller(), system.text("shell").unwrap_or_default());
        // Settings can write to any of the user's files, which a restricted shell does not allow.
        let is_locked = system.flag("lockdown") || account.is_restricted();
        let mut config = system.clone();
        match config.load_environment("TLOG_REC_SESSION") {
            Err(error) if is_locked => warn(NAME, error),
            loaded => loaded?,
        }
        let is_setuid = privileges.is_setuid();
        let encrypts = encryption::is_configured(&system);
        let ignored = config.revert(&system, |key| {
            key != "shell" && is_locked
                || is_setuid && ADMINISTRATORS_KEYS.contains(&key)
                || key == RECIPIENTS && encrypts
        });
        let in_settings = config.text("shell").filter(|_| config.layer("shell") > Layer::System);
        match account.shell_for(chosen_shell.or(in_settings.map(str::to_owned)))? {
            Some(shell) => config.set("shell", shell, Layer::Environment),
            None => _ = config.revert(&system, |key| key == "shell"),
        }
        warn_about_settings(NAME, &config);
        if !ignored.is_empty() {
            warn(NAME, format!("only {SESSION_FILE} can set {}", ignored.join(", ")));
        }
        // Segments are opened throughout the recording. In a folder that the caller chose, that
        // must happen with the caller's privileges only.
        if is_setuid
            && config.text("writer") == Some("segments")
            && config.layer("segments.dir") > Layer::System
        {
            privileges.become_caller()?;
            ["seal.key", "access_log", "fallback.path"]
                .into_iter()
                .for_each(|key| config.set(key, "", Layer::Environment));
        }
        let uses_system_config = config.clone().revert(&system, |key| key != "shell").is_empty();
        let is_listed = config.list("exempt_users").next().is_some() && {
            let user = system_info::user_name(privileges.caller());
            config.list("exempt_users").any(|name| name == user)
        };
        Ok(Policy { config, uses_system_config, is_exempt: is_rescue || is_listed, is_rescue })
    }
}

/// Returns an invalid recipient if the broken files may name recipients. Encryption then fails, so
/// the defaults do not record in plain text.
fn recipients_in_broken_files(privileges: &Privileges) -> Result<Vec<&'static str>> {
    let _raised = privileges.raise()?;
    let is_absent = |error: Error| {
        matches!(
            error.kind(),
            ErrorKind::NotFound | ErrorKind::IsADirectory | ErrorKind::NotADirectory
        )
    };
    // The packaged file has the key in a comment.
    let names_one = |line: &str| {
        !line.trim_start().starts_with("//")
            && (line.contains("recipients") || line.contains("age1"))
    };
    let has_none = |path: &Path| {
        small_file::read_text(path, 1)
            .map_or_else(is_absent, |text| !text.split(['\n', '\r']).any(names_one))
    };
    // Loading may have failed on the folder's permissions, so list it without checks.
    let is_clear = has_none(SESSION_FILE.as_ref())
        && drop_ins::folder_of(SESSION_FILE.as_ref()).read_dir().map_or_else(is_absent, |files| {
            let paths = files.flatten().map(|file| file.path());
            paths.filter(|path| drop_ins::has_drop_in_name(path)).all(|path| has_none(&path))
        });
    Ok(Vec::from_iter((!is_clear).then_some(UNLOADED)))
}

/// Falls back to `/bin/sh`, so that exempt users can log in and correct the configured shell.
pub fn ensure_a_shell(config: &mut Config) {
    let shell = config.text("shell").unwrap_or_default();
    if config.layer("shell") <= Layer::System && !can_start(shell) {
        warn(NAME, format!("the shell \"{shell}\" cannot be used; starting /bin/sh"));
        config.set("shell", "/bin/sh", Layer::System);
    }
}

/// Changes the settings so that an exempt user is recorded if possible, and can log in in any case.
pub fn prevent_lockout(config: &mut Config, privileges: &Privileges) {
    config.set("on_failure", "continue", Layer::System);
    let identity = system_info::identity(privileges.caller());
    let context = crate::writer::WriterContext {
        config,
        identity: &identity,
        is_setuid: privileges.is_setuid(),
    };
    let usable = Settings::new(config).and(context.writer()).and(context.fallback());
    if let Err(error) = usable {
        warn(NAME, format!("{error:#}; going on with the defaults"));
        let recipients: Vec<_> = config.list(RECIPIENTS).map(str::to_owned).collect();
        *config = session_defaults();
        config.set(RECIPIENTS, recipients, Layer::System);
        config.set("on_failure", "continue", Layer::System);
    }
}
