//! What people look for in a recording: lines that match, commands, and what was typed.

pub mod commands;
pub mod hits;
pub mod traced_keys;
pub mod typed;
