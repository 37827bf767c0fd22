//! `/api/recordings`: lists recordings. `/api/search` uses the same filters and pagination.

use super::chart::chart;
use super::job::Job;
use super::params::Params;
use super::reply::HttpError;
use super::served_source::{Listing, sort_key};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::sync::Arc;
use tlog_review::list::is_interactive;
use tlog_review::page::badges;
use tlog_store::assembler::{Recording, Status, is_look_alike};
use tlog_store::coverage::Checks;
use tlog_store::filter::Filter;
use tlog_store::source::Source;
use tlog_store::time::{Moment, period};

const PAGE: u64 = 100;
const MAX_PAGE: u64 = 1000;
/// The maximum number of user names, and of host names, offered in the page's filters.
const MAX_NAMES: usize = 500;

type Predicate = fn(&Recording) -> bool;

const STATUSES: [(&str, Predicate); 6] = [
    ("live", Recording::is_live),
    ("complete", |one| one.status() == Status::Complete),
    ("unfinished", |one| one.status() == Status::Unfinished),
    ("gaps", |one| one.status() == Status::Gaps),
    ("conflict", |one| one.status() == Status::Conflict),
    ("look-alike", is_look_alike),
];
const KINDS: [(&str, Predicate); 2] =
    [("interactive", is_interactive), ("batch", |one| !is_interactive(one))];

/// A cursor marks the start of the next page: a recording, and the number of its items already
/// returned. It stays valid when recordings are added or removed.
#[derive(Serialize, Deserialize)]
pub struct Cursor {
    sort_key: (Option<u64>, String, String, Option<u32>),
    pub given: u64,
}

impl Cursor {
    pub fn encode(recording: &Recording, given: u64) -> String {
        let (start, id, host, sender) = sort_key(recording);
        let cursor = Cursor { sort_key: (start, id.into(), host.into(), sender), given };
        BASE64_URL_SAFE_NO_PAD.encode(postcard::to_stdvec(&cursor).unwrap_or_default())
    }

    pub fn of(params: &Params) -> Result<Option<Cursor>, HttpError> {
        let parse =
            |text: &str| postcard::from_bytes(&BASE64_URL_SAFE_NO_PAD.decode(text).ok()?).ok();
        params.read("cursor", |text| parse(text).ok_or("it is not one that this server gave"))
    }

    /// Returns `Less` for a recording that comes after the cursor in the list.
    pub fn compare(&self, recording: &Recording) -> std::cmp::Ordering {
        let (start, id, host, sender) = &self.sort_key;
        sort_key(recording).cmp(&(*start, id, host, *sender))
    }
}

/// A selection is the recordings that match a request's filters, with the requested page.
pub struct Selection {
    listing: Arc<Listing>,
    predicates: Vec<Predicate>,
    since: Option<u64>,
    until: Option<u64>,
    pub cursor: Option<Cursor>,
    pub limit: usize,
}

impl Selection {
    pub fn of(job: &Job, source: &Source) -> Result<Selection, HttpError> {
        let params = &job.params;
        let [rec, user, login, host] =
            ["rec", "user", "login", "host"].map(|name| params.text(name).map(str::to_owned));
        let moment = |text: &str| {
            params.text("tz").map_or_else(|| text.parse(), |zone| Moment::parse_in(text, zone))
        };
        let (since, until) = period(params.read("since", moment)?, params.read("until", moment)?);
        let predicates = params
            .choice("status", &STATUSES)?
            .into_iter()
            .chain(params.choice("kind", &KINDS)?)
            .collect();
        let (cursor, limit) =
            (Cursor::of(params)?, params.number("limit", MAX_PAGE)?.unwrap_or(PAGE) as usize);
        if limit == 0 {
            return Err(HttpError::bad("limit: expected at least 1"));
        }
        let requested = Filter { rec, user, login, host, since, until, ..Filter::default() };
        requested
            .reversed_period_warning()
            .into_iter()
            .for_each(|warning| job.monitor.warn(warning));
        let listing = job.server.served.list(source, &requested, &job.monitor);
        job.ensure_running()?;
        let listing = listing?;
        listing.warnings.iter().for_each(|warning| job.monitor.warn(warning));
        job.diagnostics.coverage.update(|coverage| coverage.add_left_out(&listing.coverage));
        Ok(Selection { listing, predicates, since, until, cursor, limit })
    }

    /// Newest first.
    fn all(&self) -> impl Iterator<Item = &Recording> {
        self.listing
            .recordings
            .iter()
            .filter(|recording| self.predicates.iter().all(|predicate| predicate(recording)))
    }

    /// Returns the recordings from the cursor onwards.
    pub fn rest(&self) -> impl Iterator<Item = &Recording> {
        self.all().skip_while(|recording| {
            self.cursor.as_ref().is_some_and(|cursor| cursor.compare(recording).is_gt())
        })
    }
}

pub fn list(job: &mut Job) -> Result<Value, HttpError> {
    let zone = job.params.read("zone", str::parse::<i16>)?.unwrap_or(0);
    let (served, source) = (&job.server.served, job.server.served.source());
    let selection = Selection::of(job, &source)?;
    let mut rest = selection.rest();
    let mut page = Vec::from_iter(rest.by_ref().take(selection.limit).cloned());
    source.try_identities(&mut page, &job.monitor)?;
    job.ensure_running()?;
    if let Some(rules) = &served.rules {
        for (_, command) in page.iter_mut().flat_map(|one| one.facts.command_fields_mut()) {
            *command = without_arguments(&rules.mask(command));
        }
    }
    job.monitor.cover(selection.all(), Checks::None);
    let names = |name: fn(&Recording) -> &str| {
        Vec::from_iter(BTreeSet::from_iter(selection.all().map(name)).into_iter().take(MAX_NAMES))
    };
    Ok(json!({
        "items": Vec::from_iter(page.iter().map(crate::json::recording)),
        "cursor": rest.next().map(|next| Cursor::encode(next, 0)),
        "total": selection.all().count(),
        "chart": chart(&Vec::from_iter(selection.all().filter_map(|one| one.start)), zone),
        "since": selection.since,
        "until": selection.until,
        "badges": Vec::from_iter(page.iter().map(|one| badges(&one.integrity()))),
        "users": names(|one| &one.identity.user),
        "hosts": names(|one| &one.identity.host),
        "warnings": job.diagnostics.warnings(),
    }))
}

/// Hides a command's arguments. One may be a secret that can only be recognized by reading the
/// whole recording.
fn without_arguments(command: &str) -> String {
    command.split_once(' ').map_or(command.into(), |(program, _)| format!("{program} …"))
}
