//! Identifies who sent a message to the journal, and how far that sender is trusted.

use nix::unistd::{Uid, User};
use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::sync::{LazyLock, Mutex};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::sender::*;

/// Below this, user IDs are those of services on every usual distribution.
const FIRST_PERSON: u32 = 1000;

static THIS_MACHINE: LazyLock<String> = LazyLock::new(|| {
    std::fs::read_to_string("/etc/machine-id").unwrap_or_default().trim().to_owned()
});

pub fn is_account(name: &str) -> bool {
    matches!(User::from_name(name), Ok(Some(_)))
}

pub fn user_name(uid: u32) -> Option<String> {
    static NAMES: LazyLock<Mutex<HashMap<u32, Option<String>>>> = LazyLock::new(Mutex::default);
    let look_up = || User::from_uid(Uid::from_raw(uid)).ok().flatten().map(|user| user.name);
    NAMES.lock().ok()?.entry(uid).or_insert_with(look_up).clone()
}

/// The sender of a journal entry, as journald recorded it. The sender cannot forge these values.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Sender {
    pub uid: u32,
    pub machine: String,
}

impl Sender {
    /// Returns the name of a user ID on the sender's machine. For another machine, only root's name
    /// is known.
    pub fn name_of(&self, uid: u32) -> Option<String> {
        (uid == 0 || self.machine == *THIS_MACHINE).then(|| user_name(uid)).flatten()
    }

    pub fn describe(&self) -> String {
        self.name_of(self.uid)
            .map_or(format!("uid {}", self.uid), |name| format!("{name} ({})", self.uid))
    }

    pub fn is_of_this_machine(&self) -> bool {
        self.machine == *THIS_MACHINE
    }

    pub fn trust_level(&self) -> TrustLevel {
        static OWNER: LazyLock<Option<u32>> = LazyLock::new(|| {
            std::fs::metadata("/usr/bin/tlog-rec-session").ok().map(|file| file.uid())
        });
        let is_recorder = || {
            *OWNER == Some(self.uid)
                || matches!(user_name(self.uid).as_deref(), Some("tlog" | "_tlog"))
        };
        match self.uid {
            0 => TrustLevel::System,
            ..FIRST_PERSON if !self.is_of_this_machine() => TrustLevel::System,
            _ if self.is_of_this_machine() && is_recorder() => TrustLevel::Recorder,
            _ => TrustLevel::User,
        }
    }

    pub fn is_trusted(&self) -> bool {
        self.trust_level() > TrustLevel::User
    }
}

/// How far the sender of a recording is trusted, lowest first. It decides between recordings with
/// the same ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum TrustLevel {
    /// An ordinary user. Any user can write to the journal.
    User,
    /// There is no known sender.
    File,
    /// Root. On another machine, every service account counts too, because its name is unknown
    /// here.
    System,
    /// The account that the setuid recorder runs as.
    Recorder,
}
