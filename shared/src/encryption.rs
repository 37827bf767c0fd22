//! Encrypts and decrypts a message's content with its recording's key. `docs/encryption.md`
//! describes the scheme.

use crate::age::{self, Recipient};
use crate::cipher::{Cipher, TAG_SIZE, random};
use crate::config::Config;
use crate::decoder::Decoder;
use crate::json::{push_number, push_string};
use crate::message::{Identity, Message, Size};
use base64::Engine;
use base64::engine::general_purpose::PAD;
use std::io;
use std::sync::LazyLock;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::encryption::*;

/// The name of the field that holds the ciphertext.
pub const FIELD: &str = crate::extras::ENCRYPTED;
/// The extra fields that are encrypted together with the content.
pub(crate) const SECRET_FIELDS: [&str; 4] =
    ["command", "executed_command", "masked", "original_command"];
/// The text that a player without support for encryption shows.
const NOTICE: &str = "This recording is encrypted: see tlog play --identity.\r\n";
/// The maximum number of bytes that the notice and its timing add to the first message.
pub(crate) const NOTICE_SIZE: usize = NOTICE.len() + 2 + "=65535x65535>56".len();
/// Plaintext is padded to a multiple of this, so that its length does not reveal single keystrokes.
const PADDING: usize = 32;
const OUTER_NAMES: &str = r#","encrypted":{"batch":1,"data":"","key":""}"#;
const INNER_NAMES: &str = r#"{"timing":"","in_txt":"","in_bin":[],"out_txt":"","out_bin":[]}"#;

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
static BASE64: LazyLock<base64::engine::Simd> =
    LazyLock::new(|| base64::engine::Simd::standard(PAD));
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
static BASE64: LazyLock<base64::engine::GeneralPurpose> =
    LazyLock::new(|| base64::engine::GeneralPurpose::new(&base64::alphabet::STANDARD, PAD));

/// A placeholder recipient for a configuration file that failed to load. It makes [`recipients`]
/// fail, because the file may have asked for encryption.
pub const UNLOADED: &str = "(not loaded)";

/// Whether the configuration lists any recipient, valid or not.
pub fn is_configured(config: &Config) -> bool {
    config.list("encrypt.recipients").next().is_some()
}

/// Parses `encrypt.recipients` and removes duplicates. An empty list means no encryption.
pub fn recipients(config: &Config) -> Result<Vec<Recipient>, String> {
    let mut recipients = Vec::new();
    for (text, number) in config.list("encrypt.recipients").zip(1..) {
        if text == UNLOADED {
            return Err("the configuration may name recipients, and does not load".into());
        }
        let recipient = text
            .parse()
            .map_err(|why| format!("recipient {number} of \"encrypt.recipients\" is bad: {why}"))?;
        if !recipients.contains(&recipient) {
            recipients.push(recipient);
        }
    }
    Ok(recipients)
}

/// Builds the start of the associated data, which binds a ciphertext to its recording.
fn context_prefix(identity: &Identity) -> Vec<u8> {
    let mut context = b"[\"tlog-encrypt-1\"".to_vec();
    for name in [&identity.host, &identity.rec, &identity.user] {
        context.push(b',');
        push_string(&mut context, name.as_bytes());
    }
    context.push(b',');
    push_number(&mut context, identity.session);
    context
}

/// Completes the associated data with the message's ID and position.
fn push_context_suffix(context: &mut Vec<u8>, id: u64, pos: u64) {
    for number in [id, pos] {
        context.push(b',');
        push_number(context, number);
    }
    context.push(b']');
}

/// The encryption state of one recording.
pub(crate) struct Encrypter {
    cipher: Cipher,
    /// The recording's key, encrypted to the recipients as an age file, in base64.
    wrapped: String,
    context: Vec<u8>,
    /// The plaintext of the next message.
    pub plain: Vec<u8>,
    /// Whether the current message holds part of a command other than a plain shell.
    pub is_batch: bool,
}

impl Encrypter {
    pub fn new(recipients: &[Recipient], identity: &Identity) -> io::Result<Encrypter> {
        let key = random()?;
        Ok(Encrypter {
            cipher: Cipher::new(&key),
            wrapped: BASE64.encode(age::encrypt(recipients, &key)?),
            context: context_prefix(identity),
            plain: Vec::new(),
            is_batch: false,
        })
    }

    /// The number of content bytes that fit if the `encrypted` field may take `room` bytes.
    pub fn capacity(&self, room: usize) -> usize {
        let bytes = room.saturating_sub(OUTER_NAMES.len() + self.wrapped.len()) / 4 * 3;
        (bytes.saturating_sub(TAG_SIZE) / PADDING * PADDING).saturating_sub(INNER_NAMES.len())
    }

    /// Encrypts `plain` and appends the `encrypted` field. `id` is the nonce, so it must never
    /// repeat.
    pub fn push_field(&mut self, id: u64, pos: u64, line: &mut Vec<u8>) {
        let shared = self.context.len();
        push_context_suffix(&mut self.context, id, pos);
        self.plain.resize(self.plain.len().next_multiple_of(PADDING), b' ');
        self.cipher.encrypt(id, &self.context, &mut self.plain);
        self.context.truncate(shared);
        line.extend_from_slice(b",\"encrypted\":{");
        if std::mem::take(&mut self.is_batch) {
            line.extend_from_slice(b"\"batch\":1,");
        }
        line.extend_from_slice(b"\"data\":\"");
        let start = line.len();
        line.resize(start + self.plain.len().div_ceil(3) * 4, 0);
        BASE64.encode_slice(&self.plain, &mut line[start..]).expect("room was made for it");
        self.plain.clear();
        for part in ["\",\"key\":\"", &self.wrapped, "\"}"] {
            line.extend_from_slice(part.as_bytes());
        }
    }
}

/// Appends tlog's five content fields. They are empty, except for the notice in the first message.
pub(crate) fn push_placeholder_content(id: u64, window: Option<Size>, line: &mut Vec<u8>) {
    line.extend_from_slice(b",\"timing\":\"");
    if id == 1 {
        let window = window.map_or(String::new(), |Size { cols, rows }| format!("={cols}x{rows}"));
        line.extend(format!("{window}>{}", NOTICE.len()).bytes());
    }
    line.extend_from_slice(b"\",\"in_txt\":\"\",\"in_bin\":[],\"out_txt\":");
    push_string(line, if id == 1 { NOTICE.as_bytes() } else { b"" });
    line.extend_from_slice(b",\"out_bin\":[]");
}

impl Message {
    pub fn is_encrypted(&self) -> bool {
        self.extras.get(FIELD).is_some()
    }

    /// The age file that holds its recording's key, in base64.
    pub fn wrapped_key(&self) -> Option<&str> {
        self.extras.get(FIELD)?["key"].as_str()
    }

    /// Returns the message as it would be without encryption and without a seal, or the reason why
    /// it cannot be decrypted.
    pub fn decrypted(&self, cipher: &Cipher) -> Result<Message, String> {
        let data = self.extras.get(FIELD).and_then(|field| field["data"].as_str());
        let data =
            data.and_then(|data| BASE64.decode(data).ok()).ok_or("its data is not base64")?;
        let mut context = context_prefix(&self.identity);
        push_context_suffix(&mut context, self.id, self.pos);
        let plain = cipher.decrypt(self.id, &context, data).ok_or(
            "it cannot be decrypted: its data, host, rec, user, session, id or pos is not as it was written",
        )?;
        let head = format!("{{\"ver\":\"2.3\",\"id\":1,\"pos\":{},", self.pos);
        let whole = [head.as_bytes(), plain.get(1..).unwrap_or_default()].concat();
        let (inner, _) =
            Decoder::default().decode(&whole).map_err(|_| "what it decrypts to is no message")?;
        // Take only the secret fields from the plaintext, so that it cannot override the visible
        // fields.
        let mut extras = self.extras.without(&[FIELD, "seal"]).without(&SECRET_FIELDS);
        for name in SECRET_FIELDS {
            if let Some(value) = inner.extras.get(name) {
                *extras.entry(name) = value.clone();
            }
        }
        Ok(Message {
            version: self.version,
            identity: self.identity.clone(),
            id: self.id,
            time: self.time,
            extras,
            ..inner
        })
    }
}
