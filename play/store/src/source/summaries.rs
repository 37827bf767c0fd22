//! Uses the summary file in a folder of segments, so that the segments need not be opened.

use crate::assembler::Recording;
use crate::filter::Filter;
use crate::reader::walk::is_link_to_neighbour;
use std::fs::DirEntry;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;
use tlog_shared::summary::{
    CURRENT_LINK, SUMMARY_FILE, Summary, is_recorder_file, is_segment, stored_size,
};

/// When a folder is copied, the summary's content is written shortly after the folder's time is
/// set.
pub const SUMMARY_LAG: Duration = Duration::from_secs(1);

/// What a folder's summary says about the recording in it.
pub enum FolderState {
    Unwanted,
    /// A finished recording, which its summary describes.
    Known(Box<Recording>),
    /// The summary is missing or not reliable, so the segments must be read.
    Unknown,
}

pub fn check_summary(folder: &Path, filter: &Filter) -> FolderState {
    let Some(Summary { identity, start, facts, messages, size, stored }) = Some(folder)
        .filter(|_| !filter.ignores_hints && is_unedited(folder))
        .and_then(Summary::read)
    else {
        return FolderState::Unknown;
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
    if crate::hints::wrong_in_name(folder, &recording, |_| true).is_some()
        || has_other_files(folder)
    {
        return FolderState::Unknown;
    }
    let is_wanted = filter.admits(&recording.identity)
        && filter.admits_recording(&recording)
        && filter.overlaps(start, length.unwrap_or(u64::MAX / 2));
    match stored {
        _ if !is_wanted => FolderState::Unwanted,
        // Segments that have been lost or cut since show in their size.
        Some(stored) if stored_size(folder).is_ok_and(|now| now == stored) => {
            FolderState::Known(recording.into())
        }
        _ => FolderState::Unknown,
    }
}

/// A recorder replaces the summary by a rename, which changes the folder's time. A summary that is
/// newer than its folder was edited.
fn is_unedited(folder: &Path) -> bool {
    let Ok(summary) = folder.join(SUMMARY_FILE).metadata() else { return false };
    let written =
        (summary.mtime().saturating_sub_unsigned(SUMMARY_LAG.as_secs()), summary.mtime_nsec());
    folder.metadata().is_ok_and(|folder| written <= (folder.ctime(), folder.ctime_nsec()))
}

/// Whether the folder has files that the summary does not describe.
fn has_other_files(folder: &Path) -> bool {
    let is_expected = |entry: DirEntry| match &*entry.file_name().to_string_lossy() {
        CURRENT_LINK => is_link_to_neighbour(&entry.path()),
        name if is_segment(name) => entry.file_type().is_ok_and(|kind| !kind.is_dir()),
        name => is_recorder_file(name),
    };
    !folder.read_dir().into_iter().flatten().flatten().all(is_expected)
}
