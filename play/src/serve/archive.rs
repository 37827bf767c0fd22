//! The source, as far as the server's own filter admits it. Every reading begins here.

use super::job::Notes;
use super::params::Params;
use super::reply::Failure;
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
use tlog_store::sender::Standing;
use tlog_store::source::{Source, choose};

/// A listing serves again for this long, or for ten times as long as it took.
const LISTING_LIFE: Duration = Duration::from_secs(1);
const MAX_LISTING_LIFE: Duration = Duration::from_secs(60);

pub struct Archive {
    source: Source,
    uses_index: bool,
    filter: Filter,
    /// What is hidden in all that is served.
    pub rules: Option<Rules>,
    /// The server's own filter in words. It is empty if there is none.
    pub filter_text: String,
    pub audit_log: AuditLog,
    last_listing: Mutex<Option<Arc<Listing>>>,
}

pub struct Listing {
    /// Newest first.
    pub recordings: Vec<Recording>,
    pub warnings: Vec<String>,
    /// What the listing has left out.
    pub coverage: Coverage,
    filter: String,
    expires: Instant,
}

/// One recording, as a request names it.
#[derive(Clone, PartialEq, Eq)]
pub struct Name {
    pub rec: String,
    host: Option<String>,
    /// Only for one that a user sent to the journal.
    sender: Option<u64>,
}

impl Name {
    pub fn of(params: &Params) -> Result<Name, Failure> {
        let (rec, host) = (params.required("rec")?.into(), params.text("host").map(str::to_owned));
        Ok(Name { rec, host, sender: params.number("sender", u32::MAX.into())? })
    }

    fn fits(&self, recording: &Recording) -> bool {
        recording.id.contains(&self.rec)
            && self.host.as_ref().is_none_or(|host| *host == recording.identity.host)
            && self.sender.is_none_or(|uid| {
                recording.sender.as_ref().is_some_and(|sender| u64::from(sender.uid) == uid)
            })
    }

    /// Whether it is the one, without a look at any other.
    pub fn is_surely(&self, recording: &Recording) -> bool {
        self.fits(recording)
            && self.rec == recording.id
            && (self.sender.is_some() || recording.standing() != Standing::User)
    }
}

/// Places a recording among all others, the same in every listing.
pub fn rank(recording: &Recording) -> (Option<u64>, &str, &str, Option<u32>) {
    (
        recording.start,
        &recording.id,
        &recording.identity.host,
        recording.sender.as_ref().map(|sender| sender.uid),
    )
}

impl Archive {
    pub fn new(
        source: Source,
        uses_index: bool,
        mut filter: Filter,
        rules: Option<Rules>,
        audit_log: AuditLog,
    ) -> Result<Archive> {
        ensure!(source.is_rereadable(), "a pipe cannot be served; save it to a file first");
        for path in source.paths() {
            path.metadata()
                .map_err(|error| anyhow::anyhow!("cannot read {}: {error}", path.display()))?;
        }
        let filter_text = filter.describe();
        // What these two mean depends on the other recordings, which a request's filter could take away.
        if filter.last || filter.rec.is_some() {
            let meant = source.list(&filter, &Monitor::default(), &mut |_| Ok(Flow::Continue))?;
            ensure!(!meant.is_empty(), "no recording matches");
            filter = filter.narrowed_to(&meant);
        }
        Ok(Archive {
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

    /// One for each request, so that none sees what another has left half done.
    pub fn source(&self) -> Source {
        let mut source = self.source.for_one_request();
        if self.uses_index {
            crate::index::attach(&mut source);
        }
        source
    }

    /// Those that both the server's filter and `asked` admit. Of `asked`, only names and times count.
    pub fn list(&self, source: &Source, asked: &Filter, monitor: &Monitor) -> Result<Arc<Listing>> {
        let (key, began) = (format!("{asked:?}"), Instant::now());
        if let Some(listing) =
            self.last_listing().filter(|last| last.filter == key && last.expires > began)
        {
            return Ok(listing);
        }
        let notes = Arc::<Notes>::default();
        let recordings =
            self.find(source, asked, &Monitor { notices: Some(notes.clone()), ..monitor.clone() })?;
        recordings.iter().filter_map(look_alike_warning).for_each(|warning| notes.warn(&warning));
        let expires = Instant::now() + (10 * began.elapsed()).clamp(LISTING_LIFE, MAX_LISTING_LIFE);
        let listing = Arc::new(Listing {
            recordings,
            warnings: notes.warnings(),
            coverage: notes.coverage.get(),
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

    fn find(&self, source: &Source, asked: &Filter, monitor: &Monitor) -> Result<Vec<Recording>> {
        let own = &self.filter;
        // Where both name something, the store is asked for the server's, and the rest is done here.
        let either = |own: &Option<String>, asked: &Option<String>| own.clone().or(asked.clone());
        let both = Filter {
            rec: either(&own.rec, &asked.rec),
            user: either(&own.user, &asked.user),
            login: either(&own.login, &asked.login),
            host: either(&own.host, &asked.host),
            since: own.since.max(asked.since),
            until: own.until.into_iter().chain(asked.until).min(),
            ..own.clone()
        };
        let mut recordings = source.list(&both, monitor, &mut |step| {
            // Damage that is nobody's is told too: it may have held a recording.
            if step.recording().is_none_or(|one| own.overlaps(one.start, one.length)) {
                return monitor.problems_only()(step);
            }
            Ok(Flow::Continue)
        })?;
        recordings.retain(|one| asked.admits(&one.identity) && asked.admits_recording(one));
        recordings.sort_by(|one, other| rank(other).cmp(&rank(one)));
        Ok(recordings)
    }

    /// The recording of this name, and a filter for it alone.
    pub fn locate(
        &self,
        source: &Source,
        name: &Name,
        monitor: &Monitor,
    ) -> Result<(Recording, Filter), Failure> {
        let listed = self.last_listing();
        let mut found = Vec::from_iter(
            listed
                .iter()
                .flat_map(|last| &last.recordings)
                .filter(|one| name.is_surely(one))
                .cloned(),
        );
        if found.len() != 1 {
            found = self.find(
                source,
                &Filter { rec: Some(name.rec.clone()), ..Filter::default() },
                &monitor.without_notices(),
            )?;
            found.retain(|one| name.fits(one));
            found = Filter { rec: Some(name.rec.clone()), ..Filter::default() }.select(found);
        }
        match choose(found, &monitor.without_notices()) {
            Ok(recording) => Ok((recording.clone(), self.only(&[recording]))),
            Err(tlog_store::source::Miss::Several(_)) => Err(Failure::bad(
                "several recordings have that in their ID; give all of it, and the host",
            )),
            Err(_) => Err(Failure::no_recording()),
        }
    }

    /// For recordings of a listing.
    pub fn only(&self, recordings: &[Recording]) -> Filter {
        self.filter.narrowed_to(recordings)
    }

    /// A filter with which a recording can be begun unlisted, where its first message shows that it is admitted.
    pub fn without_listing(&self, name: &Name) -> Option<Filter> {
        let Filter { rec, since, until, only, .. } = &self.filter;
        let is_listed = self
            .last_listing()
            .is_some_and(|last| last.recordings.iter().any(|one| name.fits(one)));
        (rec.is_none() && since.is_none() && until.is_none() && only.is_none() && !is_listed)
            .then(|| Filter { rec: Some(name.rec.clone()), ..self.filter.clone() })
    }
}
