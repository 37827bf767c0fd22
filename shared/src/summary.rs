//! What a recording tells of itself, and the layout of a folder of segments.

use crate::extras::{End, Extras};
use crate::message::Identity;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// The kernel allows about this much for all of a command's arguments.
const MAX_COMMAND: usize = 2 << 20;
const MAX_SUMMARY_MIB: u64 = 16;

pub const SUMMARY_FILE: &str = ".summary.json";
pub const CURRENT_LINK: &str = "audit.zstd";

pub fn is_segment(name: &str) -> bool {
    name.starts_with("audit-") && name.ends_with(".zst")
}

/// Whether a recorder gives this name to anything in a recording's folder.
pub fn is_recorders(name: &str) -> bool {
    is_segment(name) || name == CURRENT_LINK || name.starts_with('.')
}

/// Gathered from our own fields; tlog's recordings have none of it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Facts {
    pub command: String,
    /// What the ssh client asked for, where sshd forced `command` instead.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub original_command: String,
    /// The line that the shell was given, where it differs from `command`.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub executed_command: String,
    /// The shell, where the login chose it and not the configuration.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shell: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub login_user: Option<String>,
    /// Whom sudo ran it as, in a recording of sudo's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run_as: Option<String>,
    pub remote: Option<String>,
    pub tty: Option<String>,
    pub pty: Option<String>,
    /// The recorded program's process ID.
    pub pid: Option<u64>,
    /// The process that has taken the recording over from the one in its ID.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recorder: Option<String>,
    /// What a redacted export says of itself.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub redacted: Option<String>,
    pub end: Option<End>,
    pub is_sealed: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_self_test: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_encrypted: bool,
    /// Its command, which only the key shows, is more than a shell.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_encrypted_batch: bool,
    /// Bytes that the recorder marked as lost.
    pub dropped: u64,
}

impl Facts {
    /// The command lines that the recording was started with. Most have one.
    pub fn commands(&self) -> impl Iterator<Item = &str> {
        let all = [&self.command, &self.original_command, &self.executed_command];
        all.into_iter().map(String::as_str).filter(|command| !command.is_empty())
    }

    /// The same, each with the name of its field, and also if it is empty.
    pub fn command_fields_mut(&mut self) -> [(&'static str, &mut String); 3] {
        [
            ("command", &mut self.command),
            ("original_command", &mut self.original_command),
            ("executed_command", &mut self.executed_command),
        ]
    }

    /// Takes in the next message's fields.
    pub fn add(&mut self, extras: &Extras) {
        if extras.is_empty() {
            return;
        }
        for (name, text) in self.command_fields_mut() {
            text.extend(extras.text(name).filter(|_| text.len() < MAX_COMMAND));
        }
        for (name, fact) in [
            ("recorder", &mut self.recorder),
            ("redacted", &mut self.redacted),
            ("login_user", &mut self.login_user),
            ("run_as", &mut self.run_as),
            ("shell", &mut self.shell),
            ("remote", &mut self.remote),
            ("tty", &mut self.tty),
            ("pty", &mut self.pty),
        ] {
            *fact = fact.take().or(extras.text(name).map(str::to_owned));
        }
        self.pid = self.pid.or(extras.number("pid"));
        self.end = self.end.or(extras.end());
        self.is_self_test |= extras.get("self_test").is_some();
        self.add_protection(extras);
        self.dropped = extras
            .dropped()
            .fold(self.dropped, |sum, lost| sum.saturating_add(lost.input + lost.output));
    }

    /// Takes in only the seal and the encryption.
    pub fn add_protection(&mut self, extras: &Extras) {
        self.is_sealed |= extras.get("seal").is_some();
        if let Some(encrypted) = extras.get(crate::encryption::FIELD) {
            self.is_encrypted = true;
            self.is_encrypted_batch |= encrypted.get("batch").is_some();
        }
    }
}

/// Stands beside a recording's segments, so that it can be listed without unpacking them.
/// It is only a short cut: all of it can be had from the messages.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    #[serde(flatten)]
    pub identity: Identity,
    /// Milliseconds since the Epoch.
    pub start: u64,
    #[serde(flatten)]
    pub facts: Facts,
    pub messages: u64,
    /// Bytes of messages.
    pub size: u64,
    /// Bytes of segments, once they hold the whole recording.
    pub stored: Option<u64>,
}

impl Summary {
    pub fn read(folder: &Path) -> Option<Summary> {
        let path = Some(folder.join(SUMMARY_FILE)).filter(|path| path.is_file())?;
        let text = crate::small_file::read(path, MAX_SUMMARY_MIB).ok()?;
        let is_sane = |summary: &Summary| {
            summary.start.max(summary.facts.end.map_or(0, |end| end.pos))
                <= crate::timing::MAX_NUMBER
        };
        serde_json::from_slice(&text).ok().filter(is_sane)
    }
}

/// The size of the segments in `folder`.
pub fn stored_size(folder: &Path) -> std::io::Result<u64> {
    let segments = folder
        .read_dir()?
        .flatten()
        .filter(|entry| is_segment(&entry.file_name().to_string_lossy()));
    segments.map(|entry| Ok(entry.metadata()?.len())).sum()
}

/// A shell with nothing but options says nothing of what was done. Any other command does, and
/// stays in the list whatever prompts its output may show.
pub fn is_plain_shell(command: &str) -> bool {
    let mut words = command.split(' ');
    let name = words.next().and_then(|path| path.rsplit('/').next()).unwrap_or_default();
    let is_shell =
        matches!(name, "" | "sh" | "bash" | "dash" | "zsh" | "ksh" | "csh" | "tcsh" | "fish");
    is_shell && words.all(|word| word.starts_with('-'))
}
