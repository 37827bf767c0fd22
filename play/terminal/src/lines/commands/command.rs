//! The result of command detection.

use crate::screen::Stamp;
use serde::{Deserialize, Serialize};

/// A command line that was entered in a recording.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Command {
    /// When its last character was shown.
    pub at: Stamp,
    pub text: String,
    /// The shell marked the line with shell integration sequences.
    pub is_marked: bool,
    /// The recording shows clearly that the command was entered, and with exactly this text.
    pub is_certain: bool,
    /// The recorder wrote this line itself, as it does for a file operation.
    pub is_note: bool,
}

impl Command {
    /// Creates a command with the trimmed `text` and no flag set.
    pub fn uncertain(at: Stamp, text: &str) -> Command {
        Command {
            at,
            text: text.trim().into(),
            is_marked: false,
            is_certain: false,
            is_note: false,
        }
    }
}
