//! Decodes recorded input into named keys and into the lines that were entered.

use crate::screen::{Line, Stamp, Watcher};
use serde::{Deserialize, Serialize};
use tlog_shared::encoder::unfinished_length;

/// The placeholder for input that the recorder masked.
pub const MASKED: &str = "<masked>";
/// The placeholder for a missing part of the recording.
pub const GAP: &str = "[…]";
const MAX_LINE: usize = 64 << 10;

/// One key press: a printable character, or a key with a name such as `Enter` or `Ctrl-C`.
pub enum Key {
    Text(char),
    Named(String),
}

/// Decodes one piece of input into keys.
pub fn keys(input: &[u8]) -> Vec<Key> {
    let text = String::from_utf8_lossy(input);
    let (mut keys, mut rest) = (Vec::new(), &*text);
    while let Some(first) = rest.chars().next() {
        let named = |name: &str| Key::Named(name.into());
        let (key, length) = match first {
            '\x1b' => escape(&rest[1..]),
            '\r' | '\n' => (named("Enter"), 1),
            '\t' => (named("Tab"), 1),
            '\x08' | '\x7f' => (named("Backspace"), 1),
            '\0'..' ' => (Key::Named(format!("Ctrl-{}", char::from(first as u8 + b'@'))), 1),
            _ if tlog_shared::text::is_unsafe(first) => {
                (Key::Named(format!("U+{:04X}", first as u32)), first.len_utf8())
            }
            _ => (Key::Text(first), first.len_utf8()),
        };
        keys.push(key);
        rest = &rest[length..];
    }
    keys
}

/// Decodes an escape sequence, given the text after the escape byte. Returns the key and the length
/// of the whole sequence.
fn escape(after: &str) -> (Key, usize) {
    let body = after.strip_prefix(['[', 'O']).unwrap_or_default();
    let end = body.find(|character| !('0'..='?').contains(&character));
    let Some(end) = end.filter(|&end| end < 32 && (0x40..0x7f).contains(&body.as_bytes()[end]))
    else {
        return (Key::Named("Esc".into()), 1);
    };
    let (number, modifier) = body[..end].split_once(';').unwrap_or((&body[..end], ""));
    let function_key = ["11", "12", "13", "14", "15", "17", "18", "19", "20", "21", "23", "24"]
        .iter()
        .position(|&n| n == number);
    let name = match (body.as_bytes()[end], number, function_key) {
        (arrow @ b'A'..=b'D', ..) => {
            ["Up", "Down", "Right", "Left"][usize::from(arrow - b'A')].into()
        }
        (b'H', ..) | (b'~', "1" | "7", _) => "Home".into(),
        (b'F', ..) | (b'~', "4" | "8", _) => "End".into(),
        (b'~', "2", _) => "Insert".into(),
        (b'~', "3", _) => "Delete".into(),
        (b'~', "5", _) => "PageUp".into(),
        (b'~', "6", _) => "PageDown".into(),
        (b'~', "200", _) => "Paste".into(),
        (b'~', "201", _) => "/Paste".into(),
        (b'~', _, Some(index)) => format!("F{}", index + 1),
        (key @ b'P'..=b'S', "", _) => format!("F{}", key - b'P' + 1),
        (b'Z', ..) => "Shift-Tab".into(),
        _ => format!("Esc {}", &after[..end + 2]),
    };
    let held = match modifier {
        "2" if !name.starts_with("Esc") => "Shift-",
        "3" if !name.starts_with("Esc") => "Alt-",
        "5" if !name.starts_with("Esc") => "Ctrl-",
        _ => "",
    };
    (Key::Named(format!("{held}{name}")), end + 3)
}

/// A simple line editor that rebuilds lines from recorded keys. It reports each line to a
/// [`Watcher`], as a screen does for output.
#[derive(Default, Serialize, Deserialize)]
pub struct TypedLines {
    before: String,
    /// The text to the right of the cursor, in reverse order.
    after: String,
    first: Option<Stamp>,
    unfinished: Vec<u8>,
    /// The line may have begun in a part of the recording that is missing.
    is_after_gap: bool,
}

impl TypedLines {
    /// Adds the placeholder for masked input to the line.
    pub fn masked(&mut self, at: Stamp) {
        self.first.get_or_insert(at);
        self.before += MASKED;
    }

    /// Ends the line, so that it is not joined to what comes after a missing part.
    pub fn gap(&mut self, at: Stamp, watcher: &mut impl Watcher) {
        self.edit("End", at, watcher);
        if !self.before.is_empty() {
            self.before += GAP;
        }
        self.finish(at, watcher);
        (self.unfinished, self.is_after_gap) = (Vec::new(), true);
    }

    /// Applies the keys in `input`, and reports the lines that they end.
    pub fn feed(&mut self, at: Stamp, input: &[u8], watcher: &mut impl Watcher) {
        let mut bytes = [&self.unfinished, input].concat();
        self.unfinished = bytes.split_off(bytes.len() - unfinished_length(&bytes));
        for key in keys(&bytes) {
            self.first.get_or_insert(at);
            match key {
                Key::Text(character) => self.before.push(character),
                Key::Named(name) => self.edit(&name, at, watcher),
            }
            if self.before.len() + self.after.len() >= MAX_LINE {
                self.finish(at, watcher);
            }
        }
    }

    fn edit(&mut self, key: &str, at: Stamp, watcher: &mut impl Watcher) {
        let TypedLines { before, after, .. } = self;
        match key {
            "Enter" => self.finish(at, watcher),
            "Backspace" => drop(before.pop()),
            "Delete" => drop(after.pop()),
            "Left" | "Ctrl-B" => after.extend(before.pop()),
            "Right" | "Ctrl-F" => before.extend(after.pop()),
            "Home" | "Ctrl-A" => after.extend(std::mem::take(before).chars().rev()),
            "End" | "Ctrl-E" => before.extend(std::mem::take(after).chars().rev()),
            "Ctrl-W" => before.truncate(before.trim_end().rfind(' ').map_or(0, |space| space + 1)),
            // Terminals' replies and paste brackets are not typed.
            "Paste" | "/Paste" => {}
            _ if key.starts_with("Esc ") => {}
            _ => {
                *before += &format!("<{key}>");
                if matches!(key, "Ctrl-C" | "Ctrl-D" | "Ctrl-U" | "Ctrl-Z") {
                    self.finish(at, watcher);
                }
            }
        }
    }

    /// Reports the current line, unless it is empty, and starts a new one.
    pub fn finish(&mut self, last: Stamp, watcher: &mut impl Watcher) {
        let mut text: String = self.before.drain(..).chain(self.after.drain(..).rev()).collect();
        if std::mem::take(&mut self.is_after_gap) && !text.is_empty() {
            text.insert_str(0, GAP);
        }
        if let Some(first) = self.first.take().filter(|_| !text.is_empty()) {
            let (is_edited, is_full_screen) = (false, false);
            let text = &text;
            watcher.line(&Line {
                text,
                first,
                last,
                is_final: true,
                is_entered: true,
                is_edited,
                is_full_screen,
                input: None,
            });
        }
    }
}
