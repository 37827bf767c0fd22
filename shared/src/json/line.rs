//! Writes JSON that is safe to print on a terminal.

use crate::text::is_unsafe;
use std::io::{self, Write};

/// Writes `value` as one line of JSON, with terminal control characters escaped.
pub fn json_line(out: &mut (impl Write + ?Sized), value: &impl serde::Serialize) -> io::Result<()> {
    out.write_all((escape_unsafe(serde_json::to_string(value)?) + "\n").as_bytes())
}

/// Escapes the characters in compact JSON that JSON allows but that a terminal would act on.
pub fn escape_unsafe(json: String) -> String {
    if json.bytes().all(|byte| !matches!(byte, 0x7f | 0xc2 | 0xe2)) || !json.contains(is_unsafe) {
        return json;
    }
    let escape = |character: char| match is_unsafe(character) {
        true => format!("\\u{:04x}", u32::from(character)),
        false => character.to_string(),
    };
    json.chars().map(escape).collect()
}
