//! Handles untrusted text: detects its encoding, and escapes it for terminals, shells and paths.

use std::borrow::Cow;
use std::fmt::Write;

/// Whether the character is a control, a line or paragraph separator, or a bidirectional control. A
/// terminal or a log viewer acts on these instead of showing them.
pub fn is_unsafe(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Replaces each unsafe character in `text` with an escape such as `\x1b`.
pub fn printable(text: &str) -> Cow<'_, str> {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) || !text.contains(is_unsafe) {
        return text.into();
    }
    let mut safe = String::with_capacity(text.len() + 8);
    for character in text.chars() {
        let _ = match character {
            '\n' | '\r' | '\t' => write!(safe, "{}", character.escape_default()),
            '\0'..='\x1f' | '\x7f' => write!(safe, "\\x{:02x}", u32::from(character)),
            _ if is_unsafe(character) => write!(safe, "{}", character.escape_unicode()),
            _ => write!(safe, "{character}"),
        };
    }
    safe.into()
}

/// Quotes `word` for a shell, if it needs quoting.
pub fn shell_quote(word: &[u8]) -> String {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"%+,-./:=@_".contains(byte);
    match std::str::from_utf8(word) {
        Ok(text) if !text.is_empty() && word.iter().all(is_plain) => text.into(),
        Ok(text) => format!("'{}'", text.replace('\'', "'\\''")),
        Err(_) => format!("$'{}'", word.escape_ascii()),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Encoding {
    Utf8,
    Utf16 { big_endian: bool },
    Utf32 { big_endian: bool },
}

impl Encoding {
    /// Detects the encoding from the byte-order mark, or else from the positions of zero bytes.
    /// Also returns the length of the mark.
    fn detect(start: &[u8]) -> (Encoding, usize) {
        match start {
            [0xef, 0xbb, 0xbf, ..] => (Encoding::Utf8, 3),
            [0xff, 0xfe, 0, 0, ..] => (Encoding::Utf32 { big_endian: false }, 4),
            [0, 0, 0xfe, 0xff, ..] => (Encoding::Utf32 { big_endian: true }, 4),
            [0xff, 0xfe, ..] => (Encoding::Utf16 { big_endian: false }, 2),
            [0xfe, 0xff, ..] => (Encoding::Utf16 { big_endian: true }, 2),
            [1..0x80, 0, 1..0x80, 0, ..] => (Encoding::Utf16 { big_endian: false }, 0),
            [0, 1..0x80, 0, 1..0x80, ..] => (Encoding::Utf16 { big_endian: true }, 0),
            _ => (Encoding::Utf8, 0),
        }
    }

    /// Appends the complete characters in `bytes` as UTF-8. Returns the number of bytes consumed.
    fn to_utf8(self, bytes: &[u8], out: &mut Vec<u8>) -> usize {
        let mut push = |character: Option<char>| {
            let character = character.unwrap_or(char::REPLACEMENT_CHARACTER);
            out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        };
        match self {
            Encoding::Utf8 => {
                out.extend_from_slice(bytes);
                bytes.len()
            }
            Encoding::Utf16 { big_endian } => {
                let unit = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
                let mut units = bytes.as_chunks().0;
                if units.last().is_some_and(|&last| (0xd800..0xdc00).contains(&unit(last))) {
                    units = &units[..units.len() - 1];
                }
                char::decode_utf16(units.iter().map(|&u| unit(u))).for_each(|c| push(c.ok()));
                units.len() * 2
            }
            Encoding::Utf32 { big_endian } => {
                let unit = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
                let units = bytes.as_chunks().0;
                units.iter().for_each(|&u| push(char::from_u32(unit(u))));
                units.len() * 4
            }
        }
    }
}

/// A streaming converter from UTF-8, UTF-16 or UTF-32 to UTF-8 without a byte-order mark. The input
/// can be split at any byte.
#[derive(Default)]
pub struct Transcoder {
    encoding: Option<Encoding>,
    /// An incomplete character, or the first bytes while they are too few to detect the encoding.
    undecoded: Vec<u8>,
}

impl Transcoder {
    /// Creates a transcoder for input that is known to be UTF-8.
    pub fn of_utf8() -> Transcoder {
        Transcoder { encoding: Some(Encoding::Utf8), undecoded: Vec::new() }
    }

    /// Whether the input is UTF-8, so that the caller can use further bytes without converting
    /// them.
    pub fn is_utf8(&self) -> bool {
        self.encoding == Some(Encoding::Utf8)
    }

    /// Converts the next `bytes` and appends them to `out`. `at_end` says that no more will follow.
    pub fn feed(&mut self, bytes: &[u8], at_end: bool, out: &mut Vec<u8>) {
        self.undecoded.extend_from_slice(bytes);
        if self.encoding.is_none() && (at_end || self.undecoded.len() >= 4) {
            let (encoding, mark) = Encoding::detect(&self.undecoded);
            self.undecoded.drain(..mark);
            self.encoding = Some(encoding);
        }
        if let Some(encoding) = self.encoding {
            let taken = encoding.to_utf8(&self.undecoded, out);
            self.undecoded.drain(..taken);
        }
    }

    pub fn shrink_to_fit(&mut self) {
        self.undecoded.shrink_to_fit();
    }
}

/// Converts a whole file to UTF-8 without a byte-order mark. UTF-8 input is not validated.
pub fn file_to_utf8(bytes: &[u8]) -> Vec<u8> {
    let (encoding, mark) = Encoding::detect(bytes);
    let mut text = Vec::with_capacity(bytes.len());
    encoding.to_utf8(&bytes[mark..], &mut text);
    text
}

/// Percent-encodes `name` so that it is always exactly one component of a path.
pub fn path_component(name: &str) -> String {
    let mut component = String::new();
    for (index, character) in name.char_indices() {
        let is_special = matches!(character, '/' | '%' | '{') || index == 0 && character == '.';
        if is_special || is_unsafe(character) {
            component.extend(character.to_string().bytes().map(|byte| format!("%{byte:02X}")));
        } else {
            component.push(character);
        }
    }
    if component.is_empty() { "%".into() } else { component }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_cannot_leave_its_path_component() {
        let components = ["../a\n", "ad\\jörg@x.org", ""].map(super::path_component);
        assert_eq!(components, ["%2E.%2Fa%0A", "ad\\jörg@x.org", "%"]);
    }
}
