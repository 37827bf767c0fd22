//! The readers for files, the journal and Elasticsearch.
//!
//! A reader yields messages as they are stored: in any order, and from any recording.

pub mod elasticsearch;
mod extraction;
pub(crate) mod file_sets;
pub mod files;
pub mod journal;
mod script;
mod stream;
mod sudo;
mod tar;
mod text_lines;
mod timing;
mod unpacked_file;
pub mod walk;
mod zip;

use crate::entry::Sink;
use anyhow::Result;

/// A kind of storage that messages can be read from.
pub trait Reader {
    /// Reads to the end. With `follow`, it then waits for new data until it is stopped or `sink`
    /// fails.
    fn read(&self, follow: bool, sink: &mut Sink) -> Result<()>;
}
