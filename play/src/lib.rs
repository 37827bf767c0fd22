//! The player and the review commands. `tlog_play` is `tlog-play`; `command` is `tlog`.

pub mod assembler;
pub mod command;
mod cue;
mod format;
mod inline;
mod output;
mod playback;
mod player;
mod progress;
pub mod reader;
mod scratch;
pub mod screen;
mod source;
mod text;
mod time;
pub mod tlog_play;
