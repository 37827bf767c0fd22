//! A source of recordings, filtered and assembled.

mod choice;
pub mod configured;
mod filter;
mod liveness;
mod sender;
mod summaries;
mod warnings;

use choice::several;
pub use choice::{ChoiceError, choose};
pub use filter::{Filter, names_host};
pub use sender::{is_look_alike, look_alike_warning, user_name};
pub use warnings::{Warnings, describe};

use crate::assembler::{Assembler, Recording, Step, Visit};
use crate::elastic::Client;
use crate::progress::Progress;
use crate::reader::elasticsearch::Elasticsearch;
use crate::reader::files::{Files, includes, open_named};
use crate::reader::journal::Journal;
use crate::reader::walk::{Found, walk};
use crate::reader::{Item, Reader, Sink};
use anyhow::{Context, Result, ensure};
use std::fs::{File, Metadata};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use summaries::Folder;

pub enum Part {
    Files(Vec<PathBuf>),
    /// The configured path of the recorder's fallback file, which is there only after a failure.
    Fallback(String),
    Journal(Journal),
    /// With a query string, if there is one.
    Elasticsearch(Client, Option<String>),
}

pub struct Source {
    pub parts: Vec<Part>,
    saved: Vec<(PathBuf, File)>,
}

impl Source {
    pub fn new(parts: Vec<Part>) -> Source {
        Source { parts, saved: Vec::new() }
    }

    /// The same from one run to the next, and from any folder.
    pub fn describe(&self) -> String {
        let describe = |part: &Part| match part {
            Part::Files(_) | Part::Fallback(_) => "files".into(),
            Part::Journal(Journal { folder, namespace, .. }) => {
                let folder = folder
                    .as_ref()
                    .and_then(|folder| std::path::absolute(folder).ok())
                    .unwrap_or_default();
                format!("journal {} {}", folder.display(), namespace.as_deref().unwrap_or_default())
                    .trim_end()
                    .into()
            }
            Part::Elasticsearch(client, _) => client.url(),
        };
        // Rotated files come and go, so only the folder of the first counts.
        let folder = self.paths().next().and_then(|path| std::path::absolute(path).ok());
        let folder = folder.map(|path| {
            if path.is_dir() { path } else { path.with_file_name("") }.display().to_string()
        });
        self.parts
            .iter()
            .filter(|part| !matches!(part, Part::Fallback(_)))
            .map(describe)
            .chain(folder)
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.parts
            .iter()
            .flat_map(|part| if let Part::Files(paths) = part { &paths[..] } else { &[] })
    }

    pub fn fallback_files(&self) -> Vec<PathBuf> {
        let files = |part: &Part| match part {
            Part::Fallback(pattern) => configured::files_for(pattern),
            _ => Vec::new(),
        };
        self.parts.iter().flat_map(files).collect()
    }

    fn unsaved_streams(&self) -> impl Iterator<Item = &PathBuf> {
        let is_stream =
            |path: &Path| path == "-" || path.metadata().is_ok_and(|m| !m.is_file() && !m.is_dir());
        self.paths().filter(move |path| {
            is_stream(path) && !self.saved.iter().any(|(name, _)| name == *path)
        })
    }

    pub fn is_rereadable(&self) -> bool {
        self.unsaved_streams().next().is_none()
    }

    /// Copies standard input and other pipes to temporary files.
    pub fn make_rereadable(&mut self) -> Result<()> {
        while let Some(path) = { self.unsaved_streams().next().cloned() } {
            let mut copy = crate::scratch::file()?;
            let copied =
                open_named(&path).and_then(|mut stream| std::io::copy(&mut stream, &mut copy));
            copied
                .with_context(|| format!("cannot copy {} to a temporary file", path.display()))?;
            self.saved.push((path, copy));
        }
        Ok(())
    }

    pub fn includes(&self, file: &Metadata) -> bool {
        includes(&self.paths().cloned().chain(self.fallback_files()).collect::<Vec<_>>(), file)
    }

    /// Where the journal is that is read, if not in its usual place.
    pub fn journal_folder(&self) -> Option<&Path> {
        self.parts.iter().find_map(|part| {
            if let Part::Journal(journal) = part { journal.folder.as_deref() } else { None }
        })
    }

    /// The bytes to be read, where it is all files.
    pub fn size(&self) -> Option<u64> {
        let mut size = self
            .saved
            .iter()
            .filter_map(|(_, copy)| copy.metadata().ok())
            .map(|copy| copy.len())
            .sum();
        for part in &self.parts {
            let paths = match part {
                Part::Files(paths) => paths,
                Part::Fallback(_) => &self.fallback_files(),
                _ => return None,
            };
            walk(paths, &mut |_| true, &mut |found| {
                if let Found::Named(path) | Found::InFolder(path) = found {
                    size += path.metadata().map_or(0, |file| file.len());
                }
                Ok::<_, ()>(())
            })
            .ok()?;
        }
        Some(size)
    }

    pub fn progress_bar(&self) -> Progress {
        Progress::with_bar(|| self.size().filter(|_| self.is_rereadable()).unwrap_or(0))
    }

    /// The items that `filter` does not rule out, as they are stored. Only the first part is followed.
    pub fn read(
        &self,
        filter: &Filter,
        follow: bool,
        progress: &Progress,
        sink: &mut Sink,
    ) -> Result<()> {
        let mut admitted = |item: Item| {
            progress.check_cancelled()?;
            let is_wanted = match &item {
                Item::Entry(entry) => filter.admits(&entry.message.identity, entry.sender.as_ref()),
                Item::Damaged(_, damage) => {
                    damage.rec.as_ref().is_none_or(|rec| filter.admits_rec(rec))
                }
                Item::CaughtUp => true,
            };
            if is_wanted { sink(item) } else { Ok(()) }
        };
        let enter = |folder: &Path| match (summaries::look_at(folder, filter), &filter.summarised) {
            (Folder::Unwanted, _) => false,
            (Folder::Known(recording), Some(known)) => {
                known.lock().map(|mut known| known.push(*recording)).is_err()
            }
            _ => true,
        };
        let mut order: Vec<_> = self.parts.iter().enumerate().collect();
        order.rotate_left(usize::from(follow));
        for (index, part) in order {
            let follow = follow && index == 0;
            match part {
                Part::Files(paths) => {
                    ensure!(
                        paths.iter().filter(|path| *path == "-").count() < 2,
                        "standard input is named twice"
                    );
                    Files { paths, saved: &self.saved, enter: &enter, progress }
                        .read(follow, &mut admitted)?;
                }
                Part::Fallback(pattern) => {
                    let mut paths = configured::files_for(pattern);
                    // Those who may read the journal need not be allowed to read this.
                    paths.retain(|path| {
                        let opened = File::open(path).map(drop);
                        if let Err(error) = &opened {
                            crate::output::warn(format!(
                                "{} takes recordings while the writer fails, and is left out: {error}",
                                path.display()
                            ));
                        }
                        opened.is_ok()
                    });
                    Files { paths: &paths, saved: &[], enter: &enter, progress }
                        .read(false, &mut admitted)?;
                }
                Part::Journal(journal) => journal.read(follow, &mut admitted)?,
                Part::Elasticsearch(client, query) => {
                    Elasticsearch { client, query: query.as_deref(), filter }
                        .read(follow, &mut admitted)?;
                }
            }
        }
        Ok(())
    }

    /// Visits the recordings that `filter` admits from their beginning, and returns them.
    pub fn assemble(
        &self,
        filter: &Filter,
        follow: bool,
        progress: &Progress,
        visit: &mut Visit,
    ) -> Result<Vec<Recording>> {
        let mut verdicts = Vec::<Option<bool>>::new();
        let mut admitted = |step: Step| {
            let is_wanted = step.recording().is_none_or(|recording| {
                verdicts.resize(verdicts.len().max(recording.index + 1), None);
                *verdicts[recording.index].get_or_insert_with(|| filter.admits_recording(recording))
            });
            if is_wanted { visit(step) } else { Ok(()) }
        };
        let mut assembler = Assembler::default();
        self.read(filter, follow, progress, &mut |item| assembler.push(item, &mut admitted))?;
        let mut recordings = assembler.finish(&mut admitted)?;
        recordings
            .retain(|recording| filter.admits_recording(recording) && !filter.hides(recording));
        Ok(recordings)
    }

    /// The wanted recordings, found by a reading in which nothing is reported.
    pub fn overview(&mut self, filter: &Filter) -> Result<Vec<Recording>> {
        self.make_rereadable()?;
        self.list(filter, &self.progress_bar(), &mut |_| Ok(()))
    }

    /// The wanted recordings. Those that have a summary are not read, and so not visited.
    pub fn list(
        &self,
        filter: &Filter,
        progress: &Progress,
        visit: &mut Visit,
    ) -> Result<Vec<Recording>> {
        let known = Arc::<Mutex<Vec<Recording>>>::default();
        let mut recordings = self.assemble(
            &Filter { summarised: Some(Arc::clone(&known)), ..filter.clone() },
            false,
            progress,
            visit,
        )?;
        let mut keys: std::collections::HashSet<_> =
            recordings.iter().map(Recording::key).collect();
        let known = known.lock().map(|mut known| std::mem::take(&mut *known)).unwrap_or_default();
        let first_index = recordings.last().map_or(0, |last| last.index + 1);
        let new = known.into_iter().filter(|recording| keys.insert(recording.key()));
        recordings.extend(
            new.zip(first_index..).map(|(recording, index)| Recording { index, ..recording }),
        );
        Ok(filter.select(recordings))
    }

    /// A filter that can be applied in one reading.
    pub fn settle(&mut self, filter: &Filter) -> Result<Filter> {
        if !filter.needs_overview() {
            return Ok(filter.clone());
        }
        let recordings = self.overview(filter)?;
        if filter.rec.is_some() && recordings.iter().any(|other| other.id != recordings[0].id) {
            return Err(several(&recordings).into());
        }
        Ok(filter.narrowed_to(&recordings))
    }
}
