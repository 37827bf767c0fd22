//! The player and the review commands. `tlog_play` is `tlog-play`; `command` is `tlog`.

mod access;
pub mod activity;
mod args;
pub mod assembler;
pub mod command;
mod destination;
mod doctor;
mod elastic;
mod export;
mod format;
pub mod inline;
mod list;
mod monitor;
mod output;
mod playback;
mod player;
mod playing;
mod progress;
pub mod reader;
mod reporter;
mod scratch;
mod search;
mod settings;
mod ship;
mod source;
mod time;
mod timeline;
pub mod tlog_play;
mod verdicts;
mod verify;

pub use tlog_terminal::{lines as text, screen};
