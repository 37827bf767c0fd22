//! What a person touches. `tlog_play` is `tlog-play`; `command` is `tlog`.

mod access;
mod args;
pub mod command;
mod core_dumps;
mod doctor;
mod help;
mod identities;
mod index;
pub mod inline;
mod json;
mod output_file;
mod playback;
mod player;
mod playing;
mod progress_bar;
mod reporter;
mod seeking;
mod serve;
mod settings;
mod ship;
mod stdio;
pub mod tlog_play;
mod xdg;

// The lower layers, under the paths that have been released.
pub use tlog_store::assembler;
pub use tlog_terminal::{lines as text, screen};

pub mod reader {
    pub use tlog_store::entry::*;
    pub use tlog_store::reader::{Reader, files, journal, walk};
}

pub mod activity {
    pub use crate::args::AuditArgs;
    pub use tlog_activity::{AuditLog, Event, event, export as format, scan, start_of};
}
