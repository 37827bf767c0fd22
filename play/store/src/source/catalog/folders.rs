//! Finds the files under some paths. A year of segments is many thousand folders, so one that has not
//! changed is not listed again, and the processors share the rest.

use super::volume::{Stamp, Volume, id_of};
use crate::reader::walk::{MAX_DEPTH, by_rotation, children};
use anyhow::{Context, Result, ensure};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

/// A folder that changes again this soon may keep its times.
const CLOCK_GRAIN: Duration = Duration::from_secs(2);

pub type FolderId = u64;

#[derive(Serialize, Deserialize)]
pub struct Listing {
    stamp: Stamp,
    /// Each ends with a zero byte, a folder's with a slash before that.
    names: String,
}

#[derive(Default)]
pub struct Found {
    /// In the order in which they are read.
    pub volumes: Vec<Volume>,
    /// With its listing, where that is new.
    pub folders: Vec<(FolderId, Option<Listing>)>,
}

pub fn find(paths: &[PathBuf], known: &HashMap<FolderId, Listing>) -> Result<Found> {
    let (mut found, mut trees) = (Found::default(), Vec::new());
    for path in by_rotation(paths.to_vec(), |path| path) {
        match path.metadata().with_context(|| cannot_read(&path))?.is_dir() {
            true => trees.extend(found.list(&path, known).with_context(|| cannot_read(&path))?),
            false => trees.push((path, false)),
        }
    }
    let search = |(path, is_folder): &(PathBuf, bool)| {
        let mut found = Found::default();
        found.add(path.clone(), *is_folder, 1, known).and(Ok(found))
    };
    for share in crate::parallel::map(&trees, search) {
        let Found { volumes, folders } = share?;
        found.volumes.extend(volumes);
        found.folders.extend(folders);
    }
    Ok(found)
}

fn cannot_read(path: &Path) -> String {
    format!("cannot read {}", path.display())
}

impl Found {
    fn add(
        &mut self,
        path: PathBuf,
        is_folder: bool,
        depth: usize,
        known: &HashMap<FolderId, Listing>,
    ) -> Result<()> {
        ensure!(!is_folder || depth < MAX_DEPTH, "{}: folders nest too deep", path.display());
        let inside = match is_folder {
            true => self.list(&path, known),
            false => Volume::of_file(path.clone())
                .map(|volume| self.volumes.push(volume))
                .and(Ok(Vec::new())),
        };
        match inside {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            inside => (inside.with_context(|| cannot_read(&path))?.into_iter())
                .try_for_each(|(path, is_folder)| self.add(path, is_folder, depth + 1, known)),
        }
    }

    /// What is in it, and whether each is a folder.
    fn list(
        &mut self,
        folder: &Path,
        known: &HashMap<FolderId, Listing>,
    ) -> std::io::Result<Vec<(PathBuf, bool)>> {
        let metadata = folder.metadata()?;
        let (id, stamp) = (id_of(&metadata), Stamp::of(&metadata));
        if let Some(listing) = known.get(&id).filter(|listing| listing.stamp == stamp) {
            self.folders.push((id, None));
            let child = |name: &str| (folder.join(name.trim_end_matches('/')), name.ends_with('/'));
            return Ok(listing.names.split_terminator('\0').map(child).collect());
        }
        let settled =
            (SystemTime::UNIX_EPOCH + CLOCK_GRAIN).elapsed().unwrap_or_default().as_secs();
        let (children, has_links) = children(folder)?;
        let name = |(path, is_folder): &(PathBuf, bool)| {
            Some(format!("{}{}\0", path.file_name()?.to_str()?, if *is_folder { "/" } else { "" }))
        };
        // What a link leads to can come and go unnoticed.
        let is_steady = !has_links && stamp.changed.0 < settled.cast_signed();
        let names = children.iter().map(name).collect::<Option<String>>().filter(|_| is_steady);
        self.folders.extend(names.map(|names| (id, Some(Listing { stamp, names }))));
        Ok(children)
    }
}
