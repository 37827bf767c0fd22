//! What an earlier reading has learned of a source, and how much of that still holds.
//!
//! A source is made of volumes: files, or journal files. A volume's chart says where in it each group
//! of messages is; a group is all that shares a `rec`. A group's description holds for as long as the
//! group is in the same places of the same volumes, which its fingerprint tells.

mod chart;
mod describing;
mod description;
mod folders;
mod rows;
mod shelf;
mod sparing;
mod survey;
mod volume;

pub use chart::Chart;
pub use description::Description;
pub use folders::{FolderId, Listing};
pub use rows::Rows;
pub(crate) use sparing::Need;
pub use survey::Survey;

use crate::entry::Item;
use foldhash::HashMap;
use tlog_shared::hash::stable_hash;

pub type GroupId = u64;
pub type VolumeId = u64;

#[derive(Default)]
pub struct Contents {
    /// Each folder's `Listing`.
    pub listings: Rows,
    /// Each volume's `Chart`.
    pub charts: Rows,
    /// Each group's `Description`.
    pub descriptions: Rows,
}

/// Where contents are kept. Any part of them may be missing or old, but none may be false.
pub trait Catalog: Send + Sync {
    fn contents(&self) -> Option<Contents>;

    /// The groups in which no line matches the pattern, each with the fingerprint for which that holds.
    fn without_match(&self, pattern: &str) -> HashMap<GroupId, u64>;
}

/// Two IDs that fall together are only read together.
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

/// The same in every process.
fn digest(value: impl std::hash::Hash) -> u64 {
    std::hash::BuildHasher::hash_one(
        &std::hash::BuildHasherDefault::<siphasher::sip::SipHasher13>::default(),
        value,
    )
}
