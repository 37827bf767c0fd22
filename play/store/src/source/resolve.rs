//! Finds out which recordings a filter means, and reads the one that a command needs.

use super::plan::Extent;
use super::{Part, Source, Visitor};
use crate::assembler::{Recording, Step, is_look_alike, look_alike_warning, same_id_warning};
use crate::filter::Filter;
use crate::monitor::{Flow, Monitor};
use anyhow::{Result, ensure};
use std::cmp::Reverse;

/// Up to this size a source is read twice, so that an ambiguity is found before any output.
const CHEAP_TO_REREAD: u64 = 8 << 20;

/// Why a source gave no answer, although it could be read.
#[derive(Debug)]
pub enum Miss {
    NoMatch,
    /// No filter was given, and these files have no recording.
    NoRecordingIn(String),
    /// No source was named, and this is where the recorder is configured to write.
    NoMatchIn(String),
    /// The command needs one recording, and these all match.
    Several(Vec<Recording>),
}

/// An answer, or the reason why there is none.
pub type Lookup<T> = Result<T, Miss>;

/// How [`Source::read_one`] reads.
#[derive(Clone, Copy)]
pub struct ReadOneOptions {
    pub extent: Extent,
    /// False if the visitor is slow on purpose, as a player is.
    pub shows_progress: bool,
}

impl ReadOneOptions {
    pub const WHOLE: ReadOneOptions =
        ReadOneOptions { extent: Extent::ToEnd, shows_progress: true };
}

/// Picks the one recording. Messages that another user sent under the same ID do not make the
/// choice ambiguous.
pub fn choose(mut recordings: Vec<Recording>, monitor: &Monitor) -> Lookup<Recording> {
    let first = recordings.first().ok_or(Miss::NoMatch)?;
    if recordings.iter().any(|other| !first.claims_same_id_as(other)) {
        return Err(Miss::Several(recordings));
    }
    recordings.sort_by_key(|recording| {
        (is_look_alike(recording), Reverse(recording.trust_level()), recording.index)
    });
    for other in &recordings[1..] {
        monitor.warn(same_id_warning(other));
    }
    Ok(recordings.swap_remove(0))
}

impl Source {
    pub fn nothing_matches(&self, filter: &Filter) -> Miss {
        if self.is_configured {
            let journal = self
                .parts
                .iter()
                .filter(|part| matches!(part, Part::Journal(_)))
                .map(|_| "the journal".into());
            let files = self
                .paths()
                .cloned()
                .chain(self.fallback_files())
                .map(|path| path.display().to_string());
            let mut places: Vec<String> = journal.chain(files).collect();
            if places.len() > 4 {
                places[3] = format!("{} more files", places.len() - 3);
                places.truncate(4);
            }
            return Miss::NoMatchIn(places.join(", "));
        }
        let Some(first) = self.paths().next().filter(|_| filter.admits_all()) else {
            return Miss::NoMatch;
        };
        let others = if self.paths().nth(1).is_some() { " or the other files" } else { "" };
        Miss::NoRecordingIn(format!("{}{others}", first.display()))
    }

    /// Lists the recordings that the filter admits, and reports no problems.
    fn list_quietly(&mut self, filter: &Filter, monitor: &Monitor) -> Result<Vec<Recording>> {
        self.make_rereadable()?;
        self.list(filter, monitor, &mut |_| Ok(Flow::Continue))
    }

    /// Turns a filter that depends on other recordings, such as `--last`, into one that names IDs.
    pub fn resolve(&mut self, filter: &Filter, monitor: &Monitor) -> Result<Lookup<Filter>> {
        if !filter.needs_overview() {
            return Ok(Ok(filter.clone()));
        }
        let recordings = self.list_quietly(filter, monitor)?;
        if filter.rec.is_some() && recordings.iter().any(|other| other.id != recordings[0].id) {
            return Ok(Err(Miss::Several(recordings)));
        }
        Ok(Ok(filter.narrowed_to(&recordings)))
    }

    /// Returns a filter that matches exactly one recording.
    pub fn resolve_to_one(&mut self, filter: &Filter, monitor: &Monitor) -> Result<Lookup<Filter>> {
        let chosen = choose(self.list_quietly(filter, monitor)?, monitor);
        Ok(chosen.map(|recording| filter.narrowed_to(&[recording])))
    }

    /// Visits the one recording that `asked` means, and returns it.
    pub fn read_one(
        &mut self,
        asked: &Filter,
        reading: ReadOneOptions,
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Lookup<Recording>> {
        let follows = reading.extent == Extent::Follow;
        let is_cheap_to_list =
            || self.is_rereadable() && self.size().is_none_or(|size| size <= CHEAP_TO_REREAD);
        let must_list = asked.needs_overview() && (!follows || self.is_rereadable());
        let mut filter = asked.clone();
        if filter.only.is_none() && (must_list || is_cheap_to_list()) {
            match self.resolve_to_one(&filter, monitor)? {
                Ok(resolved) => filter = resolved,
                Err(several @ Miss::Several(_)) => return Ok(Err(several)),
                // A followed recording may begin later. Otherwise damage may be the cause, and the
                // read below reports that.
                Err(_) => filter.only = (!follows).then(Default::default),
            }
        }
        let monitor =
            &if reading.shows_progress { monitor.clone() } else { monitor.without_progress() };
        let mut only = OnlyFirst { first: None, is_ambiguous: false, follows, monitor };
        let recordings = self.assemble(&filter, reading.extent, monitor, &mut |step| {
            let is_hidden = step.recording().is_some_and(|recording| filter.hides(recording));
            if !is_hidden && only.admits(&step)? { visit(step) } else { Ok(Flow::Continue) }
        })?;
        if only.is_ambiguous {
            return Ok(Err(Miss::Several(recordings)));
        }
        let first = only
            .first
            .and_then(|first| recordings.into_iter().find(|other| other.index == first.index));
        Ok(first.ok_or_else(|| self.nothing_matches(asked)))
    }
}

/// Output cannot be taken back, so a read fails when the recording that it has shown turns out to
/// be forged.
pub fn ensure_not_outranked(shown: &Recording, other: &Recording) -> Result<()> {
    ensure!(
        !other.outranks(shown),
        "what has been shown is a look-alike, and the real recording {} follows it; ask for it again, with --rec",
        other.short_id()
    );
    Ok(())
}

/// Admits only the first recording that a read meets.
struct OnlyFirst<'a> {
    first: Option<Recording>,
    is_ambiguous: bool,
    follows: bool,
    monitor: &'a Monitor,
}

impl OnlyFirst<'_> {
    fn admits(&mut self, step: &Step) -> Result<bool> {
        let Some(recording) = step.recording() else { return Ok(!self.is_ambiguous) };
        let first = self.first.get_or_insert_with(|| {
            if let Some(warning) = look_alike_warning(recording) {
                self.monitor.warn(warning);
            }
            recording.clone()
        });
        if first.index == recording.index {
            return Ok(!self.is_ambiguous);
        }
        ensure_not_outranked(first, recording)?;
        if !first.claims_same_id_as(recording) {
            self.is_ambiguous |= !self.follows;
        } else if matches!(step, Step::Message(..)) && recording.messages == 1 {
            self.monitor.warn(same_id_warning(recording));
        }
        Ok(false)
    }
}
