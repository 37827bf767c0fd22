//! Unquotes JSON that is stored as a string, in other JSON or in a CSV cell.

use tlog_shared::json::Cursor;

/// The way in which a string escapes the quotes of the JSON inside it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Quoting {
    Json,
    Csv,
}

impl Quoting {
    /// Detects the quoting of the object at the start of `bytes`. Returns None if it is not quoted.
    pub fn of(bytes: &[u8]) -> Option<Quoting> {
        let blanks = bytes.iter().skip(1).take(8).take_while(|&&byte| byte == b' ').count();
        match bytes.get(1 + blanks..)? {
            [b'\\', ..] => Some(Quoting::Json),
            [b'"', b'"', b'@'..=b'z', ..] => Some(Quoting::Csv),
            _ => None,
        }
    }

    /// Returns the length up to the end of the string or of the line. Returns None if `bytes` has
    /// neither.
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

    /// Removes the quoting. The result stops at the first invalid escape.
    pub fn unquote(self, quoted: &[u8]) -> Vec<u8> {
        let mut text = Vec::with_capacity(quoted.len());
        match self {
            Quoting::Json => {
                _ = Cursor::new(&[b"\"", quoted, b"\""].concat()).string_into(&mut text)
            }
            Quoting::Csv => {
                let mut is_second = true;
                text.extend(quoted.iter().filter(|&&byte| {
                    is_second ^= byte == b'"';
                    byte != b'"' || is_second
                }));
            }
        }
        text
    }
}
