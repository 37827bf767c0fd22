//! The items that readers produce: a message with its place and sender, or a report of damage.

use crate::log_date::{DATE_FIELDS, date_in_object};
pub use crate::sender::Sender;
use anyhow::Result;
use std::sync::Arc;
use tlog_shared::Message;
use tlog_shared::decoder::Damage;
use tlog_shared::text::printable;

/// The callback that receives a reader's items.
pub type Sink<'a> = dyn FnMut(Item) -> Result<()> + 'a;

/// One thing that a reader has found.
///
/// Nearly every item is an entry, so boxing the large variant would only add an allocation.
#[allow(clippy::large_enum_variant)]
pub enum Item {
    Entry(Entry),
    Damaged(Place, Damage),
    /// In follow mode, all available data has been read.
    CaughtUp,
}

impl Item {
    /// Damage that cannot be tied to one message.
    pub fn unreadable(place: Place, cause: impl Into<String>) -> Item {
        Item::Damaged(place, Damage { cause: cause.into(), rec: None, id: None, length: None })
    }

    pub(crate) fn size(&self) -> usize {
        if let Item::Entry(entry) = self { entry.raw.len() } else { 0 }
    }
}

/// A message, with the place where it was found and the sender that journald recorded.
pub struct Entry {
    pub message: Message,
    /// The stored, encrypted message, if `message` has been decrypted.
    pub encrypted: Option<Box<Message>>,
    /// The JSON text of the message in the source.
    pub raw: Vec<u8>,
    pub place: Place,
    pub sender: Option<Sender>,
    /// The sender's login user, as journald saw it.
    pub login_uid: Option<u32>,
    /// The journal cursor from which a later read can resume.
    pub cursor: Option<String>,
    /// The time of the log entry, in milliseconds since the Epoch. It is set only if the message
    /// has no `time`.
    pub logged_at: Option<u64>,
}

impl Entry {
    pub fn new(mut message: Message, json_text: &[u8], place: Place) -> Entry {
        let mut logged_at = None;
        if message.time.is_none() && (message.is_reshaped || message.has_foreign_fields) {
            message.time = date_in_object(json_text, &["time"]);
            logged_at = date_in_object(json_text, DATE_FIELDS);
        }
        let raw = if message.is_reshaped { message.to_json() } else { json_text.into() };
        Entry {
            message,
            encrypted: None,
            raw,
            place,
            sender: None,
            login_uid: None,
            cursor: None,
            logged_at,
        }
    }

    /// Returns the message as it is stored, which is what a seal covers.
    pub fn as_stored(&self) -> &Message {
        self.encrypted.as_deref().unwrap_or(&self.message)
    }

    /// Whether the message has a seal and also extra fields that the seal does not cover.
    pub fn has_unsealed_fields(&self) -> bool {
        self.message.has_foreign_fields && self.message.extras.get("seal").is_some()
    }

    /// Appends the message as one line of JSON that is safe to print.
    ///
    /// Only its white space and escapes change, and unsealed fields are removed. A decrypted
    /// message is written in clear.
    pub fn push_line(&self, out: &mut Vec<u8>) {
        if self.has_unsealed_fields() || self.encrypted.is_some() {
            out.extend(self.message.to_json());
            return out.push(b'\n');
        }
        let is_unsafe =
            |at: usize| self.raw[at] == 0x7f || matches!(self.raw.get(at + 1), Some(0x80..0xa0));
        let is_plain = memchr::memchr3(b'\n', b'\r', b'\t', &self.raw).is_none()
            && !memchr::memchr2_iter(0x7f, 0xc2, &self.raw).any(is_unsafe);
        if is_plain {
            out.extend_from_slice(&self.raw);
        } else {
            let (mut in_string, mut is_escaped) = (false, false);
            for character in String::from_utf8_lossy(&self.raw).chars() {
                match character {
                    ' ' | '\n' | '\r' | '\t' if !in_string => {}
                    _ if character.is_control() => {
                        out.extend(format!("\\u{:04x}", u32::from(character)).bytes())
                    }
                    _ => out.extend(character.encode_utf8(&mut [0; 4]).bytes()),
                }
                in_string ^= character == '"' && !is_escaped;
                is_escaped = character == '\\' && !is_escaped;
            }
        }
        out.push(b'\n');
    }
}

/// A position in a source, such as a line of a file. Warnings show it.
#[derive(Clone, Debug)]
pub struct Place {
    pub source: Arc<SourceName>,
    pub number: u64,
    /// The sender. It is set only for a damaged journal entry.
    pub sender: Option<Arc<Sender>>,
}

/// The name of a file, journal or index in warnings, and the unit of its positions.
#[derive(Debug)]
pub struct SourceName {
    pub name: String,
    /// What `Place::number` counts: lines, entries or hits.
    pub unit: &'static str,
}

impl SourceName {
    pub fn new(name: impl Into<String>, unit: &'static str) -> Arc<SourceName> {
        Arc::new(SourceName { name: name.into(), unit })
    }

    pub fn at(self: &Arc<Self>, number: u64) -> Place {
        Place { source: Arc::clone(self), number, sender: None }
    }
}

/// The unit of a place that names a journal file as a whole, and not one of its entries.
pub(crate) const JOURNAL_FILE_UNIT: &str = "byte";

impl Place {
    pub fn is_from_a_user(&self) -> bool {
        self.sender.as_ref().is_some_and(|sender| !sender.is_trusted())
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{}: {} {}", printable(&self.source.name), self.source.unit, self.number)
    }
}

pub const UNSEALED_FIELDS: &str =
    "fields that the seal does not cover are left out, here and wherever else they are";
