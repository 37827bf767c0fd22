//! Who really wrote a recording that came through the journal.

use crate::assembler::Recording;
use crate::reader::Sender;
use nix::unistd::{Uid, User};
use std::collections::HashMap;
use std::os::unix::fs::MetadataExt;
use std::sync::{LazyLock, Mutex};

/// Below this, user IDs are those of services on every usual distribution.
const FIRST_PERSON: u32 = 1000;

static THIS_MACHINE: LazyLock<String> = LazyLock::new(|| {
    std::fs::read_to_string("/etc/machine-id").unwrap_or_default().trim().to_owned()
});

pub fn user_name(uid: u32) -> Option<String> {
    static NAMES: LazyLock<Mutex<HashMap<u32, Option<String>>>> = LazyLock::new(Mutex::default);
    let look_up = || User::from_uid(Uid::from_raw(uid)).ok().flatten().map(|user| user.name);
    NAMES.lock().ok()?.entry(uid).or_insert_with(look_up).clone()
}

impl Sender {
    /// User IDs mean nothing away from their own machine.
    fn local_name(&self) -> Option<String> {
        (self.uid == 0 || self.machine == *THIS_MACHINE).then(|| user_name(self.uid)).flatten()
    }

    pub fn describe(&self) -> String {
        self.local_name()
            .map_or(format!("uid {}", self.uid), |name| format!("{name} ({})", self.uid))
    }
}

/// Sent by someone who is neither root, the recorder's own user, nor the user that it names.
pub fn is_look_alike(recording: &Recording) -> bool {
    let Some(sender) = recording.sender.as_ref().filter(|sender| sender.uid != 0) else {
        return false;
    };
    let claimed = &recording.identity.user;
    if sender.machine != *THIS_MACHINE {
        return claimed == "root" && sender.uid >= FIRST_PERSON;
    }
    let owns_recorder = || {
        std::fs::metadata("/usr/bin/tlog-rec-session").is_ok_and(|file| file.uid() == sender.uid)
    };
    let name = sender.local_name().unwrap_or(sender.uid.to_string());
    !(name == *claimed || name == "tlog" || name == "_tlog" || owns_recorder())
}

/// What a reviewer must be told of a look-alike.
pub fn look_alike_warning(recording: &Recording) -> Option<String> {
    let sender = recording.sender.as_ref().filter(|_| is_look_alike(recording))?;
    let (id, user) = (recording.short_id(), &recording.identity.user);
    Some(format!(
        "recording {id} claims to be of {user}, but {} sent it to the journal",
        sender.describe()
    ))
}
