//! What the recorded keys say of how lines were ended.

use crate::lines::typed::{Key, keys};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

const MAX_REMEMBERED: usize = 64;
const MAX_TYPED: usize = 64 << 10;

#[derive(PartialEq, Eq, Serialize, Deserialize)]
pub enum LineEnding {
    /// With what was typed and pasted on the line, of which only backspaces have been applied.
    Enter(String),
    Cancel,
}

#[derive(Default, Serialize, Deserialize)]
pub struct KeyHistory {
    /// The last ones, and how many there have been.
    endings: VecDeque<LineEnding>,
    pub ending_count: usize,
    pub key_count: usize,
    /// The last key was one after which a line editor draws the line anew.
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
                // What this does to the line is for the screen to say.
                _ => self.typed.extend((self.typed.len() < MAX_TYPED).then_some('\0')),
            }
        }
    }

    /// Keys are missing, so the line is not as these keys say.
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

    /// The one line or paste that has been entered since `count` endings and `length` bytes of typing,
    /// if no key but backspace has edited it.
    pub fn unedited_entry(&self, count: usize, length: usize) -> Option<&str> {
        let mut endings = self.endings_since(count);
        let (Some(LineEnding::Enter(text)), None) = (endings.next(), endings.next()) else {
            return None;
        };
        text.get(length..).filter(|text| !text.contains('\0'))
    }

    /// Those since there had been `count`.
    pub fn endings_since(
        &self,
        count: usize,
    ) -> impl DoubleEndedIterator<Item = &LineEnding> + Clone {
        self.endings.iter().skip(self.endings.len().saturating_sub(self.ending_count - count))
    }

    /// The lines that were entered since there had been `count` endings.
    pub fn lines_since(&self, count: usize) -> impl DoubleEndedIterator<Item = &str> {
        let texts = self.endings_since(count).filter_map(|ending| {
            if let LineEnding::Enter(text) = ending { Some(text) } else { None }
        });
        texts.flat_map(|text| text.split('\n')).map(str::trim)
    }
}
