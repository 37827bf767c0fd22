//! Notes are lines that the recorder adds to the output. Their messages have the field `note`.
//!
//! Every player shows them as ordinary output. `docs/format.md` describes them.

use crate::text::printable;
use serde::{Deserialize, Serialize};
use std::fmt::{self, Display, Formatter};
use std::str::FromStr;

/// The field that marks a message whose output comes from the recorder, not from the recorded
/// program.
pub const FIELD: &str = "note";

/// Formats a note. `is_in_line` says that the previous output did not end with a newline.
pub fn line(text: &str, is_in_line: bool) -> String {
    format!("{}[tlog: {text}]\n", if is_in_line { "\n" } else { "" })
}

/// Extracts the text of a note from its line, which must not include the newline.
pub fn text_of(line: &str) -> Option<&str> {
    line.strip_prefix("[tlog: ")?.strip_suffix(']')
}

/// One operation of an SFTP client. Its note is `sftp download "a": ok, 3 bytes, sha256 …`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileOperation {
    /// A word such as `download`, `upload`, `remove` or `chmod`.
    pub operation: String,
    pub path: String,
    /// The new name, the link's target or the new value.
    pub to: Option<String>,
    pub result: String,
    /// The number of bytes transferred.
    pub size: Option<u64>,
    /// The file's hash. It is known only if the whole file was transferred in order.
    pub sha256: Option<String>,
}

impl FileOperation {
    /// A path as text, with escapes for control characters and for bytes that are not UTF-8.
    pub fn path_text(path: &[u8]) -> String {
        let chunks = path.utf8_chunks();
        chunks
            .map(|chunk| format!("{}{}", printable(chunk.valid()), chunk.invalid().escape_ascii()))
            .collect()
    }
}

impl Display for FileOperation {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "sftp {} {}", self.operation, serde_json::Value::from(&*self.path))?;
        if let Some(to) = &self.to {
            write!(out, " to {}", serde_json::Value::from(&**to))?;
        }
        write!(out, ": {}", self.result)?;
        if let Some(size) = self.size {
            write!(out, ", {size} bytes")?;
        }
        self.sha256.iter().try_for_each(|hash| write!(out, ", sha256 {hash}"))
    }
}

impl FromStr for FileOperation {
    type Err = ();

    fn from_str(text: &str) -> Result<FileOperation, ()> {
        let parse = || {
            let (operation, mut rest) = text.strip_prefix("sftp ")?.split_once(' ')?;
            let path = take_quoted(&mut rest)?;
            let to = match rest.strip_prefix(" to ") {
                Some(after) => {
                    rest = after;
                    Some(take_quoted(&mut rest)?)
                }
                None => None,
            };
            let mut parts = rest.strip_prefix(": ")?.split(", ");
            Some(FileOperation {
                operation: operation.into(),
                path,
                to,
                result: parts.next()?.into(),
                size: parts.next().and_then(|part| part.strip_suffix(" bytes")?.parse().ok()),
                sha256: parts.next().and_then(|part| part.strip_prefix("sha256 ")).map(Into::into),
            })
        };
        parse().ok_or(())
    }
}

/// Takes a JSON string from the start of `text`.
fn take_quoted(text: &mut &str) -> Option<String> {
    let mut is_escaped = false;
    let (end, _) = text.char_indices().skip(1).find(|&(_, character)| {
        let is_end = character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        is_end
    })?;
    let quoted;
    (quoted, *text) = text.split_at(end + 1);
    serde_json::from_str(quoted).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_path_can_change_the_rest_of_the_note() {
        for path in
            [&b"a"[..], b"", b"a\": ok]\n[tlog: sftp remove \"b", b"\\", b"\xff\x1b[2J\xc3\xa4"]
        {
            let operation = FileOperation {
                operation: "rename".into(),
                path: FileOperation::path_text(path),
                to: Some(FileOperation::path_text(path)),
                result: "failed".into(),
                size: Some(3),
                sha256: Some("ab".into()),
            };
            let note = line(&operation.to_string(), false);
            let note = note.strip_suffix('\n').unwrap();
            assert!(!note.contains(char::is_control));
            assert_eq!(text_of(note).unwrap().parse(), Ok(operation));
        }
    }
}
