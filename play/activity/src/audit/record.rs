//! Parses one audit record: `type=TYPE msg=audit(TIME:SERIAL): name=value ...`.

/// The types of audit record that are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RecordType {
    Syscall,
    Arguments,
    Cwd,
    Path,
    Address,
    OpenHow,
}

/// One line of the audit log, with its header parsed.
pub struct Record<'a> {
    /// Empty unless auditd is set to name the host.
    pub node: &'a [u8],
    pub kind: RecordType,
    /// Milliseconds since the Epoch.
    pub time: u64,
    pub serial: u64,
    pub body: &'a [u8],
}

/// In an enriched log, this byte separates the kernel's fields from the names that auditd adds.
const ENRICHMENT: u8 = 0x1d;

impl RecordType {
    /// Only these types are read, because they come from the kernel. Other types can contain text
    /// that a program chose.
    pub fn named(name: &[u8]) -> Option<RecordType> {
        Some(match name {
            b"SYSCALL" | b"1300" => RecordType::Syscall,
            b"PATH" | b"1302" => RecordType::Path,
            b"SOCKADDR" | b"1306" => RecordType::Address,
            b"CWD" | b"1307" => RecordType::Cwd,
            b"EXECVE" | b"1309" => RecordType::Arguments,
            b"OPENAT2" | b"UNKNOWN[1337]" | b"1337" => RecordType::OpenHow,
            _ => return None,
        })
    }
}

impl<'a> Record<'a> {
    /// Returns Ok(None) for other record types and other lines, and Err for a damaged record.
    pub fn parse(line: &'a [u8]) -> Result<Option<Record<'a>>, ()> {
        let line = line.trim_ascii();
        let (node, rest) =
            line.strip_prefix(b"node=").and_then(|rest| split(rest, b' ')).unwrap_or((b"", line));
        let Some((kind, rest)) = rest.strip_prefix(b"type=").and_then(|rest| split(rest, b' '))
        else {
            return Ok(None);
        };
        let Some(kind) = RecordType::named(kind) else { return Ok(None) };
        let stamp = || {
            let (seconds, rest) = split(rest.strip_prefix(b"msg=audit(")?, b'.')?;
            let (millis, rest) = split(rest, b':')?;
            let (serial, body) = split(rest, b')')?;
            let time = number(seconds, 10).filter(|&seconds| seconds < 1 << 37)? * 1000
                + number(millis, 10).filter(|&m| m < 1000)?;
            Some(Record {
                node,
                kind,
                time,
                serial: number(serial, 10)?,
                body: body.strip_prefix(b":")?,
            })
        };
        stamp().map(Some).ok_or(())
    }
}

fn split(bytes: &[u8], at: u8) -> Option<(&[u8], &[u8])> {
    bytes.iter().position(|&byte| byte == at).map(|index| (&bytes[..index], &bytes[index + 1..]))
}

/// Returns each field's name and undecoded value. A value that contains a space is always in hex.
pub fn fields(body: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    body.split(|&byte| byte == b' ' || byte == ENRICHMENT).filter_map(|field| split(field, b'='))
}

/// Returns the name that auditd added for an ID. Only these values can contain a space.
pub fn enriched(body: &[u8], name: &str) -> Option<String> {
    let names = &body[memchr::memchr(ENRICHMENT, body)?..];
    let start = memchr::memmem::find(names, format!(" {name}=\"").as_bytes())? + name.len() + 3;
    Some(String::from_utf8_lossy(split(&names[start..], b'"')?.0).into_owned())
        .filter(|found| !found.starts_with("unknown("))
}

pub fn number(digits: &[u8], radix: u32) -> Option<u64> {
    u64::from_str_radix(std::str::from_utf8(digits).ok()?, radix).ok()
}

/// Decodes a string, which is either in quotes or in hex. None for `(null)`.
pub fn string(value: &[u8]) -> Option<Vec<u8>> {
    match value {
        [b'"', quoted @ .., b'"'] => Some(quoted.to_vec()),
        hex => hex
            .chunks(2)
            .map(|pair| number(pair, 16).filter(|_| pair.len() == 2).map(|byte| byte as u8))
            .collect(),
    }
}

/// Converts bytes to text. Invalid UTF-8 is escaped, not replaced, so that such names stay
/// distinct.
pub fn text(bytes: &[u8]) -> String {
    bytes
        .utf8_chunks()
        .map(|chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii()))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_parsed_ignored_or_damaged() {
        for (line, expected) in [
            ("type=CWD msg=audit(12.345:6): cwd=2F", Ok(Some(("", 12_345, 6)))),
            ("node=web1 type=1300 msg=audit(1.002:3): ses=7", Ok(Some(("web1", 1_002, 3)))),
            ("type=USER_CMD msg=audit(12.345:6): cmd=6C73", Ok(None)),
            ("----", Ok(None)),
            ("type=SYSCALL msg=audit(12.345): ses=7", Err(())),
        ] {
            let header = |record: Record<'static>| {
                (str::from_utf8(record.node).unwrap(), record.time, record.serial)
            };
            let parsed = Record::parse(line.as_bytes()).map(|record| record.map(header));
            assert_eq!(parsed, expected, "{line}");
        }
    }

    #[test]
    fn a_string_is_quoted_or_in_hex() {
        for (value, expected) in [
            ("\"/etc\"", Some("/etc")),
            ("612062", Some("a b")),
            ("61FF", Some(r"a\xff")),
            ("612", None),
            ("(null)", None),
        ] {
            let decoded = string(value.as_bytes()).map(|bytes| text(&bytes));
            assert_eq!(decoded.as_deref(), expected, "{value}");
        }
    }
}
