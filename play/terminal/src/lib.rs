//! Turns recorded terminal output into screens, lines and commands.
//!
//! This crate does not use files, the clock or the network. Its main terms are:
//!
//! - A [`Screen`](screen::Screen) is a terminal emulator. It is fed the output of a recording.
//! - A [`Stamp`](screen::Stamp) is a point in a recording: a time and a byte offset.
//! - A [`Line`](screen::Line) is a line of text as the user saw it, with wrapped rows joined. It is
//!   *final* if it is complete, and *provisional* if it is about to be overwritten.
//! - A [`Watcher`](screen::Watcher) receives the lines of a screen. Transcripts and searches are
//!   watchers, and so is the [`CommandDetector`](lines::commands::CommandDetector).
//!
//! Two other parts serve special purposes. The [`sanitizer`] makes output safe to write to a real
//! terminal. The [`Tracer`](screen::Tracer) finds the bytes that drew a text, for redaction.
//!
//! # Example
//!
//! ```
//! use tlog_terminal::screen::{Line, Screen, Stamp, Watcher};
//!
//! struct Transcript(Vec<String>);
//!
//! impl Watcher for Transcript {
//!     fn line(&mut self, line: &Line) {
//!         self.0.push(line.text.to_owned());
//!     }
//! }
//!
//! let mut screen = Screen::default();
//! let mut transcript = Transcript(Vec::new());
//! // The user corrects a typing error, and `ls` prints a name in blue.
//! let output = b"$ lx\x08s\r\n\x1b[34mdocs\x1b[m\r\n";
//! screen.feed(Stamp::default(), output, &mut transcript);
//! screen.finish(&mut transcript);
//! assert_eq!(transcript.0, ["$ ls", "docs"]);
//! ```

mod compat;
pub mod lines;
pub mod plain_text;
pub mod sanitizer;
pub mod screen;
pub mod screen_event;
pub mod traced;
