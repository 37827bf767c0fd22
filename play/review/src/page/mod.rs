//! The browser's player, and the data that it receives. The terminal is emulated here, in Rust, and
//! the script only shows frames.
//!
//! The data is a JSON array of records, each of which begins with its kind:
//! - `["s", css]` defines the next style.
//! - `["f", time, columns, cursor, rows]` is a frame. A row is a list of `[style, text, width?]`, or the
//!   number of a row of the frame before.
//! - `["l", time, text, kind, offset?, matched?]` is a line of the transcript.
//! - `["p", time, summary, count]` says that the next lines are a full-screen program's.
//! - `["c", time, text, is_certain]` is a command, and `["k", time, text]` some keys.

mod facts;
mod frames;
mod style;
mod text;

pub(crate) use facts::facts_with;
pub use facts::{alerts, badges, facts, title};
pub use frames::{FRAME, Frames};
pub use text::TextRecords;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::page::*;

/// The player's style sheet.
pub const STYLE: &str =
    concat!(include_str!("assets/common.css"), include_str!("assets/player.css"));
/// The player's JavaScript.
pub const SCRIPT: &str = concat!(
    include_str!("assets/common.js"),
    include_str!("assets/records.js"),
    include_str!("assets/screen.js"),
    include_str!("assets/timeline.js"),
    include_str!("assets/panel.js"),
    include_str!("assets/keys.js"),
    include_str!("assets/player.js"),
);
