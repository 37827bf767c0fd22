//! The hash chain over a recording's messages, and its signatures. `docs/seals.md` is the scheme.

use crate::message::Message;
use base64::prelude::{BASE64_STANDARD, Engine};
use ed25519_dalek::pkcs8::spki::der::pem::LineEnding;
use ed25519_dalek::pkcs8::{
    DecodePrivateKey, DecodePublicKey, EncodePrivateKey, EncodePublicKey, KeypairBytes,
};
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use sha2::{Digest, Sha256};
use std::io;
use std::path::Path;

const DOMAIN: &[u8] = b"tlog-seal-1";
/// In a flood, at least one in this many messages is signed.
pub const SIGNED_EVERY: u64 = 256;
/// The most that a seal adds to a message.
pub(crate) const SEAL_SIZE: usize = 186;
const MAX_KEY_FILE_MIB: u64 = 16;

pub type Hash = [u8; 32];

/// What the first message's hash is chained to.
pub const CHAIN_START: Hash = [0; 32];

#[derive(Clone)]
pub struct PublicKey(VerifyingKey);

pub struct SecretKey(SigningKey);

impl PublicKey {
    /// Every key in the file.
    pub fn read_all(path: &Path) -> io::Result<Vec<PublicKey>> {
        let blocks = pem_blocks(path, "PUBLIC KEY", "name the .pub file that tlog keygen wrote")?;
        let parse = |block: &String| {
            VerifyingKey::from_public_key_pem(block).map(PublicKey).map_err(|_| not_ed25519())
        };
        blocks.iter().map(parse).collect()
    }

    pub fn id(&self) -> String {
        Sha256::digest(self.0.as_bytes())[..8].iter().map(|byte| format!("{byte:02x}")).collect()
    }

    pub fn to_pem(&self) -> io::Result<String> {
        self.0
            .to_public_key_pem(LineEnding::LF)
            .map_err(|error| io::Error::other(error.to_string()))
    }

    pub fn has_signed(&self, hash: &Hash, signature: &[u8; 64]) -> bool {
        self.0.verify_strict(&[DOMAIN, hash].concat(), &Signature::from_bytes(signature)).is_ok()
    }
}

impl SecretKey {
    pub fn from_seed(seed: &[u8; 32]) -> SecretKey {
        SecretKey(SigningKey::from_bytes(seed))
    }

    pub fn read(path: &Path) -> io::Result<SecretKey> {
        let blocks =
            pem_blocks(path, "PRIVATE KEY", "name the file without .pub that tlog keygen wrote")?;
        SigningKey::from_pkcs8_pem(&blocks[0]).map(SecretKey).map_err(|_| not_ed25519())
    }

    pub fn public(&self) -> PublicKey {
        PublicKey(self.0.verifying_key())
    }

    /// Without the public half, which is the form that OpenSSL reads.
    pub fn to_pem(&self) -> io::Result<String> {
        let pem = KeypairBytes { secret_key: self.0.to_bytes(), public_key: None }
            .to_pkcs8_pem(LineEnding::LF);
        pem.map(|pem| pem.to_string()).map_err(|error| io::Error::other(error.to_string()))
    }
}

fn not_ed25519() -> io::Error {
    io::Error::other("a key in it is damaged, or is not an Ed25519 key")
}

/// One or more PEM blocks with this label, however the file has been spaced or encoded.
fn pem_blocks(path: &Path, label: &str, remedy: &str) -> io::Result<Vec<String>> {
    let (begin, end) = (format!("-----BEGIN {label}-----"), format!("-----END {label}-----"));
    let text = crate::small_file::read_text(path, MAX_KEY_FILE_MIB)?;
    let tidy = |after: &str| {
        let body: String =
            after.split("-----").next().unwrap_or_default().split_whitespace().collect();
        format!("{begin}\n{body}\n{end}\n")
    };
    let blocks: Vec<_> = text.split(&begin).skip(1).map(tidy).collect();
    if blocks.is_empty() {
        Err(io::Error::other(format!("it holds no {}; {remedy}", label.to_lowercase())))
    } else {
        Ok(blocks)
    }
}

/// The next link. `open` is the message in its one spelling, without its seal and its closing brace.
fn link(previous: &Hash, open: &[u8], key_id: &str) -> Hash {
    Sha256::new()
        .chain_update(previous)
        .chain_update(open)
        .chain_update(b"}")
        .chain_update(key_id)
        .finalize()
        .into()
}

pub struct Sealer {
    key: SecretKey,
    key_id: String,
    hash: Hash,
    unsigned: u64,
}

impl Sealer {
    pub fn new(key: SecretKey) -> Sealer {
        Sealer { key_id: key.public().id(), key, hash: CHAIN_START, unsigned: SIGNED_EVERY }
    }

    /// Appends the seal of the message that `lines` holds from `start` on.
    pub(crate) fn seal(&mut self, lines: &mut Vec<u8>, start: usize, must_sign: bool) {
        let signs = must_sign || self.unsigned + 1 >= SIGNED_EVERY;
        self.unsigned = if signs { 0 } else { self.unsigned + 1 };
        self.hash = link(&self.hash, &lines[start..], if signs { &self.key_id } else { "" });
        lines.extend_from_slice(b",\"seal\":{\"hash\":\"");
        lines.extend_from_slice(BASE64_STANDARD.encode(self.hash).as_bytes());
        if signs {
            let signature =
                BASE64_STANDARD.encode(self.key.0.sign(&[DOMAIN, &self.hash].concat()).to_bytes());
            lines.extend(format!("\",\"key\":\"{}\",\"sig\":\"{signature}", self.key_id).bytes());
        }
        lines.extend_from_slice(b"\"}");
    }
}

/// A message's seal, as it claims to be.
pub struct Seal {
    pub hash: Hash,
    /// The key's ID and the signature.
    pub signed: Option<(String, [u8; 64])>,
}

impl Seal {
    /// None for a seal that is absent or malformed.
    pub fn of(message: &Message) -> Option<Seal> {
        let seal = message.extras.get("seal")?.as_object()?;
        let bytes = |name: &str| BASE64_STANDARD.decode(seal.get(name)?.as_str()?).ok();
        let signed = match seal.len() {
            1 => None,
            3 => Some((
                seal.get("key")?.as_str().filter(|id| !id.is_empty())?.to_owned(),
                bytes("sig")?.try_into().ok()?,
            )),
            _ => return None,
        };
        Some(Seal { hash: bytes("hash")?.try_into().ok()?, signed })
    }

    /// Whether this is the seal of `message`, coming after the link `previous`.
    pub fn fits(&self, previous: &Hash, message: &Message) -> bool {
        let key_id = self.signed.as_ref().map_or("", |(id, _)| id);
        link(previous, &message.spell_up_to_seal(), key_id) == self.hash
    }
}
