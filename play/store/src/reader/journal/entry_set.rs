//! Set operations on the entries of one file. A set is a sorted list of offsets.

/// The minimum size of an entry, in bytes.
pub const ENTRY_SIZE: u64 = 64;

pub fn union(lists: impl IntoIterator<Item = Vec<u64>>) -> Vec<u64> {
    let mut lists: Vec<_> = lists.into_iter().filter(|list| !list.is_empty()).collect();
    lists.dedup();
    if lists.len() < 2 {
        return lists.pop().unwrap_or_default();
    }
    let mut all = lists.concat();
    // The stable sort merges runs.
    all.sort();
    all.dedup();
    all
}

/// A set of entries as a bitmap. Each bit stands for `ENTRY_SIZE` bytes, in which at most one entry
/// can begin.
#[derive(Default)]
pub struct EntryBitmap(Vec<u64>);

impl EntryBitmap {
    fn place(entry: u64) -> (usize, u64) {
        let slot = entry / ENTRY_SIZE;
        ((slot / 64) as usize, 1 << (slot % 64))
    }

    pub fn add(&mut self, entries: &[u64]) {
        if let Some(&last) = entries.last() {
            self.0.resize(self.0.len().max(EntryBitmap::place(last).0 + 1), 0);
        }
        entries
            .iter()
            .map(|&entry| EntryBitmap::place(entry))
            .for_each(|(word, bit)| self.0[word] |= bit);
    }

    pub fn has(&self, entry: u64) -> bool {
        let (word, bit) = EntryBitmap::place(entry);
        self.0.get(word).is_some_and(|word| word & bit != 0)
    }
}

pub fn intersection(mut few: Vec<u64>, many: &[u64]) -> Vec<u64> {
    few.retain(|entry| many.binary_search(entry).is_ok());
    few
}

pub fn difference(mut entries: Vec<u64>, others: &[u64]) -> Vec<u64> {
    let mut bitmap = EntryBitmap::default();
    bitmap.add(others);
    entries.retain(|&entry| !bitmap.has(entry));
    entries
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sets_are_joined_and_taken_apart() {
        assert_eq!(union([vec![1, 5], vec![2, 5, 9]]), [1, 2, 5, 9]);
        assert_eq!(intersection(vec![1, 4, 5, 9], &[0, 2, 3, 4, 5]), [4, 5]);
        assert_eq!(difference(vec![64, 136, 200, 9000], &[0, 136, 264]), [64, 200, 9000]);
    }
}
