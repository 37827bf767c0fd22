//! A recording's metadata, and the names of the files in a folder of segments.

use crate::extras::{End, Extras};
use crate::message::Identity;
use serde::{Deserialize, Serialize};
use std::path::Path;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::summary::*;

/// The kernel allows about this much for all of a command's arguments.
const MAX_COMMAND: usize = 2 << 20;
const MAX_SUMMARY_MIB: u64 = 16;

/// The file in a recording's folder that holds its [`Summary`].
pub const SUMMARY_FILE: &str = ".summary.json";
/// The link in a recording's folder that points to the current segment.
pub const CURRENT_LINK: &str = "audit.zstd";

/// Whether `name` is the file name of a segment.
pub fn is_segment(name: &str) -> bool {
    name.starts_with("audit-") && name.ends_with(".zst")
}

/// Whether the recorder could have created a file with this name in a recording's folder.
pub fn is_recorder_file(name: &str) -> bool {
    is_segment(name) || name == CURRENT_LINK || name.starts_with('.')
}

/// A recording's metadata, collected from the extra fields of its messages. It is empty for a
/// recording that tlog made.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Facts {
    pub command: String,
    /// The command that the ssh client requested, if sshd forced `command` instead.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub original_command: String,
    /// The command line that was passed to the shell, if it differs from `command`.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub executed_command: String,
    /// The shell, if the login chose it instead of the configuration.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shell: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub login_user: Option<String>,
    /// The target user, in a recording that sudo made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run_as: Option<String>,
    pub remote: Option<String>,
    pub tty: Option<String>,
    pub pty: Option<String>,
    /// The recorded program's process ID.
    pub pid: Option<u64>,
    /// The ID and start time of a forked process that has taken over the recording.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recorder: Option<String>,
    /// The redaction notice, in a redacted export.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub redacted: Option<String>,
    pub end: Option<End>,
    pub is_sealed: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_self_test: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_encrypted: bool,
    /// Whether the encrypted command is something other than a plain shell.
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

    /// All three command fields with their names, including empty ones.
    pub fn command_fields_mut(&mut self) -> [(&'static str, &mut String); 3] {
        [
            ("command", &mut self.command),
            ("original_command", &mut self.original_command),
            ("executed_command", &mut self.executed_command),
        ]
    }

    /// Adds the extra fields of the next message.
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

    /// Updates only the flags for sealing and encryption.
    pub fn add_protection(&mut self, extras: &Extras) {
        self.is_sealed |= extras.get("seal").is_some();
        if let Some(encrypted) = extras.get(crate::extras::ENCRYPTED) {
            self.is_encrypted = true;
            self.is_encrypted_batch |= encrypted.get("batch").is_some();
        }
    }
}

/// The metadata file stored beside a recording's segments.
///
/// It lets a recording be listed without decompressing it. It is only a cache: everything in it can
/// be computed from the messages.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Summary {
    #[serde(flatten)]
    pub identity: Identity,
    /// Milliseconds since the Epoch.
    pub start: u64,
    #[serde(flatten)]
    pub facts: Facts,
    /// The number of messages.
    pub messages: u64,
    /// The total size of the messages, in bytes.
    pub size: u64,
    /// The total size of the segments, in bytes. It is set when they hold the whole recording.
    pub stored: Option<u64>,
}

impl Summary {
    /// Reads the summary in `folder`. Returns `None` if it is missing or invalid.
    pub fn read(folder: &Path) -> Option<Summary> {
        let path = Some(folder.join(SUMMARY_FILE)).filter(|path| path.is_file())?;
        let text = crate::small_file::read(path, MAX_SUMMARY_MIB).ok()?;
        let is_sane = |summary: &Summary| {
            summary.start.max(summary.facts.end.map_or(0, |end| end.pos)) <= crate::json::MAX_NUMBER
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

/// Whether `command` is empty, or is a shell with only options.
///
/// Such a command says nothing about what the user did. Any other command is always listed, even if
/// its output contains prompts.
pub fn is_plain_shell(command: &str) -> bool {
    let mut words = command.split(' ');
    let name = words.next().and_then(|path| path.rsplit('/').next()).unwrap_or_default();
    let is_shell =
        matches!(name, "" | "sh" | "bash" | "dash" | "zsh" | "ksh" | "csh" | "tcsh" | "fish");
    is_shell && words.all(|word| word.starts_with('-'))
}
