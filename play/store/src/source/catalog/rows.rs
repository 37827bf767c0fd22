//! A catalog's records in serialized form. Most are needed only for a moment, so they are
//! deserialized on demand.

use foldhash::HashMap;
use serde::Deserialize;
use std::ops::Range;

/// Serialized records by key.
#[derive(Default)]
pub struct Rows {
    bytes: Vec<u8>,
    places: HashMap<u64, Row>,
}

/// The place of one record in [`Rows`].
#[derive(Clone)]
pub(super) struct Row(Range<usize>);

impl Rows {
    pub fn with_capacity(count: usize) -> Rows {
        let places = HashMap::with_capacity_and_hasher(count, Default::default());
        Rows { bytes: Vec::new(), places }
    }

    /// `body` is in postcard's form.
    pub fn insert(&mut self, key: u64, body: &[u8]) {
        self.places.insert(key, Row(self.bytes.len()..self.bytes.len() + body.len()));
        self.bytes.extend_from_slice(body);
    }

    pub fn keys(&self) -> impl ExactSizeIterator<Item = u64> {
        self.places.keys().copied()
    }

    pub(super) fn find(&self, key: u64) -> Option<Row> {
        self.places.get(&key).cloned()
    }

    /// A record that cannot be deserialized counts as missing.
    pub(super) fn unpack<'a, T: Deserialize<'a>>(&'a self, row: &Row) -> Option<T> {
        postcard::from_bytes(&self.bytes[row.0.clone()]).ok()
    }

    pub(super) fn get<'a, T: Deserialize<'a>>(&'a self, key: u64) -> Option<T> {
        self.unpack(self.places.get(&key)?)
    }
}
