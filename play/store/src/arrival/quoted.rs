//! JSON that has been put in a string: in other JSON, or in a cell of CSV.

use tlog_shared::json::Cursor;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Quoting {
    Json,
    Csv,
}

impl Quoting {
    /// Of the object whose brace begins `bytes`.
    pub fn of(bytes: &[u8]) -> Option<Quoting> {
        let blanks = bytes.iter().skip(1).take(8).take_while(|&&byte| byte == b' ').count();
        match bytes.get(1 + blanks..)? {
            [b'\\', ..] => Some(Quoting::Json),
            [b'"', b'"', b'@'..=b'z', ..] => Some(Quoting::Csv),
            _ => None,
        }
    }

    /// How far the string goes on, at most to the end of its line; None if further than the bytes.
    pub fn length(self, bytes: &[u8]) -> Option<usize> {
        let mut at = 0;
        loop {
            at += memchr::memchr3(b'"', b'\\', b'\n', bytes.get(at..)?)?;
            at += match (self, bytes[at]) {
                (Quoting::Json, b'\\') if *bytes.get(at + 1)? != b'\n' => 2,
                (_, b'\\') => 1,
                (Quoting::Csv, b'"') if *bytes.get(at + 1)? == b'"' => 2,
                _ => return Some(at),
            };
        }
    }

    /// As much of `spelled` as is rightly quoted.
    pub fn unquote(self, spelled: &[u8]) -> Vec<u8> {
        let mut text = Vec::with_capacity(spelled.len());
        match self {
            Quoting::Json => {
                _ = Cursor::new(&[b"\"", spelled, b"\""].concat()).string_into(&mut text)
            }
            Quoting::Csv => {
                let mut is_second = true;
                text.extend(spelled.iter().filter(|&&byte| {
                    is_second ^= byte == b'"';
                    byte != b'"' || is_second
                }));
            }
        }
        text
    }
}
