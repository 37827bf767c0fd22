//! Decrypts one recording's messages with the given private keys.

use crate::keyring::Keyring;
use tlog_shared::Message;
use tlog_shared::cipher::Cipher;

/// The decryption state of one recording.
#[derive(Default)]
pub struct Decryption {
    /// The last wrapped key that was tried. After one key has been unwrapped, no other is tried.
    tried: String,
    cipher: Option<Box<Cipher>>,
}

/// The result of trying to decrypt one message.
pub enum DecryptResult {
    Message(Box<Message>),
    /// No private key fits this message, or any message before it.
    Locked,
    Damaged(String),
}

impl Decryption {
    pub fn open(&mut self, message: &Message, keyring: &Keyring) -> DecryptResult {
        let wrapped = message.wrapped_key().unwrap_or_default();
        if self.cipher.is_none() && !keyring.is_empty() && self.tried != wrapped {
            (self.tried, self.cipher) = (wrapped.into(), keyring.open(wrapped).map(Box::new));
        }
        match self.cipher.as_ref().map(|cipher| message.decrypted(cipher)) {
            None => DecryptResult::Locked,
            Some(Ok(message)) => DecryptResult::Message(message.into()),
            Some(Err(cause)) => DecryptResult::Damaged(cause),
        }
    }
}
