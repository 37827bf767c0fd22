//! The parts of the age format (<https://age-encryption.org/v1>) that encrypt a recording's key to
//! X25519 recipients.
//!
//! The `age` crate is not used. The recorder encrypts, so that crate would add about 100 others to
//! the setuid program.

use crate::cipher::{Cipher, random};
use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use bech32::primitives::decode::CheckedHrpstring;
use bech32::{Bech32, Hrp};
use curve25519_dalek::MontgomeryPoint;
use ring::hkdf::{HKDF_SHA256, Salt};
use ring::hmac;
use std::io;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::age::*;

/// The first line of every age file.
pub const FIRST_LINE: &str = "age-encryption.org/v1\n";
/// The start of a private key in text form. age calls a private key an identity.
pub const IDENTITY_PREFIX: &str = "AGE-SECRET-KEY-";
/// The number of plaintext bytes in each chunk of an age file, except the last.
pub const CHUNK_SIZE: usize = 64 << 10;

/// The random symmetric key of one age file.
pub type FileKey = [u8; 16];

/// An X25519 public key that data can be encrypted to. Its text form is `age1…`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Recipient(MontgomeryPoint);

/// Decodes a key from Bech32. Returns `None` if the text is invalid or has another prefix.
pub fn decode_key(text: &str, prefix: &str) -> Option<[u8; 32]> {
    let checked = CheckedHrpstring::new::<Bech32>(text).ok()?;
    let is_ours = checked.hrp().as_str().eq_ignore_ascii_case(prefix);
    Vec::from_iter(checked.byte_iter()).try_into().ok().filter(|_| is_ours)
}

/// Encodes a key as lower-case Bech32.
pub fn encode_key(bytes: &[u8; 32], prefix: &str) -> String {
    bech32::encode_lower::<Bech32>(Hrp::parse_unchecked(prefix), bytes).unwrap_or_default()
}

impl std::str::FromStr for Recipient {
    type Err = &'static str;

    /// The error does not repeat the text, which may be a private key.
    fn from_str(text: &str) -> Result<Recipient, &'static str> {
        let text = text.trim();
        let point = decode_key(text, "age").map(MontgomeryPoint);
        match point {
            // Reject low-order points: anyone could compute the shared secret for them.
            Some(point) if point.mul_clamped([1; 32]).0 != [0; 32] => Ok(Recipient(point)),
            _ if text.to_ascii_uppercase().contains(IDENTITY_PREFIX) => Err(
                "it is a private key, which must not be on this host; replace the key, and give the public one, age1…",
            ),
            _ if text.len() == 62 && text.starts_with("age1") => Err("a character of it is wrong"),
            _ => {
                Err("it is not an X25519 public key of age's, which is age1 and 58 more characters")
            }
        }
    }
}

impl std::fmt::Display for Recipient {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&encode_key(&self.0.0, "age"))
    }
}

impl Recipient {
    /// Derives the public key from a private key.
    pub fn of_secret(secret: &[u8; 32]) -> Recipient {
        Recipient(MontgomeryPoint::mul_base_clamped(*secret))
    }

    /// The cipher that encrypts the file key in this recipient's stanza (its entry in the header).
    fn wrapping(&self, share: &[u8; 32], shared_secret: MontgomeryPoint) -> Cipher {
        let salt = [*share, self.0.0].concat();
        Cipher::new(&derive(&shared_secret.0, &salt, "age-encryption.org/v1/X25519"))
    }

    /// The cipher that decrypts the file key in this recipient's stanza. `secret` is the private
    /// key, and `share` is the stanza's ephemeral public key.
    pub fn unwrapping(&self, secret: &[u8; 32], share: &[u8; 32]) -> Option<Cipher> {
        let shared_secret = MontgomeryPoint(*share).mul_clamped(*secret);
        (shared_secret.0 != [0; 32]).then(|| self.wrapping(share, shared_secret))
    }

    fn stanza(&self, file_key: &FileKey) -> io::Result<String> {
        let ephemeral = random()?;
        let (share, mut body) = (MontgomeryPoint::mul_base_clamped(ephemeral).0, file_key.to_vec());
        self.wrapping(&share, self.0.mul_clamped(ephemeral)).encrypt(0, &[], &mut body);
        let [share, body] = [&share[..], &body].map(|bytes| BASE64_STANDARD_NO_PAD.encode(bytes));
        Ok(format!("-> X25519 {share}\n{body}\n"))
    }
}

/// HKDF with SHA-256.
fn derive(secret: &[u8], salt: &[u8], label: &str) -> [u8; 32] {
    let (mut key, label) = ([0; 32], [label.as_bytes()]);
    let extracted = Salt::new(HKDF_SHA256, salt).extract(secret);
    let filled = extracted.expand(&label, HKDF_SHA256).and_then(|output| output.fill(&mut key));
    filled.expect("HKDF gives the length of its hash");
    key
}

/// Computes the header's MAC, in base64. `header` ends with the `---` of its last line.
pub fn header_mac(file_key: &FileKey, header: &[u8]) -> String {
    let key = hmac::Key::new(hmac::HMAC_SHA256, &derive(file_key, &[], "header"));
    BASE64_STANDARD_NO_PAD.encode(hmac::sign(&key, header))
}

/// The cipher for the chunks that follow the header.
pub fn payload_cipher(file_key: &FileKey, nonce: &[u8; 16]) -> Cipher {
    Cipher::new(&derive(file_key, nonce, "payload"))
}

/// The nonce of a chunk, as a number.
pub fn chunk_number(index: u64, is_last: bool) -> u64 {
    index << 8 | u64::from(is_last)
}

/// Returns an age file whose content is `key`.
pub fn encrypt(recipients: &[Recipient], key: &[u8; 32]) -> io::Result<Vec<u8>> {
    let (file_key, nonce) = (random()?, random()?);
    let stanzas = recipients.iter().map(|recipient| recipient.stanza(&file_key));
    let header = format!("{FIRST_LINE}{}---", stanzas.collect::<io::Result<String>>()?);
    let (mac, mut chunk) = (header_mac(&file_key, header.as_bytes()), key.to_vec());
    payload_cipher(&file_key, &nonce).encrypt(chunk_number(0, true), &[], &mut chunk);
    Ok([format!("{header} {mac}\n").as_bytes(), &nonce, &chunk].concat())
}
