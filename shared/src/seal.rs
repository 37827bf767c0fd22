//! The hash chain over a recording's messages, and its signatures. `docs/seals.md` is the scheme.

use crate::key_file;
use crate::message::Message;
use base64::prelude::{BASE64_STANDARD, Engine};
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use sha2::{Digest, Sha256};
use std::io;
use std::path::Path;

const DOMAIN: &[u8] = b"tlog-seal-1";
/// In a flood, at least one in this many messages is signed.
pub const SIGNED_EVERY: u64 = 256;
/// The most that a seal adds to a message.
pub(crate) const SEAL_SIZE: usize = 186;

pub type Hash = [u8; 32];

/// What the first message's hash is chained to.
pub const CHAIN_START: Hash = [0; 32];

#[derive(Clone)]
pub struct PublicKey(VerifyingKey);

pub struct SecretKey(SigningKey);

impl PublicKey {
    /// Every key in the file.
    pub fn read_all(path: &Path) -> io::Result<Vec<PublicKey>> {
        let parse = |bytes| {
            VerifyingKey::from_bytes(bytes).map(PublicKey).map_err(|_| key_file::not_ed25519())
        };
        key_file::PUBLIC.read(path)?.iter().map(parse).collect()
    }

    pub fn id(&self) -> String {
        Sha256::digest(self.0.as_bytes())[..8].iter().map(|byte| format!("{byte:02x}")).collect()
    }

    pub fn to_pem(&self) -> io::Result<String> {
        Ok(key_file::PUBLIC.to_pem(self.0.as_bytes()))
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
        Ok(SecretKey::from_seed(&key_file::PRIVATE.read(path)?[0]))
    }

    pub fn public(&self) -> PublicKey {
        PublicKey(self.0.verifying_key())
    }

    /// Without the public half, which is the form that OpenSSL reads.
    pub fn to_pem(&self) -> io::Result<String> {
        Ok(key_file::PRIVATE.to_pem(self.0.as_bytes()))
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

    /// A faster `fits` for a message's JSON text. It is false also for a sound message whose text a
    /// log store has rewritten, so call `fits` before you conclude anything from that.
    pub fn fits_as_written(&self, previous: &Hash, json: &[u8]) -> bool {
        let signed = self.signed.as_ref().map(|(id, signature)| (&**id, signature));
        let mut end = Vec::with_capacity(SEAL_SIZE);
        push_seal(&mut end, &self.hash, signed);
        end.push(b'}');
        // Nothing may follow the seal, or the hash would not cover it.
        json.strip_suffix(&*end)
            .is_some_and(|open| link(previous, open, signed.map_or("", |(id, _)| id)) == self.hash)
    }
}
