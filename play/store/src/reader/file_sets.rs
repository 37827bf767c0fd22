//! Reads recordings that other recorders store in several files. Any one of the files leads to the
//! whole set.

use super::script::{self, ScriptFiles};
use super::sudo;
use super::unpacked_file::UnpackedFile;
use crate::entry::{Item, Sink, SourceName};
use crate::format::compression::Compression;
use anyhow::Result;
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

/// Whether a file with this name and these first bytes may belong to a set.
pub fn may_be_part(name: &str, start: &[u8]) -> bool {
    let is_text = || Compression::of(start).is_none() && !start.starts_with(super::zip::MAGIC);
    sudo::is_part(name) || script::is_part(start) || script::may_be_output(start) && is_text()
}

pub fn is_part_of_a_set(path: &Path) -> bool {
    let is_sudo_file = path.file_name().is_some_and(|name| sudo::is_part(&name.to_string_lossy()));
    is_sudo_file || is_script_file(path)
}

fn is_script_file(path: &Path) -> bool {
    // Segments are our own files, and there can be thousands, so do not open them.
    let is_segment = path
        .file_name()
        .is_some_and(|name| tlog_shared::summary::is_segment(&name.to_string_lossy()));
    if is_segment {
        return false;
    }
    let start = UnpackedFile::start_of(path, script::START);
    script::is_part(&start) || script::may_be_output(&start) && script::has_timing_beside(path)
}

/// Finds the file sets of `script` and sudo, and reads each set only once.
#[derive(Default)]
pub struct FileSets<'a> {
    /// The paths that were given together.
    named: &'a [PathBuf],
    /// The folders whose files have been paired, and the set that each file is in.
    paired: HashSet<PathBuf>,
    sets: HashMap<PathBuf, Rc<ScriptFiles>>,
    /// The sudo folders and timing files that have been read.
    done: HashSet<PathBuf>,
}

impl<'a> FileSets<'a> {
    pub fn new(named: &'a [PathBuf]) -> Self {
        FileSets { named, ..FileSets::default() }
    }

    /// Reads the set that `path` belongs to, unless it has been read already. Returns false if the
    /// file is in no set. `name` returns a file's name for warnings.
    pub fn read(
        &mut self,
        path: &Path,
        name: &dyn Fn(&Path) -> String,
        sink: &mut Sink,
    ) -> Result<bool> {
        let folder = path.parent().unwrap_or(Path::new(""));
        if path.file_name().is_some_and(|name| sudo::is_part(&name.to_string_lossy())) {
            if self.done.contains(folder) {
                return Ok(true);
            }
            if let Some(description) = sudo::description(folder) {
                self.done.insert(folder.into());
                return sudo::read(folder, &name(folder), &description, sink).and(Ok(true));
            }
        }
        if !is_script_file(path) {
            return Ok(false);
        }
        self.pair_in(folder);
        match self.sets.get(path).cloned() {
            Some(set) if !self.done.insert(set.timing.clone()) => Ok(true),
            Some(set) if set.logs().next().is_some() => set.read(name, sink).and(Ok(true)),
            Some(_) => {
                let cause = "these are times from `script`, and no typescript beside them fits, or several do";
                sink(Item::unreadable(SourceName::new(name(path), "line").at(1), cause))
                    .and(Ok(true))
            }
            None => Ok(false),
        }
    }

    /// Whether the file belongs to a set, and so is not read on its own.
    pub fn includes(&mut self, path: &Path) -> bool {
        is_part_of_a_set(path) || {
            self.pair_in(path.parent().unwrap_or(Path::new("")));
            self.sets.contains_key(path)
        }
    }

    fn pair_in(&mut self, folder: &Path) {
        if !self.paired.insert(folder.into()) {
            return;
        }
        let beside = Path::new(".").join(folder).read_dir().into_iter().flatten().flatten();
        let mut paths: Vec<_> = beside
            .map(|entry| folder.join(entry.file_name()))
            .chain(self.named.iter().cloned())
            .collect();
        paths.retain(|path| !self.sets.contains_key(path));
        paths.sort();
        paths.dedup();
        for set in script::pair(&paths, self.named).into_iter().map(Rc::new) {
            self.sets.extend(
                set.logs().chain([&set.timing]).map(|path| (path.clone(), Rc::clone(&set))),
            );
        }
    }
}
