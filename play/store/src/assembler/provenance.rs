//! Decides who made a recording, and whether it is a look-alike.

use super::recording::Recording;
use crate::sender::{Sender, TrustLevel};

/// Whether the recording may be forged.
///
/// That is so if its sender is not root, the recorder's account or the user that it names. It is
/// also so if a more trusted recording has the same ID.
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
    pub fn trust_level(&self) -> TrustLevel {
        self.sender.as_ref().map_or(TrustLevel::File, Sender::trust_level)
    }

    /// Whether the two claim to be the same recording. A forger can choose the host name, so the
    /// machine ID is compared too.
    pub fn claims_same_id_as(&self, other: &Recording) -> bool {
        let is_from_one_place = match (&self.sender, &other.sender) {
            (Some(one), Some(other)) => one.machine == other.machine,
            (Some(only), None) | (None, Some(only)) => only.is_of_this_machine(),
            (None, None) => false,
        };
        self.id == other.id && (self.identity.host == other.identity.host || is_from_one_place)
    }

    /// Whether the two have the same ID, and this one has the higher trust level.
    pub fn outranks(&self, other: &Recording) -> bool {
        self.claims_same_id_as(other) && self.trust_level() > other.trust_level()
    }

    /// Updates `rivalry`, given that `other` also exists.
    pub fn note_collision_with(&mut self, other: &Recording) {
        self.rivalry.is_outranked |= other.outranks(self);
        if self.outranks(other) {
            self.rivalry.warning.get_or_insert_with(|| same_id_warning(other));
        }
    }

    /// Returns the user who logged in.
    ///
    /// A trusted recorder's value is preferred, because an account can be renamed or removed later.
    /// If an ordinary user sent the recording, journald's value is used.
    pub fn login_user(&self) -> Option<String> {
        let claimed = self.facts.login_user.clone();
        let Some((sender, uid)) = self.sender.as_ref().zip(self.login_uid) else { return claimed };
        let from_journald = || sender.name_of(uid).unwrap_or(uid.to_string());
        Some(claimed.filter(|_| sender.is_trusted()).unwrap_or_else(from_journald))
    }

    /// Returns the login user if that differs from the recorded user, as after `su` or `sudo`.
    pub fn other_login(&self) -> Option<String> {
        let is_same = |name: &String| *name == self.identity.user;
        // A user ID from another machine has no name here, so it may be the recorded user's own.
        let is_unnamed = |name: &String| self.login_uid.is_some_and(|uid| uid.to_string() == *name);
        self.login_user().filter(|name| !is_same(name) && !is_unnamed(name))
    }
}

/// Returns the warning for a look-alike, or None for any other recording.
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

/// Returns the warning that `other` is left out because a more trusted recording has its ID.
pub fn same_id_warning(other: &Recording) -> String {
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
