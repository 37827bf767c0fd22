//! Uses the summaries beside segments, to leave folders unopened.

use crate::assembler::Recording;
use crate::filter::Filter;
use crate::reader::walk::is_link_to_neighbour;
use std::fs::DirEntry;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;
use tlog_shared::summary::{
    CURRENT_LINK, SUMMARY_FILE, Summary, is_recorders, is_segment, stored_size,
};

/// A copy of a summary gets its content a moment after its name.
pub const SUMMARY_LAG: Duration = Duration::from_secs(1);

pub enum Folder {
    Unwanted,
    /// A finished recording, which its summary describes.
    Known(Box<Recording>),
    /// Anything else: only reading it tells.
    Unknown,
}

pub fn look_at(folder: &Path, filter: &Filter) -> Folder {
    let Some(Summary { identity, start, facts, messages, size, stored }) = Some(folder)
        .filter(|_| !filter.ignores_hints && is_unedited(folder))
        .and_then(Summary::read)
    else {
        return Folder::Unknown;
    };
    let length = facts.end.map(|end| end.pos);
    let (id, start) = (identity.rec.clone(), Some(start));
    let recording = Recording {
        id,
        identity: identity.into(),
        start,
        length: length.unwrap_or(0),
        facts,
        messages,
        size,
        ..Recording::default()
    };
    if crate::hints::wrong_in_name(folder, &recording, |_| true).is_some() || holds_more(folder) {
        return Folder::Unknown;
    }
    let is_wanted = filter.admits(&recording.identity)
        && filter.admits_recording(&recording)
        && filter.overlaps(start, length.unwrap_or(u64::MAX / 2));
    match stored {
        _ if !is_wanted => Folder::Unwanted,
        // Segments that have been lost or cut since show in their size.
        Some(stored) if stored_size(folder).is_ok_and(|now| now == stored) => {
            Folder::Known(recording.into())
        }
        _ => Folder::Unknown,
    }
}

/// A recorder replaces its summary whole, which changes the folder. One that is newer was edited.
fn is_unedited(folder: &Path) -> bool {
    let Ok(summary) = folder.join(SUMMARY_FILE).metadata() else { return false };
    let written =
        (summary.mtime().saturating_sub_unsigned(SUMMARY_LAG.as_secs()), summary.mtime_nsec());
    folder.metadata().is_ok_and(|folder| written <= (folder.ctime(), folder.ctime_nsec()))
}

/// Whether something has been put there that the summary does not speak of.
fn holds_more(folder: &Path) -> bool {
    let is_expected = |entry: DirEntry| match &*entry.file_name().to_string_lossy() {
        CURRENT_LINK => is_link_to_neighbour(&entry.path()),
        name if is_segment(name) => entry.file_type().is_ok_and(|kind| !kind.is_dir()),
        name => is_recorders(name),
    };
    !folder.read_dir().into_iter().flatten().flatten().all(is_expected)
}
