//! Loads a reviewer's private keys, and unwraps the keys of encrypted recordings with them.

mod age_file;

use age_file::{AgeFile, without_armor};
use anyhow::{Context, Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use std::path::Path;
use tlog_shared::age::{FIRST_LINE, IDENTITY_PREFIX, Recipient, decode_key};
use tlog_shared::cipher::Cipher;
use tlog_shared::text::file_to_utf8;

const MAX_FILE_MIB: u64 = 1;

/// The private keys (age identities) that are available to decrypt recordings.
#[derive(Default)]
pub struct Keyring(Vec<([u8; 32], Recipient)>);

impl Keyring {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds an identity file from `age-keygen`. If `age -p` has protected the file, `ask` must
    /// return the passphrase.
    pub fn add_file(&mut self, path: &Path, ask: impl FnOnce() -> Result<String>) -> Result<()> {
        let keys = unprotected(path, ask).and_then(|bytes| secrets_in(&text_of(&bytes)));
        let keys = keys.with_context(|| format!("cannot use the identity {}", path.display()))?;
        self.0.extend(keys.into_iter().map(|secret| (secret, Recipient::of_secret(&secret))));
        Ok(())
    }

    /// Unwraps a recording's key. Returns None if no private key fits, or if the wrapped key is
    /// damaged.
    pub fn open(&self, wrapped: &str) -> Option<Cipher> {
        let bytes = BASE64_STANDARD.decode(wrapped).ok()?;
        let file = AgeFile::parse(&bytes).ok()?;
        let key = self.0.iter().find_map(|(secret, recipient)| file.key_for(secret, recipient))?;
        Some(Cipher::new(&file.decrypt(&key).ok()?.try_into().ok()?))
    }

    /// Returns the message that explains why `count` recordings cannot be decrypted.
    pub fn explain(&self, count: usize) -> String {
        let (subject, them) = match count {
            1 => ("1 recording is".into(), "it"),
            _ => (format!("{count} recordings are"), "them"),
        };
        match self.is_empty() {
            true => format!(
                "{subject} encrypted, and no identity was given; name one with --identity or TLOG_IDENTITY"
            ),
            false => format!("{subject} encrypted, and no identity that was given opens {them}"),
        }
    }
}

fn text_of(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&file_to_utf8(bytes)).into_owned()
}

fn unprotected(path: &Path, ask: impl FnOnce() -> Result<String>) -> Result<Vec<u8>> {
    let mut bytes = tlog_shared::small_file::read(path, MAX_FILE_MIB)?;
    if !bytes.starts_with(FIRST_LINE.as_bytes()) {
        let Some(unarmored) = without_armor(&text_of(&bytes)) else { return Ok(bytes) };
        bytes = unarmored?;
    }
    let file = AgeFile::parse(&bytes)?;
    file.decrypt(&file.key_by_passphrase(ask)?)
}

/// Parses the private keys in a text. Errors never quote a line, because it may hold most of a key.
fn secrets_in(text: &str) -> Result<Vec<[u8; 32]>> {
    let mut secrets = Vec::new();
    for (line, number) in text.replace("\r\n", "\n").split(['\n', '\r']).map(str::trim).zip(1..) {
        match decode_key(line, IDENTITY_PREFIX) {
            Some(secret) => secrets.push(secret),
            None if line.is_empty() || line.starts_with('#') => {}
            None => bail!("line {number}: {}", why_no_key(line)),
        }
    }
    ensure!(!secrets.is_empty(), "it holds no key");
    Ok(secrets)
}

fn why_no_key(line: &str) -> &'static str {
    match line {
        _ if line.starts_with("age1") => "it is a public key, and the private one is needed",
        _ if line.starts_with("-----BEGIN") => "a key for seals or ssh decrypts nothing",
        _ if line.starts_with("AGE-SECRET-KEY-1") => "a character of the key is wrong",
        _ => "it is no X25519 key of age's, which begins with AGE-SECRET-KEY-1",
    }
}
