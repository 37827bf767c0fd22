//! Whose a recording is, and whether it is what it claims to be.

use super::recording::Recording;
use crate::sender::{Sender, Standing};

/// Sent by someone who is neither root, the recorder's own user, nor the user that it names;
/// or under the ID of a recording from a better source.
pub fn is_look_alike(recording: &Recording) -> bool {
    recording.rivalry.is_outranked || claims_another_user(recording)
}

fn claims_another_user(recording: &Recording) -> bool {
    let Some(sender) = recording.sender.as_ref().filter(|sender| !sender.is_trusted()) else {
        return false;
    };
    let claimed = &recording.identity.user;
    if !sender.is_of_this_machine() {
        return claimed == "root";
    }
    sender.name_of(sender.uid).unwrap_or(sender.uid.to_string()) != *claimed
}

impl Recording {
    pub fn standing(&self) -> Standing {
        self.sender.as_ref().map_or(Standing::File, Sender::standing)
    }

    /// Whether the two claim to be one recording. A forger can name any host, but not any machine.
    pub fn is_namesake_of(&self, other: &Recording) -> bool {
        let is_from_one_place = match (&self.sender, &other.sender) {
            (Some(one), Some(other)) => one.machine == other.machine,
            (Some(only), None) | (None, Some(only)) => only.is_of_this_machine(),
            (None, None) => false,
        };
        self.id == other.id && (self.identity.host == other.identity.host || is_from_one_place)
    }

    pub fn outranks(&self, other: &Recording) -> bool {
        self.is_namesake_of(other) && self.standing() > other.standing()
    }

    /// Notes what follows from there being `other` as well.
    pub fn meet(&mut self, other: &Recording) {
        self.rivalry.is_outranked |= other.outranks(self);
        if self.outranks(other) {
            self.rivalry.warning.get_or_insert_with(|| namesake_warning(other));
        }
    }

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
    let (id, user) = (recording.short_id(), &recording.identity.user);
    let sender = recording.sender.as_ref().map(Sender::describe);
    Some(match sender {
        Some(sender) if claims_another_user(recording) => {
            format!("recording {id} claims to be of {user}, but {sender} sent it to the journal")
        }
        _ if !recording.rivalry.is_outranked => return None,
        Some(sender) => format!(
            "what {sender} sent to the journal under the ID {id} is a look-alike: the recording with that ID came from elsewhere"
        ),
        None => format!(
            "the messages from no known sender under the ID {id} are a look-alike: the journal has the recording with that ID"
        ),
    })
}

/// What a reviewer must be told of `other`, which is left out.
pub fn namesake_warning(other: &Recording) -> String {
    let id = other.short_id();
    match &other.sender {
        Some(sender) => format!(
            "{} also sent entries under the ID {id}; they are left out, and --sender {} shows them",
            sender.describe(),
            sender.uid
        ),
        None => format!(
            "other messages, from no known sender, also have the ID {id}; they are left out"
        ),
    }
}
