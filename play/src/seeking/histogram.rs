//! Counts events over time, for drawing the timeline.

const BUCKETS: usize = 8192;

/// A histogram sums amounts by position. Its buckets widen as the recording grows, so its memory is
/// bounded.
#[derive(Clone, Default)]
pub struct Histogram {
    /// Each bucket is `1 << shift` milliseconds wide.
    shift: u32,
    buckets: Vec<u64>,
}

impl Histogram {
    pub fn add(&mut self, pos: u64, amount: u64) {
        while pos >> self.shift >= BUCKETS as u64 {
            self.buckets = self.buckets.chunks(2).map(|pair| pair.iter().sum()).collect();
            self.shift += 1;
        }
        let index = (pos >> self.shift) as usize;
        self.buckets.resize(self.buckets.len().max(index + 1), 0);
        self.buckets[index] += amount;
    }

    /// The sums for a timeline of `width` columns over `length` milliseconds.
    pub fn columns(&self, length: u64, width: usize) -> Vec<u64> {
        let mut columns = vec![0; width];
        for (index, amount) in self.buckets.iter().enumerate().filter(|_| width > 0) {
            columns[column_of((index as u64) << self.shift, length, width)] += amount;
        }
        columns
    }
}

pub fn column_of(pos: u64, length: u64, width: usize) -> usize {
    let last = width.saturating_sub(1);
    ((pos as f64 / length.max(1) as f64 * last as f64).round() as usize).min(last)
}
