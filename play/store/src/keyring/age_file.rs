//! Decrypts a file in the age format, with an X25519 key or a passphrase.

use anyhow::{Context, Result, bail, ensure};
use base64::prelude::{BASE64_STANDARD, BASE64_STANDARD_NO_PAD, Engine};
use tlog_shared::age::{self, CHUNK_SIZE, FIRST_LINE, FileKey, Recipient};
use tlog_shared::cipher::{Cipher, TAG_SIZE};

const ARMOR: [&str; 2] = ["-----BEGIN AGE ENCRYPTED FILE-----", "-----END AGE ENCRYPTED FILE-----"];
const BODY_COLUMNS: usize = 64;
const MAX_STANZAS: usize = 256;
/// This is age's own limit, and needs 4 GiB of memory. age itself writes 18.
const MAX_WORK_FACTOR: u8 = 22;
const DAMAGED: &str = "its header is damaged";

/// An age file whose header has been parsed.
pub struct AgeFile<'a> {
    stanzas: Vec<Stanza<'a>>,
    /// The header up to and including the `---`, which the MAC covers.
    header: &'a [u8],
    mac: &'a str,
    payload: &'a [u8],
}

/// The file key, wrapped for one recipient.
struct Stanza<'a> {
    words: Vec<&'a str>,
    body: Vec<u8>,
}

/// Decodes an ASCII-armoured file. Returns None if the text has no armour.
pub fn without_armor(text: &str) -> Option<Result<Vec<u8>>> {
    let body = text.split_once(ARMOR[0])?.1.split_once(ARMOR[1]).map(|(body, _)| body);
    let decoded = body
        .and_then(|body| BASE64_STANDARD.decode(body.split_whitespace().collect::<String>()).ok());
    Some(decoded.context("its armour is damaged or cut short"))
}

fn take_line<'a>(rest: &mut &'a [u8]) -> Result<&'a str> {
    let end = memchr::memchr(b'\n', rest).context(DAMAGED)?;
    let line = std::str::from_utf8(&rest[..end]).ok().context(DAMAGED)?;
    *rest = &rest[end + 1..];
    Ok(line)
}

fn bytes_of<const N: usize>(word: &str) -> Option<[u8; N]> {
    BASE64_STANDARD_NO_PAD.decode(word).ok()?.try_into().ok()
}

impl<'a> AgeFile<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<AgeFile<'a>> {
        let mut rest = bytes.strip_prefix(FIRST_LINE.as_bytes()).context(DAMAGED)?;
        let mut stanzas = Vec::new();
        while stanzas.len() <= MAX_STANZAS {
            let (start, line) = (bytes.len() - rest.len(), take_line(&mut rest)?);
            if let Some(mac) = line.strip_prefix("--- ") {
                return Ok(AgeFile { stanzas, header: &bytes[..start + 3], mac, payload: rest });
            }
            let words = line.strip_prefix("-> ").context(DAMAGED)?.split(' ').collect();
            let mut body = String::new();
            loop {
                let line = take_line(&mut rest)?;
                body += line;
                if line.len() < BODY_COLUMNS {
                    break;
                }
            }
            let body = BASE64_STANDARD_NO_PAD.decode(body).ok().context(DAMAGED)?;
            stanzas.push(Stanza { words, body });
        }
        bail!("it has more than {MAX_STANZAS} recipients")
    }

    /// Unwraps the file key. Returns None if the file is not encrypted to this key.
    pub fn key_for(&self, secret: &[u8; 32], recipient: &Recipient) -> Option<FileKey> {
        self.stanzas.iter().find_map(|stanza| match stanza.words[..] {
            ["X25519", share] => stanza.open(&recipient.unwrapping(secret, &bytes_of(share)?)?),
            _ => None,
        })
    }

    /// Unwraps the file key with the passphrase that `ask` returns.
    pub fn key_by_passphrase(&self, ask: impl FnOnce() -> Result<String>) -> Result<FileKey> {
        let only = self.stanzas.first().filter(|_| self.stanzas.len() == 1);
        let Some((stanza, ["scrypt", salt, work])) = only.map(|one| (one, &one.words[..])) else {
            bail!("it is encrypted to a key, and not with a passphrase; decrypt it with age");
        };
        let (salt, work) = bytes_of::<16>(salt).zip(work.parse::<u8>().ok()).context(DAMAGED)?;
        ensure!(
            work <= MAX_WORK_FACTOR,
            "it asks for a work factor of {work}, and the most is {MAX_WORK_FACTOR}"
        );
        let (salt, mut key) = ([&b"age-encryption.org/v1/scrypt"[..], &salt].concat(), [0; 32]);
        let params = scrypt::Params::new(work, 8, 1, key.len()).ok().context(DAMAGED)?;
        scrypt::scrypt(ask()?.as_bytes(), &salt, &params, &mut key).ok().context(DAMAGED)?;
        stanza.open(&Cipher::new(&key)).context("the passphrase is wrong")
    }

    pub fn decrypt(&self, key: &FileKey) -> Result<Vec<u8>> {
        const CUT: &str = "its content is damaged or cut short";
        ensure!(age::header_mac(key, self.header) == self.mac, DAMAGED);
        let (nonce, chunks) = self.payload.split_first_chunk().context(CUT)?;
        let (cipher, chunks) =
            (age::payload_cipher(key, nonce), chunks.chunks(CHUNK_SIZE + TAG_SIZE));
        let (count, mut plain) = (chunks.len() as u64, Vec::new());
        ensure!(count > 0, CUT);
        for (chunk, index) in chunks.zip(0..) {
            let number = age::chunk_number(index, index + 1 == count);
            plain.extend(cipher.decrypt(number, &[], chunk.into()).context(CUT)?);
        }
        Ok(plain)
    }
}

impl Stanza<'_> {
    fn open(&self, wrapping: &Cipher) -> Option<FileKey> {
        wrapping.decrypt(0, &[], self.body.clone())?.try_into().ok()
    }
}
