//! Selects recordings by ID, user, host, session and time.

use crate::assembler::{IdCollision, Recording, RecordingKey};
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use tlog_shared::Identity;

/// The conditions that a recording must meet. The default filter admits every recording.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// An ID, or a part of one.
    pub rec: Option<String>,
    pub user: Option<String>,
    pub login: Option<String>,
    pub host: Option<String>,
    pub session: Option<u64>,
    /// The user ID that sent it to the journal.
    pub sender: Option<u32>,
    /// Milliseconds since the Epoch. A recording that overlaps the span matches.
    pub since: Option<u64>,
    pub until: Option<u64>,
    /// Selects only the matching recording that began last.
    pub last: bool,
    /// Nothing is skipped because of a hint: the index, shipped text, summaries, folder names or
    /// journal labels.
    pub ignores_hints: bool,
    /// The exact recordings that an earlier read of the source selected.
    pub only: Option<HashMap<RecordingKey, IdCollision>>,
    /// A cluster is asked only for these IDs, and for recordings that have none.
    pub among: Option<Arc<BTreeSet<String>>>,
    /// `user` and `login` also match names that differ only in case or in their domain.
    pub has_similar_users: bool,
}

impl Filter {
    pub fn admits_all(&self) -> bool {
        [&self.rec, &self.user, &self.login, &self.host].iter().all(|name| name.is_none())
            && [self.session, self.since, self.until].iter().all(Option::is_none)
            && self.sender.is_none()
            && self.only.is_none()
    }

    /// Describes the filter, as in `user ann, host web1`. The text is empty if there are no
    /// conditions.
    pub fn describe(&self) -> String {
        let time = |millis| Some(crate::time::rfc3339(millis).unwrap_or_default());
        let parts = [
            ("ID", self.rec.clone()),
            ("user", self.user.clone()),
            ("login user", self.login.clone()),
            ("host", self.host.clone()),
            ("session", self.session.map(|id| id.to_string())),
            ("sender", self.sender.map(|uid| uid.to_string())),
            ("since", self.since.and_then(time)),
            ("until", self.until.and_then(time)),
            ("only", self.last.then(|| "the last recording".into())),
        ];
        let given =
            parts.into_iter().filter_map(|(name, value)| Some(format!("{name} {}", value?)));
        Vec::from_iter(given).join(", ")
    }

    /// A warning if `until` is before `since`, as after `--since "D 10:00" --until D`.
    pub fn reversed_period_warning(&self) -> Option<String> {
        let (since, until) = self.since.zip(self.until).filter(|(since, until)| since > until)?;
        let [start, end] = [since, until].map(|time| crate::time::wall_clock(Some(time)));
        Some(format!("the period ends at {end}, before it begins at {start}"))
    }

    /// Returns a filter that admits exactly these recordings.
    pub fn narrowed_to(&self, recordings: &[Recording]) -> Filter {
        let mut filter =
            Filter { login: None, since: None, until: None, last: false, ..self.clone() };
        filter.among = None;
        filter.only = Some(recordings.iter().map(|r| (r.key(), r.rivalry.clone())).collect());
        if let [recording] = recordings
            && !recording.identity.rec.is_empty()
        {
            filter.rec = Some(recording.id.clone());
        }
        filter
    }

    /// Returns the IDs that an earlier read selected.
    pub(crate) fn settled_ids(&self) -> Option<Vec<&str>> {
        self.only.as_ref().map(|only| only.keys().map(|key| &*key.id).collect())
    }

    /// Whether all recordings must be listed first to decide which ones match.
    pub fn needs_overview(&self) -> bool {
        self.only.is_none()
            && (self.rec.is_some()
                || self.login.is_some()
                || self.sender.is_some()
                || self.since.is_some()
                || self.until.is_some()
                || self.last)
    }

    /// Checks the conditions that one message can decide. The sender is not checked, so that
    /// look-alikes can be detected.
    pub fn admits(&self, identity: &Identity) -> bool {
        self.admits_rec(&identity.rec)
            && self.user.as_ref().is_none_or(|user| self.is_same_user(user, &identity.user))
            && self.host.as_ref().is_none_or(|name| names_host(name, &identity.host))
            && self.session.is_none_or(|session| session == identity.session)
    }

    pub(crate) fn is_same_user(&self, wanted: &str, name: &str) -> bool {
        wanted == name || self.has_similar_users && is_similar_user(wanted, name)
    }

    /// Checks the ID. An empty `rec` passes, because such a recording gets its ID later.
    pub fn admits_rec(&self, rec: &str) -> bool {
        rec.is_empty() || self.rec.as_ref().is_none_or(|part| rec.contains(part))
    }

    /// Checks the conditions that the beginning of a recording can decide.
    pub fn admits_recording(&self, recording: &Recording) -> bool {
        self.only.as_ref().is_none_or(|only| only.contains_key(&recording.key()))
            && self.rec.as_ref().is_none_or(|part| recording.id.contains(part))
            && self
                .sender
                .is_none_or(|uid| recording.sender.as_ref().is_some_and(|sender| sender.uid == uid))
            && self.login.as_ref().is_none_or(|login| {
                recording.login_user().is_some_and(|name| self.is_same_user(login, &name))
            })
    }

    pub fn overlaps(&self, start: Option<u64>, length: u64) -> bool {
        self.since.is_none_or(|since| start.is_some_and(|start| start + length >= since))
            && self.until.is_none_or(|until| start.is_some_and(|start| start <= until))
    }

    /// Whether `rec` is this recording's full ID or full short ID. Such a match wins over partial
    /// matches.
    pub fn is_whole_id_of(&self, recording: &Recording) -> bool {
        self.rec.as_deref().is_some_and(|rec| rec == recording.id || rec == recording.short_id())
    }

    /// Whether this is a test recording of `tlog doctor`. Those are shown only when selected by ID.
    pub fn hides(&self, recording: &Recording) -> bool {
        recording.is_self_test() && !self.is_whole_id_of(recording)
    }

    /// Returns the matching recordings, oldest first. The recordings must have been read to their
    /// end.
    pub fn select(&self, mut recordings: Vec<Recording>) -> Vec<Recording> {
        recordings.retain(|r| {
            self.admits_recording(r) && self.overlaps(r.start, r.length) && !self.hides(r)
        });
        let is_whole = |recording: &Recording| self.is_whole_id_of(recording);
        if recordings.iter().any(is_whole) {
            recordings.retain(is_whole);
        }
        recordings.sort_by_cached_key(|recording| (recording.start, recording.index));
        // Among recordings with the same start time, keep those with the same ID together.
        for tied in recordings
            .chunk_by_mut(|one, other| one.start == other.start)
            .filter(|tied| tied.len() > 2)
        {
            let firsts: HashMap<_, _> =
                tied.iter().rev().map(|r| (r.id.clone(), r.index)).collect();
            tied.sort_by_cached_key(|recording| firsts[&recording.id]);
        }
        if self.last {
            let genuine = recordings
                .iter()
                .rposition(|recording| !crate::assembler::is_look_alike(recording));
            let last = genuine.or(recordings.len().checked_sub(1));
            recordings = last.map(|index| recordings.swap_remove(index)).into_iter().collect();
        }
        recordings
    }
}

/// A user's name without the domain of `bob@ad.example.com` or `AD\bob`.
pub(crate) fn without_domain(name: &str) -> &str {
    let name = name.rsplit('\\').next().unwrap_or(name);
    name.split('@').next().unwrap_or(name)
}

pub(crate) fn is_similar_user(one: &str, other: &str) -> bool {
    without_domain(one).to_lowercase() == without_domain(other).to_lowercase()
}

/// Whether `name` is `host`, with or without its domain.
pub fn names_host(name: &str, host: &str) -> bool {
    let short = host.split('.').next().unwrap_or_default();
    name.eq_ignore_ascii_case(host) || name.eq_ignore_ascii_case(short)
}
