//! Lists, searches, exports, redacts and verifies recordings.
//!
//! This crate returns values and never prints. The command line and the web server show its results.
//!
//! # Main terms
//!
//! - A **source** is where the recordings are stored, and a **filter** chooses among them. A
//!   **monitor** receives warnings and progress. These three types come from `tlog_store`, and most
//!   functions here take all of them.
//! - A **position** (`pos`) is a number of milliseconds since the start of a recording.
//! - **Screen text** is the text as the terminal showed it, after escape sequences and line editing
//!   took effect. [`search`] and [`redact`] match screen text, not the recorded bytes.
//! - A **scanner** processes one recording, message by message. Searching, building the [`index`]
//!   and shipping [`screen_text`] each have a scanner.
//!
//! The [`search`] module lists the steps of a search, and is a good place to start reading.
//!
//! # Example
//!
//! The user typed `cay`, erased the `y` and continued. A search finds the corrected line.
//!
//! ```
//! use regex::Regex;
//! use tlog_review::search::{Query, SearchResult, Subject, search};
//! use tlog_store::filter::Filter;
//! use tlog_store::monitor::Monitor;
//! use tlog_store::source::{Part, Source};
//!
//! # fn main() -> anyhow::Result<()> {
//! let message = r#"{"ver":"2.3","host":"web1","rec":"r1","user":"ann","term":"xterm",
//!     "session":1,"id":1,"pos":0,"timing":"=80x24>20","in_txt":"","in_bin":[],
//!     "out_txt":"$ cay\bt /etc/hosts\r\n","out_bin":[]}"#;
//! let path = std::env::temp_dir().join(format!("tlog-example-{}.log", std::process::id()));
//! std::fs::write(&path, message)?;
//!
//! let mut source = Source::new(vec![Part::Files(vec![path.clone()])]);
//! let query = Query::new(Regex::new("cat /etc")?, Subject::Screen);
//! let (filter, monitor) = (Filter::default(), Monitor::default());
//! let mut lines = Vec::new();
//! let searched = search(&mut source, &filter, &query, &monitor, &mut |results| {
//!     for result in results {
//!         if let SearchResult::Hit(line) = result {
//!             lines.push(line.text);
//!         }
//!     }
//!     Ok(())
//! })?;
//! std::fs::remove_file(path)?;
//!
//! assert!(searched.is_ok());
//! assert_eq!(lines, ["$ cat /etc/hosts"]);
//! # Ok(())
//! # }
//! ```

mod all_lines;
pub mod bound;
pub mod command_finder;
pub mod commands;
mod compat;
mod emulator_version;
pub mod export;
mod folding;
pub mod index;
pub mod list;
mod literals;
pub mod page;
mod parallel;
pub mod redact;
pub mod screen_text;
pub mod search;
pub mod timeline;
mod typed_fallback;
pub mod verdicts;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::root::*;

#[cfg(test)]
mod test_recording;
