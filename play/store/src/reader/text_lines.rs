//! The lines of a text file, in any Unicode encoding and with any kind of line end.

use super::unpacked_file::UnpackedFile;
use std::io::{self, BufRead};
use std::path::Path;
use tlog_shared::text::Transcoder;

/// A longer line is returned in pieces.
const MAX_LINE: usize = 4 << 20;

/// Reads a file line by line. A line ends with LF, CRLF or CR.
pub struct TextLines {
    file: UnpackedFile,
    transcoder: Transcoder,
    /// A buffer of UTF-8. The part before `start` has already been returned.
    text: Vec<u8>,
    start: usize,
    is_at_end: bool,
    is_after_cr: bool,
}

impl TextLines {
    pub fn open(path: &Path) -> io::Result<TextLines> {
        let (transcoder, text, start, is_at_end, is_after_cr) = Default::default();
        Ok(TextLines {
            file: UnpackedFile::open(path)?,
            transcoder,
            text,
            start,
            is_at_end,
            is_after_cr,
        })
    }

    /// The next line, without its end. Bytes that are not text become U+FFFD.
    pub fn next_line(&mut self) -> io::Result<Option<String>> {
        let mut searched = 0;
        loop {
            if self.start < self.text.len() && std::mem::take(&mut self.is_after_cr) {
                self.start += usize::from(self.text[self.start] == b'\n');
            }
            let rest = &self.text[self.start..];
            let end = memchr::memchr2(b'\n', b'\r', &rest[searched..]).map(|end| searched + end);
            if end.is_some() || rest.len() >= MAX_LINE || self.is_at_end && !rest.is_empty() {
                let line = String::from_utf8_lossy(&rest[..end.unwrap_or(rest.len())]).into_owned();
                self.is_after_cr = end.is_some_and(|end| rest[end] == b'\r');
                self.start += end.map_or(rest.len(), |end| end + 1);
                return Ok(Some(line));
            }
            if self.is_at_end {
                return Ok(None);
            }
            searched = rest.len();
            self.text.drain(..std::mem::take(&mut self.start));
            let bytes = self.file.fill_buf()?;
            let length = bytes.len();
            self.is_at_end = length == 0;
            self.transcoder.feed(bytes, self.is_at_end, &mut self.text);
            self.file.consume(length);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_lines() {
        let file = tempfile::NamedTempFile::new().unwrap();
        // Many lines, so that a CRLF is cut by the end of a buffer.
        let expected =
            Vec::from_iter((0..20_000).map(|number| "ä".repeat(number % 3)).chain(["end".into()]));
        for end in ["\n", "\r\n", "\r"] {
            let text = format!("\u{feff}{}", expected.join(end));
            for bytes in
                [text.encode_utf16().flat_map(u16::to_be_bytes).collect(), text.into_bytes()]
            {
                std::fs::write(&file, bytes).unwrap();
                let mut lines = TextLines::open(file.path()).unwrap();
                assert!(
                    std::iter::from_fn(|| lines.next_line().unwrap()).eq(expected.clone()),
                    "{end:?}"
                );
            }
        }
    }
}
