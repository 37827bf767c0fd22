//! Serializes JSON values in canonical form: each value always gives the same bytes.
//!
//! DEL and the C1 controls are escaped although JSON allows them. journalctl hides lines that
//! contain them, and a terminal acts on them.

use super::{BLOCK, block_at, first_special, whole_number};
use serde_json::Value;

/// The first UTF-8 byte of U+0080 to U+00BF. This range includes the C1 controls.
const C1_LEAD: u8 = 0xc2;

/// The JSON escape of each control code. The last byte of an entry is the escape's length.
pub(crate) static ESCAPES: [[u8; 8]; 0xa0] = {
    const HEX: &[u8; 16] = b"0123456789abcdef";
    let mut table = [[0; 8]; 0xa0];
    let mut code = 0;
    while code < table.len() {
        let short = match code as u8 {
            8 => b'b',
            b'\t' => b't',
            b'\n' => b'n',
            12 => b'f',
            b'\r' => b'r',
            quoted @ (b'"' | b'\\') => quoted,
            _ => 0,
        };
        table[code] = match short {
            0 => [b'\\', b'u', b'0', b'0', HEX[code >> 4], HEX[code & 15], 0, 6],
            _ => [b'\\', short, 0, 0, 0, 0, 0, 2],
        };
        code += 1;
    }
    table
};

/// Escapes and appends as many whole characters of the UTF-8 `text` as fit in `room` bytes. Returns
/// the number of bytes of `text` that were consumed.
pub(crate) fn escape_within(out: &mut Vec<u8>, text: &[u8], room: usize) -> usize {
    let limit = out.len().saturating_add(room);
    let mut taken = 0;
    while taken < text.len() {
        // A fixed-size copy and a truncation are faster than a variable-size copy.
        let block = block_at(&text[taken..]);
        let plain = first_special(block, [0x7f, C1_LEAD]).min(text.len() - taken);
        let kept = plain.min(limit - out.len());
        let end = out.len() + kept;
        out.extend_from_slice(&block);
        out.truncate(end);
        taken += kept;
        if kept < plain {
            while text[taken] & 0xc0 == 0x80 {
                taken -= 1;
                out.pop();
            }
            break;
        }
        if plain == BLOCK || taken == text.len() {
            continue;
        }
        let (escaped, width) = match text[taken] {
            C1_LEAD if text[taken + 1] >= 0xa0 => ([C1_LEAD, text[taken + 1], 0, 0, 0, 0, 0, 2], 2),
            C1_LEAD => (ESCAPES[usize::from(text[taken + 1])], 2),
            control => (ESCAPES[usize::from(control)], 1),
        };
        let end = out.len() + usize::from(escaped[7]);
        if end > limit {
            break;
        }
        out.extend_from_slice(&escaped);
        out.truncate(end);
        taken += width;
    }
    taken
}

/// Appends the UTF-8 `text` as a JSON string.
pub fn push_string(out: &mut Vec<u8>, text: &[u8]) {
    out.push(b'"');
    escape_within(out, text, usize::MAX);
    out.push(b'"');
}

/// Appends `number` in decimal.
#[inline]
pub fn push_number(out: &mut Vec<u8>, number: u64) {
    if number < 10 {
        out.push(b'0' + number as u8);
    } else {
        out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
    }
}

/// Each byte value as an array item: three digits and a comma. Entries below 100 are empty, because
/// only non-ASCII bytes are written this way.
pub(crate) static BYTE_ITEMS: [[u8; 4]; 256] = {
    let mut table = [[0; 4]; 256];
    let mut byte = 100;
    while byte < 256 {
        table[byte] = [
            b'0' + (byte / 100) as u8,
            b'0' + (byte / 10 % 10) as u8,
            b'0' + (byte % 10) as u8,
            b',',
        ];
        byte += 1;
    }
    table
};

/// Appends milliseconds as seconds with three decimals.
pub(crate) fn push_time(out: &mut Vec<u8>, millis: u64) {
    push_number(out, millis / 1000);
    let digit = |place: u64| b'0' + (millis / place % 10) as u8;
    out.extend_from_slice(&[b'.', digit(100), digit(10), digit(1)]);
}

/// Appends `value` without spaces, with sorted keys, and whole numbers without a fraction.
pub fn push_value(out: &mut Vec<u8>, value: &Value) {
    match value {
        Value::String(text) => push_string(out, text.as_bytes()),
        Value::Array(items) => {
            out.push(b'[');
            for (index, item) in items.iter().enumerate() {
                out.extend((index > 0).then_some(b','));
                push_value(out, item);
            }
            out.push(b']');
        }
        Value::Object(members) => {
            let mut sorted: Vec<_> = members.iter().collect();
            sorted.sort_by_key(|(name, _)| *name);
            out.push(b'{');
            for (index, (name, member)) in sorted.into_iter().enumerate() {
                out.extend((index > 0).then_some(b','));
                push_string(out, name.as_bytes());
                out.push(b':');
                push_value(out, member);
            }
            out.push(b'}');
        }
        other => match whole_number(other) {
            Some(number) => push_number(out, number),
            None => out.extend_from_slice(other.to_string().as_bytes()),
        },
    }
}
