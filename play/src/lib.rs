//! The player and the review commands. `tlog_play` is `tlog-play`; `command` is `tlog`.

mod access;
pub mod activity;
mod args;
pub mod assembler;
pub mod command;
mod cue;
mod destination;
mod doctor;
mod elastic;
mod export;
mod format;
pub mod inline;
mod output;
mod playback;
mod player;
mod progress;
pub mod reader;
mod scratch;
pub mod screen;
mod search;
mod ship;
mod source;
pub mod text;
mod time;
pub mod tlog_play;
mod verify;
