//! Notices a file that was named as a source, and in which nothing was found.

use super::Source;
use crate::coverage::Reason;
use crate::entry::{Item, SourceName};
use crate::filter::Filter;
use crate::format::STANDARD_INPUT;
use crate::monitor::Monitor;
use crate::reader::file_sets::FileSets;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The named files in which no message has been found so far.
pub struct NamedFiles {
    paths: Vec<PathBuf>,
    names: BTreeSet<String>,
    /// Where the last item came from.
    last: Option<Arc<SourceName>>,
}

impl NamedFiles {
    /// Under a filter, a folder may be left unread, so only files are watched then.
    pub fn of(source: &Source, filter: &Filter) -> NamedFiles {
        // If one file is all there is, the reading ends with an error that names it.
        let is_alone = source.parts.len() == 1 && source.paths().count() == 1;
        let named = source.paths().filter(|_| !source.is_configured && !is_alone);
        let reads_all = filter.admits_all() && !filter.last;
        let files = named.filter(|path| reads_all || *path == Path::new("-") || !path.is_dir());
        let paths = Vec::from_iter(files.cloned());
        let name = |path: &PathBuf| path.to_string_lossy().trim_end_matches('/').to_owned();
        let names = paths.iter().map(name).collect();
        NamedFiles { paths, names, last: None }
    }

    pub fn see(&mut self, item: &Item) {
        let source = match item {
            _ if self.names.is_empty() => return,
            Item::Entry(entry) => &entry.place.source,
            Item::Damaged(place, _) => &place.source,
            // A file that is followed may get its first message at any time.
            Item::CaughtUp => return self.names.clear(),
        };
        if !self.last.as_ref().is_some_and(|last| Arc::ptr_eq(last, source)) {
            self.last = Some(Arc::clone(source));
            // A member of an archive has the archive's name before its own.
            let name = &source.name;
            let ends = name.match_indices('/').map(|(end, _)| end).chain([name.len()]);
            ends.for_each(|end| _ = self.names.remove(&name[..end]));
            if name.starts_with(STANDARD_INPUT) {
                self.names.remove("-");
            }
        }
    }

    pub fn see_file(&mut self, path: &Path) {
        if !self.names.is_empty() {
            path.ancestors().for_each(|path| _ = self.names.remove(&*path.to_string_lossy()));
        }
    }

    /// For a reading that took recordings from their summaries, and so saw no file of theirs.
    pub fn forget_folders(&mut self) {
        self.names.retain(|name| !Path::new(name).is_dir());
    }

    pub fn report_the_rest(self, monitor: &Monitor) {
        // The messages of a set of files have the name of only one of them.
        let mut sets = FileSets::new(&self.paths);
        let empty = self.names.into_iter().filter(|name| !sets.includes(name.as_ref()));
        for name in empty.take_while(|_| !monitor.is_stopped()) {
            let warning = format!("{name} has no recording in a form that is known");
            monitor.leave_out(Reason::NotARecording, [name], warning);
        }
    }
}
