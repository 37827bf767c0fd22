//! Seals messages with a hash chain and signatures, so that changes can be detected.
//! `docs/seals.md` describes the scheme.

use crate::key_file;
use crate::message::Message;
use base64::prelude::{BASE64_STANDARD, Engine};
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use sha2::{Digest, Sha256};
use std::io;
use std::path::Path;

const DOMAIN: &[u8] = b"tlog-seal-1";
/// Even during continuous output, at least one in this many messages is signed.
pub const SIGNED_EVERY: u64 = 256;
/// The maximum number of bytes that a seal adds to a message.
pub(crate) const SEAL_SIZE: usize = 186;

/// A SHA-256 hash, which is one link of the chain.
pub type Hash = [u8; 32];

/// The value used as the previous hash for the first message.
pub const CHAIN_START: Hash = [0; 32];

/// An Ed25519 public key, which verifies the signatures in seals.
#[derive(Clone)]
pub struct PublicKey(VerifyingKey);

/// An Ed25519 private key, which signs seals.
pub struct SecretKey(SigningKey);

impl PublicKey {
    /// Reads every public key in a PEM file.
    pub fn read_all(path: &Path) -> io::Result<Vec<PublicKey>> {
        let parse = |bytes| {
            VerifyingKey::from_bytes(bytes).map(PublicKey).map_err(|_| key_file::not_ed25519())
        };
        key_file::PUBLIC.read(path)?.iter().map(parse).collect()
    }

    /// The key's ID: the first 8 bytes of its SHA-256 hash, in hexadecimal.
    pub fn id(&self) -> String {
        Sha256::digest(self.0.as_bytes())[..8].iter().map(|byte| format!("{byte:02x}")).collect()
    }

    pub fn to_pem(&self) -> io::Result<String> {
        Ok(key_file::PUBLIC.to_pem(self.0.as_bytes()))
    }

    /// Whether `signature` is this key's signature of `hash`.
    pub fn has_signed(&self, hash: &Hash, signature: &[u8; 64]) -> bool {
        self.0.verify_strict(&[DOMAIN, hash].concat(), &Signature::from_bytes(signature)).is_ok()
    }
}

impl SecretKey {
    pub fn from_seed(seed: &[u8; 32]) -> SecretKey {
        SecretKey(SigningKey::from_bytes(seed))
    }

    pub fn read(path: &Path) -> io::Result<SecretKey> {
        Ok(SecretKey::from_seed(&key_file::PRIVATE.read(path)?[0]))
    }

    pub fn public(&self) -> PublicKey {
        PublicKey(self.0.verifying_key())
    }

    /// Encodes the key as PEM. The public key is left out, because OpenSSL reads that form.
    pub fn to_pem(&self) -> io::Result<String> {
        Ok(key_file::PRIVATE.to_pem(self.0.as_bytes()))
    }
}

/// Computes the next hash of the chain. `body` is the message in canonical form, without its seal
/// and its closing brace.
fn chain_hash(previous: &Hash, body: &[u8], key_id: &str) -> Hash {
    Sha256::new()
        .chain_update(previous)
        .chain_update(body)
        .chain_update(b"}")
        .chain_update(key_id)
        .finalize()
        .into()
}

/// The state for sealing one recording: the signing key and the latest hash of the chain.
pub struct Sealer {
    key: SecretKey,
    key_id: String,
    hash: Hash,
    /// The number of messages since the last signature.
    unsigned: u64,
}

impl Sealer {
    pub fn new(key: SecretKey) -> Sealer {
        Sealer { key_id: key.public().id(), key, hash: CHAIN_START, unsigned: SIGNED_EVERY }
    }

    /// Appends the seal for the message in `lines[start..]`.
    pub(crate) fn seal(&mut self, lines: &mut Vec<u8>, start: usize, must_sign: bool) {
        let signs = must_sign || self.unsigned + 1 >= SIGNED_EVERY;
        self.unsigned = if signs { 0 } else { self.unsigned + 1 };
        self.hash = chain_hash(&self.hash, &lines[start..], if signs { &self.key_id } else { "" });
        let sign = || self.key.0.sign(&[DOMAIN, &self.hash].concat()).to_bytes();
        push_seal(lines, &self.hash, signs.then(sign).as_ref().map(|sig| (&*self.key_id, sig)));
    }
}

/// Appends the field `seal`. `signed` is the key's ID and the signature.
fn push_seal(out: &mut Vec<u8>, hash: &Hash, signed: Option<(&str, &[u8; 64])>) {
    out.extend_from_slice(b",\"seal\":{\"hash\":\"");
    out.extend_from_slice(BASE64_STANDARD.encode(hash).as_bytes());
    if let Some((key_id, signature)) = signed {
        let signature = BASE64_STANDARD.encode(signature);
        for piece in ["\",\"key\":\"", key_id, "\",\"sig\":\"", &signature] {
            out.extend_from_slice(piece.as_bytes());
        }
    }
    out.extend_from_slice(b"\"}");
}

/// The `seal` field of a message, parsed but not verified.
pub struct Seal {
    pub hash: Hash,
    /// The key's ID and the signature.
    pub signed: Option<(String, [u8; 64])>,
}

impl Seal {
    /// Parses a message's seal. Returns `None` if it is absent or malformed.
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

    /// Whether the seal's hash matches `message` and the `previous` hash. This does not check the
    /// signature.
    pub fn fits(&self, previous: &Hash, message: &Message) -> bool {
        let key_id = self.signed.as_ref().map_or("", |(id, _)| id);
        chain_hash(previous, &message.serialize_up_to_seal(), key_id) == self.hash
    }

    /// A faster [`Seal::fits`] that hashes the message's original JSON text. It also returns false
    /// for an intact message that a log store has reformatted, so call `fits` after a false result.
    pub fn fits_as_written(&self, previous: &Hash, json: &[u8]) -> bool {
        let signed = self.signed.as_ref().map(|(id, signature)| (&**id, signature));
        let mut end = Vec::with_capacity(SEAL_SIZE);
        push_seal(&mut end, &self.hash, signed);
        end.push(b'}');
        // Nothing may follow the seal, or the hash would not cover it.
        json.strip_suffix(&*end).is_some_and(|body| {
            chain_hash(previous, body, signed.map_or("", |(id, _)| id)) == self.hash
        })
    }
}
