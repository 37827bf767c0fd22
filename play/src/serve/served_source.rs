//! Limits the source to the recordings that the server's filter allows. All requests read through
//! this module.

use super::job::Diagnostics;
use super::params::Params;
use super::reply::HttpError;
use anyhow::{Result, ensure};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};
use tlog_activity::AuditLog;
use tlog_review::redact::Rules;
use tlog_store::assembler::{Recording, look_alike_warning};
use tlog_store::coverage::{Checks, Coverage};
use tlog_store::filter::Filter;
use tlog_store::keyring::Keyring;
use tlog_store::monitor::{Flow, Monitor, Notices};
use tlog_store::sender::TrustLevel;
use tlog_store::source::{Source, choose};

/// A listing is cached for ten times as long as it took to make, within these limits.
const MIN_LISTING_TTL: Duration = Duration::from_secs(1);
const MAX_LISTING_TTL: Duration = Duration::from_secs(60);

/// The served source is the source together with the server's filter, redaction rules and listing
/// cache.
pub struct ServedSource {
    source: Source,
    uses_index: bool,
    filter: Filter,
    /// The redaction rules, which apply to every response.
    pub rules: Option<Rules>,
    /// A description of the server's filter. It is empty if there is no filter.
    pub filter_text: String,
    pub audit_log: AuditLog,
    last_listing: Mutex<Option<Arc<Listing>>>,
}

/// A listing is the cached list of recordings for one filter.
pub struct Listing {
    /// Newest first.
    pub recordings: Vec<Recording>,
    pub warnings: Vec<String>,
    /// What the listing has left out.
    pub coverage: Coverage,
    filter: String,
    expires: Instant,
}

/// A recording reference identifies one recording by the request parameters `rec`, `host` and
/// `sender`.
#[derive(Clone, PartialEq, Eq)]
pub struct RecordingRef {
    pub rec: String,
    host: Option<String>,
    /// Set only for a recording that an ordinary user sent to the journal.
    sender: Option<u64>,
}

impl RecordingRef {
    pub fn of(params: &Params) -> Result<RecordingRef, HttpError> {
        let (rec, host) = (params.required("rec")?.into(), params.text("host").map(str::to_owned));
        Ok(RecordingRef { rec, host, sender: params.number("sender", u32::MAX.into())? })
    }

    fn matches(&self, recording: &Recording) -> bool {
        recording.id.contains(&self.rec)
            && self.host.as_ref().is_none_or(|host| *host == recording.identity.host)
            && self.sender.is_none_or(|uid| {
                recording.sender.as_ref().is_some_and(|sender| u64::from(sender.uid) == uid)
            })
    }

    /// Returns true if `recording` is certainly the one meant, so that no others need to be
    /// compared.
    pub fn matches_exactly(&self, recording: &Recording) -> bool {
        self.matches(recording)
            && self.rec == recording.id
            && (self.sender.is_some() || recording.trust_level() != TrustLevel::User)
    }
}

/// Returns a key that orders recordings in the same way in every listing.
pub fn sort_key(recording: &Recording) -> (Option<u64>, &str, &str, Option<u32>) {
    (
        recording.start,
        &recording.id,
        &recording.identity.host,
        recording.sender.as_ref().map(|sender| sender.uid),
    )
}

impl ServedSource {
    pub fn new(
        source: Source,
        uses_index: bool,
        mut filter: Filter,
        rules: Option<Rules>,
        audit_log: AuditLog,
    ) -> Result<ServedSource> {
        ensure!(source.is_rereadable(), "a pipe cannot be served; save it to a file first");
        for path in source.paths() {
            path.metadata()
                .map_err(|error| anyhow::anyhow!("cannot read {}: {error}", path.display()))?;
        }
        let filter_text = filter.describe();
        // `--last` and `--rec` depend on which other recordings exist. Resolve them now, so that a
        // request's filter cannot change their meaning.
        if filter.last || filter.rec.is_some() {
            let meant = source.list(&filter, &Monitor::default(), &mut |_| Ok(Flow::Continue))?;
            ensure!(!meant.is_empty(), "no recording matches");
            filter = filter.narrowed_to(&meant);
        }
        Ok(ServedSource {
            source,
            uses_index,
            filter,
            rules,
            filter_text,
            audit_log,
            last_listing: Mutex::default(),
        })
    }

    pub fn checks(&self) -> Checks {
        self.source.checks()
    }

    pub fn keyring(&self) -> &Keyring {
        self.source.keyring()
    }

    /// Returns a new source for one request, so that requests share no unfinished state.
    pub fn source(&self) -> Source {
        let mut source = self.source.for_one_request();
        if self.uses_index {
            crate::index::attach(&mut source);
        }
        source
    }

    /// Lists the recordings that match both the server's filter and `requested`. Only the names and
    /// times in `requested` are used.
    pub fn list(
        &self,
        source: &Source,
        requested: &Filter,
        monitor: &Monitor,
    ) -> Result<Arc<Listing>> {
        let (key, began) = (format!("{requested:?}"), Instant::now());
        if let Some(listing) =
            self.last_listing().filter(|last| last.filter == key && last.expires > began)
        {
            return Ok(listing);
        }
        let diagnostics = Arc::<Diagnostics>::default();
        let recordings = self.find(
            source,
            requested,
            &Monitor { notices: Some(diagnostics.clone()), ..monitor.clone() },
        )?;
        recordings
            .iter()
            .filter_map(look_alike_warning)
            .for_each(|warning| diagnostics.warn(&warning));
        let expires =
            Instant::now() + (10 * began.elapsed()).clamp(MIN_LISTING_TTL, MAX_LISTING_TTL);
        let listing = Arc::new(Listing {
            recordings,
            warnings: diagnostics.warnings(),
            coverage: diagnostics.coverage.get(),
            filter: key,
            expires,
        });
        if !monitor.is_stopped() {
            *self.last_listing.lock().unwrap_or_else(PoisonError::into_inner) =
                Some(Arc::clone(&listing));
        }
        Ok(listing)
    }

    fn last_listing(&self) -> Option<Arc<Listing>> {
        self.last_listing.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn find(
        &self,
        source: &Source,
        requested: &Filter,
        monitor: &Monitor,
    ) -> Result<Vec<Recording>> {
        let own = &self.filter;
        // If both filters set a field, query the store with the server's value. The request's value
        // is applied afterwards.
        let either =
            |own: &Option<String>, requested: &Option<String>| own.clone().or(requested.clone());
        let both = Filter {
            rec: either(&own.rec, &requested.rec),
            user: either(&own.user, &requested.user),
            login: either(&own.login, &requested.login),
            host: either(&own.host, &requested.host),
            since: own.since.max(requested.since),
            until: own.until.into_iter().chain(requested.until).min(),
            ..own.clone()
        };
        let mut recordings = source.list(&both, monitor, &mut |step| {
            // Also report damage outside any recording, because it may have contained a recording.
            if step.recording().is_none_or(|one| own.overlaps(one.start, one.length)) {
                return monitor.problems_only()(step);
            }
            Ok(Flow::Continue)
        })?;
        recordings.retain(|one| requested.admits(&one.identity) && requested.admits_recording(one));
        recordings.sort_by(|one, other| sort_key(other).cmp(&sort_key(one)));
        Ok(recordings)
    }

    /// Finds the recording that `name` refers to. Also returns a filter that selects only that
    /// recording.
    pub fn locate(
        &self,
        source: &Source,
        name: &RecordingRef,
        monitor: &Monitor,
    ) -> Result<(Recording, Filter), HttpError> {
        let listed = self.last_listing();
        let mut found = Vec::from_iter(
            listed
                .iter()
                .flat_map(|last| &last.recordings)
                .filter(|one| name.matches_exactly(one))
                .cloned(),
        );
        if found.len() != 1 {
            found = self.find(
                source,
                &Filter { rec: Some(name.rec.clone()), ..Filter::default() },
                &monitor.without_notices(),
            )?;
            found.retain(|one| name.matches(one));
            found = Filter { rec: Some(name.rec.clone()), ..Filter::default() }.select(found);
        }
        match choose(found, &monitor.without_notices()) {
            Ok(recording) => Ok((recording.clone(), self.only(&[recording]))),
            Err(tlog_store::source::Miss::Several(_)) => Err(HttpError::bad(
                "several recordings have that in their ID; give all of it, and the host",
            )),
            Err(_) => Err(HttpError::no_recording()),
        }
    }

    /// Returns a filter that selects only these listed recordings.
    pub fn only(&self, recordings: &[Recording]) -> Filter {
        self.filter.narrowed_to(recordings)
    }

    /// Returns a filter for reading a recording without listing first. This is possible only if the
    /// first message is enough to check the server's filter.
    pub fn without_listing(&self, name: &RecordingRef) -> Option<Filter> {
        let Filter { rec, since, until, only, .. } = &self.filter;
        let is_listed = self
            .last_listing()
            .is_some_and(|last| last.recordings.iter().any(|one| name.matches(one)));
        (rec.is_none() && since.is_none() && until.is_none() && only.is_none() && !is_listed)
            .then(|| Filter { rec: Some(name.rec.clone()), ..self.filter.clone() })
    }
}
