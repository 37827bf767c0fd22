//! Encrypts with ChaCha20-Poly1305, using a counter as the nonce.

use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};
use ring::rand::{SecureRandom, SystemRandom};
use std::io;

/// The size of the authentication tag that encryption appends.
pub const TAG_SIZE: usize = 16;

/// A ChaCha20-Poly1305 key. Each encryption with it must use a different `number`, which is the
/// nonce.
pub struct Cipher(LessSafeKey);

/// Returns cryptographically secure random bytes from the kernel.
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

    /// Encrypts `bytes` in place and appends the tag. `context` is the associated data: it is not
    /// stored, and decryption needs the same value.
    pub fn encrypt(&self, number: u64, context: &[u8], bytes: &mut Vec<u8>) {
        let sealed = self.0.seal_in_place_append_tag(nonce(number), Aad::from(context), bytes);
        sealed.expect("the cipher takes up to 256 GiB");
    }

    /// Decrypts `bytes`. Returns `None` if the key, the number or the context is wrong, or if the
    /// data was changed.
    pub fn decrypt(&self, number: u64, context: &[u8], mut bytes: Vec<u8>) -> Option<Vec<u8>> {
        let length =
            self.0.open_in_place(nonce(number), Aad::from(context), &mut bytes).ok()?.len();
        bytes.truncate(length);
        Some(bytes)
    }
}
