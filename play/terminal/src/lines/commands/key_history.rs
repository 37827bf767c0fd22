//! Remembers from the recorded keys what was typed and how each line was ended.

use crate::lines::typed::{Key, keys};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

const MAX_REMEMBERED: usize = 64;
const MAX_TYPED: usize = 64 << 10;

/// The key that ended a line of input.
#[derive(PartialEq, Eq, Serialize, Deserialize)]
pub enum LineEnding {
    /// Enter, with the text that was typed or pasted. Backspaces have been applied to the text, and
    /// each other editing key appears as a NUL.
    Enter(String),
    /// Ctrl-C.
    Cancel,
}

/// The recent lines of recorded input, and the line that is being typed.
#[derive(Default, Serialize, Deserialize)]
pub struct KeyHistory {
    /// The most recent endings. `ending_count` counts all of them.
    endings: VecDeque<LineEnding>,
    pub ending_count: usize,
    pub key_count: usize,
    /// The last key was one that makes a line editor redraw the line.
    pub asked_for_redraw: bool,
    typed: String,
    is_pasting: bool,
}

impl KeyHistory {
    pub fn press(&mut self, input: &[u8]) {
        for key in keys(input) {
            let name = match key {
                Key::Named(name) if name.starts_with("Esc ") => continue,
                Key::Named(name) => name,
                Key::Text(character) => {
                    self.typed.extend((self.typed.len() < MAX_TYPED).then_some(character));
                    String::new()
                }
            };
            self.key_count += 1;
            self.asked_for_redraw =
                matches!(&*name, "Tab" | "Ctrl-L" | "Ctrl-R" | "Ctrl-T" | "Ctrl-Z" | "Ctrl-D");
            match &*name {
                "Paste" | "/Paste" => self.is_pasting = name == "Paste",
                "Enter" if self.is_pasting => self.typed.push('\n'),
                "Tab" if self.is_pasting => self.typed.push('\t'),
                "Enter" | "Ctrl-O" => {
                    let typed = std::mem::take(&mut self.typed);
                    self.end(LineEnding::Enter(typed))
                }
                "Ctrl-C" => self.end(LineEnding::Cancel),
                "Backspace" => drop(self.typed.pop()),
                "" => {}
                // Only the screen shows what this key does to the line.
                _ => self.typed.extend((self.typed.len() < MAX_TYPED).then_some('\0')),
            }
        }
    }

    /// Marks the current line as unreliable, because some keys are missing.
    pub fn gap(&mut self) {
        self.typed.push('\0');
        self.is_pasting = false;
    }

    fn end(&mut self, ending: LineEnding) {
        self.typed.clear();
        self.ending_count += 1;
        self.endings.push_back(ending);
        self.endings.drain(..self.endings.len().saturating_sub(MAX_REMEMBERED));
    }

    /// What has been typed since the last ending.
    pub fn unfinished_line(&self) -> &str {
        &self.typed
    }

    /// Returns the text entered after the first `count` endings, without its first `length` bytes.
    /// Returns `None` unless it is exactly one line or paste, edited with no key but Backspace.
    pub fn unedited_entry(&self, count: usize, length: usize) -> Option<&str> {
        let mut endings = self.endings_since(count);
        let (Some(LineEnding::Enter(text)), None) = (endings.next(), endings.next()) else {
            return None;
        };
        text.get(length..).filter(|text| !text.contains('\0'))
    }

    /// Returns the endings after the first `count`.
    pub fn endings_since(
        &self,
        count: usize,
    ) -> impl DoubleEndedIterator<Item = &LineEnding> + Clone {
        self.endings.iter().skip(self.endings.len().saturating_sub(self.ending_count - count))
    }

    /// Returns the lines that were entered after the first `count` endings.
    pub fn lines_since(&self, count: usize) -> impl DoubleEndedIterator<Item = &str> {
        let texts = self.endings_since(count).filter_map(|ending| {
            if let LineEnding::Enter(text) = ending { Some(text) } else { None }
        });
        texts.flat_map(|text| text.split('\n')).map(str::trim)
    }
}
