//! Reads whole numbers from JSON values.

use serde_json::Value;

/// The largest number that is accepted. A JSON double holds it exactly, and sums cannot overflow.
pub(crate) const MAX_NUMBER: u64 = 1 << 53;

/// Returns `value` if it is a whole, non-negative number. Accepts `3.0`, which some tools write for 3.
pub fn whole_number(value: &Value) -> Option<u64> {
    let range = 0.0..=MAX_NUMBER as f64;
    value
        .as_f64()
        .filter(|number| number.fract() == 0.0 && range.contains(number))
        .map(|n| n as u64)
}
