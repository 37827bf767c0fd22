//! Sets of one file's entries, as sorted offsets. journalctl has no way to take one from another.

pub fn union(lists: impl IntoIterator<Item = Vec<u64>>) -> Vec<u64> {
    let mut all: Vec<u64> = lists.into_iter().flatten().collect();
    // The stable sort merges runs.
    all.sort();
    all.dedup();
    all
}

pub fn within(entries: Vec<u64>, others: &[u64]) -> Vec<u64> {
    sifted(entries, others, true)
}

pub fn without(entries: Vec<u64>, others: &[u64]) -> Vec<u64> {
    sifted(entries, others, false)
}

fn sifted(mut entries: Vec<u64>, mut others: &[u64], keeps_shared: bool) -> Vec<u64> {
    entries.retain(|&entry| {
        if others.first().is_some_and(|&other| other < entry) {
            others = &others[others.partition_point(|&other| other < entry)..];
        }
        others
            .split_off(..usize::from(others.first() == Some(&entry)))
            .is_some_and(|shared| shared.is_empty() != keeps_shared)
    });
    entries
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sets_are_joined_and_taken_apart() {
        assert_eq!(union([vec![1, 5], vec![2, 5, 9]]), [1, 2, 5, 9]);
        assert_eq!(within(vec![1, 4, 5, 9], &[0, 2, 3, 4, 5]), [4, 5]);
        assert_eq!(without(vec![1, 4, 5, 9], &[0, 2, 3, 4, 5]), [1, 9]);
    }
}
