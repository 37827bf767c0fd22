//! Parses configuration files. As in tlog, they are JSON that may have comments, trailing commas
//! and single quotes.

use serde_json::Value;

const MAX_DEPTH: usize = 16;

/// One value from a configuration file. Nested objects are flattened into dotted names.
pub struct Setting {
    pub name: String,
    pub value: Value,
    pub line: usize,
}

/// A parse error: the line number and the cause.
pub type SyntaxError = (usize, String);

pub fn parse(text: &[u8]) -> Result<Vec<Setting>, SyntaxError> {
    let mut parser = Parser { rest: text, line: 1, settings: Vec::new() };
    if parser.peek()?.is_some() {
        parser.object("", 0)?;
    }
    match parser.peek()? {
        Some(_) => parser.fail("there is more after the closing brace"),
        None => Ok(parser.settings),
    }
}

struct Parser<'a> {
    rest: &'a [u8],
    line: usize,
    settings: Vec<Setting>,
}

impl<'a> Parser<'a> {
    fn fail<T>(&self, cause: &str) -> Result<T, SyntaxError> {
        Err((self.line, cause.to_owned()))
    }

    fn take(&mut self, length: usize) -> &'a [u8] {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        self.line += bytecount::count(taken, b'\n');
        taken
    }

    /// Skips white space and comments, and returns the next byte without consuming it.
    fn peek(&mut self) -> Result<Option<u8>, SyntaxError> {
        loop {
            let length = match self.rest {
                [b' ' | b'\t' | b'\r' | b'\n', ..] => 1,
                // A no-break space, which is common in text copied from a web page.
                [0xc2, 0xa0, ..] => 2,
                [b'/', b'/', ..] => {
                    memchr::memchr2(b'\n', b'\r', self.rest).unwrap_or(self.rest.len())
                }
                [b'/', b'*', inside @ ..] => match memchr::memmem::find(inside, b"*/") {
                    Some(end) => end + 4,
                    None => return self.fail("this comment is never closed"),
                },
                _ => return Ok(self.rest.first().copied()),
            };
            self.take(length);
        }
    }

    fn eat(&mut self, byte: u8) -> Result<bool, SyntaxError> {
        let found = self.peek()? == Some(byte);
        self.take(usize::from(found));
        Ok(found)
    }

    fn expect(&mut self, byte: u8, what: &str) -> Result<(), SyntaxError> {
        if self.eat(byte)? { Ok(()) } else { self.unexpected(what) }
    }

    fn unexpected<T>(&self, what: &str) -> Result<T, SyntaxError> {
        let start = String::from_utf8_lossy(&self.rest[..self.rest.len().min(4)]);
        match start.chars().next() {
            Some(found) => self.fail(&format!("expected {what}, found {found:?}")),
            None => self.fail(&format!("expected {what}, but the text ends")),
        }
    }

    /// Calls `item` for each item up to the bracket `close`.
    fn items(
        &mut self,
        close: u8,
        depth: usize,
        mut item: impl FnMut(&mut Self) -> Result<(), SyntaxError>,
    ) -> Result<(), SyntaxError> {
        if depth >= MAX_DEPTH {
            return self.fail("values nest deeper than 16 levels");
        }
        while !self.eat(close)? {
            item(self)?;
            if !self.eat(b',')? {
                return self.expect(close, &format!("',' or '{}'", char::from(close)));
            }
        }
        Ok(())
    }

    fn object(&mut self, prefix: &str, depth: usize) -> Result<(), SyntaxError> {
        self.expect(b'{', "'{'")?;
        self.items(b'}', depth, |parser| {
            let name = format!("{prefix}{}", parser.string()?);
            if name.len() > 256 {
                return parser.fail("a key is longer than 256 bytes");
            }
            let line = parser.line;
            parser.expect(b':', "':'")?;
            if parser.peek()? == Some(b'{') {
                return parser.object(&format!("{name}."), depth + 1);
            }
            let value = parser.value(depth + 1)?;
            parser.settings.push(Setting { name, value, line });
            Ok(())
        })
    }

    fn value(&mut self, depth: usize) -> Result<Value, SyntaxError> {
        match self.peek()? {
            Some(b'"' | b'\'') => Ok(self.string()?.into()),
            // No key accepts objects in an array, so parse the object and discard it.
            Some(b'{') => {
                let kept = self.settings.len();
                self.object("", depth)?;
                self.settings.truncate(kept);
                Ok(Value::Null)
            }
            Some(b'[') => {
                self.take(1);
                let mut items = Vec::new();
                self.items(b']', depth, |parser| parser.value(depth + 1).map(|v| items.push(v)))?;
                Ok(items.into())
            }
            _ => {
                let is_part = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
                let length = self.rest.iter().take_while(is_part).count();
                match serde_json::from_slice(&self.rest[..length].to_ascii_lowercase()) {
                    Ok(value) => {
                        self.take(length);
                        Ok(value)
                    }
                    Err(_) => self.unexpected("a value"),
                }
            }
        }
    }

    fn string(&mut self) -> Result<String, SyntaxError> {
        let Some(quote @ (b'"' | b'\'')) = self.peek()? else {
            return self.unexpected("a name in quotes");
        };
        // Convert the string to strict JSON, which has no raw line breaks or single quotes.
        let (mut strict, mut at) = (vec![b'"'], 1);
        loop {
            match self.rest[at..] {
                [] | [b'\\'] => return self.fail("this string is never closed"),
                [b'\\', escaped, ..] => {
                    strict.extend((escaped != b'\'').then_some(b'\\'));
                    strict.push(escaped);
                    at += 1;
                }
                [byte, ..] if byte == quote => break,
                [b'\r', b'\n', ..] => {}
                [byte @ (..0x20 | b'"'), ..] => strict.extend(format!("\\u{byte:04x}").bytes()),
                [byte, ..] => strict.push(byte),
            }
            at += 1;
        }
        strict.push(b'"');
        if std::str::from_utf8(&strict).is_err() {
            return self.fail("this string is not UTF-8: save the file as UTF-8");
        }
        let string = serde_json::from_slice(&strict).or_else(|_| self.fail("unknown escape"))?;
        self.take(at + 1);
        Ok(string)
    }
}
