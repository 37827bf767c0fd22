//! The files of one part of a source, each with an up-to-date map.

use super::file_map::FileMap;
use super::folders::{self, FolderId, FolderListing};
use super::stored_file::StoredFile;
use super::{CatalogData, Rows};
use crate::monitor::Monitor;
use crate::parallel;
use crate::reader::files::Files;
use crate::reader::journal::Journal;
use crate::reader::journal::files::JournalFiles;
use crate::reader::journal::selector::Selector;
use crate::source::Part;
use crate::source::configured::readable_fallback;
use anyhow::{Context, Result, bail};
use std::path::PathBuf;

/// A part of a source, opened as far as is possible before the catalog has loaded.
pub(super) enum OpenPart {
    Files(Vec<PathBuf>),
    Journal(JournalFiles),
}

/// The folders and files of one part of a source.
pub(super) struct MappedPart {
    pub named: Vec<PathBuf>,
    pub folders: Vec<(FolderId, Option<Box<FolderListing<'static>>>)>,
    pub files: Vec<MappedFile>,
}

/// A file and its map. `is_new` says that the catalog does not have this map yet.
pub(super) struct MappedFile {
    pub stored: StoredFile,
    pub map: Box<FileMap>,
    pub is_new: bool,
}

impl OpenPart {
    pub fn of(part: &Part, monitor: &Monitor) -> Result<OpenPart> {
        Ok(match part {
            Part::Files(paths) => OpenPart::Files(paths.clone()),
            Part::Fallback(pattern) => OpenPart::Files(readable_fallback(pattern, monitor)),
            Part::Journal(journal) => {
                let journal = Journal { monitor: monitor.clone(), ..journal.clone() };
                OpenPart::Journal(journal.files()?)
            }
            Part::Elasticsearch(..) => bail!("a server cannot be indexed"),
        })
    }
}

impl MappedPart {
    pub fn of(part: OpenPart, contents: &CatalogData, monitor: &Monitor) -> Result<MappedPart> {
        let CatalogData { listings, charts: maps, .. } = contents;
        let (journal, named) = match part {
            OpenPart::Files(paths) => (Vec::new(), paths),
            OpenPart::Journal(files) => map_journal(files, maps, monitor)?,
        };
        let mut found =
            folders::find(&named, listings, &|stored| MappedFile::look_up(stored, maps, None))?;
        let mapped = map_new_files(&found.files, |stored| {
            Ok::<_, anyhow::Error>(
                FileMap::of_file(stored, maps.get(stored.id), monitor)?.map(Box::new),
            )
        });
        let reader = Files { paths: &named, saved: &[], enter: &|_| true, progress: monitor };
        let mut pass = reader.pass();
        for (place, mapped) in mapped {
            let MappedFile { stored, map, .. } = &mut found.files[place];
            *map = match mapped? {
                Some(mapped) => mapped,
                None => FileMap::of_whole_file(stored, &mut pass)?.into(),
            };
        }
        found.files.splice(..0, journal);
        Ok(MappedPart { named: named.clone(), folders: found.folders, files: found.files })
    }
}

impl MappedFile {
    /// A file without an up-to-date map gets an empty one for now.
    fn look_up(stored: StoredFile, maps: &Rows, selector: Option<&Selector>) -> MappedFile {
        let map = maps.get::<Box<FileMap>>(stored.id);
        let map = map.filter(|map| map.is_current(&stored, selector));
        MappedFile { stored, is_new: map.is_none(), map: map.unwrap_or_default() }
    }
}

/// Also returns the files that only journalctl can read.
fn map_journal(
    mut journal: JournalFiles,
    maps: &Rows,
    monitor: &Monitor,
) -> Result<(Vec<MappedFile>, Vec<PathBuf>)> {
    let (known, selector) = (std::mem::take(&mut journal.known), &journal.selector);
    let look_up = |file| MappedFile::look_up(StoredFile::of_journal(file), maps, Some(selector));
    let mut files = parallel::map(known, look_up);
    let mapped = map_new_files(&files, |stored| {
        let file = stored.journal.as_ref().context("no journal")?;
        FileMap::of_journal(stored, file, maps.get(stored.id), selector, monitor)
    });
    for (place, mapped) in mapped {
        *files[place].map = mapped?;
    }
    let damage = files.iter().filter_map(|one| one.stored.journal.as_ref()?.damage());
    journal.faults().chain(damage).for_each(|fault| monitor.damage(fault));
    Ok((files, journal.unsupported))
}

/// Returns each result with its file's index in `files`.
fn map_new_files<T: Send>(
    files: &[MappedFile],
    map_file: impl Fn(&StoredFile) -> T + Sync,
) -> Vec<(usize, T)> {
    let new = Vec::from_iter(files.iter().enumerate().filter(|(_, one)| one.is_new));
    parallel::map(new, |(place, one)| (place, map_file(&one.stored)))
}
