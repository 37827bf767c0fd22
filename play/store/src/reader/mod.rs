//! Where messages come from. A reader yields them as they are stored: any order, any recording.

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
mod timed;
mod unpacked_file;
pub mod walk;
mod zip;

use crate::entry::Sink;
use anyhow::Result;

pub trait Reader {
    /// Reads to the end, or with `follow` for as long as `sink` takes items.
    fn read(&self, follow: bool, sink: &mut Sink) -> Result<()>;
}
