//! Runs work on several threads.

use std::sync::{Mutex, PoisonError};

const MAX_THREADS: usize = 8;

pub fn thread_count() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS)
}

/// Applies `work` to each item in parallel. The results are in the order of the items.
pub fn map<T, R: Send>(
    items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator + Send>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let items = items.into_iter().enumerate();
    let (count, queue) = (items.len(), Mutex::new(items));
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let take_part =
        || Vec::from_iter(std::iter::from_fn(next).map(|(place, item)| (place, work(item))));
    let mut results = std::thread::scope(|scope| {
        let others: Vec<_> =
            (1..count.min(thread_count())).map(|_| scope.spawn(take_part)).collect();
        let mut results = take_part();
        for other in others {
            results.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_by_key(|(place, _)| *place);
    results.into_iter().map(|(_, result)| result).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_results_are_in_the_order_of_the_items() {
        let slow_square = |number: u32| {
            std::thread::yield_now();
            number * number
        };
        for count in [0, 1, 2, 5000] {
            assert!(super::map(0..count, slow_square).into_iter().eq((0..count).map(|n| n * n)));
        }
    }
}
