//! The last pass: replaces each marked character with one of the same width, so that layout and
//! timing stay.

use super::blanking::SpanBlanker;
use super::known_secrets::KnownSecrets;
use super::marks::Marks;
use super::patterns::Patterns;
use std::ops::Range;
use std::sync::Arc;
use tlog_activity::event::{Action, Event, File, Process};
use tlog_shared::Message;
use tlog_shared::message::FieldKind;
use unicode_width::UnicodeWidthChar;

/// The replacements for characters that are zero, one and two cells wide.
const STARS: [char; 3] = ['\u{34f}', '*', '＊'];
const SPACES: [char; 3] = ['\u{34f}', ' ', '\u{3000}'];

fn replacement(character: char, by_width: [char; 3]) -> char {
    character.width().map_or(character, |width| by_width[width.min(2)])
}

/// A masker for one recording's messages.
pub struct MessageMasker<'a> {
    marks: &'a Marks,
    blanking: &'a SpanBlanker,
    offset: u64,
    /// The replacements for the previous character. Combining characters after it are replaced too.
    last: Option<[char; 3]>,
}

impl<'a> MessageMasker<'a> {
    pub fn new(marks: &'a Marks, blanking: &'a SpanBlanker) -> Self {
        MessageMasker { marks, blanking, offset: 0, last: None }
    }

    /// The messages must come in their order.
    pub fn mask(&mut self, message: &Message) -> anyhow::Result<Message> {
        let masked =
            message.with_content(|spelling, bytes, out| {
                let start = self.offset;
                self.offset += bytes.len() as u64;
                match spelling {
                    _ if self.replacement_for(start..self.offset).is_none()
                        && (bytes.is_ascii() || self.last.is_none()) =>
                    {
                        self.last = None;
                        out.extend_from_slice(bytes);
                    }
                    FieldKind::Text => self.mask_text(&String::from_utf8_lossy(bytes), start, out),
                    FieldKind::Bytes => out.extend(bytes.iter().zip(start..).map(|(&byte, at)| {
                        match (self.replacement_for(at..at + 1), byte) {
                            (None, _) | (_, ..0x20) => byte,
                            (Some(_), 0x80..) => 0xff,
                            (Some(by_width), _) => by_width[1] as u8,
                        }
                    })),
                }
            });
        masked.map_err(anyhow::Error::msg)
    }

    fn replacement_for(&self, offsets: Range<u64>) -> Option<[char; 3]> {
        let SpanBlanker { blanked, starred, lost_from, .. } = self.blanking;
        if blanked.touches(offsets.clone()) || lost_from.is_some_and(|from| from < offsets.end) {
            return Some(SPACES);
        }
        (self.marks.touches(offsets.clone()) || starred.touches(offsets)).then_some(STARS)
    }

    fn mask_text(&mut self, text: &str, start: u64, out: &mut Vec<u8>) {
        for (at, character) in text.char_indices() {
            let offset = start + at as u64;
            let inherited = self.last.filter(|_| character.width() == Some(0));
            self.last =
                self.replacement_for(offset..offset + character.len_utf8() as u64).or(inherited);
            let shown = self.last.map_or(character, |by_width| replacement(character, by_width));
            out.extend_from_slice(shown.encode_utf8(&mut [0; 4]).as_bytes());
        }
    }
}

/// A masker for text that was not on the screen, such as a command line or an audit event.
pub struct TextMasker<'a> {
    pub patterns: &'a Patterns,
    pub known: Option<&'a KnownSecrets>,
}

impl TextMasker<'_> {
    /// Returns the text with `*` for each character of a secret.
    pub fn mask(&self, text: &str) -> String {
        let mask_line = |line: &str| {
            let mut is_hidden = vec![false; line.len()];
            let bytes = line.trim_end().as_bytes();
            let matches = self.patterns.find(bytes).into_iter().map(|found| found.range);
            let fragments = self.known.into_iter().flat_map(|known| known.find(bytes, false));
            matches.chain(fragments).for_each(|range| is_hidden[range].fill(true));
            let shown = |(at, character): (usize, char)| {
                if is_hidden[at..at + character.len_utf8()].contains(&true) {
                    '*'
                } else {
                    character
                }
            };
            line.char_indices().map(shown).collect::<String>()
        };
        text.split_inclusive('\n').map(mask_line).collect()
    }

    pub fn mask_event(&self, event: &Event) -> Event {
        let process = &*event.process;
        let joined = self.mask(&process.argv.join(" "));
        let mut rest = joined.chars();
        let mut next_word = |word: &String| {
            let masked: String = rest.by_ref().take(word.chars().count()).collect();
            rest.next();
            masked
        };
        let argv = process.argv.iter().map(&mut next_word).collect();
        let file = |file: &File| File { path: self.mask(&file.path), ..file.clone() };
        let action = match &event.action {
            Action::Rename(other) => Action::Rename(file(other)),
            Action::Link(other) => Action::Link(file(other)),
            Action::Symlink(target) => Action::Symlink(self.mask(target)),
            other => other.clone(),
        };
        let process = Arc::new(Process { argv, exe: self.mask(&process.exe), ..process.clone() });
        Event { process, action, file: event.file.as_ref().map(file), ..event.clone() }
    }
}
