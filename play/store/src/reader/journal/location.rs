//! The order of journal entries, and their cursors.

use std::cmp::Ordering;

/// The position of an entry in the whole journal. It has the same values as a cursor.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Location {
    pub(super) sequence: [u8; 16],
    pub number: u64,
    pub(super) boot: [u8; 16],
    pub(super) monotonic: u64,
    /// Microseconds since the Epoch.
    pub realtime: u64,
    pub(super) hash: u64,
}

fn cursor_field(cursor: &str, name: &str) -> Option<u128> {
    u128::from_str_radix(cursor.split(';').find_map(|part| part.strip_prefix(name))?, 16).ok()
}

impl Location {
    /// Compares as journalctl does when it merges files: by the most reliable clock that both
    /// entries have.
    pub fn compare(&self, other: &Location) -> Ordering {
        match self {
            _ if self.sequence == other.sequence && self.number != other.number => {
                self.number.cmp(&other.number)
            }
            _ if self.boot == other.boot && self.monotonic != other.monotonic => {
                self.monotonic.cmp(&other.monotonic)
            }
            _ => (self.realtime, self.hash).cmp(&(other.realtime, other.hash)),
        }
    }

    /// Whether the entry is at or before the cursor. It is false if they are in different
    /// sequences.
    pub fn is_no_later_than(&self, cursor: &str) -> bool {
        let field = |name| cursor_field(cursor, name);
        field("s=") == Some(u128::from_be_bytes(self.sequence))
            && field("i=").is_some_and(|last| u128::from(self.number) <= last)
    }

    /// Whether the entry is after the cursor. It compares sequence numbers if possible, and
    /// otherwise times.
    pub fn is_after(&self, cursor: &str) -> bool {
        match cursor_field(cursor, "s=") == Some(u128::from_be_bytes(self.sequence)) {
            true => !self.is_no_later_than(cursor),
            false => {
                cursor_field(cursor, "t=").is_none_or(|time| u128::from(self.realtime) >= time)
            }
        }
    }

    /// The lines with which an entry begins in the export format.
    pub fn exported(&self) -> String {
        let (Location { realtime, monotonic, .. }, boot) = (self, u128::from_be_bytes(self.boot));
        format!(
            "__CURSOR={}\n__REALTIME_TIMESTAMP={realtime}\n__MONOTONIC_TIMESTAMP={monotonic}\n_BOOT_ID={boot:032x}\n",
            self.cursor()
        )
    }

    pub fn cursor(&self) -> String {
        let Location { number, monotonic, realtime, hash, .. } = self;
        let [sequence, boot] = [self.sequence, self.boot].map(u128::from_be_bytes);
        format!(
            "s={sequence:032x};i={number:x};b={boot:032x};m={monotonic:x};t={realtime:x};x={hash:x}"
        )
    }
}
