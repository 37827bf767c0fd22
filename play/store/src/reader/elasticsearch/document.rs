//! A message as a document: its own fields, and a few about how it got there.

use crate::entry::{Entry, Item, Place, Sender};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use sha2::{Digest, Sha256};
use tlog_shared::json::push_string;
use tlog_shared::{DecodeError, Decoder};

#[derive(Default, serde::Deserialize)]
struct Shipping {
    shipped_size: Option<u64>,
    sender_uid: Option<u32>,
    sender_machine: Option<String>,
    sender_login_uid: Option<u32>,
}

/// Made from all of the message's values: the same message is never stored twice, and no other
/// message can take its place.
pub fn id_of(entry: &Entry) -> String {
    id_for(&entry.message.to_json())
}

pub fn id_for(content: &[u8]) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(&Sha256::digest(content)[..18])
}

/// Where there is no time, or none that a server takes, the present one.
pub fn stamp(millis: Option<u64>) -> String {
    format!("{:.3}", millis.and_then(crate::time::timestamp).unwrap_or_else(jiff::Timestamp::now))
}

pub fn sender_of(source: &str) -> Option<Sender> {
    serde_json::from_str::<Shipping>(source).ok()?.sender()
}

impl Shipping {
    fn sender(&self) -> Option<Sender> {
        Some(Sender {
            uid: self.sender_uid?,
            machine: self.sender_machine.clone().unwrap_or_default(),
        })
    }
}

/// Spelled anew, so that no field that a sender has added can pass for one of ours.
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

/// None for a document that is no message.
pub fn read(source: &str, place: Place, decoder: &mut Decoder) -> Option<Item> {
    match decoder.decode(source.as_bytes()) {
        Ok((message, _)) => {
            let shipping: Shipping = serde_json::from_str(source).unwrap_or_default();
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
