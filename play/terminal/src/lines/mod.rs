//! Extracts what people look for in a recording: matching lines, commands and typed input.

pub mod commands;
pub mod hits;
pub mod traced_keys;
pub mod typed;
