//! Reads a source: as it is stored, as recordings, or as a list of them.

use super::summaries::{Folder, look_at};
use super::{Part, Source, configured};
use crate::assembler::{Assembler, Recording, Step};
use crate::entry::{Item, Sink};
use crate::filter::Filter;
use crate::monitor::{Flow, Monitor, StopSwitch};
use crate::reader::Reader;
use crate::reader::elasticsearch::Elasticsearch;
use crate::reader::files::Files;
use crate::reader::journal::Journal;
use anyhow::{Result, ensure};
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    ToEnd,
    /// And on, as more comes. Only a source's first part is followed.
    Follow,
}

pub type Visitor<'a> = dyn FnMut(Step) -> Result<Flow> + 'a;

/// How much of a recording is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Depth {
    Messages(Extent),
    /// Where a store can describe a recording, that will do.
    Description,
}

impl Source {
    /// The items that `filter` does not rule out, as they are stored.
    pub fn read(
        &self,
        filter: &Filter,
        extent: Extent,
        monitor: &Monitor,
        take: &mut dyn FnMut(Item) -> Result<Flow>,
    ) -> Result<()> {
        let switch = StopSwitch::default();
        let mut sink = |item| take(item).map(|flow| switch.obey(flow));
        self.read_parts(filter, Depth::Messages(extent), &monitor.until(&switch), &mut sink)
            .map(drop)
    }

    /// Visits the recordings that `filter` admits from their beginning, and returns them.
    pub fn assemble(
        &self,
        filter: &Filter,
        extent: Extent,
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Vec<Recording>> {
        self.gather(filter, Depth::Messages(extent), monitor, visit)
    }

    /// The wanted recordings, oldest first. Those that their store describes are not visited.
    pub fn list(
        &self,
        filter: &Filter,
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Vec<Recording>> {
        let recordings = self.gather(filter, Depth::Description, monitor, visit)?;
        let undated = recordings.iter().filter(|recording| recording.start.is_none()).count();
        if undated > 0 && filter.since.or(filter.until).is_some() {
            monitor.warn(format!("--since and --until leave out the recordings that have no date, of which there are {undated}"));
        }
        Ok(filter.select(recordings))
    }

    fn gather(
        &self,
        filter: &Filter,
        depth: Depth,
        monitor: &Monitor,
        visit: &mut Visitor,
    ) -> Result<Vec<Recording>> {
        let switch = StopSwitch::default();
        let monitor = monitor.until(&switch);
        let mut verdicts = Vec::<Option<bool>>::new();
        let mut admitted = |step: Step| {
            let is_wanted = step.recording().is_none_or(|recording| {
                verdicts.resize(verdicts.len().max(recording.index + 1), None);
                *verdicts[recording.index].get_or_insert_with(|| filter.admits_recording(recording))
            });
            if is_wanted && !monitor.is_stopped() {
                switch.obey(visit(step)?);
            }
            Ok(())
        };
        let mut assembler = Assembler::knowing(filter.only.clone().unwrap_or_default());
        let described = self
            .read_parts(filter, depth, &monitor, &mut |item| assembler.push(item, &mut admitted))?;
        let mut recordings = assembler.finish(&mut admitted)?;
        add_described(&mut recordings, described);
        recordings
            .retain(|recording| filter.admits_recording(recording) && !filter.hides(recording));
        Ok(recordings)
    }

    /// Gives the recordings that were described instead of being read.
    fn read_parts(
        &self,
        filter: &Filter,
        depth: Depth,
        monitor: &Monitor,
        sink: &mut Sink,
    ) -> Result<Vec<Recording>> {
        let mut admitted = |item: Item| {
            let is_wanted = match &item {
                Item::Entry(entry) => filter.admits(&entry.message.identity),
                Item::Damaged(_, damage) => {
                    damage.rec.as_ref().is_none_or(|rec| filter.admits_rec(rec))
                }
                Item::CaughtUp => true,
            };
            if is_wanted && !monitor.is_stopped() { sink(item) } else { Ok(()) }
        };
        let mut described = Vec::new();
        if depth == Depth::Messages(Extent::Follow) {
            let Some((first, others)) = self.parts.split_first() else { return Ok(described) };
            for part in others {
                self.read_part(
                    part,
                    filter,
                    Depth::Messages(Extent::ToEnd),
                    monitor,
                    &mut admitted,
                )?;
            }
            return self.read_part(first, filter, depth, monitor, &mut admitted);
        }
        let _pass =
            monitor.begin_pass(|| self.size().filter(|_| self.is_rereadable()).unwrap_or(0));
        for part in &self.parts {
            described.extend(self.read_part(part, filter, depth, monitor, &mut admitted)?);
        }
        Ok(described)
    }

    fn read_part(
        &self,
        part: &Part,
        filter: &Filter,
        depth: Depth,
        monitor: &Monitor,
        sink: &mut Sink,
    ) -> Result<Vec<Recording>> {
        let follow = depth == Depth::Messages(Extent::Follow);
        let paths = match part {
            Part::Files(paths) => paths,
            Part::Fallback(pattern) => &readable_fallback(pattern, monitor),
            Part::Journal(journal) => {
                let journal = Journal { monitor: monitor.clone(), ..journal.clone() };
                return journal.read(follow, sink).and(Ok(Vec::new()));
            }
            Part::Elasticsearch(client, query) => {
                let index = Elasticsearch { client, query: query.as_deref(), filter, monitor };
                return match depth {
                    Depth::Description => index.list(sink),
                    Depth::Messages(_) => index.read(follow, sink).and(Ok(Vec::new())),
                };
            }
        };
        ensure!(
            paths.iter().filter(|path| *path == "-").count() < 2,
            "standard input is named twice"
        );
        let enter = |folder: &Path| !matches!(look_at(folder, filter), Folder::Unwanted);
        let files = Files { paths, saved: &self.saved, enter: &enter, progress: monitor };
        let mut described = Vec::new();
        let mut enter_unknown = |folder: &Path| match look_at(folder, filter) {
            Folder::Unwanted => false,
            Folder::Known(recording) => {
                described.push(*recording);
                false
            }
            Folder::Unknown => true,
        };
        match depth {
            Depth::Description => files.read_within(&mut enter_unknown, sink)?,
            Depth::Messages(_) => files.read(follow, sink)?,
        }
        Ok(described)
    }
}

/// Those that have also been read, from another part, stand as they were read.
fn add_described(recordings: &mut Vec<Recording>, described: Vec<Recording>) {
    if described.is_empty() {
        return;
    }
    let mut keys: HashSet<_> = recordings.iter().map(Recording::key).collect();
    let mut sent = HashMap::<String, Vec<usize>>::new();
    for recording in recordings.iter().filter(|recording| recording.sender.is_some()) {
        sent.entry(recording.id.clone()).or_default().push(recording.index);
    }
    for mut new in described.into_iter().filter(|recording| keys.insert(recording.key())) {
        let namesakes = sent.get(&new.id).map_or(&[][..], Vec::as_slice);
        // From a trusted sender it is the same recording, which its messages would have joined.
        if new.sender.is_none() && namesakes.iter().any(|&index| recordings[index].outranks(&new)) {
            continue;
        }
        for &index in namesakes {
            recordings[index].meet(&new);
            new.meet(&recordings[index]);
        }
        recordings.push(Recording { index: recordings.len(), ..new });
    }
}

/// Those who may read the journal need not be allowed to read these.
fn readable_fallback(pattern: &str, monitor: &Monitor) -> Vec<PathBuf> {
    let mut paths = configured::files_for(pattern);
    paths.retain(|path| {
        let opened = std::fs::File::open(path);
        if let Err(error) = &opened {
            monitor.warn(format!(
                "{} takes recordings while the writer fails, and is left out: {error}",
                path.display()
            ));
        }
        opened.is_ok()
    });
    paths
}
