//! Settles which recordings a filter means, and reads the one that a command needs.

use super::reading::Extent;
use super::{Part, Source, Visitor};
use crate::assembler::{Recording, Step, is_look_alike, look_alike_warning, namesake_warning};
use crate::filter::Filter;
use crate::monitor::{Flow, Monitor};
use anyhow::{Result, ensure};
use std::cmp::Reverse;

/// Up to this size a source is read twice, so that an ambiguity is found before any output.
const CHEAP_TO_REREAD: u64 = 8 << 20;

/// Why a source that could be read gave no answer.
#[derive(Debug)]
pub enum Miss {
    NoMatch,
    /// There is no filter to blame: these files are not recordings.
    NoRecordingIn(String),
    /// No source was named, and this is where the recorder is configured to write.
    NoMatchIn(String),
    /// One was wanted.
    Several(Vec<Recording>),
}

pub type Found<T> = Result<T, Miss>;

#[derive(Clone, Copy)]
pub struct OneReading {
    pub extent: Extent,
    /// False where the visitor takes its time, as a player does.
    pub shows_progress: bool,
}

impl OneReading {
    pub const WHOLE: OneReading = OneReading { extent: Extent::ToEnd, shows_progress: true };
}

/// Entries that another user sent under a recording's ID do not make the choice ambiguous.
pub fn choose(mut recordings: Vec<Recording>, monitor: &Monitor) -> Found<Recording> {
    let first = recordings.first().ok_or(Miss::NoMatch)?;
    if recordings.iter().any(|other| !first.is_namesake_of(other)) {
        return Err(Miss::Several(recordings));
    }
    recordings.sort_by_key(|recording| {
        (is_look_alike(recording), Reverse(recording.standing()), recording.index)
    });
    for other in &recordings[1..] {
        monitor.warn(namesake_warning(other));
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

    /// The wanted recordings, found by a reading in which no problem is reported.
    fn overview(&mut self, filter: &Filter, monitor: &Monitor) -> Result<Vec<Recording>> {
        self.make_rereadable()?;
        self.list(filter, monitor, &mut |_| Ok(Flow::Continue))
    }

    /// A filter that can be applied in one reading.
    pub fn settle(&mut self, filter: &Filter, monitor: &Monitor) -> Result<Found<Filter>> {
        if !filter.needs_overview() {
            return Ok(Ok(filter.clone()));
        }
        let recordings = self.overview(filter, monitor)?;
        if filter.rec.is_some() && recordings.iter().any(|other| other.id != recordings[0].id) {
            return Ok(Err(Miss::Several(recordings)));
        }
        Ok(Ok(filter.narrowed_to(&recordings)))
    }

    /// A filter that matches exactly one recording.
    pub fn settle_on_one(&mut self, filter: &Filter, monitor: &Monitor) -> Result<Found<Filter>> {
        let chosen = choose(self.overview(filter, monitor)?, monitor);
        Ok(chosen.map(|recording| filter.narrowed_to(&[recording])))
    }

    pub fn read_one(
        &mut self,
        asked: &Filter,
        reading: OneReading,
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Found<Recording>> {
        let follows = reading.extent == Extent::Follow;
        let is_worth_a_look =
            || self.is_rereadable() && self.size().is_none_or(|size| size <= CHEAP_TO_REREAD);
        let needs_a_look = asked.needs_overview() && (!follows || self.is_rereadable());
        let mut filter = asked.clone();
        if filter.only.is_none() && (needs_a_look || is_worth_a_look()) {
            match self.settle_on_one(&filter, monitor)? {
                Ok(settled) => filter = settled,
                Err(several @ Miss::Several(_)) => return Ok(Err(several)),
                // It may be about to begin; or else damage, which is reported below, may be the reason.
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

/// What has been given out cannot be taken back, so a reading ends where it turns out to be forged.
pub fn ensure_not_outranked(given_out: &Recording, other: &Recording) -> Result<()> {
    ensure!(
        !other.outranks(given_out),
        "what has been shown is a look-alike, and the real recording {} follows it; ask for it again, with --rec",
        other.short_id()
    );
    Ok(())
}

/// Keeps to the first recording that a reading meets.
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
        if !first.is_namesake_of(recording) {
            self.is_ambiguous |= !self.follows;
        } else if matches!(step, Step::Message(..)) && recording.messages == 1 {
            self.monitor.warn(namesake_warning(recording));
        }
        Ok(false)
    }
}
