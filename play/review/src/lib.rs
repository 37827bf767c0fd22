//! Answers, as values. Each takes a source, a filter, and a monitor for its warnings and progress.

mod all_lines;
pub mod bound;
pub mod command_finder;
pub mod commands;
pub mod export;
mod folding;
pub mod index;
pub mod list;
mod literals;
pub mod page;
mod parallel;
pub mod redact;
pub mod search;
pub mod seen;
pub mod timeline;
mod typing;
pub mod verdicts;
