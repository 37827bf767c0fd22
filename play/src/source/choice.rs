//! Reads the one recording that a command needs, or says how to choose it.

use super::{Filter, Source, is_look_alike, look_alike_warning};
use crate::assembler::{Recording, Step, Visit};
use crate::output::{program_name, warn};
use crate::progress::Progress;
use crate::time;
use anyhow::Result;
use tlog_shared::text::printable;

/// Up to this size a source is read twice, so that an ambiguity is found before any output.
const CHEAP_TO_REREAD: u64 = 8 << 20;
const CANDIDATES_SHOWN: usize = 20;

#[derive(Debug)]
pub enum ChoiceError {
    NothingMatches,
    /// How many there are, and a line each for the first.
    Several(usize, Vec<String>),
}

impl std::fmt::Display for ChoiceError {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let ChoiceError::Several(count, lines) = self else {
            return out.write_str("no recording matches");
        };
        let flags = match program_name() {
            "tlog-play" => "-m ID or --rec ID",
            _ => "--rec ID, or narrow them down with --user, --host, --since or --last",
        };
        write!(out, "there are {count} recordings; choose one with {flags}")?;
        lines.iter().try_for_each(|line| write!(out, "\n  {}", printable(line)))?;
        if *count > lines.len() {
            write!(out, "\n  and more, which `tlog list` shows")
        } else {
            Ok(())
        }
    }
}

impl std::error::Error for ChoiceError {}

pub fn several(recordings: &[Recording]) -> ChoiceError {
    let describe = |recording: &Recording| {
        let Recording { id, identity, start, length, .. } = recording;
        let (user, host, start, length) =
            (&identity.user, &identity.host, time::wall_clock(*start), time::length(*length));
        format!("{id}  {user}@{host}  {start}  {length}  {:.40}", recording.facts.command)
    };
    ChoiceError::Several(
        recordings.len(),
        recordings.iter().take(CANDIDATES_SHOWN).map(describe).collect(),
    )
}

/// Entries that another user sent under a recording's ID do not make the choice ambiguous.
pub fn choose(mut recordings: Vec<Recording>) -> Result<Recording, ChoiceError> {
    let first = recordings.first().ok_or(ChoiceError::NothingMatches)?;
    if recordings.iter().any(|other| !is_namesake(first, other)) {
        return Err(several(&recordings));
    }
    recordings.sort_by_key(|recording| (is_look_alike(recording), recording.index));
    recordings[1..].iter().for_each(warn_of_namesake);
    Ok(recordings.swap_remove(0))
}

fn is_namesake(one: &Recording, other: &Recording) -> bool {
    (&one.id, &one.identity.host) == (&other.id, &other.identity.host)
}

fn warn_of_namesake(other: &Recording) {
    let id = other.short_id();
    warn(match &other.sender {
        Some(sender) => format!(
            "{} also sent entries under the ID {id}; they are left out, and --sender {} shows them",
            sender.describe(),
            sender.uid
        ),
        None => format!(
            "other messages, from no known sender, also have the ID {id}; they are left out"
        ),
    });
}

impl Source {
    /// With no filter to blame, it says that the files are not recordings.
    pub fn nothing_matches(&self, filter: &Filter) -> anyhow::Error {
        let error = anyhow::Error::from(ChoiceError::NothingMatches);
        let Some(first) = self.paths().next().filter(|_| filter.admits_all()) else { return error };
        let others = if self.paths().nth(1).is_some() { " or the other files" } else { "" };
        let place = format!("{}{others}", printable(&first.to_string_lossy()));
        error.context(format!(
            "no recording matches: found no tlog message and no asciicast in {place}"
        ))
    }

    /// A filter that matches exactly one recording.
    pub fn settle_on_one(&mut self, filter: &Filter) -> Result<(Filter, Recording)> {
        let recording = choose(self.overview(filter)?)?;
        Ok((filter.narrowed_to(std::slice::from_ref(&recording)), recording))
    }

    pub fn read_one(
        &mut self,
        filter: &Filter,
        follow: bool,
        shows_progress: bool,
        visit: &mut Visit,
    ) -> Result<Recording> {
        let is_worth_a_look =
            self.is_rereadable() && self.size().is_none_or(|size| size <= CHEAP_TO_REREAD);
        let (asked, mut filter) = (filter, filter.clone());
        if filter.only.is_none()
            && (is_worth_a_look || filter.needs_overview() && (!follow || self.is_rereadable()))
        {
            match self.settle_on_one(&filter) {
                Ok((settled, _)) => filter = settled,
                // It may be about to begin; or else damage, which is reported below, may be the reason.
                Err(error) if matches!(error.downcast_ref(), Some(ChoiceError::NothingMatches)) => {
                    filter.only = (!follow).then(Default::default);
                }
                Err(error) => return Err(error),
            }
        }
        let (mut first, mut is_ambiguous) = (None::<Recording>, false);
        let progress = if shows_progress { self.progress_bar() } else { Progress::default() };
        let recordings = self.assemble(&filter, follow, &progress, &mut |step| {
            let Some(recording) = step.recording() else { return if is_ambiguous { Ok(()) } else { visit(step) } };
            if filter.hides(recording) {
                return Ok(());
            }
            let first = first.get_or_insert_with(|| {
                look_alike_warning(recording).inspect(|warning| warn(warning));
                recording.clone()
            });
            is_ambiguous |= !follow && first.index != recording.index && !is_namesake(first, recording);
            if is_ambiguous || first.index != recording.index {
                if matches!(step, Step::Message(other, _) if other.messages == 1 && is_namesake(first, other)) {
                    warn_of_namesake(recording);
                }
                return Ok(());
            }
            visit(step)
        })?;
        if is_ambiguous {
            return Err(several(&recordings).into());
        }
        let is_first = |recording: &Recording| {
            first.as_ref().is_some_and(|first| first.index == recording.index)
        };
        recordings.into_iter().find(is_first).ok_or_else(|| self.nothing_matches(asked))
    }
}
