//! The evidence for how a line edit ended: the keys, the keypad mode and the line editor.
//!
//! The keypad mode matters because zsh prints nothing when it cancels a line. It switches the
//! keypad on at each prompt, and switches it off again only if the line is entered.

use super::edit::LineEdit;
use super::key_history::{KeyHistory, LineEnding};
use serde::{Deserialize, Serialize};

/// What has happened to the application keypad mode since the last edit ended.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Keypad {
    #[default]
    Unused,
    On,
    OnThenOff,
}

impl Keypad {
    pub fn switched(self, is_on: bool) -> Keypad {
        match (self, is_on) {
            (_, true) => Keypad::On,
            (Keypad::Unused, false) => Keypad::Unused,
            (_, false) => Keypad::OnThenOff,
        }
    }
}

/// The keys that were recorded during an edit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RecordedKeys {
    /// Input is not recorded, or the whole line was typed before the prompt appeared.
    None,
    WithoutEnter,
    WithEnter,
}

impl RecordedKeys {
    pub fn during(edit: &LineEdit, keys: &KeyHistory) -> RecordedKeys {
        if keys.endings_since(edit.ending_count).any(|ending| *ending != LineEnding::Cancel) {
            RecordedKeys::WithEnter
        } else if keys.key_count > edit.key_count {
            RecordedKeys::WithoutEnter
        } else {
            RecordedKeys::None
        }
    }
}

/// How the line editor stopped at the end of an edit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum EditorExit {
    /// There was no line editor, it did not stop, or a multiplexer is in between.
    NotObserved,
    /// It stopped after the cursor had moved below the line, as in bash.
    BelowLine,
    /// It stopped on the line, and did not use the keypad.
    WithoutKeypad,
    /// It stopped on the line and used the keypad. The keypad is off again, or Enter was recorded.
    KeypadReleased,
    /// It stopped on the line and left the keypad on, so the line may have been cancelled.
    KeypadLeftOn,
}

impl EditorExit {
    pub fn of(
        edit: &LineEdit,
        is_multiplexed: bool,
        keypad: Keypad,
        keys: RecordedKeys,
    ) -> EditorExit {
        if !edit.has_editor || !edit.editor_has_stopped || is_multiplexed {
            return EditorExit::NotObserved;
        }
        match (keypad, keys) {
            _ if edit.cursor_has_left => EditorExit::BelowLine,
            (Keypad::Unused, _) => EditorExit::WithoutKeypad,
            (Keypad::OnThenOff, _) | (Keypad::On, RecordedKeys::WithEnter) => {
                EditorExit::KeypadReleased
            }
            (Keypad::On, _) => EditorExit::KeypadLeftOn,
        }
    }

    /// Whether the line editor was observed to accept the line.
    pub fn shows_acceptance(self, keys: RecordedKeys) -> bool {
        match (self, keys) {
            (EditorExit::NotObserved, _) | (_, RecordedKeys::WithoutEnter) => false,
            (_, RecordedKeys::WithEnter) => true,
            (exit, RecordedKeys::None) => {
                matches!(exit, EditorExit::BelowLine | EditorExit::KeypadReleased)
            }
        }
    }
}
