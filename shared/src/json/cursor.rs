//! A JSON pull parser that can tell truncated input from invalid input.

use super::{BLOCK, block_at, first_special};

/// Arrays and objects nest at most this deep.
pub const MAX_DEPTH: usize = 32;

/// The reason why a JSON value could not be parsed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JsonError {
    /// The input ends inside the value.
    Incomplete,
    /// The input is not valid JSON, for this reason.
    Syntax(&'static str),
}

type Result<T> = std::result::Result<T, JsonError>;

/// A pull parser that reads JSON from a byte slice, one token at a time.
#[derive(Clone)]
pub struct Cursor<'a> {
    input: &'a [u8],
    offset: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(input: &'a [u8]) -> Self {
        Cursor { input, offset: 0 }
    }

    /// How many bytes have been read.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// Skips `bytes` if the input continues with exactly them. Returns whether it did.
    #[inline]
    pub fn skip_exact(&mut self, bytes: &[u8]) -> bool {
        // For so few bytes, a call to memcmp costs more than the comparison.
        let rest = &self.input[self.offset..];
        let found =
            rest.len() >= bytes.len() && bytes.iter().zip(rest).all(|(wanted, is)| wanted == is);
        self.offset += if found { bytes.len() } else { 0 };
        found
    }

    /// Skips white space and returns the next byte without consuming it.
    #[inline]
    pub fn peek(&mut self) -> Result<u8> {
        loop {
            match self.input.get(self.offset) {
                Some(b' ' | b'\t' | b'\r' | b'\n') => self.offset += 1,
                Some(&byte) => return Ok(byte),
                None => return Err(JsonError::Incomplete),
            }
        }
    }

    #[inline]
    fn expect(&mut self, byte: u8, otherwise: &'static str) -> Result<()> {
        if self.peek()? != byte {
            return Err(JsonError::Syntax(otherwise));
        }
        self.offset += 1;
        Ok(())
    }

    /// Moves to an object's next member and returns its name, still escaped. Returns `None` at the
    /// end of the object. Pass `first` to consume the opening brace.
    #[inline]
    pub fn member(&mut self, first: bool) -> Result<Option<&'a [u8]>> {
        if !self.advance(first, b'{', b'}')? {
            return Ok(None);
        }
        let name = self.raw_string()?;
        self.expect(b':', "a colon is missing")?;
        Ok(Some(name))
    }

    /// Moves to an array's next item. Returns false at the end of the array. Pass `first` to
    /// consume the opening bracket.
    #[inline]
    pub fn item(&mut self, first: bool) -> Result<bool> {
        self.advance(first, b'[', b']')
    }

    #[inline]
    fn advance(&mut self, first: bool, open: u8, close: u8) -> Result<bool> {
        if first {
            self.expect(open, "an opening bracket is missing")?;
        }
        if self.peek()? == close {
            self.offset += 1;
            return Ok(false);
        }
        if !first {
            self.expect(b',', "a comma or closing bracket is missing")?;
        }
        Ok(true)
    }

    /// Returns the bytes between a string's quotes, still escaped.
    #[inline]
    fn raw_string(&mut self) -> Result<&'a [u8]> {
        self.expect(b'"', "a quote is missing")?;
        let start = self.offset;
        loop {
            let rest = self.input.get(self.offset..).ok_or(JsonError::Incomplete)?;
            let plain = first_special(block_at(rest), []);
            self.offset += plain.min(rest.len());
            match self.input.get(self.offset) {
                None => return Err(JsonError::Incomplete),
                _ if plain == BLOCK => {}
                Some(b'"') => {
                    self.offset += 1;
                    return Ok(&self.input[start..self.offset - 1]);
                }
                Some(b'\\') if self.offset + 1 == self.input.len() => {
                    return Err(JsonError::Incomplete);
                }
                Some(b'\\') => self.offset += 2,
                Some(&control) => return Err(control_error(control)),
            }
        }
    }

    /// Appends a string's value to `out`. The caller checks that it is UTF-8.
    pub fn string_into(&mut self, out: &mut Vec<u8>) -> Result<()> {
        self.expect(b'"', "a quote is missing")?;
        let mut rest = &self.input[self.offset..];
        let outcome = loop {
            // A fixed-size copy and a truncation are faster than a variable-size copy.
            let block = block_at(rest);
            let plain = first_special(block, []);
            if plain >= rest.len() {
                break Err(JsonError::Incomplete);
            }
            let end = out.len() + plain;
            out.extend_from_slice(&block);
            out.truncate(end);
            rest = &rest[plain..];
            if plain == BLOCK {
                continue;
            }
            rest = match rest {
                [b'\\', b'u', b'0', b'0', b'1', b'b', after @ ..] => {
                    out.push(0x1b);
                    after
                }
                [b'\\', b'r', b'\\', b'n', after @ ..] => {
                    out.extend_from_slice(b"\r\n");
                    after
                }
                [b'\\', escape @ ..] => match unescape(escape, out) {
                    Ok(length) => &escape[length..],
                    Err(error) => break Err(error),
                },
                [b'"', after @ ..] => {
                    rest = after;
                    break Ok(());
                }
                _ => break Err(control_error(rest[0])),
            };
        };
        self.offset = self.input.len() - rest.len();
        outcome
    }

    /// Returns the text of a number, `true`, `false` or `null`.
    #[inline]
    pub fn scalar(&mut self) -> Result<&'a [u8]> {
        self.peek()?;
        let rest = &self.input[self.offset..];
        let is_part = |b: &u8| b.is_ascii_alphanumeric() || matches!(b, b'.' | b'-' | b'+');
        match rest.iter().position(|byte| !is_part(byte)) {
            None => Err(JsonError::Incomplete),
            Some(0) => Err(JsonError::Syntax("a value is missing")),
            Some(length) => {
                self.offset += length;
                Ok(&rest[..length])
            }
        }
    }

    /// Returns the text of a scalar or of a string. Log tools convert between the two.
    #[inline]
    pub fn scalar_or_string(&mut self) -> Result<&'a [u8]> {
        if self.peek()? == b'"' { self.raw_string() } else { self.scalar() }
    }

    /// Skips any value and returns its JSON text.
    pub fn skip_value(&mut self) -> Result<&'a [u8]> {
        self.peek()?;
        let start = self.offset;
        self.skip_nested(0)?;
        Ok(&self.input[start..self.offset])
    }

    fn skip_nested(&mut self, depth: usize) -> Result<()> {
        if depth >= MAX_DEPTH {
            return Err(JsonError::Syntax("values nest deeper than 32 levels"));
        }
        let mut first = true;
        match self.peek()? {
            b'{' => {
                while self.member(std::mem::take(&mut first))?.is_some() {
                    self.skip_nested(depth + 1)?;
                }
            }
            b'[' => {
                while self.item(std::mem::take(&mut first))? {
                    self.skip_nested(depth + 1)?;
                }
            }
            _ => drop(self.scalar_or_string()?),
        }
        Ok(())
    }
}

fn control_error(control: u8) -> JsonError {
    JsonError::Syntax(match control {
        b'\r' | b'\n' => "the line is cut short inside a string",
        _ => "a string holds a bare control character",
    })
}

/// Decodes the escape that follows a backslash into `out`. Returns the escape's length.
fn unescape(escape: &[u8], out: &mut Vec<u8>) -> Result<usize> {
    out.push(match *escape.first().ok_or(JsonError::Incomplete)? {
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'b' => 8,
        b'f' => 12,
        itself @ (b'"' | b'\\' | b'/') => itself,
        b'u' => {
            let (mut code, mut length) = (hex4(&escape[1..])?, 5);
            if (0xd800..0xdc00).contains(&code) && escape[5..].starts_with(b"\\u") {
                let low = hex4(&escape[7..])?;
                if (0xdc00..0xe000).contains(&low) {
                    (code, length) = (0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00), 11);
                }
            }
            let character = char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER);
            out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
            return Ok(length);
        }
        control @ (b'\r' | b'\n') => return Err(control_error(control)),
        _ => return Err(JsonError::Syntax("a string holds an unknown escape")),
    });
    Ok(1)
}

fn hex4(digits: &[u8]) -> Result<u32> {
    (0..4).try_fold(0, |code, index| {
        let digit = char::from(*digits.get(index).ok_or(JsonError::Incomplete)?).to_digit(16);
        Ok(code * 16 + digit.ok_or(JsonError::Syntax("a \\u escape lacks its four digits"))?)
    })
}
