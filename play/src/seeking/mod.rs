//! A recording laid out for seeking, as the terminal's player and the web page need it.

pub mod histogram;
pub mod indexer;
pub mod keyframed_chunk;
pub mod playhead;
pub mod seek_cache;
