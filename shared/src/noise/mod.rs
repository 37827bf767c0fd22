//! Binary data, a block at a time. It changes between valid and invalid at random, so no branch may
//! depend on which a byte is.

mod classes;
mod spelling;

pub use classes::{BLOCK, Classes, padded};
pub use spelling::Spelling;

/// The bits of the bytes before this place in a block.
pub fn below(place: usize) -> u64 {
    (1 << place) - 1
}
