//! Counts recordings by start time, for the page's bar chart.

use serde_json::{Value, json};

const MAX_BARS: i64 = 90;
const MINUTE: i64 = 60_000;
const DAY: i64 = 1440 * MINUTE;
const STEPS: [i64; 9] =
    [MINUTE, 5 * MINUTE, 15 * MINUTE, 60 * MINUTE, 360 * MINUTE, DAY, 7 * DAY, 28 * DAY, 364 * DAY];

/// Groups the start times, in milliseconds, into bars. `zone` is the UTC offset in minutes, which
/// decides when a day begins.
pub fn chart(starts: &[u64], zone: i16) -> Option<Value> {
    let (first, last) = (*starts.iter().min()? as i64, *starts.iter().max()? as i64);
    let least = (last - first) / (MAX_BARS - 1) + 1;
    let step = STEPS.into_iter().find(|&step| step >= least).unwrap_or(least);
    let from = first - (first + i64::from(zone) * MINUTE).rem_euclid(step);
    let mut counts = vec![0u64; ((last - from) / step + 1) as usize];
    starts.iter().for_each(|&start| counts[((start as i64 - from) / step) as usize] += 1);
    Some(json!({"from": from, "step": step, "counts": counts}))
}
