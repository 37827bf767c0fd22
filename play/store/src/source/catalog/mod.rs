//! The part of the index that lets a read skip data: what is known about a source, and which of
//! that is still up to date.
//!
//! - A source consists of *stored files*, which are ordinary files or journal files.
//! - A *group* is all the messages that have the same `rec`. It is usually one recording.
//! - A [`FileMap`] says where in one file each group's messages are.
//! - A [`Description`] has a group's metadata. It is valid as long as the group's *fingerprint*,
//!   a hash of its places in the files, stays the same.
//! - A [`Snapshot`] compares all this with the source as it is now.

mod describe;
mod description;
mod file_map;
mod folders;
mod mapped_part;
mod rows;
mod selection;
mod snapshot;
mod stored_file;

pub use description::Description;
pub use file_map::FileMap;
pub use folders::{FolderId, FolderListing};
pub use rows::Rows;
pub use snapshot::Snapshot;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::catalog::*;

use crate::entry::Item;
use foldhash::HashMap;
use tlog_shared::hash::stable_hash;

/// The hash of a recording's `rec`.
pub type GroupId = u64;
/// The hash of a file's device and inode, or of a journal file's ID.
pub type FileId = u64;

/// The records that a catalog has stored.
#[derive(Default)]
pub struct CatalogData {
    /// Each folder's `FolderListing`.
    pub listings: Rows,
    /// Each stored file's `FileMap`.
    pub charts: Rows,
    /// Each group's `Description`.
    pub descriptions: Rows,
}

/// A store of [`CatalogData`]. Any record may be missing or out of date, but none may be false.
pub trait Catalog: Send + Sync {
    fn contents(&self) -> Option<CatalogData>;

    /// Returns the groups in which no line matches the pattern. Each comes with the fingerprint for
    /// which that is true.
    fn without_match(&self, pattern: &str) -> HashMap<GroupId, u64>;
}

/// A hash collision is harmless: both recordings are then read.
pub fn group_of(rec: &str) -> GroupId {
    stable_hash(rec.as_bytes())
}

fn group_of_item(item: &Item) -> GroupId {
    group_of(match item {
        Item::Entry(entry) => &entry.message.identity.rec,
        Item::Damaged(_, damage) => damage.rec.as_deref().unwrap_or_default(),
        Item::CaughtUp => "",
    })
}

/// A hash that is the same in every process.
fn digest(value: impl std::hash::Hash) -> u64 {
    std::hash::BuildHasher::hash_one(
        &std::hash::BuildHasherDefault::<siphasher::sip::SipHasher13>::default(),
        value,
    )
}
