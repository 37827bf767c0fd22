//! Tracks and saves how far shipping has got.
//!
//! The position only avoids repeated work. Sending a message twice is harmless, because it keeps
//! its document ID.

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
use tlog_store::reader::journal::{self, Checkpoint};

const MAX_FILE_MIB: u64 = 256;

/// The position is the saved progress of shipping one source to one index.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Position {
    /// The source and the URL that this position belongs to.
    route: String,
    /// The ID of the last stored document. If it disappears, the index has been replaced.
    pub last_document: Option<String>,
    /// The index that stored that document. With an alias or data stream, it differs from the name
    /// in the URL.
    pub last_index: Option<String>,
    /// The journal cursor, for journals that only journalctl can read.
    pub cursor: Option<String>,
    pub journal: Checkpoint,
    /// When shipping began, as Unix time. Files rotated before then are not shipped.
    pub began: i64,
    /// The recordings whose screen text is not fully shipped. `None` means that it may be any of
    /// them.
    pub owed_text: Option<BTreeSet<String>>,
    /// For each file, the number of shipped messages and a hash of them. The key is the ID of the
    /// file's first message, which survives renaming and compression.
    files: BTreeMap<String, (u64, u64)>,
}

/// The progress through one file in the current pass.
struct FileProgress {
    /// Files are looked up by this pointer's address. Holding it prevents reuse of the address.
    source: Arc<SourceName>,
    first: String,
    count: u64,
    hash: u64,
    /// The saved count and hash. They are cleared when this pass reaches the same values.
    to_confirm: Option<(u64, u64)>,
}

/// The position tracker advances the [`Position`], and recognizes messages that were already
/// shipped.
pub struct PositionTracker {
    pub position: Position,
    readings: HashMap<usize, FileProgress>,
    seen: HashSet<String>,
    /// Files that start like a shipped file, but continue differently.
    diverged: HashSet<String>,
    has_new_divergence: bool,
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

    /// Returns `None` if no position has been saved.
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

impl PositionTracker {
    pub fn new(position: Position) -> PositionTracker {
        PositionTracker {
            position,
            readings: HashMap::new(),
            seen: HashSet::new(),
            diverged: HashSet::new(),
            has_new_divergence: false,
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
            // If a second file in this pass has the same first message, all of it is shipped.
            let is_trusted = self.seen.insert(id.into()) && !self.diverged.contains(id);
            let to_confirm = files.get(id).copied().filter(|_| is_trusted);
            FileProgress {
                source: Arc::clone(source),
                first: id.into(),
                count: 0,
                hash: 0,
                to_confirm,
            }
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

    /// Call this at the end of the input. Returns true if messages were skipped by mistake.
    pub fn must_read_again(&mut self) -> bool {
        self.readings.retain(|_, reading| {
            if reading.to_confirm.is_some() {
                self.has_new_divergence |= self.diverged.insert(reading.first.clone());
            }
            Arc::strong_count(&reading.source) > 1
        });
        self.position.files.retain(|first, _| self.seen.contains(first));
        std::mem::take(&mut self.has_new_divergence)
    }

    pub fn begin_pass(&mut self) {
        self.readings.clear();
        self.seen.clear();
    }
}
