//! How far shipping has got. It only saves work: document IDs make any repeat harmless.

use crate::output_file::OutputFile;
use crate::stdio::warn;
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use tlog_shared::hash::stable_hash;
use tlog_store::entry::{Entry, SourceName};
use tlog_store::reader::journal::{self, Marks};

const MAX_FILE_MIB: u64 = 256;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Position {
    /// The URL and the source that this is about.
    route: String,
    /// The last document stored, by which a replaced index is noticed.
    pub last_document: Option<String>,
    /// Where it went: behind an alias or a data stream, that is not the name in the URL.
    pub last_index: Option<String>,
    /// For a journal whose files only journalctl can read.
    pub cursor: Option<String>,
    pub journal: Marks,
    /// When shipping began, in seconds since the Epoch. Rotations from before that were not asked for.
    pub began: i64,
    /// The recordings whose text has not all been shipped. None where that may be any.
    pub owed_text: Option<BTreeSet<String>>,
    /// A file is known by its first message, which outlasts renaming and compression. For each: how
    /// many messages have been shipped, and a hash of them all.
    files: BTreeMap<String, (u64, u64)>,
}

/// One reading of one file.
struct Reading {
    /// Keeps the address, by which the file is looked up, from being used again.
    source: Arc<SourceName>,
    first: String,
    count: u64,
    hash: u64,
    /// What was shipped of it before, until the reading has shown that it is the same.
    to_confirm: Option<(u64, u64)>,
}

pub struct Tracker {
    pub position: Position,
    readings: HashMap<usize, Reading>,
    seen: HashSet<String>,
    /// Files that began as a shipped one did, but went on otherwise.
    doubted: HashSet<String>,
    has_new_doubts: bool,
}

impl Position {
    pub fn default_path(route: &str) -> Result<PathBuf> {
        let folder = crate::xdg::path_in("STATE_DIRECTORY")
            .or_else(|| crate::xdg::folder("XDG_STATE_HOME", ".local/state"))
            .context("name a file with --state")?;
        std::fs::create_dir_all(&folder).with_context(|| {
            format!("cannot create {}; name a file with --state", folder.display())
        })?;
        Ok(folder.join(format!("ship-{:016x}.json", stable_hash(route.as_bytes()))))
    }

    pub fn start_of(route: &str) -> Position {
        Position {
            route: route.into(),
            began: jiff::Timestamp::now().as_second(),
            owed_text: Some(BTreeSet::new()),
            ..Position::default()
        }
    }

    /// None where nothing has been saved.
    pub fn read(path: &Path) -> Result<Option<Position>> {
        let position = match tlog_shared::small_file::read(path, MAX_FILE_MIB) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            Ok(text) if text.is_empty() => return Ok(None),
            read => read.and_then(|text| Ok(serde_json::from_slice(&text)?)),
        };
        position.map(Some).with_context(|| path.display().to_string())
    }

    pub fn load(path: &Path, route: &str) -> Position {
        match Position::read(path) {
            Ok(Some(position)) if position.route == route && position.began > 0 => return position,
            Ok(Some(position)) if position.route == route => {
                return Position {
                    began: path.metadata().map_or(0, |file| file.mtime()),
                    ..position
                };
            }
            Ok(Some(_)) => warn(format!(
                "{} is about another source or index; starting from the beginning",
                path.display()
            )),
            Ok(None) => {}
            Err(error) => warn(format!("{error:#}; starting from the beginning")),
        }
        Position::start_of(route)
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let mut file = OutputFile::open(Some(path), |_| false)?;
        serde_json::to_writer(&mut file, self)?;
        file.complete()
    }
}

impl Tracker {
    pub fn new(position: Position) -> Tracker {
        Tracker {
            position,
            readings: HashMap::new(),
            seen: HashSet::new(),
            doubted: HashSet::new(),
            has_new_doubts: false,
        }
    }

    /// Moves past `entry`, whose document ID is `id`. False if it has been shipped before.
    pub fn advance(&mut self, id: &str, entry: &Entry) -> bool {
        let SourceName { name, unit } = &*entry.place.source;
        if *unit == "hit" || *unit == "entry" && name == journal::DESCRIPTION {
            self.position.cursor = entry.cursor.clone().or(self.position.cursor.take());
            return true;
        }
        let (files, source) = (&mut self.position.files, &entry.place.source);
        let reading = self.readings.entry(Arc::as_ptr(source) as usize).or_insert_with(|| {
            // Within one pass, a second file that begins alike is shipped whole.
            let is_trusted = self.seen.insert(id.into()) && !self.doubted.contains(id);
            let to_confirm = files.get(id).copied().filter(|_| is_trusted);
            Reading { source: Arc::clone(source), first: id.into(), count: 0, hash: 0, to_confirm }
        });
        reading.count += 1;
        reading.hash = stable_hash(&[&reading.hash.to_le_bytes(), id.as_bytes()].concat());
        match reading.to_confirm {
            Some(shipped) => {
                reading.to_confirm =
                    Some(shipped).filter(|&shipped| shipped != (reading.count, reading.hash))
            }
            None => {
                files.insert(reading.first.clone(), (reading.count, reading.hash));
                return true;
            }
        }
        false
    }

    /// All that there is has been read. True if something was skipped that should not have been.
    pub fn must_read_again(&mut self) -> bool {
        self.readings.retain(|_, reading| {
            if reading.to_confirm.is_some() {
                self.has_new_doubts |= self.doubted.insert(reading.first.clone());
            }
            Arc::strong_count(&reading.source) > 1
        });
        self.position.files.retain(|first, _| self.seen.contains(first));
        std::mem::take(&mut self.has_new_doubts)
    }

    pub fn begin_pass(&mut self) {
        self.readings.clear();
        self.seen.clear();
    }
}
