//! One audit record: `type=KIND msg=audit(TIME:SERIAL): name=value ...`.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RecordType {
    Syscall,
    Arguments,
    Cwd,
    Path,
    Address,
    OpenHow,
}

pub struct Record<'a> {
    /// Empty unless auditd is set to name the host.
    pub node: &'a [u8],
    pub kind: RecordType,
    /// Milliseconds since the Epoch.
    pub time: u64,
    pub serial: u64,
    pub body: &'a [u8],
}

/// In an enriched log, this stands between the kernel's fields and auditd's names for them.
const ENRICHMENT: u8 = 0x1d;

impl RecordType {
    /// Only these are read. They all come from the kernel; other kinds can hold a program's words.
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
    /// Ok(None) for another kind of record, or for no record; Err for one of ours that is damaged.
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

/// Each name with its value as it is spelled. A value with a space in it is always in hex.
pub fn fields(body: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    body.split(|&byte| byte == b' ' || byte == ENRICHMENT).filter_map(|field| split(field, b'='))
}

/// The name that auditd found for an ID, which alone can hold a space.
pub fn enriched(body: &[u8], name: &str) -> Option<String> {
    let names = &body[memchr::memchr(ENRICHMENT, body)?..];
    let start = memchr::memmem::find(names, format!(" {name}=\"").as_bytes())? + name.len() + 3;
    Some(String::from_utf8_lossy(split(&names[start..], b'"')?.0).into_owned())
        .filter(|found| !found.starts_with("unknown("))
}

pub fn number(digits: &[u8], radix: u32) -> Option<u64> {
    u64::from_str_radix(std::str::from_utf8(digits).ok()?, radix).ok()
}

/// A string is in quotes, or else in hex. None for `(null)`.
pub fn string(value: &[u8]) -> Option<Vec<u8>> {
    match value {
        [b'"', quoted @ .., b'"'] => Some(quoted.to_vec()),
        hex => hex
            .chunks(2)
            .map(|pair| number(pair, 16).filter(|_| pair.len() == 2).map(|byte| byte as u8))
            .collect(),
    }
}

/// As text, with each byte that is not UTF-8 spelled as an escape, so that no two names look alike.
pub fn text(bytes: &[u8]) -> String {
    bytes
        .utf8_chunks()
        .map(|chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii()))
        .collect()
}
