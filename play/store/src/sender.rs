//! Who really wrote a recording that came through the journal.

use crate::assembler::Recording;
use crate::entry::Sender;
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
    fn name_of(&self, uid: u32) -> Option<String> {
        (uid == 0 || self.machine == *THIS_MACHINE).then(|| user_name(uid)).flatten()
    }

    pub fn describe(&self) -> String {
        self.name_of(self.uid)
            .map_or(format!("uid {}", self.uid), |name| format!("{name} ({})", self.uid))
    }

    /// Root or the recorder's own user, as far as that can be told on another machine.
    fn is_trusted(&self) -> bool {
        if self.uid == 0 || self.machine != *THIS_MACHINE {
            return self.uid < FIRST_PERSON;
        }
        matches!(user_name(self.uid).as_deref(), Some("tlog" | "_tlog"))
            || std::fs::metadata("/usr/bin/tlog-rec-session")
                .is_ok_and(|file| file.uid() == self.uid)
    }
}

/// Sent by someone who is neither root, the recorder's own user, nor the user that it names.
pub fn is_look_alike(recording: &Recording) -> bool {
    let Some(sender) = recording.sender.as_ref().filter(|sender| !sender.is_trusted()) else {
        return false;
    };
    let claimed = &recording.identity.user;
    if sender.machine != *THIS_MACHINE {
        return claimed == "root";
    }
    sender.name_of(sender.uid).unwrap_or(sender.uid.to_string()) != *claimed
}

impl Recording {
    /// Who logged in. The recorder's word counts first, since an account can be renamed or removed
    /// later; but what a user sent of themselves gives way to what journald saw.
    pub fn login_user(&self) -> Option<String> {
        let said = self.facts.login_user.clone();
        let Some((sender, uid)) = self.sender.as_ref().zip(self.login_uid) else { return said };
        let seen = || sender.name_of(uid).unwrap_or(uid.to_string());
        Some(said.filter(|_| sender.is_trusted()).unwrap_or_else(seen))
    }

    /// Who is behind `su` or `sudo`: the login user, where that is not the recorded one.
    pub fn other_login(&self) -> Option<String> {
        let is_same = |name: &String| *name == self.identity.user;
        // On another machine a user ID has no name here, so it cannot be told from the user's own.
        let is_unnamed = |name: &String| self.login_uid.is_some_and(|uid| uid.to_string() == *name);
        self.login_user().filter(|name| !is_same(name) && !is_unnamed(name))
    }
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
