//! Answers, as values. Each takes a source, a filter, and a monitor for its warnings and progress.

pub mod export;
pub mod list;
pub mod search;
pub mod timeline;
pub mod verdicts;
