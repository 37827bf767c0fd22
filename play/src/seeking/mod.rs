//! Random access to a recording, for the full-screen player and the web server.
//!
//! A `CacheBuilder` fills a `SeekCache`, and a `Playhead` reads it. A *position* is a time in
//! milliseconds from the recording's start. An *offset* counts bytes of events, so it is more
//! exact.

pub mod builder;
pub mod histogram;
pub mod keyframed_chunk;
pub mod playhead;
pub mod seek_cache;
