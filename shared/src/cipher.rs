//! ChaCha20-Poly1305, under a key whose every use has a number of its own.

use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};
use ring::rand::{SecureRandom, SystemRandom};
use std::io;

/// What encryption adds.
pub const TAG_SIZE: usize = 16;

pub struct Cipher(LessSafeKey);

pub fn random<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    let filled = SystemRandom::new().fill(&mut bytes);
    filled.map(|()| bytes).map_err(|_| io::Error::other("the kernel gives no random bytes"))
}

fn nonce(number: u64) -> Nonce {
    let mut bytes = [0; 12];
    bytes[4..].copy_from_slice(&number.to_be_bytes());
    Nonce::assume_unique_for_key(bytes)
}

impl Cipher {
    pub fn new(key: &[u8; 32]) -> Cipher {
        let key = UnboundKey::new(&CHACHA20_POLY1305, key);
        Cipher(LessSafeKey::new(key.expect("the cipher takes 32 bytes")))
    }

    /// `context` is not stored, and must be the same to decrypt.
    pub fn encrypt(&self, number: u64, context: &[u8], bytes: &mut Vec<u8>) {
        let sealed = self.0.seal_in_place_append_tag(nonce(number), Aad::from(context), bytes);
        sealed.expect("the cipher takes up to 256 GiB");
    }

    /// None if the key, the number, the context or a byte is not what it was.
    pub fn decrypt(&self, number: u64, context: &[u8], mut bytes: Vec<u8>) -> Option<Vec<u8>> {
        let length =
            self.0.open_in_place(nonce(number), Aad::from(context), &mut bytes).ok()?.len();
        bytes.truncate(length);
        Some(bytes)
    }
}
