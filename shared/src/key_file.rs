//! Reads and writes Ed25519 keys in PEM files, as OpenSSL does (RFC 8410).

use base64::prelude::{BASE64_STANDARD, Engine};
use std::io;
use std::path::Path;

const MAX_FILE_MIB: u64 = 16;

/// The file format of either a public or a private key.
pub struct KeyFormat {
    label: &'static str,
    /// The DER bytes that come before the key's 32 bytes.
    header: &'static [u8],
    /// The advice to give if a file has no key of this format.
    hint: &'static str,
}

pub const PUBLIC: KeyFormat = KeyFormat {
    label: "PUBLIC KEY",
    header: b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00",
    hint: "name the .pub file that tlog keygen wrote",
};

pub const PRIVATE: KeyFormat = KeyFormat {
    label: "PRIVATE KEY",
    header: b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20",
    hint: "name the file without .pub that tlog keygen wrote",
};

pub fn not_ed25519() -> io::Error {
    io::Error::other("a key in it is damaged, or is not an Ed25519 key")
}

impl KeyFormat {
    pub fn to_pem(&self, key: &[u8; 32]) -> String {
        let (label, body) = (self.label, BASE64_STANDARD.encode([self.header, key].concat()));
        format!("-----BEGIN {label}-----\n{body}\n-----END {label}-----\n")
    }

    /// Reads all keys in the file, and fails if there is none. White space and text encoding may
    /// vary.
    pub fn read(&self, path: &Path) -> io::Result<Vec<[u8; 32]>> {
        let text = crate::small_file::read_text(path, MAX_FILE_MIB)?;
        let key = |after: &str| {
            let body: String = after.split("-----").next()?.split_whitespace().collect();
            self.parse_der(&BASE64_STANDARD.decode(body).ok()?)
        };
        let keys: Option<Vec<_>> =
            text.split(&format!("-----BEGIN {}-----", self.label)).skip(1).map(key).collect();
        match keys.ok_or_else(not_ed25519)? {
            keys if keys.is_empty() => Err(io::Error::other(format!(
                "it holds no {}; {}",
                self.label.to_lowercase(),
                self.hint
            ))),
            keys => Ok(keys),
        }
    }

    /// Extracts the key from DER. In a version 2 private key, attributes and the public key may
    /// follow it.
    fn parse_der(&self, der: &[u8]) -> Option<[u8; 32]> {
        let (length, content) = match der {
            [0x30, 0x81, length, content @ ..] | [0x30, length @ ..=0x7f, content @ ..] => {
                (usize::from(*length), content)
            }
            [0x30, 0x82, high, low, content @ ..] => {
                (u16::from_be_bytes([*high, *low]).into(), content)
            }
            _ => return None,
        };
        let key = match (content, &self.header[2..]) {
            ([2, 1, 0 | 1, rest @ ..], [2, 1, 0, header @ ..]) => {
                rest.strip_prefix(header)?.get(..32)?
            }
            (_, header) => content.strip_prefix(header)?,
        };
        key.try_into().ok().filter(|_| length == content.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_private_key_may_carry_its_public_half_and_nothing_else_passes() {
        let plain = [PRIVATE.header, &[7; 32]].concat();
        let with_public =
            [b"\x30\x51\x02\x01\x01", &plain[5..], b"\x81\x21\x00", &[9; 32]].concat();
        assert_eq!([&plain, &with_public].map(|der| PRIVATE.parse_der(der)), [Some([7; 32]); 2]);
        for at in 0..PRIVATE.header.len() {
            let mut damaged = plain.clone();
            damaged[at] ^= 2;
            assert_eq!(
                [
                    PRIVATE.parse_der(&damaged),
                    PRIVATE.parse_der(&plain[..at + 32]),
                    PUBLIC.parse_der(&plain)
                ],
                [None; 3],
                "{at}"
            );
        }
    }
}
