//! From bytes to screens, lines and commands. It knows no file, clock or network.

pub mod cue;
pub mod lines;
pub mod sanitizer;
pub mod screen;
