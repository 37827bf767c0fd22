//! Where recordings are, and how they are put together again.
//!
//! A `source` has `reader`s, whose bytes `arrival` turns into `entry` items for the `assembler`.

pub mod arrival;
pub mod assembler;
pub mod coverage;
pub mod entry;
pub mod filter;
pub mod hints;
pub mod integrity;
pub mod keyring;
mod liveness;
mod log_date;
pub mod monitor;
pub mod parallel;
pub mod reader;
pub mod scratch;
pub mod sender;
pub mod source;
pub mod time;

pub use assembler::verify;
