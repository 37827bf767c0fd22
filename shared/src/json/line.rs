//! JSON for people and their terminals.

use crate::text::is_unsafe;
use std::io::{self, Write};

/// One JSON object on a line, spelled so that it is safe on a terminal.
pub fn json_line(out: &mut (impl Write + ?Sized), value: &impl serde::Serialize) -> io::Result<()> {
    out.write_all((escape_unsafe(serde_json::to_string(value)?) + "\n").as_bytes())
}

/// Compact JSON with the characters escaped that JSON allows but a terminal acts on.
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
