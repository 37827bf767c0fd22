//! From bytes to screens, lines and commands. It knows no file, clock or network.

mod compat;
pub mod lines;
pub mod plain_text;
pub mod sanitizer;
pub mod screen;
pub mod screen_event;
pub mod traced;
