//! Opens one recording's messages, as far as the keys at hand can.

use crate::keyring::Keyring;
use tlog_shared::Message;
use tlog_shared::cipher::Cipher;

#[derive(Default)]
pub struct Decryption {
    /// The last wrapped key that was tried. Once one has opened, no other is.
    tried: String,
    cipher: Option<Box<Cipher>>,
}

pub enum Opened {
    Message(Box<Message>),
    /// No identity opens its key, nor that of any message before it.
    Locked,
    Damaged(String),
}

impl Decryption {
    pub fn open(&mut self, message: &Message, keyring: &Keyring) -> Opened {
        let wrapped = message.wrapped_key().unwrap_or_default();
        if self.cipher.is_none() && !keyring.is_empty() && self.tried != wrapped {
            (self.tried, self.cipher) = (wrapped.into(), keyring.open(wrapped).map(Box::new));
        }
        match self.cipher.as_ref().map(|cipher| message.decrypted(cipher)) {
            None => Opened::Locked,
            Some(Ok(message)) => Opened::Message(message.into()),
            Some(Err(cause)) => Opened::Damaged(cause),
        }
    }
}
