//! Converts between messages and Elasticsearch documents. A document adds a few fields about its
//! shipping.

use crate::entry::{Entry, Item, Place, Sender};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use sha2::{Digest, Sha256};
use tlog_shared::json::push_string;
use tlog_shared::{DecodeError, Decoder};

/// The fields that `tlog ship` adds to a message.
#[derive(Default, serde::Deserialize)]
struct ShippingFields {
    shipped_size: Option<u64>,
    sender_uid: Option<u32>,
    sender_machine: Option<String>,
    sender_login_uid: Option<u32>,
}

/// Returns the document ID, which is a hash of all the message's values. A message is therefore
/// never stored twice, and no other message can replace it.
pub fn id_of(entry: &Entry) -> String {
    id_for(&entry.message.to_json())
}

pub fn id_for(content: &[u8]) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(&Sha256::digest(content)[..18])
}

/// Formats a time for a date field. A missing or invalid time is replaced by the current time.
pub fn stamp(millis: Option<u64>) -> String {
    format!("{:.3}", millis.and_then(crate::time::timestamp).unwrap_or_else(jiff::Timestamp::now))
}

pub fn sender_of(source: &str) -> Option<Sender> {
    serde_json::from_str::<ShippingFields>(source).ok()?.sender()
}

impl ShippingFields {
    fn sender(&self) -> Option<Sender> {
        Some(Sender {
            uid: self.sender_uid?,
            machine: self.sender_machine.clone().unwrap_or_default(),
        })
    }
}

/// Appends the entry as a document. The message is serialized again, so that a sender cannot forge
/// the shipping fields.
pub fn push_source(entry: &Entry, out: &mut Vec<u8>) {
    let message = entry.message.to_json();
    out.extend_from_slice(&message[..message.len() - 1]);
    let (made, now, size) = (stamp(entry.message.time), stamp(None), message.len() + 1);
    out.extend(
        format!(",\"@timestamp\":\"{made}\",\"timestamp\":\"{now}\",\"shipped_size\":{size}")
            .bytes(),
    );
    if let Some(Sender { uid, machine }) = &entry.sender {
        out.extend(format!(",\"sender_uid\":{uid},\"sender_machine\":").bytes());
        push_string(out, machine.as_bytes());
    }
    if let Some(uid) = entry.login_uid {
        out.extend(format!(",\"sender_login_uid\":{uid}").bytes());
    }
    out.push(b'}');
}

/// Parses a document. Returns None if it is not a message.
pub fn read(source: &str, place: Place, decoder: &mut Decoder) -> Option<Item> {
    match decoder.decode(source.as_bytes()) {
        Ok((message, _)) => {
            let shipping: ShippingFields = serde_json::from_str(source).unwrap_or_default();
            let mut entry = Entry::new(message, source.as_bytes(), place);
            if shipping.shipped_size.is_some() {
                // Its `timestamp` is when we shipped it, which may be years later.
                (entry.raw, entry.logged_at) = (entry.message.to_json(), None);
            }
            Some(Item::Entry(Entry {
                sender: shipping.sender(),
                login_uid: shipping.sender_login_uid,
                ..entry
            }))
        }
        Err(DecodeError::Damaged(damage)) => Some(Item::Damaged(place, damage)),
        Err(_) => None,
    }
}
